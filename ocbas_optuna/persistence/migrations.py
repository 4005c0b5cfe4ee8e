"""Sends a pickle of any released format through the steps that make it the newest."""

from __future__ import annotations

from collections.abc import Callable

from ..inputs import checks
from . import format_1, format_2
from .pickles import FORMAT, Stored

STEPS: dict[tuple[int, str], Callable[[Stored], Stored]] = {
    (1, "allocator"): format_1.allocator,
    (1, "result"): format_1.result,
    (1, "sampler"): format_1.sampler,
    (1, "pruner"): format_1.pruner,
    (2, "allocator"): format_2.allocator,
}
"""From a format to the next, for each kind of object whose form changed."""


def current(stored: Stored, kind: str) -> Stored:
    """In format 1, only an allocator had a version number."""
    version = stored.get("format", 1)
    checks.known_format(version, FORMAT, kind)
    for old in range(version, FORMAT):
        stored = STEPS.get((old, kind), dict)(stored)
    return stored
