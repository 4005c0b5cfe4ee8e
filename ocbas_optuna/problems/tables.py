"""Drawing whole numbers from a table of distributions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..inference.arrays import Array


def sampler(pmf: Array) -> Callable[[Array, np.random.Generator], Array]:
    """A function that draws from row `d` of `pmf` for each entry `d` of an array of designs."""
    rows, width = pmf.shape
    # Row d's cumulative chances run from d to d + 1, so one search serves all rows.
    steps = (np.minimum(pmf.cumsum(axis=1), 1.0) + np.arange(rows)[:, None]).ravel()

    def sample(designs: Array, rng: np.random.Generator) -> Array:
        found = steps.searchsorted(designs + rng.random(designs.size), side="right")
        return np.asarray(np.minimum(found - designs * width, width - 1))

    return sample
