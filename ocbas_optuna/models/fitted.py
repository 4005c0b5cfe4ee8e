"""The two posteriors of a guided run: the model's own, and that of its finalists' own values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from ..arrays import TINY, Array
from ..inference.estimates import LEAST_COUNT, Estimates
from ..inference.stopping import USUAL_CONFIDENCE
from ..inputs.values import Output
from .base import Posterior
from .independent import NEAR_COUNT, FlatPrior, Independent
from .likelihood import Likelihood
from .outlook import Outlook
from .scale import FARTHEST, KNEE
from .surrogate import POOL, Surrogate
from .threads import single_threaded

BLOCK = 2048
"""The number of designs that are worked on at once, which bounds the memory."""

NEAREST = 0.3
"""The share of the fitted designs from which the level of the figures is corrected."""

CLEAR = 0.05
"""The chance with which a run that has stalled may seem to improve."""

ASSUMES = "which assumes that similar designs behave alike"


def _unrun(surrogate: Surrogate) -> str:
    """Return the end of a sentence on the designs of a list that have no value."""
    estimates = surrogate.estimates
    is_unrun = (estimates.count + estimates.failures == 0) & (not surrogate.domain.is_open)
    pruned = int((is_unrun & (estimates.time > 0)).sum())
    return "".join(
        f"; {number:,} of the {is_unrun.size:,} designs {'was' if number == 1 else 'were'} {what}"
        for number, what in ((int(is_unrun.sum()) - pruned, "never run"), (pruned, "pruned"))
        if number
    )


class Fitted(Posterior):
    """The surrogate's posterior of all means, those of listed designs that never ran included."""

    gap_note = "Fitted figures come from a model, which also uses the runs of similar designs."
    is_free_of_luck = True
    borrows_outcomes = False

    def __init__(self, surrogate: Surrogate, estimates: Estimates) -> None:
        super().__init__(surrogate.goal, estimates, surrogate.picked)
        self.surrogate = surrogate
        self.fitted = self
        self.has_near_twins = surrogate.domain.is_open and bool(surrogate.picked.any())
        self.assumption = f"This rests on a model, {ASSUMES}{_unrun(surrogate)}."

    # Each design's figures

    @cached_property
    def _costs(self) -> dict[Output, Array]:
        """By output, [mean, variance] of each design on the process's scale."""
        everyone = np.arange(self.estimates.count.size)
        blocks = np.split(everyone, range(BLOCK, everyone.size, BLOCK))
        parts = [
            {out: [b.mean, b.variance] for out, b in self.surrogate.outlook(some).beliefs.items()}
            for some in blocks
        ]
        return {output: np.hstack([part[output] for part in parts]) for output in self.goal.outputs}

    def _uses_own_values(self, output: Output) -> Array:
        """Return the mask of the designs whose own values say more than the fit.

        They are those that it leaves out or knows exactly, and those so far behind the good ones
        that its scale is too coarse.
        """
        estimates = self.estimates
        surrogate = self.surrogate
        costs = surrogate.processes[output].scale.costs(estimates.mean[output])
        is_far = (costs >= np.where(estimates.count > 1, KNEE, FARTHEST)) & ~self.picked
        is_out = ~np.isin(np.arange(costs.size), surrogate.fitted)
        is_constant = estimates.never_varies(output)
        return np.asarray(
            estimates.known & (is_far | is_out | is_constant | (estimates.finite_correction == 0))
        )

    @cached_property
    def _corrections(self) -> dict[Output, tuple[float, float]]:
        """By output, what is added to each figure for runs that the fit plays down, and its error.

        It comes from the designs most like the picks in that output.
        """
        surrogate = self.surrogate
        corrections = {}
        for output, process in surrogate.processes.items():
            costs = self._costs[output][0]
            away = np.abs(
                costs[surrogate.fitted] - (costs[self.picked].mean() if self.picked.any() else 0.0)
            )
            near = surrogate.fitted[away <= np.quantile(away, NEAREST)]
            amount, error = process.lost_from_the_level(near)
            corrections[output] = process.scale.side * amount, error
        return corrections

    def _values(self, output: Output, costs: Array) -> Array:
        """Turn costs on the process's scale into corrected figures in the user's unit."""
        scale = self.surrogate.processes[output].scale
        return np.asarray(scale.values(costs) + self._corrections[output][0])

    @cached_property
    def median(self) -> Mapping[Output, Array]:
        return {
            output: np.where(
                self._uses_own_values(output),
                self.estimates.mean[output],
                self._values(output, mean),
            )
            for output, (mean, _) in self._costs.items()
        }

    def figures(self, output: Output, risk: float) -> Array:
        (figures, errors) = self._figures(output)
        sign = self.goal.sign_of(output)
        ends = np.sort(sign * self._likelihood(output).summary(risk)[1:3], axis=0)
        rows = np.array([figures, errors, *ends])
        if not self.estimates.shows_noise:
            rows[1:] = np.nan
        return rows

    def _likelihood(self, output: Output) -> Likelihood:
        """Return the likelihood of each design's cost."""
        figures, errors = self._figures(output)
        # A fitted figure's error is normal, which a thousand degrees of freedom stand for.
        count = 1 + np.where(self._uses_own_values(output), self.evidence(output).own.freedom, 1e3)
        return Likelihood.of_samples(count, self.goal.sign_of(output) * figures, errors**2 * count)

    def _figures(self, output: Output) -> tuple[Array, Array]:
        """Return each design's figure and its standard error."""
        estimates = self.estimates
        (mean, variance) = self._costs[output]
        # The delta method takes the error from the process's scale to the user's.
        stretch = self.surrogate.processes[output].scale.stretch(mean)
        errors = np.hypot(stretch * np.sqrt(variance), self._corrections[output][1])
        own = np.sqrt(self.evidence(output).own.squared_error) * estimates.variance[output].any()
        # What has only been seen as positive, or as a share, is not shown as anything else.
        seen = estimates.mean[output][estimates.known]
        low = 0.0 if seen.min() >= 0 else -np.inf
        high = 1.0 if low == 0 and seen.max() <= 1 else np.inf
        errors = np.where(self._uses_own_values(output), own, errors)
        return self.median[output].clip(low, high), errors

    @cached_property
    def feasible(self) -> Array:
        """The mask of the picks, and of the designs that meet the limits.

        A design that meets a limit by too little to be picked counts as a miss.
        """
        meets = self.goal.feasible(self.median, self.estimates.eligible)
        tried = self.surrogate.tried
        if self.goal.limits:
            meets = meets & np.isin(np.arange(meets.size), tried.positions[tried.is_safe])
        return np.asarray(meets | self.picked)

    @cached_property
    def order(self) -> Array:
        """The designs' positions, best first.

        A design that the fit leaves out comes after those that it holds, whatever its luck.
        """
        order = self._by_median()
        is_held = np.isin(order, self.surrogate.tried.positions) & self.feasible[order]
        return np.asarray(order[np.argsort(~(is_held | self.picked[order]), kind="stable")])

    def compare(self, output: Output, base: int, risk: float) -> Array:
        surrogate = self.surrogate
        sign = self.goal.sign_of(output)
        likelihood = self._likelihood(output)
        uses_own_values = self._uses_own_values(output)
        rows = likelihood.minus(likelihood.of(np.array([base]))).summary(risk)
        if not uses_own_values[base]:  # the errors of fitted designs go together
            some = np.union1d(surrogate.fitted[~uses_own_values[surrogate.fitted]], [base])
            belief = surrogate.outlook(some).beliefs[output]
            # This is -1 where a higher cost on the process's scale is a lower one for the goal.
            turn = sign * surrogate.processes[output].scale.side
            error = belief.errors_beside(belief.of(some == base)) + TINY
            # The gap and its ends are found on that scale, and then turned into values.
            scores = np.array([[0.0], [1.0], [-1.0]]) * scipy.special.ndtri(risk)
            ends = self._values(output, belief.mean + turn * scores * error)
            rows[:3, some] = sign * (ends - self.median[output][base])
            lead = turn * (belief.mean[some == base] - belief.mean)
            rows[3, some] = scipy.special.ndtr(lead / np.maximum(error, 1e-100))
        is_unmeasured = (
            uses_own_values & (likelihood.squared_error > 0) & ~self.estimates.has_error(output)
        )
        rows[1:, is_unmeasured | is_unmeasured[base] | (not self.estimates.shows_noise)] = np.nan
        return rows

    # All of them together

    @cached_property
    def _contenders(self) -> Outlook:
        """The tried designs that are fitted, and of a list the likeliest untried ones too."""
        surrogate = self.surrogate
        eligible = self.estimates.eligible
        positions = surrogate.tried.positions[eligible[surrogate.tried.positions]]
        if not surrogate.domain.is_open:
            others = self._prospects.positions
            positions = np.append(positions, others[~self.estimates.known[others]])
        outlook = surrogate.outlook(np.union1d(positions, np.flatnonzero(self.picked)))
        is_picked = self.picked[outlook.positions]
        nearest = np.where(is_picked, -np.inf, outlook.clearances(is_picked)).argsort(kind="stable")
        return outlook.of(np.sort(nearest[: POOL + is_picked.sum()]))

    @cached_property
    def _prospects(self) -> Outlook:
        """The finalists and the designs likeliest to beat them, found with a fixed seed."""
        return self.surrogate.prospects(np.random.default_rng(0))[0]

    @cached_property
    def drawn(self) -> Array:
        return self._contenders.positions

    @single_threaded
    def draw(self, size: int, rng: np.random.Generator) -> dict[Output, Array]:
        truth = self._contenders.draw(size, rng)
        for output, (amount, error) in self._corrections.items():
            # The correction's error moves all designs of a draw alike.
            truth[output] += amount + error * rng.standard_normal((size, 1))
            is_exact = self.surrogate.processes[output].sample.is_exact[self.drawn]
            truth[output][:, is_exact] = self.estimates.mean[output][self.drawn[is_exact]]
        return truth

    @single_threaded
    def chance_of_no_gain(self, slack: Mapping[Output, float]) -> float:
        """Return the chance that no design, tried or not, beats the answer by over `slack`."""
        outlook = self._prospects
        goal = outlook.goal
        picked = self.surrogate.picks_among(outlook)
        truth = outlook.draw(400, np.random.default_rng(0))
        for output, process in self.surrogate.processes.items():
            # Picks and rivals each move by half of the slack. Against a limit, each needs all of
            # it.
            amount = slack[output] if output in goal.limited else slack[output] / 2
            truth[output] += np.where(picked, -amount, amount) * process.scale.side
        return float((goal.right_picks(truth, picked) == picked).all(axis=-1).mean())

    @property
    def chance_of_limits(self) -> float:
        """The chance that every pick meets all the limits.

        The cheapest design that seems to fit is the one on which the fit errs most. So the picks'
        own values have to bear the chance out.
        """
        chances = [super().chance_of_limits]
        for output, sign, level in self.goal.limits:
            own = self.evidence(output).own
            side = self.goal.sign_of(output)
            below = replace(own, mean=own.mean - side * level).summary(0.5)[3]
            within = below if sign == side else 1 - below
            is_exact = self.surrogate.processes[output].sample.is_exact
            chances += within[self.picked & (self.estimates.count > 1) & ~is_exact].tolist()
        return float(min(chances))

    def _count_for_a_limit(self, output: Output) -> float:
        """Count the values in which a rare breach by the least known pick could have shown.

        If the output is a formula, every repeat of any design has borne that out.
        """
        is_exact = self.surrogate.processes[output].sample.is_exact[self._least_known_pick]
        repeats = (self.estimates.count - 1).clip(0).sum() if is_exact else 0.0
        return max(super()._count_for_a_limit(output), float(repeats))

    @property
    def has_grounds(self) -> Array:
        return np.ones(self.picked.size, dtype=bool)

    def without_noise(self) -> Iterator[tuple[str, Array]]:
        if not self.estimates.shows_noise and self.estimates.single.any():
            text = (
                "Hardly any design has two values, so the noise can only be guessed. Run the best"
                " few again before you rely on the pick."
            )
            yield text, self.estimates.single

    # How the run went

    @cached_property
    def _progress(self) -> list[tuple[int, int]]:
        """After each fifth of the run, the replications and the best design begun by then.

        Designs are judged as they look now. Only those that meet the limits count, and the last is
        the pick.
        """
        estimates = self.estimates
        order = self.order
        begun = np.zeros(order.size) if estimates.debut is None else estimates.debut
        good = order[(self.goal.feasible(self.median, estimates.eligible) | self.picked)[order]]
        tries = estimates.count.sum() + estimates.failures.sum()
        ends = np.linspace(0, tries, 6)[1:].round().astype(int).tolist()
        early = ((end, good[begun[good] < end]) for end in ends)
        return [(end, int(some[0])) for end, some in early if some.size and self.picked.any()]

    @cached_property
    def late_gain(self) -> float:
        """The amount by which the pick beats the best design of the first three fifths of the run.

        It is zero unless that is clear, and infinite if none of those met the limits.
        """
        if len(self._progress) < 3:
            return np.inf
        (_, earlier), _, (_, pick) = self._progress[-3:]
        if self.goal.prices is not None:
            return float(max(self.goal.prices[earlier] - self.goal.prices[pick], 0.0))
        gap, low = self.compare(self.goal.output, pick, CLEAR)[:2, earlier]
        return 0.0 if low <= 0 else float(max(gap, 0.0))

    def changes(self, points: Array, base: int, output: Output, risk: float) -> Array:
        """Return [change, low, high] of the figure, from the design at `base` to each point."""
        process = self.surrogate.processes[output]
        domain = self.surrogate.domain
        belief = process.at(points, -1 - np.arange(len(points)))
        start = process.at(domain.points[[base]], np.array([base]))
        scores = np.array([[0.0], [1.0], [-1.0]]) * scipy.special.ndtri(risk)
        rows = self._values(output, belief.mean + scores * belief.errors_beside(start))
        rows[1:] = np.sort(rows[1:], axis=0)
        return np.asarray(rows - self._values(output, start.mean))


class AmongFinalists(Independent):
    """The posterior of the finalists' own values, which are compared as a list is.

    The model only vouches for leaving out the rest.
    """

    def __init__(self, plain: FlatPrior, fitted: Fitted, settled: Array | None) -> None:
        finalists = fitted.surrogate.finalists
        estimates = replace(fitted.estimates, screened=~finalists)
        super().__init__(plain, fitted.goal, estimates, settled)
        self.fitted: Fitted = fitted
        self.assumption = (
            f"The {finalists.sum():,} leading designs are compared on their own runs. The others"
            f" were passed over by a model, {ASSUMES}{_unrun(fitted.surrogate)}."
        )

    @cached_property
    def _coverage(self) -> float:
        """The model's chance that the right picks are all finalists."""
        draws = self.fitted.sample(2000, with_harm=False)
        is_screened = ~self.fitted.surrogate.finalists[self.fitted.drawn]
        return float((~(draws.right & is_screened).any(axis=-1)).mean())

    @property
    def can_decide(self) -> bool:
        """Whether the finalists' own values are enough to go by.

        Where they favour other picks than the model's, they have to do so clearly. They then
        overrule it, however many other designs it still holds possible. That is not so under
        limits, where the finalists are just those designs that may or may not meet them.
        """
        fitted = self.fitted
        count = self.estimates.count
        is_short = (count < np.where(fitted.picked, LEAST_COUNT, NEAR_COUNT)) & (
            self.estimates.finite_correction > 0
        )
        if is_short[fitted.picked].any() or not fitted.picked.any() or is_short[self.picked].any():
            return False
        if self._lacks_a_miss:
            return False
        if (self.picked != fitted.picked).any():
            is_overruled = self.chances[fitted.picked].min() < 1 - USUAL_CONFIDENCE
            return bool(is_overruled and not self.goal.limits)
        return not (is_short & self.estimates.single).any() and self._coverage >= USUAL_CONFIDENCE

    @property
    def chance_of_limits(self) -> float:
        """The chance that every pick meets all the limits, and no more than the model gives.

        The model knows from longer series whether the picks' seeds were easy ones.
        """
        is_models = (self.picked == self.fitted.picked).all()
        return min(super().chance_of_limits, self.fitted.chance_of_limits if is_models else 1.0)

    @property
    def _lacks_a_miss(self) -> bool:
        """Whether cheaper designs than the pick were tried, and none is a finalist.

        Their own values then cannot say why one of those would not do.
        """
        if (prices := self.goal.prices) is None:
            return False
        is_cheaper = prices < prices[self.picked].min(initial=np.inf)
        tried = self.fitted.estimates.eligible
        finalists = self.estimates.eligible
        return bool((is_cheaper & tried).any() and not (is_cheaper & finalists).any())

    @property
    def pcs(self) -> float:
        is_models = (self.picked == self.fitted.picked).all()
        # The pick has to be the best finalist, and the answer has to be among the finalists.
        return self.outcomes.pcs * (self._coverage if is_models else 1.0)

    @cached_property
    def order(self) -> Array:
        """The finalists by their own values, and then the others as the model ranks them."""
        own = self._by_median()
        others = self.fitted.order
        leads = self.estimates.eligible.copy()
        # The baseline is a finalist however poor it is, so as the last of them it is no leader.
        last = own[leads[own]][-1:]
        if self.goal.baseline is not None:
            leads[last] &= self.picked[last] | ~self.goal.baseline[last]
        return np.append(own[leads[own]], others[~leads[others]])
