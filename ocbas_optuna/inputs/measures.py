"""The names of measures, such as "p95(wait)", and what a replication adds to each."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from .pools import Pool

BARE = "value"
"""What a value is called that comes without a name."""

_OF_A_TAIL = re.compile(r"(?:(p|cvar)(\d+(?:\.\d+)?)|median)\((.+)\)")
_RATIO = re.compile(r"ratio\(([^,]+),(.+)\)")


class Measure(NamedTuple):
    """A figure of the numbers of all replications together.

    Attributes:
        kind: "p", "cvar" or "ratio".
        sources: The outputs that it is made from.
        level: The share of the numbers that lies below its percentile.
    """

    kind: str
    sources: tuple[str, ...]
    level: float = math.nan

    def cell(self, outputs: Mapping[str, float]) -> float:
        """Return what one replication's outputs add to the measure. It is NaN if one of them is."""
        parts = [outputs.get(source, math.nan) for source in self.sources]
        if any(map(math.isnan, parts)):
            return math.nan
        first, *rest = (part if isinstance(part, Pool) else Pool(1, part) for part in parts)
        if rest:
            return Pool(rest[0].total, first.total)
        if first.weight and not first.numbers:
            raise ValueError(
                f"only the sum of {self.sources[0]!r} was kept, so it has no percentile"
            )
        return first


@lru_cache(maxsize=1024)
def measure_named(name: str | None) -> Measure | None:
    """Return the measure that a name such as "p95(wait)" stands for, or None."""
    if match := _RATIO.fullmatch(name or ""):
        return Measure("ratio", (match[1].strip(), match[2].strip()))
    if (match := _OF_A_TAIL.fullmatch(name or "")) and 0 < float(match[2] or 50) < 100:
        return Measure(match[1] or "p", (match[3].strip(),), float(match[2] or 50) / 100)
    return None


def tail_level(name: str | None) -> float | None:
    """Return the level of a percentile or a `cvar`, and None for any other name."""
    measure = measure_named(name)
    return None if measure is None or measure.kind == "ratio" else measure.level


def sources_of(name: str, is_there: Callable[[str], object]) -> tuple[str, ...]:
    """Return the outputs to read for a name. An output that really has a measure's name wins."""
    measure = measure_named(name)
    return (name,) if measure is None or is_there(name) else measure.sources


def cell_for(name: str, outputs: Mapping[str, float]) -> float:
    """Return a replication's number for an output or a measure. NaN if the outputs lack it."""
    measure = measure_named(name)
    if measure is None or name in outputs:
        return outputs.get(name, math.nan)
    return measure.cell(outputs)
