"""Seeds, and the order of instances, as functions of a counter."""

from __future__ import annotations

import random
import re
from typing import Any

import numpy as np

BITS = 30
LOWEST_SEED = 1 << BITS
"""The lowest seed. All seeds have ten digits, so a log's reader can tell when the last one was cut
short."""


def could_be_ours(seed: int) -> bool:
    return LOWEST_SEED <= seed < 2 * LOWEST_SEED


def fresh_seed() -> int:
    """Return a random seed for a run that was given none, so that its report can name one."""
    return random.SystemRandom().getrandbits(48)


def make_key(seed: int | None) -> int:
    """Return the 52-bit key from which a run's seeds are made."""
    seed = fresh_seed() if seed is None else seed
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) >> 12


def scramble(counter: Any, key: int) -> Any:
    """Return the seed for a counter below 2**BITS, or an array of them.

    Each step can be undone, so no two counters collide. Stored studies depend on this
    function: it must never change.
    """
    mask = LOWEST_SEED - 1
    x = (counter + (key & mask)) & mask
    x = ((x ^ (x >> 15)) * 0x2C1B3C6D) & mask
    x = x ^ (key >> BITS)
    x = ((x ^ (x >> 14)) * 0x297A2D39) & mask
    return (x ^ (x >> 15)) + LOWEST_SEED


def trial_seed(trial: int, replication: int, key: int) -> int:
    """Return a seed for workers that share no counter, but whose trials differ in number.

    The trial's number fills the counter from one end and the replication's from the other.
    """
    mirrored = int(f"{replication:0{BITS}b}"[::-1], 2) if replication else 0
    return int(scramble(trial ^ mirrored, key))


def shuffled(counter: int, size: int, key: int) -> int:
    """Return the position at place `counter` of a shuffled list, which is never built.

    A Feistel network permutes a power of four, and is applied until it lands within the list.
    """
    half = max((size - 1).bit_length() + 1, 6) // 2
    mask = (1 << half) - 1
    position = counter
    while True:
        left = position >> half
        right = position & mask
        for turn in range(6):
            left, right = right, left ^ ((scramble(right | turn << 16, key) >> 8) & mask)
        position = left << half | right
        if position < size:
            return position


def read_seed(cell: str) -> int | None:
    """Read a whole number, also with the zeros or separators that table programs add.

    Return None for any other text.
    """
    try:
        return int(cell)
    except ValueError:
        whole = re.fullmatch(r"(\d+|\d{1,3}(?:[.,\s']\d{3})+)(?:[.,]0{1,2})?", cell.strip())
        return int(re.sub(r"\D", "", whole[1])) if whole else None


def rounds_to(seed: int, cell: str) -> bool:
    """Return whether a spreadsheet could have shown this seed so, as in 1.70E+09."""
    match = re.fullmatch(r"(\d)(?:[.,](\d+))?e\+0?9", cell.strip(), re.IGNORECASE)
    if match is None:
        return False
    digits = match[1] + (match[2] or "")
    # A seed has ten digits, and this is the unit of the last one that is shown.
    step: int = 10 ** max(10 - len(digits), 0)
    return abs(seed - int(digits) * step) <= step // 2
