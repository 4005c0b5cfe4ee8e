"""Finished replications of one design, on their way into a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..inputs.extras import Extras


@dataclass
class Batch:
    """Finished replications of one design.

    Attributes:
        columns: One list for each output, with NaN for a failure.
        clocked: Which of the durations are our own wall-clock seconds.
        has_bare_value: Whether any of those belongs to a value, not to a failure.
        extras: By their place in the batch, the further outputs of those that have any.
    """

    columns: list[list[float]]
    durations: list[float] = field(default_factory=list)
    clocked: list[int] = field(default_factory=list)
    has_bare_value: bool = False
    extras: dict[int, Extras] = field(default_factory=dict)

    @property
    def starts_with_a_value(self) -> bool:
        return bool(self.durations) and not math.isnan(self.columns[0][0])

    def without_first(self) -> Batch:
        """Of one whose durations are the user's."""
        extras = {at - 1: each for at, each in self.extras.items() if at}
        return Batch([column[1:] for column in self.columns], self.durations[1:], extras=extras)
