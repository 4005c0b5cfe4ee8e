"""A pickle of any released format goes through the steps here that make it the newest."""

from __future__ import annotations

from collections.abc import Callable

from ..inputs import checks
from . import format_1
from .pickles import FORMAT, Stored


def _allocator_2(old: Stored) -> Stored:
    """Make an allocator's ledger. In format 2, an index in flight looked like one that was told."""
    seeds, sums = old["seeds"], old["sums"]
    ends = seeds["next indices"]
    named = len(seeds["by index"])
    gaps = {position: set(seeds["free indices"].get(position, ())) for position in ends}
    for position, index, _ in old["handed out"]:
        gaps[position].add(index)
    unseeded = {}
    if old["settings"]["paired"]:
        for position, end in ends.items():
            # What `Allocator.run` had in flight shows only as values that are missing.
            values = sums["values by index"][0][position]
            gaps[position].update(range(len(values), end))
            if not sums["failures"][position]:
                gaps[position].update(at for at, value in enumerate(values) if value != value)
        unseeded = {position: end - named for position, end in ends.items() if end > named}
    without = [("without a seed", n + 1) for n in range(max(unseeded.values(), default=0))]
    ledger = {
        **seeds,
        "by index": [*seeds["by index"], *without],
        "without a seed": unseeded,
        "told": {at: [end, sorted(i for i in gaps[at] if i < end)] for at, end in ends.items()},
        "handed out": old["handed out"],
    }
    return {**old, "ledger": ledger}


def keywords_4(old: Stored) -> Stored:
    """Bring the keywords of format 4 or earlier up to date.

    Up to format 4, no `repeats` said that values are fixed, and 1 that they are random.
    """
    if old.get("instances") is None:
        return old
    return {**old, "repeats": {None: 1, 1: 2}.get(old.get("repeats"), old.get("repeats"))}


def _settings_4(old: Stored) -> Stored:
    return {**old, "settings": keywords_4(old["settings"])}


def _allocator_4(old: Stored) -> Stored:
    """Bring an allocator of format 4 up to date.

    Its model's constants are fitted afresh, and a search plans its next round anew.
    """
    planned = old["round"]
    if "block" in planned:
        planned = {"number": planned["block"][1], "owed": [], "assumed durations": {}}
        old = {**old, "ledger": {**old["ledger"], "block": 0}}
    return _settings_4({**old, "surface": None, "round": planned})


STEPS: dict[tuple[int, str], Callable[[Stored], Stored]] = {
    (1, "allocator"): format_1.allocator,
    (1, "result"): format_1.result,
    (1, "sampler"): format_1.sampler,
    (1, "pruner"): format_1.pruner,
    (2, "allocator"): _allocator_2,
    (4, "allocator"): _allocator_4,
    **{(4, kind): _settings_4 for kind in ("result", "sampler", "pruner")},
}
"""These steps lead from a format to the next, for each kind of object whose form changed."""


def current(stored: Stored, kind: str) -> Stored:
    """Return a stored object in the newest format.

    In format 1, only an allocator had a version number.
    """
    version = stored.get("format", 1)
    checks.known_format(version, FORMAT, kind)
    for old in range(version, FORMAT):
        # Where a kind has no step for a format, `dict` only copies it.
        stored = STEPS.get((old, kind), dict)(stored)
    return stored
