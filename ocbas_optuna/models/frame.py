"""The frame: coordinates that follow the good designs, as the covariance matrix of CMA-ES does.

It shapes the steps to new designs, chooses the designs that are fitted, and gives the kernel a
second metric beside that of the factors. So a valley need not follow the axes.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import TINY, Array
from .domain import Domain
from .kernel import Features

EVEN = 1 / 12
"""The variance of places that are spread evenly over an axis."""

BOWL = 4.0
"""Up to about this squared distance from the centre, the bowl is a parabola."""

WIDENING = 1.4
"""The factor by which the frame's shortest axes are made longer. An axis that has shrunk by chance
would else never show that it is safe to move along."""

FINEST = 1e-4
"""The least spread, as a share of an axis. Designs are proposed to about so many digits."""


class Frame:
    """A centre, and a covariance matrix of the ordered factors. By default it spans the domain.

    Args:
        good: The points to fit it to, the best first.
        elite: How many of those give it its size. All of them give it its shape.
        is_log: Whether wide ranges are seen on a log scale.
    """

    def __init__(
        self, domain: Domain, good: Array | None = None, elite: int = 0, is_log: bool = False
    ) -> None:
        self._is_ordered = domain.is_ordered
        self.is_whole = good is None
        self._offsets = np.where(is_log, domain.log_offsets, np.nan)[domain.is_ordered]
        size = self._offsets.size
        self.centre = np.full(size, 0.5)
        shape = EVEN * np.eye(size)
        if good is not None and size:
            places = self.places(good)
            # A factor with levels keeps a spread of half a level.
            least = np.maximum(0.5 / domain.sizes[domain.is_ordered], FINEST)
            self.centre = places[0]
            shape = _shape(places - places[0], elite, np.diag(least**2))
        self.spread = np.sqrt(shape.diagonal())
        self.axes = np.linalg.cholesky(shape)
        # Offsets times this matrix have the identity as their covariance.
        self._whitener = np.linalg.inv(self.axes).T

    def places(self, points: Array) -> Array:
        """Return the ordered factors on the frame's scales, from 0 to 1.

        An absent one is in the middle.
        """
        places = np.nan_to_num(points[:, self._is_ordered], nan=0.5)
        logs = np.log1p(places.clip(0) / self._offsets) / np.log1p(1 / self._offsets)
        return np.where(np.isnan(self._offsets), places, logs)

    def points(self, places: Array) -> Array:
        """Turn `places` back into the ordered factors of points."""
        plain = self._offsets * np.expm1(places * np.log1p(1 / self._offsets))
        return np.where(np.isnan(self._offsets), places, plain)

    def distance(self, points: Array) -> Array:
        """Return the Mahalanobis distance from the centre, over the root of the dimension.

        It is about 1 for the points that the frame was fitted to.
        """
        white = (self.places(points) - self.centre) @ self._whitener
        return np.asarray(np.sqrt((white**2).sum(axis=1) / max(self.centre.size, 1)))

    def features(self, points: Array) -> Features:
        """Return points as the kernel sees them.

        Each factor has a weight of its own in the kernel, and the frame's axes share one more.
        """
        offsets = self.places(points) - self.centre
        factors = self._is_ordered.size
        columns = np.hstack([offsets / self.spread, offsets @ self._whitener])
        groups = np.append(np.flatnonzero(self._is_ordered), np.full(self.centre.size, factors))
        codes = np.nan_to_num(points[:, ~self._is_ordered], nan=-1.0).round(9)
        # A parabola near the centre, and a logarithm far out. A whole frame has no bowl.
        bowl = np.log1p(self.distance(points) ** 2 / BOWL) * BOWL**0.5 * (not self.is_whole)
        return Features(columns, groups, codes, np.flatnonzero(~self._is_ordered), bowl)


def _shape(offsets: Array, elite: int, least: Array) -> Array:
    """Return the covariance of the first `elite` offsets, helped by the directions of all.

    Directions are pooled as in Tyler's (1987) estimator, in which far points count as near ones do.
    """
    count, size = offsets.shape
    shape = _covariance(offsets) + least
    for _ in range(2):
        # Scale every offset to the typical Mahalanobis length of the elite.
        squares = (offsets * scipy.linalg.solve(shape, offsets.T, assume_a="gen").T).mean(axis=1)
        scale = np.sqrt(np.mean(squares[:elite]) / np.maximum(squares, 1e-3))
        shape = _covariance(offsets * scale[:, None]) + least
    # The elite's own covariance counts for more, the more of them there are for each factor.
    trust = min(elite, count) / (min(elite, count) + 4 * size)
    shape = (1 - trust) * shape + trust * (_covariance(offsets[:elite]) + least)
    # Lengthen the short axes, by `WIDENING` at most.
    squares, axes = np.linalg.eigh(shape)
    squares = squares.clip(FINEST**2)
    shape = axes * squares * np.minimum((squares.max() / squares) ** 0.25, WIDENING**2) @ axes.T
    # No factor spreads further than it does over its whole range.
    shrink = np.sqrt(np.minimum(EVEN / shape.diagonal(), 1.0))
    return np.asarray(shape * np.outer(shrink, shrink))


def _covariance(offsets: Array) -> Array:
    """Return the covariance about zero.

    Correlations count only as far as they are beyond what chance would give.
    """
    count, size = offsets.shape
    covariance = offsets.T @ offsets / count
    spread = np.sqrt(covariance.diagonal()) + TINY**0.25
    squares = (covariance / np.outer(spread, spread))[~np.eye(size, dtype=bool)] ** 2
    # A sample correlation r has a variance of about (1 - r²)² / n. Set that against r².
    by_chance = min(((1 - squares) ** 2).sum() / count / (squares.sum() + TINY**0.25), 1.0)
    # Shrink towards the diagonal, and more so with fewer than two points for each factor.
    doubt = max(by_chance**3, 1e-7, 1 - count / (2 * size))
    return np.asarray((1 - doubt) * covariance + doubt * np.diag(covariance.diagonal()))
