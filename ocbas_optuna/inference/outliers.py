"""Single values that lie far from all others of their design."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import SLACK
from ..inputs.values import Output
from .estimates import Estimates

WILD, BY_CHANCE = 15.0, 1e-4
"""A value is wild if it lies so many deviations from the others. Where those are few, it also has
to be further than normal values are with this chance."""

ROUNDING = 1e-6
"""A deviation of this share of a value's distance may be left by taking it out of the sums."""


class WildValue(NamedTuple):
    """`rest` is the mean of its design's other values."""

    output: Output
    position: int
    value: float
    rest: float


def wild_values(estimates: Estimates) -> Iterator[WildValue]:
    """Among each design's lowest and highest. A failure's price is meant to stand out."""
    others = np.maximum(estimates.count - 1, 1)
    freedom = np.maximum(others - 1, 1)
    reach = np.maximum(scipy.special.stdtrit(freedom, 1 - BY_CHANCE), WILD)
    could_have_one = (others > 1) & (estimates.all_failures == estimates.failures)
    for output, extremes in estimates.extremes.items():
        mean, variance = estimates.mean[output], estimates.variance[output]
        for values in extremes:
            rest = mean + (mean - values) / others
            squares = np.maximum(variance * others - (values - mean) * (values - rest), 0.0)
            deviation, away = np.sqrt(squares / freedom), np.abs(values - rest)
            # Among equal values, such as right-or-wrong scores, any other one would stand out.
            # There it has to be many times their size, and zeros have none.
            size = np.where(np.abs(rest) > SLACK * away, np.abs(rest), np.inf)
            usual = np.where(deviation > ROUNDING * away, reach * deviation, WILD * size)
            is_wild = could_have_one & (away > usual)
            for at in np.flatnonzero(is_wild).tolist():
                yield WildValue(output, at, float(values[at]), float(rest[at]))
