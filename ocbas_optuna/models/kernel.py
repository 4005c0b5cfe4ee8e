"""The prior of the Gaussian process, and its fit by marginal likelihood.

A value is f(design) + b(seed) + g(design, seed) + noise (Pearce, Poloczek and Branke 2019). Here b
is the seed effect, and g its interaction with the design. benchmarks/rivals.py and
real_simulators.py check the constants.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy

from ..arrays import Array

LEVEL = 10.0
"""The prior variance of the level that all means share."""

UNLIKE = 4.0
"""The squared distance between two categories. That between two random places on an axis is 2."""

USUAL = np.array([1.5, -5.0, -2.0, -2.0, -3.0, 0.5])
"""The centres of weak normal priors on the logarithms of a `Prior`'s numbers, in their order."""

WIDTHS = np.array([2.0, 2.5, 2.0, 2.0, 3.0, 2.0])
"""The standard deviations of those priors."""

OWN_IF_CONTINUOUS = -10.0
"""The centre for the logarithm of `Prior.own` where designs can be as close as one likes, and so
hardly differ."""

USUAL_WEIGHT = -1.7
"""The centre of the prior on the logarithm of each weight times the number of factors."""

WEIGHT_WIDTH = 1.3
"""The standard deviation of that prior for a factor's weight."""

FRAME_WIDTH = 2.0
"""The standard deviation of that prior for the weight of the frame's axes."""

LEAST = -14.0
"""The lower bound on the logarithm of each of a `Prior`'s numbers."""

MOST = 8.0
"""The upper bound on the logarithm of each of a `Prior`'s numbers."""

LIKE_VALUES = 10.0
"""The most values that one design's variance is worth for another's, since noise differs between
designs."""


class Features(NamedTuple):
    """Points as the kernel sees them.

    Attributes:
        columns: The coordinates between which distances are Euclidean, as [point, column].
        groups: For each column, the position of its weight.
        codes: The categories, which are equal or not, as [point, factor].
        code_groups: For each of those factors, the position of its weight.
        bowl: How far each point is from the good ones. Costs may rise with that, by a slope whose
            prior variance is 1. So a far design with one lucky value is not taken for a good one.
    """

    columns: Array
    groups: Array
    codes: Array
    code_groups: Array
    bowl: Array

    def of(self, some: Array) -> Features:
        return self._replace(
            columns=self.columns[some], codes=self.codes[some], bowl=self.bowl[some]
        )

    def squares(self, other: Features, weights: Array) -> Array:
        """Return the weighted squared distances, as [point, point of the other]."""
        scale = np.sqrt(weights[self.groups])
        squares = scipy.spatial.distance.cdist(
            self.columns * scale, other.columns * scale, "sqeuclidean"
        )
        for at, group in enumerate(self.code_groups):
            squares += UNLIKE * weights[group] * (self.codes[:, at, None] != other.codes[:, at])
        return squares

    def trend(self, other: Features) -> Array:
        """Return the covariance from the level and from the bowl."""
        return np.asarray(LEVEL + np.outer(self.bowl, other.bowl))

    def by_weight(self, slopes: Array, weights: Array) -> Array:
        """Return the gradient in the log weights, from symmetric `slopes` in the squares."""
        columns = self.columns
        # For symmetric S, the sum of S[i, j] (x[i] - x[j])² is 2 (Σ S[i, j] x[i]² - xᵀ S x).
        by_column = slopes.sum(axis=1) @ columns**2 - (columns * (slopes @ columns)).sum(axis=0)
        gradient = 2.0 * np.bincount(self.groups, by_column, weights.size)
        for codes, group in zip(self.codes.T, self.code_groups, strict=True):
            gradient[group] += UNLIKE * np.vdot(slopes, codes[:, None] != codes)
        return np.asarray(gradient * weights)


def matern(squares: Array) -> tuple[Array, Array]:
    """Return the Matérn 5/2 correlation at these squared distances, and its slope in them."""
    # With r = √5 d, it is (1 + r + r² / 3) exp(-r). Its slope in d² is -5/6 (1 + r) exp(-r).
    r = np.sqrt(5 * squares)
    decay = np.exp(-np.minimum(r, 40.0))  # smaller numbers would only slow the arithmetic down
    part = (1 + r) * decay
    return part + 5 / 3 * squares * decay, -5 / 6 * part


class Prior(NamedTuple):
    """The constants of the process, which are its hyperparameters.

    Attributes:
        smooth: The variance of the part of f that neighbours share.
        own: The variance of the part of f that each design has for itself.
        seed_effect: The variance of b, by which a seed moves all designs alike.
        interaction: The variance of g, by which a seed moves neighbours alike.
        noise: The variance of the rest.
        roughness: The factor by which squared distances count more for g than for f. A small change
            often sends a simulation down another path, although its mean hardly moves.
        weights: The weight of each factor in the squared distance, and last that of the frame's own
            axes.
    """

    smooth: float
    own: float
    seed_effect: float
    interaction: float
    noise: float
    roughness: float
    weights: Array

    @classmethod
    def usual(cls, sizes: Array) -> Prior:
        """Return the constants to start from, for factors with so many levels."""
        weights = np.full(sizes.size + 1, USUAL_WEIGHT - np.log(max(sizes.size, 1)))
        prior = cls.of(np.append(USUAL, weights))
        return prior._replace(own=np.exp(OWN_IF_CONTINUOUS)) if np.isinf(sizes).any() else prior

    @classmethod
    def of(cls, logs: Array) -> Prior:
        """Build the constants from their `logs`."""
        return cls._make([*np.exp(logs[: USUAL.size]).tolist(), np.exp(logs[USUAL.size :])])

    @property
    def logs(self) -> Array:
        return np.log([*self[:-1], *self.weights])

    def in_a_unit(self, times: float) -> Prior:
        """Return these constants for a unit that is so many times as large.

        Noise stays as it was in the user's unit, while f looks alike on any scale.
        """
        errors = {name: getattr(self, name) for name in ("seed_effect", "interaction", "noise")}
        most = {name: max(variance, 1.0) for name, variance in errors.items()}
        changed: dict[str, Any] = {
            name: float(np.clip(variance / times**2, np.exp(LEAST), most[name]))
            for name, variance in errors.items()
        }
        return self._replace(**changed)

    @property
    def jitter(self) -> float:
        """What a covariance matrix needs on its diagonal to be safe from rounding."""
        return 1e-10 * (self.smooth + self.seed_effect + LEVEL)


class Alike(NamedTuple):
    """The correlations of f and of g between rows, each with its slope in the `squares`."""

    of_f: Array
    f_slope: Array | float
    of_g: Array | float
    g_slope: Array | float
    squares: Array | float


class Data(NamedTuple):
    """What the process is fitted to, on its own scale. A row is a mean of some values of a design.

    Attributes:
        usual: The centre of the priors on the constants.
        features: The features of each row's design. With None, no two designs are alike.
        same: Whether two rows are of one design, as [row, row].
        shared: The share of two rows' pairs of values that met one seed, as [row, row]. None if
            unpaired.
        wider: How many times the `own` part, g and the noise vary as much as at the best design.
        known: A covariance that does not depend on the prior, such as that of the trend.
        variance: The variance of all values of each row's design.
        freedom: The degrees of freedom of that variance, which stand with only one row of each
            design.
        tails: The degrees of freedom of the F ratio whose heavy tail those variances are taken to
            have.
    """

    usual: Prior
    features: Features | None
    same: Array
    mean: Array
    count: Array  # type: ignore[assignment]
    shared: Array | None
    wider: Array
    known: Array | float
    variance: Array
    freedom: Array
    tails: float

    def alike(self, prior: Prior) -> Alike:
        """Return the correlations between the rows under this prior."""
        if self.features is None:
            return Alike(1.0 * self.same, 0.0, 1.0 * self.same, 0.0, 0.0)
        squares = self.features.squares(self.features, prior.weights)
        if self.shared is None:
            return Alike(*matern(squares), 0.0, 0.0, squares)
        # g only counts between rows that share a seed, which are few.
        of_g, g_slope = np.zeros((2, *squares.shape))
        meet = np.flatnonzero(self.shared > 0)
        of_g.ravel()[meet], g_slope.ravel()[meet] = matern(prior.roughness * squares.take(meet))
        return Alike(*matern(squares), of_g, prior.roughness * g_slope, squares)

    def errors(self, prior: Prior) -> tuple[Array | float, Array | float, Array]:
        """Return the covariance from b, that from g but for its correlation, and the noise's."""
        noise = prior.noise * self.wider / self.count
        if self.shared is None:
            return 0.0, 0.0, noise
        root = np.sqrt(prior.interaction * self.wider)
        return prior.seed_effect * self.shared, self.shared * np.outer(root, root), noise

    def covariance(self, prior: Prior, alike: Alike) -> Array:
        """Return the covariance matrix of the rows' means."""
        seed_effect, interaction, noise = self.errors(prior)
        joint = prior.smooth * alike.of_f + interaction * alike.of_g
        joint += prior.own * self.wider * self.same
        joint += seed_effect + self.known
        joint[np.diag_indices_from(joint)] += noise + prior.jitter
        return np.asarray(joint)

    def scatter(self, prior: Prior) -> Array:
        """Return the variance that one value has from b, from g and from noise, as [part, row]."""
        wider = self.wider
        is_paired = self.shared is not None
        seed_effect = np.full(wider.shape, prior.seed_effect * is_paired)
        return np.array([seed_effect, prior.interaction * is_paired * wider, prior.noise * wider])


def misfit(rows: Data, logs: Array) -> tuple[float, Array]:
    """Return minus the log posterior of a prior's `logs`, and its gradient.

    The likelihood of the means is equation 5.8 of Rasmussen and Williams, and its gradient is 5.9.
    Means alone hardly show the noise if they are few, so the variances within designs count too.
    """
    prior = Prior.of(logs)
    alike = rows.alike(prior)
    seed_effect, interaction, noise = rows.errors(prior)

    # With the covariance K and alpha = K⁻¹ y, the value is (yᵀ alpha + ln det K) / 2. Its slope in
    # the entries of K is (K⁻¹ - alpha alphaᵀ) / 2.
    white = whitener(rows.covariance(prior, alike))
    inverse = white.T @ white
    log_determinant = float(-2 * np.log(white.diagonal()).sum())
    alpha = inverse @ rows.mean
    value = (rows.mean @ alpha + log_determinant) / 2
    slope = (inverse - np.outer(alpha, alpha)) / 2

    # Each row's part in the gradient for b, g and the noise: from the means, then the variances.
    parts = np.array(
        [
            (slope * seed_effect).sum(axis=1),
            (slope * interaction * alike.of_g).sum(axis=1),
            slope.diagonal() * noise,
        ]
    )
    scatter = rows.scatter(prior)
    expected = scatter.sum(axis=0)
    ratio = rows.variance / expected
    worth = rows.freedom / (1 + rows.freedom / LIKE_VALUES) / 2
    # For a large `tails` this is the chi-squared likelihood, (d / 2) (ln v + s² / v).
    value += worth @ (np.log(expected) + (rows.tails + 1) * np.log1p(ratio / rows.tails))
    parts += worth * (1 - (rows.tails + 1) * ratio / (rows.tails + ratio)) * scatter / expected

    # The weights act through the squared distances, in both f and g.
    by_weight = np.zeros(prior.weights.size)
    through_g = slope * interaction * alike.g_slope
    if rows.features is not None:
        slopes = slope * prior.smooth * alike.f_slope + through_g
        by_weight = rows.features.by_weight(slopes, prior.weights)
    by_smooth = prior.smooth * np.vdot(slope, alike.of_f)
    by_own = prior.own * (slope * rows.same).sum(axis=1) @ rows.wider
    by_roughness = (through_g * alike.squares).sum()
    gradient = np.array([by_smooth, by_own, *parts.sum(axis=1), by_roughness, *by_weight])

    # Add the normal priors on the logarithms.
    factors = prior.weights.size - 1
    widths = np.array([*WIDTHS, *[WEIGHT_WIDTH] * factors, FRAME_WIDTH])
    deviates = (logs - rows.usual.logs) / widths
    return float(value + deviates @ deviates / 2), gradient + deviates / widths


def fitted(rows: Data, start: Prior, steps: int) -> tuple[Prior, float]:
    """Return the likeliest prior that so many steps can find, and its `misfit`."""

    def scaled(logs: Array) -> tuple[float, Array]:
        """Return a tenth of the misfit, which keeps the first step to a sensible size."""
        value, gradient = misfit(rows, logs)
        return value / 10, gradient / 10

    optimum = scipy.optimize.minimize(
        scaled,
        start.logs,
        jac=True,
        bounds=[(LEAST, MOST)] * start.logs.size,
        options={"maxfun": steps, "ftol": 1e-4},
    )
    return Prior.of(optimum.x), 10 * float(optimum.fun)


def whitener(covariance: Array) -> Array:
    """Return W, the inverse of the Cholesky factor. The inverse of the covariance is Wᵀ W."""
    root = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
    return np.asarray(scipy.linalg.lapack.dtrtri(root, lower=1, overwrite_c=1)[0])
