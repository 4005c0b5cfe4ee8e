"""A run hands over a `Case`, and `Findings` works out each figure once, for all that shows it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...goals.base import Limit
from ...goals.best import Best
from ...inference.estimates import LEAST_COUNT, Estimates
from ...inputs import checks
from ...inputs.measures import measure_named
from ...inputs.values import Output
from ...models.base import Posterior
from ...models.independent import FlatPrior
from ...persistence import pickles
from ...settings import Settings
from .. import words
from ..record import STANDINGS, Figure
from ..rows import Difference, Row, Summary
from . import cautions
from .credible import CredibleSets, saving
from .notation import Numbers, Times
from .scope import scope_of

MISSES = 3
"""So many of the designs that just miss a limit are always shown."""


class SuiteRow(NamedTuple):
    """Says how one entry of a suite stands in one design, against its namesake in the baseline.

    Attributes:
        change: The share by which it is worse, if that is known.
    """

    entry: str
    position: int
    stand: str
    change: float | None


class Source(NamedTuple):
    """Says what was read from a table, and what its values are called.

    Attributes:
        suite: If the run is that of one entry of a suite, how they all stand, the worst first.
    """

    account: str = ""
    value_name: str = "value"
    suite: Sequence[SuiteRow] = ()


class Case(NamedTuple):
    """Holds a run at one moment, as it is handed over to have its answer worked out.

    Attributes:
        notes: The run's own warnings, each with whether it voids any claim of confidence.
        was_explored: The `Question`'s field of this name, for a result that was stored.
    """

    designs: list[Any]
    settings: Settings
    estimates: Estimates
    spent: float
    stop_reason: str | None
    notes: Mapping[str, bool]
    unit: str | None
    source: Source
    was_explored: bool | None = None


class Findings:
    """Works out the figures of an answer.

    It does not change once it is made. Designs are known by their positions.

    What is written here holds for the best designs by one output, under any limits. Other goals
    override it.

    Attributes:
        prices: By name, what each design is known to cost without a run.
    """

    def __init__(self, case: Case) -> None:
        designs = case.designs
        settings = case.settings
        estimates = case.estimates
        if not estimates.known.any():
            failed = [repr(designs[at]) for at in np.flatnonzero(estimates.failures)]
            cause = f"all replications of {checks.listing(failed)} failed" if failed else "none yet"
            raise ValueError(f"a result needs a replication with a value: {cause}")
        self.designs = designs
        self.settings = settings
        self.source = case.source
        self.spent = case.spent
        self.stop_reason = case.stop_reason
        self.unit = case.unit
        self.question = replace(settings.question(designs), was_explored=case.was_explored)
        self.question = self.question.sized(estimates)
        self.goal = self.question.goal
        self.posterior = self.question.posterior(estimates)
        self.estimates = self.posterior.estimates
        if self.estimates.screened is None:
            self.estimates = self.question.contest(estimates)
        self.scope = scope_of(designs, self.question, self.posterior, settings.space)
        self.prices: dict[str, Array] = {}
        self._notes = dict(case.notes)
        self._is_timed = settings.stopwatch
        self._posteriors: dict[Output, Posterior] = dict.fromkeys(estimates.mean, self.posterior)
        self._figures: dict[Output, Array] = {}

    @cached_property
    def credible(self) -> CredibleSets:
        return CredibleSets(self.question, self.posterior, self.stop_reason == "confidence")

    @property
    def picks(self) -> Array:
        return np.asarray(self.posterior.order[: self.posterior.picked.sum()])

    @property
    def selected(self) -> list[Any]:
        return [self.designs[at] for at in self.picks]

    @property
    def baseline(self) -> int | None:
        return None if self.goal.baseline is None else int(self.goal.baseline.argmax())

    @property
    def replications(self) -> int:
        return int(self.estimates.count.sum() + self.estimates.failures.sum())

    @property
    def is_counted(self) -> bool:
        """Whether each replication takes 1, so that the time is only their number."""
        return words.is_counted(self.unit, self.spent, self.replications)

    @property
    def how_compared(self) -> str:
        """A phrase such as "on shared seeds".

        Empty if designs are compared on all of their runs.
        """
        return self.settings.scheme.how_compared(self.estimates.streams)

    # How far it is to be trusted

    @cached_property
    def warnings(self) -> dict[str, bool]:
        """The warnings, each with whether it voids any claim of confidence."""
        case = cautions.Grounds(
            self.designs, self.settings, self.question, self.estimates, self.posterior
        )
        of_values = cautions.slow_first_call if self._is_timed else cautions.alone
        raised = [*of_values(case), *cautions.usual(case), *self._own_cautions(case)]
        return self._notes | dict(raised)

    def _own_cautions(self, case: cautions.Grounds) -> Iterator[cautions.Caution]:
        """Yield the cautions that depend on the kind of goal."""
        for check in (cautions.lone_survivor, cautions.too_alike, cautions.no_baseline):
            yield from check(case)

    @cached_property
    def is_trusted(self) -> bool:
        return not any(self.warnings.values())

    @property
    def loss_bound(self) -> float | None:
        return self.credible.loss_bound if self.is_trusted else None

    # Outputs

    @property
    def extras(self) -> list[str]:
        """The further outputs to show, without any that only repeats a cost that is known."""
        return [name for name in self.estimates.extras if name not in self.prices]

    def notation(self, output: Output) -> Numbers:
        return Times() if self._is_timed and output is None else Numbers()

    def output_name(self, output: Output) -> str:
        if output is None:
            return self.notation(None).name(self.source.value_name)
        return words.name(output)

    def statistic(self, output: Output) -> str:
        """Return what an output's figure is, such as "average" or "95th percentile"."""
        return self._statistic_and_subject(output)[0]

    def phrase(self, output: Output) -> str:
        """Return an output's figure as a sentence names it, such as 'the average of "wait"'."""
        return "the {} {}".format(*self._statistic_and_subject(output))

    def _statistic_and_subject(self, output: Output) -> tuple[str, str]:
        measure = measure_named(output) if output in self.estimates.lacking else None
        if measure is None:
            name = self.output_name(output)
            return "average", name if name in ("value", "time") else f"of {words.quoted(name)}"
        of = "of " + " to ".join(map(words.quoted, measure.sources))
        if measure.kind == "ratio":
            return "ratio", of
        percentile = f"{words.ordinal(round(100 * measure.level, 9))} percentile"
        if measure.kind == "cvar":
            return f"average beyond the {percentile}", of
        return "median" if measure.level == 0.5 else percentile, of

    def is_fitted(self, output: Output) -> bool:
        """Return whether an output's figures come from a model of all designs together."""
        return bool(self._posterior_of(output).gap_note)

    def _posterior_of(self, output: Output) -> Posterior:
        """Return the posterior of an output.

        An output that the goal does not name is judged as if it were the only one.
        """
        if output not in self._posteriors:
            estimates = self.estimates.of_an_extra(str(output), self.settings.scheme)
            self._posteriors[output] = FlatPrior().fit(Best(output), estimates)
        return self._posteriors[output]

    # Figures

    def figures(self, output: Output) -> Array:
        """Return [figure, error, low, high] of each design, for the verdict and the marks."""
        if output not in self._figures:
            self._figures[output] = self._posterior_of(output).figures(output, self.credible.tail)
        return self._figures[output]

    def figure(self, output: Output, position: int) -> Figure:
        value, error, low, high = map(or_none, self.figures(output)[:, position].tolist())
        count = self._posterior_of(output).estimates.count[position]
        is_rough = error is None and count > 1 and not self.is_fitted(output)
        return Figure(value, error, low, high, bool(is_rough))

    def gap(self, position: int) -> Figure:
        """Return how much worse a design is than the reference, with the pair's own range."""
        value, low, high = map(or_none, self.credible.gaps[:3, position])
        return Figure(value, None, low, high)

    def compare(self, first: int, second: int, output: Output) -> Difference:
        """Return the first design's figure minus the second's.

        It is worked out from the better ranked of the two, so that their order only turns it.
        """
        posterior = self._posterior_of(output)
        ranks = self.posterior.order.argsort()
        base, other = sorted([first, second], key=ranks.__getitem__)
        gap, *ends, chance = self.credible.against(output, base, posterior=posterior)[:, other]
        # The gap is the cost of `other` minus that of `base`. Turn it into first minus second, in
        # the output's own terms.
        turn = self.goal.sign_of(output) * (1.0 if other == first else -1.0)
        low, high = sorted(turn * end for end in ends)
        better = self.goal.better_side(output) if self.is_trusted else np.nan
        return Difference(
            *map(or_none, (turn * gap, low, high, 0.5 + (chance - 0.5) * turn * better))
        )

    @cached_property
    def saving(self) -> Difference | None:
        if self.baseline is None or not self.selected:
            return None
        # Keeping the baseline saves exactly nothing.
        is_kept = self.picks[0] == self.baseline
        *amounts, chance = (0.0, 0.0, 0.0, 0.5) if is_kept else self._saved(self.baseline)
        return Difference(*map(or_none, (*amounts, chance if self.is_trusted else np.nan)))

    def _saved(self, baseline: int) -> Array:
        """Return [estimate, low, high, chance of being above zero] of the pick's saving."""
        return saving(self.credible, int(self.picks[0]), baseline)

    def chance(self, position: int) -> float | None:
        """Return the chance that a design is the right answer, or among it.

        None without grounds.
        """
        has_grounds = self.is_trusted and self.posterior.has_grounds[position]
        return float(self.credible.chances[position]) if has_grounds else None

    def row(self, position: int) -> Row:
        estimates = self.estimates
        outputs = [*estimates.mean, *estimates.extras]
        summaries = {output: self._summary(output, position) for output in outputs}
        first = summaries[outputs[0]]
        tries = (estimates.count + estimates.failures)[position]
        gap, gap_low, gap_high = map(or_none, self.credible.joint_gaps[:3, position])
        return Row(
            **vars(first),
            count=int(estimates.count[position]),
            mean_duration=float(estimates.time[position] / tries) if tries else None,
            time=float(estimates.all_time[position]),
            failures=int(estimates.all_failures[position]),
            set_aside=bool(estimates.set_aside[position]),
            outputs={name: summary for name, summary in summaries.items() if name is not None},
            gap=gap,
            gap_low=gap_low,
            gap_high=gap_high,
            chance=self.chance(position),
            over=estimates.over.get(position),
            cost=next((float(prices[position]) for prices in self.prices.values()), None),
        )

    def _summary(self, output: Output, position: int) -> Summary:
        posterior = self._posterior_of(output)
        figure = self.figure(output, position)
        mean, deviation, error = map(
            or_none, posterior.sample_figures(output)[:, position].tolist()
        )
        return Summary(mean, deviation, error, figure.value, figure.low, figure.high)

    # Limits

    def excess(self, limit: Limit) -> Array:
        """Return how far each design's figure is beyond a limit. Negative if it meets it."""
        return np.asarray(limit.sign * (self.figures(limit.output)[0] - limit.level))

    @cached_property
    def breaches(self) -> Array:
        """The mask of the designs that seem to break a limit.

        One that a model has passed over goes by its own figures, if those are good enough to have
        an error.
        """
        estimates = self.posterior.estimates
        is_beyond = np.zeros(len(self.designs), dtype=bool)
        for limit in self.goal.limits:
            is_beyond |= (self.excess(limit) > 0) & ~np.isnan(self.figures(limit.output)[1])
        is_passed_over = estimates.whole.eligible & ~estimates.eligible
        return np.asarray(
            (estimates.eligible & ~self.posterior.feasible) | (is_passed_over & is_beyond)
        )

    def breaks_a_limit(self, position: int) -> bool:
        return bool(self.breaches[position])

    def worst_limit(self, position: int) -> Limit:
        return self.goal.limits[int(self._shortfalls[:, position].argmax())]

    @cached_property
    def _shortfalls(self) -> Array:
        """Each `excess` as a share of its limit, as [limit, design].

        For a limit of zero, it is a share of the largest excess.
        """
        excesses = ((limit.level, np.nan_to_num(self.excess(limit))) for limit in self.goal.limits)
        return np.array([x / (abs(level) or np.abs(x).max() or 1.0) for level, x in excesses])

    @cached_property
    def misses(self) -> Array:
        """The designs that only a limit keeps from being picked, the nearest to it first."""
        if not self.goal.limits:
            return np.zeros(0, dtype=np.intp)
        is_known = self.estimates.eligible | (self.estimates.count >= LEAST_COUNT)
        is_miss = self.breaches & is_known
        if self.selected:
            is_miss &= self._would_win()
        nearest_first = self._shortfalls.max(axis=0).argsort(kind="stable")
        return np.asarray(nearest_first[is_miss[nearest_first]])

    def _would_win(self) -> Array:
        """Return the mask of the designs that would displace a pick, were it not for the limits."""
        costs = self.goal.costs(self.posterior.median)[0]
        return np.asarray(costs < costs[self.picks].max())

    # Standings

    @cached_property
    def ruled_out(self) -> Array:
        """The mask of the designs whose range lies wholly behind the picks, or beyond a limit."""
        posterior = self.posterior
        goal = self.goal
        is_out = self._is_behind() if self.selected else np.zeros(len(self.designs), dtype=bool)
        for output, sign, level in goal.limits:
            # Rows 2 and 3 of the figures are the two ends of the range.
            is_beyond = (sign * self.figures(output)[2:] > sign * level).all(axis=0)
            is_out = is_out | (is_beyond & ~posterior.feasible)
        if self.is_fitted(goal.output):  # a model alone rules no design out
            own = posterior.evidence(goal.output).against(np.array([self.credible.reference]))
            is_behind = own.summary(self.credible.tail)[1] > 0 if goal.is_ranking else True
            is_out &= posterior.estimates.has_error(goal.output) & is_behind
        return np.asarray(is_out | goal.beaten(posterior.picked))

    def _is_behind(self) -> Array:
        """Return the mask of the designs whose range lies wholly behind the picks.

        It needs a pick.
        """
        last = self.credible.against(self.goal.output, self.picks[-1])
        return np.asarray((self.credible.gaps[1] > 0) & (last[1] > 0))

    @cached_property
    def standings(self) -> Array:
        """Each design's index in `STANDINGS`. A design that cannot be picked is ruled out too."""
        estimates = self.estimates
        contends = np.isin(np.arange(len(self.designs)), self.credible.contenders)
        is_out = (self.ruled_out & self.is_trusted) | (~estimates.open & ~estimates.eligible)
        return np.asarray(np.select([self.posterior.picked, contends, ~is_out], [0, 1, 2], 3))

    def standing(self, position: int) -> str:
        return str(STANDINGS[self.standings[position]])

    @cached_property
    def shown_order(self) -> Array:
        """The order of display: picks, other contenders, baseline, nearest misses, and the rest."""
        # The sort key is 0 for picks and contenders, 1 for the baseline, from 2 to 3 for misses,
        # and 4 for the rest. Being passed over by a model adds 4. Ties keep their rank.
        order = self.posterior.order
        places = 4.0 * (self.standings > 1)
        screened = self.estimates.screened
        if screened is not None:
            places[screened & ~self.posterior.picked] += 4
        misses = self.misses[: MISSES if self.selected else None]
        places[misses] = np.minimum(places[misses], 2 + np.arange(misses.size) / len(order))
        if self.baseline is not None:
            places[self.baseline] = min(places[self.baseline], 1)
        return np.asarray(order[np.argsort(places[order], kind="stable")])

    def dump(self) -> dict[str, Any]:
        """Return the answer as plain data, from which `load_answer` rebuilds it."""
        goal = self.settings.goal and self.settings.goal.frozen(self.designs)
        return {
            "designs": pickles.dump_designs(self.designs),
            "settings": pickles.dump_settings(replace(self.settings.without_items(), goal=goal)),
            "estimates": self.estimates.dump(),
            "spent": self.spent,
            "stop reason": self.stop_reason,
            "notes": self._notes,
            "unit": self.unit,
            "source": [*self.source[:2]],
            "suite": [*map(list, self.source.suite)],
            "explored": self.question.has_explored(self.estimates),
            "order": self.posterior.order.tolist(),
            "picks": int(self.posterior.picked.sum()),
        }


def as_figure(difference: Difference, sign: float) -> Figure:
    """Return a difference as a figure, or with a `sign` of -1 its negative."""
    ends = [sign * end for end in (difference.low, difference.high) if end is not None]
    value = None if difference.estimate is None else sign * difference.estimate
    return Figure(value, None, min(ends, default=None), max(ends, default=None))


def or_none(number: float) -> float | None:
    """Return a plain float, with None for NaN and 0.0 for -0.0."""
    return None if math.isnan(number) else float(number) + 0.0
