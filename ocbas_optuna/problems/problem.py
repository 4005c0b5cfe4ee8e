"""A selection problem whose true answer is known."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

Draws = tuple[ArrayLike | Mapping[str, ArrayLike], ArrayLike]


@dataclass(frozen=True, eq=False)
class Problem:
    """Designs 0, 1, 2, ... with known means, and a way to draw many replications at once.

    Attributes:
        means: The true mean of each design, or a dict of such lists for several outputs.
        sample: `sample(designs, rng)` gives `(values, durations)`, one independent replication for
            each entry of the integer array `designs`. Durations are positive. Several outputs
            come as a dict of arrays.
        direction: `"minimize"` or `"maximize"`.
        sample_paired: The function for `paired=True`, `sample_paired(designs, common, rng)`. There
            `common` holds a uniform number in (0, 1) that is equal for replications that share a
            seed.
        variances: The true variances, if known. Only for the reader; no policy sees them.
        mean_durations: The true mean durations, if known. No policy sees them either.

    >>> coins = Problem([0.5, 0.6], lambda designs, rng: (
    ...     rng.random(designs.size) < 0.5 + 0.1 * designs, np.ones(designs.size)
    ... ), direction="maximize")
    """

    means: ArrayLike | Mapping[str, ArrayLike]
    sample: Callable[[Array, np.random.Generator], Draws]
    _: KW_ONLY
    direction: str = "minimize"
    sample_paired: Callable[[Array, Array, np.random.Generator], Draws] | None = None
    variances: ArrayLike | None = None
    mean_durations: ArrayLike | None = None
