"""The Gaussian process of one output: what some designs' values say of any design's true mean."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, average, weighted_median
from ..inference.estimates import Estimates
from ..inference.variances import ALIKE
from ..inputs.values import Output
from ..sampling.streams import Bands
from .domain import Domain
from .frame import Frame
from .kernel import (
    LEVEL,
    LIKE_VALUES,
    Alike,
    Data,
    Features,
    Prior,
    fitted,
    matern,
    misfit,
    whitener,
)
from .scale import FARTHEST, KNEE, Scale

GROWTH = 0.7
"""The growth of a design's noise and roughness with the square of how far it is behind on the
process's scale. Poor designs are noisier and less smooth."""

FAR_BEHIND = 4.0
"""The distance behind the good designs at which that growth ends."""

OUTLYING = 3.0
"""A row that is more than so many errors from what the others predict counts for less."""

OWN_IF_SINGLE = 0.2
"""The share of such a surprise that is put down to the design itself, and not to a wild value, if
the design has one value."""

OWN_IF_REPEATED = 0.8
"""The share that takes the place of `OWN_IF_SINGLE` if the design has several values."""

BIAS = 1.0
"""The variance of the bias in a percentile, a ratio or a logarithm of the mean of one run. Designs
with many runs show how far the others are off."""

BIAS_FALLS = 0.75
"""The power of the number of runs by which that bias falls."""

FEW_LEVELS = 4
"""An output with up to so many different means may be a rare count, and is not taken to be
exact."""


UNEVEN = 0.3
"""The least share of the expected variance that is left over in a biased figure. It weighs its runs
unevenly, so the seeds' effects on it are not the mean of those on its runs."""


class Measured(NamedTuple):
    """One output's values in the designs that are fitted.

    Attributes:
        positions: The designs' positions in the run. `bands` counts among them.
        side: 1 if low values are better, and else -1.
        limit: The level that the goal holds the output to, if any.
    """

    estimates: Estimates
    output: Output
    positions: Array
    bands: Bands
    side: float
    limit: float | None

    @property
    def is_exact(self) -> Array:
        """The mask of the run's designs that are known, whatever their neighbours suggest.

        They have run every instance, or the limit is on an output without noise, such as a price.
        One with only a few levels may instead be a rare count that has not yet varied.
        """
        estimates = self.estimates
        output = self.output
        is_fixed = self.limit is not None and estimates.never_varies(output)
        is_fixed = is_fixed and np.unique(estimates.mean[output][self.positions]).size > FEW_LEVELS
        return np.asarray(estimates.known & ((estimates.finite_correction == 0) | is_fixed))

    def freedom(self) -> Array:
        """Count the repeats of each design in the better half, or in the half nearest the limit."""
        means = self.estimates.mean[self.output][self.positions]
        away = self.side * means if self.limit is None else np.abs(means - self.limit)
        return np.asarray((self.estimates.count[self.positions] - 1) * (away <= np.median(away)))

    def deviation(self) -> float:
        """Return the deviation of one value among the designs that `freedom` counts.

        It is zero if none of them was repeated.
        """
        estimates = self.estimates
        positions = self.positions
        means = estimates.mean[self.output][positions]
        variances = estimates.variance[self.output][positions]
        freedom = self.freedom()
        if not freedom.any():
            return 0.0
        # A median ignores wild values. But it is zero if outcomes are rare, and a limit is on the
        # mean with all of its bad days.
        usual = weighted_median(variances, freedom)[0] if self.limit is None else 0.0
        # Designs with a wild value are repeated most, but all values together are not misled.
        scatter = np.median((means - np.median(means)) ** 2 * estimates.count[positions])
        usual = min(usual, OUTLYING**2 * scatter or usual)
        return float(np.sqrt(usual or variances @ freedom / freedom.sum()))


class Fit(NamedTuple):
    """A prior, and the unit of the scale on which it was fitted."""

    prior: Prior
    unit: float


class Process:
    """The posterior under one `Prior`. Its figures are costs on its `scale`.

    It is solved three times. The first fit shows how far behind each design is, and so how noisy it
    should be. The second shows which rows are outliers, and the third allows for those.
    """

    def __init__(self, sample: Measured, domain: Domain, frame: Frame, fit: Fit | None) -> None:
        self._deviation = sample.deviation()
        means = sample.estimates.mean[sample.output]
        self.scale = Scale.fitted(
            means[sample.positions], self._deviation, sample.side, sample.limit
        )
        self._usual = Prior.usual(domain.sizes)
        points = domain.points
        prior = fit.prior.in_a_unit(self.scale.unit / fit.unit) if fit else self._usual
        if fit and not sample.estimates.is_noiseless:
            # Only repeats tell what a design has for itself from noise. While the good designs have
            # few, part of it counts as noise, so that one lucky value is not taken for a fact.
            doubt = prior.own * LIKE_VALUES / (LIKE_VALUES + sample.freedom().sum())
            prior = prior._replace(noise=prior.noise + doubt)
        self.sample = sample
        self.frame = frame
        self.prior = prior
        self._points = points
        self._owners = sample.positions[sample.bands.design]
        self._features = frame.features(points[self._owners])
        rows = self._plain_rows()
        alike = rows.alike(prior)
        # The prior covariance of the true means, without seeds or noise.
        of_means = (
            prior.smooth * alike.of_f + prior.own * rows.same + self._features.trend(self._features)
        )

        # First solve: with equal noise everywhere, how far behind is each design?
        rough = np.linalg.solve(rows.covariance(prior, alike), rows.mean)
        level = of_means @ rough
        behind = np.clip(level - np.quantile(level, 0.1), 0, FAR_BEHIND)
        # On a log scale, noise does not grow. And without repeats, growth would pass f off as g.
        if not self.scale.shift and sample.estimates.shows_noise:
            rows = rows._replace(wider=1 + GROWTH * behind**2)

        # Second solve: which rows are outliers?
        self._extra_noise, self._extra_own = self._outlier_variances(rows, alike, of_means)
        extra = np.diag(self._extra_noise) + rows.same * self._extra_own
        self.rows = rows = rows._replace(known=rows.known + extra)
        self._extra_own += prior.own * (rows.wider - 1)

        # Third solve: alpha = K⁻¹ y, as in Algorithm 2.1 of Rasmussen and Williams.
        self._white = whitener(rows.covariance(prior, alike))
        self._alpha = self._white.T @ (self._white @ rows.mean)
        self._fit = (of_means + rows.same * self._extra_own) @ self._alpha

    def _plain_rows(self) -> Data:
        """Return the rows on the process's scale, with equal noise and no outlier played down."""
        estimates = self.sample.estimates
        output = self.sample.output
        bands = self.sample.bands
        scale = self.scale
        owners = self._owners
        means = estimates.mean[output][owners]
        runs = estimates.count[owners]
        # The delta method takes each design's deviation to that scale.
        deviation = np.sqrt(estimates.variance[output][owners]) / scale.stretch(scale.costs(means))
        is_first = np.diff(owners, prepend=-1) != 0
        # A logarithm is taken of each row, but a pooled figure is of all of a design's runs.
        bias = (bands.count if scale.shift else runs) ** -BIAS_FALLS * self._is_biased
        # A logarithm of values falls short of that of their mean by half of its variance.
        noise = self.prior.noise
        if bands.shared is not None:
            noise = noise + (self.prior.seed_effect + self.prior.interaction)
        short = min(noise / (2 * KNEE), 1.0) * bias if scale.shift else 0.0
        return Data(
            usual=self._usual,
            features=self._features,
            same=owners[:, None] == owners,
            mean=scale.costs(bands.mean) + short,
            count=bands.count,
            shared=bands.shared,
            wider=np.ones(owners.size),
            known=self._features.trend(self._features) + BIAS * np.outer(bias, bias),
            variance=np.minimum(deviation, 1e3) ** 2,
            freedom=(runs - 1) * is_first * (not self._is_biased),
            tails=ALIKE * self._outlier_factor**4,
        )

    @property
    def _is_biased(self) -> bool:
        """Whether a row of few runs tends to fall short, and to vary less than many runs do."""
        return self.sample.output in self.sample.estimates.lacking or self.scale.shift != 0

    @property
    def _outlier_factor(self) -> float:
        """How many times as far out a value has to be to count as wild.

        Bad days that were played down would let a pick break its limit.
        """
        return 1.0 if self.sample.limit is None else 2.0

    def _outlier_variances(self, rows: Data, alike: Alike, of_means: Array) -> tuple[Array, Array]:
        """Return, for each row, the further variance of its noise and of its design's own part.

        A row is predicted from the others by equation 5.12 of Rasmussen and Williams. Its variance
        is then raised until it is no more than `OUTLYING`, much as under Student's t.
        """
        # A design whose values vary far more than the prior expects has a less certain mean.
        expected = rows.scatter(self.prior).sum(axis=0)
        scattered = (
            np.maximum(rows.variance - ALIKE * self._outlier_factor**2 * expected, 0.0) / rows.count
        )
        if self._is_biased:  # a design that has missed the bad days is as unsure as the others
            runs = rows.same @ rows.count
            usual = average(rows.variance, (runs - 1) * rows.count / runs)
            scattered = np.maximum(np.maximum(rows.variance, usual) - expected, UNEVEN * expected)
            scattered *= (rows.count - 1) / rows.count**2
        white = whitener(rows.covariance(self.prior, alike) + np.diag(scattered))
        # Left out, row i has the residual alpha[i] / K⁻¹[i, i], and the variance 1 / K⁻¹[i, i].
        precision = (white**2).sum(axis=0)
        alpha = white.T @ (white @ rows.mean)
        residual = alpha / precision
        errors = OUTLYING * self._outlier_factor
        surprise = np.maximum((residual / errors) ** 2 - 1 / precision, 0.0) * errors
        # Only a surprise that all rows of a design show can be the design's own.
        in_all_rows = np.where(rows.same, surprise, np.inf).min(axis=1)
        is_repeated = self.sample.estimates.count[self._owners] > 1
        own = in_all_rows * np.where(is_repeated, OWN_IF_REPEATED, OWN_IF_SINGLE)
        noise = scattered + surprise - own
        if self.sample.limit is None and self._deviation:
            own = np.maximum(own, self._cliff_variance(rows, of_means, alpha))
        return noise, own

    def _cliff_variance(self, rows: Data, of_means: Array, alpha: Array) -> Array:
        """Return the own variance of designs whose values lie far behind their fit.

        That is further than a good design's noise could put them. A smooth surface rounds a cliff
        off, and must not make that a pick.
        """
        fit = (of_means + rows.errors(self.prior)[0]) @ alpha  # with the seeds' effects
        runs = rows.same @ rows.count
        behind = rows.same @ (rows.count * (rows.mean - fit)) / runs
        variance = np.maximum((self._deviation / self.scale.unit) ** 2, rows.variance)
        return np.asarray(np.maximum(behind.clip(0) ** 2 - OUTLYING**2 * variance / runs, 0.0))

    # Its constants

    def refitted(self, steps: int) -> tuple[Fit, float]:
        """Return the likeliest prior, and its misfit."""
        prior, least_misfit = fitted(self.rows, self.prior, steps)
        return Fit(prior, self.scale.unit), least_misfit

    def misfit_in(self, frame: Frame, fit: Fit) -> float:
        """Return the misfit that the rows would have in another frame."""
        features = frame.features(self._points[self._owners])
        old = self._features
        known = self.rows.known - old.trend(old) + features.trend(features)
        rows = self.rows._replace(features=features, known=known)
        return misfit(rows, fit.prior.logs)[0]

    def evidence(self, steps: int) -> float:
        """Return the evidence that the factors predict the values.

        It is the logarithm of how much likelier those are than if no two designs were alike.
        Outliers were judged by the factors, so both fits go without that.
        """
        rows = self._plain_rows()
        start = self.prior._replace(smooth=rows.mean.var() + 1e-3, weights=self._usual.weights)
        without = fitted(rows._replace(features=None), start, 2 * steps)[1]
        return without - fitted(rows, self.prior, steps)[1]

    def noise_among(self, positions: Array) -> float:
        """Return the variance of one value, as far as it blurs the gaps between these designs."""
        prior = self.prior
        if self.rows.shared is None:
            return prior.noise
        # The seed effect drops out of a gap, and so does the interaction as far as it correlates.
        features = self.frame.features(self._points[positions])
        squares = prior.roughness * features.squares(features, prior.weights)
        unlike = 1 - float(matern(squares)[0].mean())
        return prior.noise + prior.interaction * unlike

    def lost_from_the_level(self, near: Array) -> tuple[float, float]:
        """Return what the fit has taken from the mean of these designs, and the error of that.

        Compression and the doubt of outliers both play down a rare bad run, which is part of a true
        mean. A single value that was cut off is left out, since it may be a penalty for its design
        alone. Where the fit allows for a bias, that has made up for the loss already.
        """
        rows = self.rows
        scale = self.scale
        is_penalty = (np.abs(rows.mean) >= FARTHEST) & (rows.variance == 0)
        weights = rows.count * np.isin(self._owners, near) * ~is_penalty
        if not weights.any() or self._is_biased:
            return 0.0, 0.0
        # What compression takes from each row, less what the fit gets back as a value.
        compressed = scale.straight(self.sample.bands.mean) - rows.mean
        compressed -= scale.straight(scale.values(self._fit)) - self._fit
        # The extra noise times alpha is the part of a row that the fit put down to a wild value.
        lost = np.where(is_penalty, 0.0, compressed + self._extra_noise * self._alpha)
        weights = weights / weights.sum()
        mean = float(weights @ lost)
        return mean * scale.unit, float(np.linalg.norm(weights * (lost - mean))) * scale.unit

    # What it expects of any designs

    def at(self, points: Array, positions: Array) -> Belief:
        """Return the joint posterior of the costs at these points.

        `positions` are those of the points in the run, or distinct negative numbers.
        """
        prior = self.prior
        features = self.frame.features(points)
        same = positions[:, None] == self._owners
        own = prior.own + (same * self._extra_own).max(axis=1)
        alike = matern(features.squares(self._features, prior.weights))[0]
        cross = prior.smooth * alike + same * own[:, None] + features.trend(self._features)
        # For the covariance k with the rows, the mean is kᵀ K⁻¹ y, and |W k|² = kᵀ K⁻¹ k.
        mean = cross @ self._alpha
        loadings = cross @ self._white.T
        estimates = self.sample.estimates
        is_exact = (positions >= 0) & self.sample.is_exact[positions.clip(0)]
        mean[is_exact] = self.scale.costs(estimates.mean[self.sample.output][positions[is_exact]])
        return Belief(prior, features, positions, own, mean, loadings, 1.0 * ~is_exact)

    @cached_property
    def leaders(self) -> Belief:
        """The belief about the few designs with the best fit."""
        best_first = self._owners[self._fit.argsort(kind="stable")]
        positions = np.array([*dict.fromkeys(best_first.tolist())][: self.prior.weights.size + 3])
        return self.at(self._points[positions], positions)


class Belief(NamedTuple):
    """The joint normal posterior of some designs' true costs.

    Attributes:
        own: The prior variance of each design's own part.
        loadings: The whitened covariances with the rows, as [design, row]. Their inner products are
            what the rows explain of the prior.
        doubt: 0 for a design that is known exactly, and else 1.
    """

    prior: Prior
    features: Features
    positions: Array
    own: Array
    mean: Array
    loadings: Array
    doubt: Array

    def of(self, some: Array) -> Belief:
        """Return the belief about some of these designs."""
        return Belief(self.prior, self.features.of(some), *(column[some] for column in self[2:]))

    @property
    def variance(self) -> Array:
        """The posterior variance of each cost: the prior's, less what the rows explain."""
        left = self.prior.smooth + LEVEL + self.features.bowl**2 + self.own
        left = left - (self.loadings**2).sum(axis=1)
        return np.asarray(np.maximum(left, self.prior.jitter) * self.doubt)

    def covariance(self, other: Belief) -> Array:
        """Return the posterior covariance, as [design, design of the other]."""
        alike = matern(self.features.squares(other.features, self.prior.weights))[0]
        own = (self.positions[:, None] == other.positions) * other.own
        left = self.prior.smooth * alike + own + self.features.trend(other.features)
        left -= self.loadings @ other.loadings.T
        return np.asarray(left * np.outer(self.doubt, other.doubt))

    def errors_beside(self, others: Belief) -> Array:
        """Return the error of each cost less the mean of the others'.

        The error of the level drops out of that.
        """
        # Var(a - m) = Var(a) - (2 Cov(a, m) - Var(m)), for the others' mean m.
        shared = 2 * self.covariance(others).mean(axis=1) - others.covariance(others).mean()
        return np.asarray(np.sqrt(np.maximum(self.variance - shared, 0.0)))

    def errors(self, size: int, rng: np.random.Generator) -> Array:
        """Draw the true costs less their means, as [draw, design]."""
        joint = self.covariance(self)
        joint[np.diag_indices_from(joint)] += 10 * self.prior.jitter
        scores = rng.standard_normal((size, self.mean.size))
        return np.asarray(scores @ np.linalg.cholesky(joint).T * self.doubt)
