"""All that is known of a run at one moment. A `Result`, its text and its plots read from this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..decision.question import Question
from ..goals.base import Limit
from ..inference.estimates import Estimates
from ..inputs import checks
from ..inputs.designs import freeze
from ..inputs.measures import measure_named
from ..inputs.values import Output
from ..models.likelihood import Likelihood
from ..persistence import pickles
from ..settings import Settings
from . import words
from .cautions import cautions
from .credible import CredibleSets
from .naming import side_by_side
from .rows import Difference, Row, Summary, or_none, row_of, summary_of
from .saving import saving

PICK, CONTENDER, UNLIKELY, RULED_OUT = "the pick", "in contention", "unlikely", "ruled out"
BASELINE, PASSES, FAILS, OPEN = "the baseline", "passes", "fails", "not settled"
WORST_FIRST = FAILS, OPEN, PASSES

MISSES = 3
"""So many of the designs that just miss a limit are always shown."""


class SuiteRow(NamedTuple):
    """How one entry of a suite stands in one design, against its namesake in the baseline.

    Attributes:
        change: The share by which it is worse, if that is known.
    """

    entry: str
    position: int
    stand: str
    change: float | None


class Source(NamedTuple):
    """Of a table: what was read, and what its values are called.

    Attributes:
        suite: If the run is that of one entry of a suite, how they all stand, the worst first.
    """

    account: str = ""
    value_name: str = "value"
    suite: Sequence[SuiteRow] = ()


class Findings:
    """It does not change once it is made.

    Attributes:
        notes: The run's own warnings, each with whether it voids any claim of confidence.
    """

    def __init__(
        self,
        designs: list[Any],
        settings: Settings,
        estimates: Estimates,
        spent: float,
        stop_reason: str | None,
        notes: Mapping[str, bool],
        unit: str | None,
        source: Source,
    ) -> None:
        if not estimates.known.any():
            failed = [repr(designs[at]) for at in np.flatnonzero(estimates.failures)]
            cause = f"all replications of {checks.listing(failed)} failed" if failed else "none yet"
            raise ValueError(f"a result needs a replication with a value: {cause}")
        self.designs, self.settings, self.estimates = designs, settings, estimates
        self.spent, self.stop_reason, self.notes, self.unit = spent, stop_reason, dict(notes), unit
        self.source = source
        self.question = settings.question(designs).sized(estimates)
        self.posterior = self.question.posterior(estimates)
        self.estimates = self.posterior.estimates
        if self.estimates.screened is None:
            self.estimates = self.question.contest(estimates)
        if source.suite:  # all of its entries decide, and not this one alone
            self.posterior.picked = self.posterior.picked & (np.array(self.gate) != FAILS)
            self.stop_reason = None if OPEN in self.gate else "confidence"

    @cached_property
    def credible(self) -> CredibleSets:
        return CredibleSets(self.question, self.posterior, self.stop_reason == "confidence")

    @cached_property
    def warnings(self) -> dict[str, bool]:
        """Each with whether it voids any claim of confidence."""
        return {
            **self.notes,
            **cautions(self.designs, self.settings, self.question, self.estimates, self.posterior),
        }

    @cached_property
    def is_trusted(self) -> bool:
        return not any(self.warnings.values())

    @property
    def loss_bound(self) -> float | None:
        return self.credible.loss_bound if self.is_trusted else None

    @property
    def selected(self) -> list[Any]:
        return [self.designs[at] for at in self.posterior.order[: self.posterior.picked.sum()]]

    @property
    def replications(self) -> int:
        return int(self.estimates.count.sum() + self.estimates.failures.sum())

    @property
    def is_counted(self) -> bool:
        """Whether each replication takes 1, so that the time is only their number."""
        return self.unit == words.REPLICATIONS or (
            not self.unit and self.spent == self.replications
        )

    def loss_text(self, amount: float) -> str:
        """A difference between values, to two digits."""
        return words.duration(amount, 2) if self.settings.stopwatch else words.loss(amount)

    def output_name(self, output: Output) -> str:
        if output is not None:
            return words.name(output)
        return "time" if self.settings.stopwatch else words.name(self.source.value_name)

    @property
    def extras(self) -> list[str]:
        """The further outputs to show. One may only repeat a cost that is known."""
        return [name for name in self.estimates.extras if name != self.question.goal.price_name]

    def is_measure(self, output: Output) -> bool:
        return output in self.estimates.lacking and measure_named(output) is not None

    def figure_name(self, output: Output) -> str:
        """Such as "mean wait" or "p95(wait)"."""
        name = self.output_name(output)
        return name if self.is_measure(output) else "mean" + f" {name}" * (name != "value")

    @cached_property
    def standings(self) -> Array:
        """A design is ruled out if its range lies wholly behind, or if it cannot be picked."""
        estimates, credible = self.estimates, self.credible
        contends = np.isin(np.arange(len(self.designs)), credible.contenders)
        is_out = (credible.ruled_out & self.is_trusted) | (~estimates.open & ~estimates.eligible)
        kinds = np.select([self.posterior.picked, contends, ~is_out], [0, 1, 2], 3)
        return np.asarray(kinds)

    @cached_property
    def shown_order(self) -> Array:
        """The picks, the other contenders, the baseline, the nearest misses, and then the rest."""
        order, places = self.posterior.order, 4.0 * (self.standings > 1)
        if (screened := self.estimates.screened) is not None:
            places[screened & ~self.posterior.picked] += 4
        misses = self.misses[: MISSES if self.selected else None]
        places[misses] = np.minimum(places[misses], 2 + np.arange(misses.size) / len(order))
        if self.baseline is not None:
            places[self.baseline] = min(places[self.baseline], 1)
        if self.question.goal.is_gate:  # what does not pass is the news
            order, places = order[::-1], np.arange(order.size) != self.baseline
        return np.asarray(order[np.argsort(places[order], kind="stable")])

    @property
    def baseline(self) -> int | None:
        mask = self.question.goal.baseline
        return None if mask is None else int(mask.argmax())

    @cached_property
    def saving(self) -> Difference | None:
        if self.baseline is None or not self.selected:
            return None
        *amounts, chance = saving(self.credible, int(self.posterior.order[0]), self.baseline)
        return Difference(*map(or_none, (*amounts, chance if self.is_trusted else np.nan)))

    def excess(self, limit: Limit) -> Array:
        """How far each design's figure is beyond a limit. Negative if it meets it."""
        output, sign, level = limit
        fitted = self.posterior.fitted_figures(output)
        return np.asarray(sign * ((fitted[0] if fitted else self.estimates.mean[output]) - level))

    def worst_limit(self, position: int) -> Limit:
        return self.question.goal.limits[int(self._shortfalls[:, position].argmax())]

    @cached_property
    def _shortfalls(self) -> Array:
        """[limit, design]: each `excess`, as a share of its limit or else of the figures' size."""
        limits = self.question.goal.limits
        sizes = (abs(each.level) or np.abs(self.excess(each)).max() or 1.0 for each in limits)
        return np.array(
            [self.excess(each) / size for each, size in zip(limits, sizes, strict=True)]
        )

    @cached_property
    def misses(self) -> Array:
        """The designs that only a limit keeps from being picked, the nearest to it first."""
        goal, posterior = self.question.goal, self.posterior
        if not goal.limits:
            return np.zeros(0, dtype=np.intp)
        is_miss = self.estimates.eligible & ~posterior.feasible
        if self.selected and len(goal.objectives) == 1:
            worth = goal.costs(posterior.median)[0] if goal.prices is None else goal.prices
            is_miss &= worth < worth[posterior.picked].max()
        nearest_first = self._shortfalls.max(axis=0).argsort(kind="stable")
        return np.asarray(nearest_first[is_miss[nearest_first]])

    @cached_property
    def gate(self) -> list[str]:
        """For a gate: how each design stands. In a suite, that is as its worst entry does."""
        if not self.source.suite:
            return self.stands(self.question)
        worst = {row.position: row.stand for row in reversed(self.source.suite)}
        others = (worst.get(position, OPEN) for position in range(len(self.designs)))
        return [BASELINE if at == self.baseline else stand for at, stand in enumerate(others)]

    def stands(self, question: Question) -> list[str]:
        """How each design stands with the stopping rule of this gate."""
        estimates = self.estimates
        is_out = np.array(False) if estimates.barred is None else estimates.barred
        is_settled = ~question.weighed(estimates)[1] & ~question.owed(estimates) & estimates.known
        is_settled &= self.is_trusted
        passes = question.own_picks(estimates)
        kinds = [np.arange(passes.size) == self.baseline, is_out, ~is_settled, passes]
        return [*map(str, np.select(kinds, [BASELINE, FAILS, OPEN, PASSES], FAILS))]

    def standing(self, position: int) -> str:
        return str((PICK, CONTENDER, UNLIKELY, RULED_OUT)[self.standings[position]])

    def figure(self, output: Output, position: int) -> Summary:
        """That which the verdict and the marks go by."""
        own = summary_of(self.estimates, output, position)
        if output not in self.estimates.mean or not (
            fitted := self.posterior.fitted_figures(output)
        ):
            return own
        error = float(fitted[1][position]) if self.estimates.shows_noise else None
        return Summary(float(fitted[0][position]), own.std, error)

    def compare(self, first: int, second: int, output: Output) -> Difference:
        """It is worked out from the better ranked of the two, so that their order only turns it."""
        goal, ranks = self.question.goal, self.posterior.order.argsort()
        base, other = sorted([first, second], key=ranks.__getitem__)
        if output in self.estimates.mean:
            gap, *ends, chance = self.credible.against(output, base)[:, other]
        else:
            gap, *ends, chance = self._by_welch(output, other, base)
        turn, sign = (1.0 if other == first else -1.0), goal.sign_of(output)
        low, high = sorted(turn * sign * end for end in ends)
        better = goal.better_side(output) if self.is_trusted else np.nan
        chance = 0.5 + (chance - 0.5) * turn * sign * better
        return Difference(*map(or_none, (turn * sign * gap, low, high, chance)))

    def _by_welch(self, output: Output, first: int, second: int) -> Array:
        """For an output that the goal does not name, of which only sums are kept."""
        sums = self.estimates.extras[str(output)]
        count, mean, squares = np.transpose(
            [sums.get(at, (0, np.nan, 0)) for at in (first, second)]
        )
        variance = np.where(count > 1, squares, np.nan) / np.maximum(count - 1, 1)
        both = Likelihood.of_samples(count, mean, variance)
        gap = both.minus(both.of(np.array([1])))
        return np.asarray(gap.summary((1 - self.credible.confidence) / 2)[:, 0] * (first != second))

    @property
    def breach(self) -> str:
        if self.posterior.gap_note:
            return "it may well break a limit"
        figure = "figure" if any(map(self.is_measure, self.question.goal.limited)) else "mean"
        return f"its {figure} breaks a limit"

    def breaks_a_limit(self, position: int) -> bool:
        posterior = self.posterior
        return bool(posterior.estimates.eligible[position] and not posterior.feasible[position])

    def row(self, position: int) -> Row:
        has_grounds = self.is_trusted and self.posterior.has_grounds[position]
        chance = float(self.credible.chances[position]) if has_grounds else None
        gaps, figure = (
            self.credible.joint_gaps[:3, position],
            self.figure(self.question.goal.output, position),
        )
        prices = self.question.goal.prices
        row = row_of(self.estimates, position, gaps, chance, figure.mean)
        return row if prices is None else replace(row, cost=float(prices[position]))

    def shown_row(self, position: int) -> Row:
        """With its gap from the reference, and a range of that for this row alone."""
        gap, low, high = map(or_none, self.credible.gaps[:3, position])
        return replace(self.row(position), gap=gap, gap_low=low, gap_high=high)

    def bands(self, top: int, width: int) -> list[tuple[str, Array]]:
        """A label and positions for each of the best `top` designs, then for bands of the rest."""
        order, start = self.shown_order, top
        labels = side_by_side([self.designs[at] for at in order[:top]], width).labels
        bands = [(label, order[at : at + 1]) for at, label in enumerate(labels)]
        while start < order.size:
            is_last = 8 * start >= order.size or not self.estimates.all_time[order[start:]].any()
            end = order.size if is_last else 5 * start
            bands.append((f"ranks {start + 1:,} to {end:,}", order[start:end]))
            start = end
        return bands

    def dump(self) -> dict[str, Any]:
        goal = self.settings.goal and self.settings.goal.frozen(self.designs)
        return {
            "designs": pickles.dump_designs(self.designs),
            "settings": pickles.dump_settings(replace(self.settings.without_items(), goal=goal)),
            "estimates": self.estimates.dump(),
            "spent": self.spent,
            "stop reason": self.stop_reason,
            "notes": self.notes,
            "unit": self.unit,
            "source": [*self.source[:2]],
            "suite": [*map(list, self.source.suite)],
            "order": self.posterior.order.tolist(),
            "picks": int(self.posterior.picked.sum()),
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Findings:
        """The picks stay as they were, however a later release would rank the designs."""
        settings = pickles.load_settings(stored["settings"])
        suite = [SuiteRow(*each) for each in stored.get("suite", ())]
        findings = cls(
            [freeze(design) for design in stored["designs"]],
            settings,
            Estimates.load(stored["estimates"], settings.scheme),
            stored["spent"],
            stored["stop reason"],
            stored.get("notes", {}),
            stored.get("unit"),
            Source(*stored.get("source", ()))._replace(suite=suite),
        )
        findings.posterior.order = order = np.array(stored["order"])
        findings.posterior.picked = order.argsort() < stored["picks"]
        return findings
