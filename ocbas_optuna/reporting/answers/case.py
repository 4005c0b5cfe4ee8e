"""What a run hands over to have its answer worked out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...inference.estimates import Estimates
from ...settings import Settings


class SuiteRow(NamedTuple):
    """How one entry of a suite stands in one design, against its namesake in the baseline.

    Attributes:
        change: The share by which it is worse, if that is known.
    """

    entry: str
    position: int
    stand: str
    change: float | None


class Source(NamedTuple):
    """Of a table: what was read, and what its values are called.

    Attributes:
        suite: If the run is that of one entry of a suite, how they all stand, the worst first.
    """

    account: str = ""
    value_name: str = "value"
    suite: Sequence[SuiteRow] = ()


class Case(NamedTuple):
    """A run at one moment.

    Attributes:
        notes: The run's own warnings, each with whether it voids any claim of confidence.
        was_explored: As for a `Question`.
    """

    designs: list[Any]
    settings: Settings
    estimates: Estimates
    spent: float
    stop_reason: str | None
    notes: Mapping[str, bool]
    unit: str | None
    source: Source
    was_explored: bool | None = None
