"""Means on shared seeds, each measured from the design that it moves with most closely.

One anchor serves a ranking, since all that matters lies near the best. A front is long, and its
close calls are between neighbours, whose difference is known far better than either one's from a
distant anchor. So the designs form a tree (as in Chow and Liu 1968), and errors add up along it.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .likelihood import Evidence, Likelihood, Marginals

RISK = 0.025
"""The risk at each end of the range by whose length a link is judged. That counts against few
values."""


class Links:
    """The tree of paired differences between the designs at the positions `some`.

    It is for a single run and one output.
    """

    def __init__(self, evidence: Evidence, some: Array) -> None:
        # `best` holds each design's shortest link so far. A row of `_paths` marks the links that
        # add up to a design's cost.
        size = evidence.own.mean.size
        best = evidence.own
        self._paths = np.zeros((size, some.size))
        parents = np.full(size, -1)
        self._some = some
        is_left = np.isin(np.arange(size), some)
        # Prim's algorithm. Each design starts with its own mean, as a link to no other.
        while is_left.any():
            widths = _width(best)
            at = int(np.where(is_left, widths, np.inf).argmin())
            is_left[at] = False
            self._paths[at] = (some == at) + (self._paths[parents[at]] if parents[at] >= 0 else 0)
            gaps = evidence.against(np.array([at]))
            is_better = is_left & gaps.is_paired & (_width(gaps) < widths)
            best = gaps.where(is_better, best)
            parents[is_better] = at
        self._links = best.of(some)

    def costs(self, others: Array) -> Array:
        """Return each design's cost, or that in `others` if it is not linked."""
        return np.where(self._paths.any(axis=1), self._paths @ self._links.mean, others)

    def figures(self, risk: float) -> Array:
        """Return [cost, standard error, low, high] of the linked designs."""
        paths = self._paths[self._some]
        (mean, low, high, _) = self._links.summary(risk)
        cost = paths @ mean
        # The links count as independent, so their errors and ranges add in squares along a path.
        error = np.sqrt(paths @ self._links.squared_error)
        below = np.sqrt(paths @ (mean - low) ** 2)
        above = np.sqrt(paths @ (high - mean) ** 2)
        return np.array([cost, error, cost - below, cost + above])

    def draw(self, positions: Array, size: int, rng: np.random.Generator) -> Array:
        """Draw true costs of some of the linked designs, as [draw, design]."""
        return np.asarray(Marginals(self._links).draw(size, rng) @ self._paths[positions].T)


def _width(likelihood: Likelihood) -> Array:
    _, low, high, _ = likelihood.summary(RISK)
    return np.asarray(high - low)
