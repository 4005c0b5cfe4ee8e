"""These records hold what a result says of each design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..inputs.designs import freeze


@dataclass(frozen=True)
class Summary:
    """Sums up one output of one design. `mean` is None without a value; the others, without two.

    Attributes:
        estimate: The figure that the verdict gives: `mean`, or what the model fits, or on a
            paired front what its differences from its neighbours give.
        low: The low end of the range of `estimate`, at the run's confidence or else 0.95.
        high: The high end of that range.
    """

    mean: float | None
    std: float | None
    stderr: float | None
    estimate: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Difference:
    """Holds one design's figure minus another's. Each part is None while it has no grounds.

    Attributes:
        estimate: The difference, on the replications that they share if they are paired.
        low: The low end of a range for this pair alone, at the run's confidence or else 0.95.
        high: The high end of that range.
        chance: The chance that the first design is the better, by these two alone.
    """

    estimate: float | None
    low: float | None
    high: float | None
    chance: float | None


@dataclass(frozen=True)
class Row:
    """Holds what is known of one design.

    Attributes:
        count: Replications that gave a value, or were given one by `on_failure`.
        mean: The mean of its values, or None. With several outputs, that of the goal's first. For a
            measure or a sequence, it is the pooled figure.
        std: The standard deviation of its values; None without two. With `repeats`, it is that of
            independent values with the same `stderr`, and `mean` weighs all instances alike.
        stderr: The standard error of the mean; None without two values, or with next to nothing
            beyond a percentile. It falls to 0 as instances are used up.
        mean_duration: The mean duration of all its replications, failed ones too; None without any.
        time: All the time that it was charged.
        failures: Replications that failed or were cut off.
        set_aside: Whether it gets no more time because it keeps failing.
        outputs: A `Summary` for each named output, in the goal or not.
        gap: How much worse than `best` it is, from shared seeds when paired. None while unknown.
        gap_low: The low end of a range for that gap. All rows' ranges hold at once, so they are
            wider than those of `Result.compare`, which the table shows.
        gap_high: The high end of the range for that gap.
        chance: The chance that it is the right answer, or among it. None without grounds.
        over: If its runs were ended as hopeless, the time that it is known to exceed.
        estimate: The figure that the verdict gives for it: `mean`, or else what a surface fits.
        cost: Under `Cheapest`, its cost; under `Simplest`, its complexity.
        low: The low end of the range of `estimate`, at the run's confidence or else 0.95.
        high: The high end of the range of `estimate`.
    """

    count: int
    mean: float | None
    std: float | None
    stderr: float | None
    mean_duration: float | None
    time: float
    failures: int
    set_aside: bool
    outputs: Mapping[str, Summary]
    gap: float | None = None
    gap_low: float | None = None
    gap_high: float | None = None
    chance: float | None = None
    over: float | None = None
    estimate: float | None = None
    cost: float | None = None
    low: float | None = None
    high: float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickled row. One that was stored without an estimate gets its mean for that."""
        vars(self).update({"estimate": state["mean"], "cost": None, **state})


class Rows(dict[Any, Row]):
    """Maps designs to their rows, so that a plain dict finds the design that it equals."""

    def __getitem__(self, design: Any) -> Row:
        return super().__getitem__(freeze(design))

    def __contains__(self, design: object) -> bool:
        return super().__contains__(freeze(design))
