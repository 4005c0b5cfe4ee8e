"""Single values that lie far from all others of their design."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import SLACK
from ..inputs.values import Output
from .estimates import Estimates

WILD = 15.0
"""A value is wild if it lies so many deviations from the others."""

BY_CHANCE = 1e-4
"""Where the others are few, a wild value also has to be further out than normal values are with
this chance."""

ROUNDING = 1e-6
"""A deviation of this share of a value's distance may be left by taking it out of the sums."""


class WildValue(NamedTuple):
    """A value far from all others of its design. `rest` is the mean of those others."""

    output: Output
    position: int
    value: float
    rest: float


def wild_values(estimates: Estimates) -> Iterator[WildValue]:
    """Yield the wild values among each design's lowest and highest.

    A design with a priced failure has none, since that price is meant to stand out.
    """
    others = np.maximum(estimates.count - 1, 1)
    freedom = np.maximum(others - 1, 1)
    reach = np.maximum(scipy.special.stdtrit(freedom, 1 - BY_CHANCE), WILD)
    could_have_one = (others > 1) & (estimates.all_failures == estimates.failures)
    for output, extremes in estimates.extremes.items():
        mean = estimates.mean[output]
        variance = estimates.variance[output]
        for values in extremes:
            # The mean and the sum of squares without this value: Welford's update, in reverse.
            rest = mean + (mean - values) / others
            squares = np.maximum(variance * others - (values - mean) * (values - rest), 0.0)
            deviation = np.sqrt(squares / freedom)
            away = np.abs(values - rest)
            # Among equal values, such as right-or-wrong scores, any other one would stand out.
            # There it has to be many times their size, and zeros have none.
            size = np.where(np.abs(rest) > SLACK * away, np.abs(rest), np.inf)
            usual = np.where(deviation > ROUNDING * away, reach * deviation, WILD * size)
            is_wild = could_have_one & (away > usual)
            for at in np.flatnonzero(is_wild).tolist():
                yield WildValue(output, at, float(values[at]), float(rest[at]))
