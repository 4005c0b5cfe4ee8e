"""The model of all outputs at one moment: its picks, their rivals, and where else to look."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..goals.base import Goal, Limit
from ..inference.comparisons import BEYOND_DOUBT
from ..inference.estimates import Estimates
from ..inference.stopping import USUAL_CONFIDENCE
from ..inference.unseen import values_for_a_tail
from ..inputs.designs import spread_order
from ..inputs.values import Output
from ..sampling.streams import Bands
from .breeding import Breeder
from .domain import Domain
from .frame import Frame
from .kernel import Prior
from .outlook import Outlook
from .process import Fit, Measured, Process
from .scale import KNEE
from .threads import single_threaded

MOST_ROWS = 320
"""The most rows that a process is fitted to, which bounds its cost."""

RADIUS = 3.0
"""The distance from the frame's centre within which designs are fitted."""

NEAREST = 8
"""The number of nearest designs, for each factor, that are fitted however far out they lie."""

NOISE_REACH = 2.0
"""The frame spans the designs that are within so many deviations of one value of the best."""

AT_REST = 1e-3
"""A search has come to rest once its frame spans less than this share of every range."""

RIVALS = 4
"""The most rivals of the picks that are finalists."""

NEGLIGIBLE = 0.02
"""A design keeps the lead over one with fewer values that is ahead by this share of a deviation."""

POOL = 250
"""The number of designs that a round chooses among."""

EVIDENCE = 2.0
"""Factors predict the values if they make them likelier by this, in natural logarithms. Shuffled
factors seldom reach it: see benchmarks/real_simulators.py."""

FOR_A_LOG_SCALE = 3.0
"""The evidence that it takes to see wide ranges on a log scale."""


@dataclass(frozen=True)
class Tuning:
    """The slow parts of the model, which are fitted only now and then.

    Attributes:
        good: The positions of the designs that the frame is fitted to, the best first. If there
            are none, it spans the domain.
        elite: How many of those give the frame its size.
        evidence: The evidence that the factors predict the values, as the logarithm of a Bayes
            factor.
        since: The designs before this position are left out. A search that has come to rest starts
            afresh, in case there is a deeper valley. A result looks at all designs.
        is_log: Whether wide ranges are seen on a log scale.
    """

    fits: Mapping[Output, Fit] = field(default_factory=dict)
    good: tuple[int, ...] = ()
    elite: int = 0
    is_log: bool = False
    evidence: float = 0.0
    since: int = 0

    @property
    def predicts(self) -> bool:
        return self.evidence > EVIDENCE

    def frame(self, domain: Domain) -> Frame:
        good = domain.points[list(self.good)] if self.good else None
        return Frame(domain, good, self.elite, self.is_log)

    def or_afresh(self, domain: Domain) -> Tuning:
        """Return this tuning, or one that starts the search again if it has come to rest."""
        spread = self.frame(domain).spread
        return Tuning(since=len(domain.points)) if spread.size and spread.max() < AT_REST else self

    def dump(self) -> dict[str, Any]:
        fits = {
            output: [unit, list(prior[:-1]), prior.weights.tolist()]
            for output, (prior, unit) in self.fits.items()
        }
        return {**vars(self), "fits": fits}

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Tuning:
        fits = {
            output: Fit(Prior._make([*variances, np.array(weights)]), unit)
            for output, (unit, variances, weights) in stored["fits"].items()
        }
        return cls(**{**stored, "fits": fits})


class Surrogate:
    """The Gaussian processes of all outputs, fitted to the estimates of one moment.

    It needs a design with a value. Each part is worked out when it is first needed.
    """

    def __init__(self, domain: Domain, goal: Goal, estimates: Estimates, tuning: Tuning) -> None:
        self.domain = domain
        self.goal = goal
        self.estimates = estimates
        self.tuning = tuning
        self._frame = tuning.frame(domain)
        self._closes_in = domain.is_open and goal.is_ranking
        self._is_held = estimates.known & (np.arange(estimates.count.size) >= tuning.since)

    @classmethod
    def afresh(cls, domain: Domain, goal: Goal, estimates: Estimates, evidence: float) -> Surrogate:
        """Return a surrogate that is tuned to these values alone.

        A search is taken to be where it last ran.

        Args:
            evidence: The evidence that the factors predict the values, before any has been seen.
        """
        surrogate = cls(domain, goal, estimates, Tuning(evidence=evidence))
        if surrogate._closes_in:
            known = np.flatnonzero(estimates.known)
            latest = known[-max(3 * domain.opening, min(known.size // 5, MOST_ROWS)) :]
            places = surrogate._frame.places(domain.points[latest])
            middle_first = np.abs(places - np.median(places, axis=0)).sum(axis=1).argsort()
            good = tuple(latest[middle_first].tolist())
            surrogate = cls(domain, goal, estimates, Tuning(good=good, elite=len(good)))
        # The frame and the outliers depend on the constants, so they are fitted in turns.
        for steps in (15, 10, 10) if surrogate._closes_in else (12, 12):
            surrogate = cls(domain, goal, estimates, surrogate.retuned(steps))
        return surrogate

    # The designs that are fitted

    @cached_property
    def in_view(self) -> Array:
        """The positions of the designs with values that lie in or near the frame."""
        known = np.flatnonzero(self._is_held)
        if self._frame.is_whole:
            return known
        distance = self._frame.distance(self.domain.points[known])
        least = min(NEAREST * self.domain.sizes.size + 10, known.size)
        return known[distance <= max(RADIUS, np.partition(distance, least - 1)[least - 1])]

    @cached_property
    def _by_need(self) -> Array:
        """The positions of as many designs as could be fitted, those that matter most first."""
        estimates = self.estimates
        goal = self.goal
        view = self.in_view
        seems_right = np.flatnonzero(
            goal.answer(estimates.mean, estimates.eligible & self._is_held)
        )
        feasible = goal.feasible(estimates.mean, estimates.eligible)[view]
        worth = (goal.costs(estimates.mean)[0] if goal.prices is None else goal.prices)[view]
        repeated = view[estimates.count[view] > 1]
        share = MOST_ROWS // 10
        latest = 5 * share if self.domain.is_open else 0  # a search is where it last ran
        # In turn: the apparent picks, the frame's elite, the most repeated, the best, the latest,
        # and an even spread of all.
        parts = [
            seems_right[: max(MOST_ROWS // 2, goal.wanted)],
            np.array(self.tuning.good[: min(self.tuning.elite, share)], dtype=np.intp),
            repeated[np.argsort(-estimates.count[repeated], kind="stable")[:share]],
            view[np.lexsort((worth, ~feasible))[: share if self.domain.is_open else 4 * share]],
            view[::-1][:latest],
            view[spread_order(view.size)][:MOST_ROWS],
        ]
        positions = np.array([*dict.fromkeys(np.concatenate(parts).tolist())])
        return np.asarray(positions[self._is_held[positions]][: max(MOST_ROWS, goal.wanted)])

    @cached_property
    def _bands(self) -> dict[Output, Bands]:
        """The rows of each output. Designs are left out from the end until all outputs fit."""
        positions = self._by_need
        outputs = self.goal.outputs
        by_output = {output: self.estimates.bands(output, positions) for output in outputs}
        too_many = [
            rows.design[MOST_ROWS] for rows in by_output.values() if rows.count.size > MOST_ROWS
        ]
        size = max(min(too_many, default=positions.size), self.goal.wanted)
        return {output: bands.of_the_first(size) for output, bands in by_output.items()}

    @cached_property
    def fitted(self) -> Array:
        """The positions of the designs whose values the processes hold."""
        return np.asarray(self._by_need[: self._bands[self.goal.output].design[-1] + 1])

    @cached_property
    @single_threaded
    def processes(self) -> dict[Output, Process]:
        goal = self.goal
        processes = {}
        levels = {limit.output: limit.level for limit in goal.limits if self._is_in_question(limit)}
        for output, bands in self._bands.items():
            side = float(np.nan_to_num(goal.better_side(output), nan=1.0))
            sample = Measured(self.estimates, output, self.fitted, bands, side, levels.get(output))
            processes[output] = Process(
                sample, self.domain, self._frame, self.tuning.fits.get(output)
            )
        return processes

    def _is_in_question(self, limit: Limit) -> bool:
        """Return whether an output's scale should be centred on this limit.

        That is not so for a limit on an objective that the good designs meet by far. A scale that
        reached out to it would be too coarse to tell them apart.
        """
        goal = self.goal
        estimates = self.estimates
        output = limit.output
        if output not in goal.objectives or not estimates.shows_noise:
            return True
        rooms = limit.sign * (limit.level - estimates.mean[output][self.fitted])
        # By price, the good designs are those with the least room.
        room = np.quantile(rooms, 0.75) if goal.prices is None else rooms.min()
        return bool(room <= BEYOND_DOUBT * np.sqrt(estimates.variance[output][self.fitted].max()))

    @single_threaded
    def retuned(self, steps: int) -> Tuning:
        """Return the tuning after so many steps of the optimiser on each output's constants."""
        fits = {output: process.refitted(steps) for output, process in self.processes.items()}
        tuning = replace(self.tuning, fits={output: fit[0] for output, fit in fits.items()})
        if not self.domain.is_open:
            # Evidence that is already overwhelming is not worked out again.
            if tuning.evidence < BEYOND_DOUBT**2:
                evidence = max(each.evidence(steps) for each in self.processes.values())
                tuning = replace(tuning, evidence=evidence)
            return tuning
        if not np.isnan(self.domain.log_offsets).all():
            # Would the values be likelier with wide ranges on the other scale?
            other = replace(tuning, is_log=not tuning.is_log)
            frame = other.frame(self.domain)
            processes = self.processes.items()
            gain = sum(fits[out][1] - p.misfit_in(frame, fits[out][0]) for out, p in processes)
            tuning = other if gain > (FOR_A_LOG_SCALE if other.is_log else 0.0) else tuning
        return self._focused(tuning)

    def _focused(self, tuning: Tuning) -> Tuning:
        """Return the tuning with a frame around the designs that noise cannot tell from the best.

        Only a ranking closes in on one place. Any other answer lies along a limit or a front.
        """
        if not self._closes_in:
            return tuning
        process = self.processes[self.goal.output]
        tried = self.tried
        costs = tried.beliefs[self.goal.output].mean[tried.order]
        reach = NOISE_REACH * np.sqrt(self.noise + process.prior.own)
        elite = max(int((costs < costs[0] + reach).sum()), self.domain.opening)
        good = tried.positions[tried.order][: max(elite, 3 * self.domain.opening)]
        return replace(tuning, good=tuple(good.tolist()), elite=elite)

    @cached_property
    def noise(self) -> float:
        """The variance of one value of the first output, as it bears on the good designs."""
        good = np.array(self.tuning.good[: self.tuning.elite]) if self.tuning.good else self.fitted
        return float(self.processes[self.goal.output].noise_among(good[: POOL // 4]))

    # The designs that were tried

    @single_threaded
    def outlook(self, positions: Array, new: Array | None = None) -> Outlook:
        """Return the outlook of these designs of the run, and of `new` points."""
        goal = self.goal.reordered(positions)
        points = self.domain.points[positions]
        count = self.estimates.count[positions]
        if new is not None and self.domain.space is not None:
            designs = [None] * len(new) if goal.prices is None else self.domain.space.designs(new)
            goal = goal.with_designs(designs)
            points = np.vstack([points, new])
            positions = np.append(positions, -1 - np.arange(len(new)))
            count = np.append(count, np.zeros(len(new)))
        return Outlook(self.processes, goal, points, positions, count)

    @cached_property
    def tried(self) -> Outlook:
        """The outlook of the designs that may be picked, and of the baseline."""
        is_eligible = self.estimates.eligible[self.fitted]
        positions = self.fitted[is_eligible] if is_eligible.any() else self.fitted
        if self.goal.baseline is not None:
            positions = np.append(positions, np.flatnonzero(self.goal.baseline))
        return self.outlook(np.unique(positions))

    @cached_property
    def has_shown_its_tails(self) -> Array:
        """The mask of the `tried` designs with the runs that a claim on a percentile takes.

        The fit alone is too easily taken in by a few calm days.
        """
        tails = filter(self.estimates.has_a_tail, self.goal.outputs)
        needed = max((values_for_a_tail(output, USUAL_CONFIDENCE) for output in tails), default=0)
        return np.asarray(self.tried.count >= min(needed, self.estimates.population))

    @cached_property
    @single_threaded
    def picked(self) -> Array:
        """The mask of the picks, over all designs of the run."""
        tried = self.tried
        goal = self.goal
        among = self.estimates.eligible[tried.positions] & np.isin(tried.positions, self.fitted)
        # If enough are left, pass over possible wild values, and designs with too few runs for a
        # tail.
        is_plausible = among & ~self._may_be_wild[tried.positions]
        among = is_plausible if is_plausible.sum() >= goal.wanted else among
        if (among & tried.is_safe & self.has_shown_its_tails).sum() >= goal.wanted:
            among &= self.has_shown_its_tails
        picked = tried.answer(among)
        if picked.sum() == 1 and len(goal.objectives) == 1 and goal.prices is None:
            # Among designs that are as good as tied, take the one with the most values.
            costs = tried.beliefs[goal.output].mean
            is_as_good = costs <= costs[picked] + NEGLIGIBLE * np.sqrt(self.noise)
            is_as_good &= among & tried.is_safe & (np.abs(tried.clearances(picked)) < 1)
            most_run = np.where(is_as_good | picked, tried.count + picked / 2, -1).argmax()
            picked = np.arange(picked.size) == most_run
        return np.isin(np.arange(len(self.domain.points)), tried.positions[picked])

    @cached_property
    @single_threaded
    def finalists(self) -> Array:
        """The mask of the picks, the baseline, and the tried designs likeliest to replace a pick.

        Among near ties those with the most values stay, so that their runs add up.
        """
        tried = self.tried
        is_final = self.picked.copy()
        clearances = tried.clearances(is_final[tried.positions]).clip(0.0, 1e6)
        # A rival's claim rises with the logarithm of its count, and falls with its clearance.
        claims = np.log(np.maximum(tried.count, 1)) - clearances * (1 + clearances / 2)
        is_rival = self.estimates.eligible[tried.positions] & ~is_final[tried.positions]
        rivals = np.flatnonzero(is_rival)[np.argsort(-claims[is_rival], kind="stable")[:RIVALS]]
        is_near = clearances[rivals] < BEYOND_DOUBT * 3 / 4
        # The strongest rival is a finalist however far behind it is.
        is_near[:1] = True
        is_final[tried.positions[rivals[is_near]]] = True
        return is_final if self.goal.baseline is None else is_final | self.goal.baseline

    @cached_property
    def is_startling(self) -> Array:
        """The mask of the designs whose values are far better than those of the good ones."""
        output = self.goal.output
        costs = self.processes[output].scale.costs(self.estimates.mean[output])
        return np.asarray((costs < -KNEE) & self._is_held & (output not in self.goal.limited))

    @property
    def _may_be_wild(self) -> Array:
        """The mask of the startling designs whose lead one wild value could explain.

        A design with only one value is judged by how far those of the others have jumped.
        """
        estimates = self.estimates
        output = self.goal.output
        lead = np.abs(estimates.mean[output] - self.processes[output].scale.origin)
        variance = estimates.variance[output]
        count = estimates.count.clip(1)
        errors = np.sqrt(np.where(count > 1, variance / count, variance[self.fitted].max()))
        return np.asarray(self.is_startling & (lead < BEYOND_DOUBT / 2 * errors))

    # Where else to look

    @single_threaded
    def prospects(self, rng: np.random.Generator) -> tuple[Outlook, Array | None]:
        """Return the outlook of the finalists and the designs likeliest to beat them.

        With it comes the point that looks best of all, if that is new, and else None.
        """
        peak = None
        estimates = self.estimates
        if self.domain.is_open:
            old, new, peak = self._bred(rng)
        else:
            old = self._listed(rng)
            new = None
        # The model knows nothing of the values of a design that it was not fitted to.
        is_clear = (estimates.eligible & np.isin(np.arange(estimates.count.size), self.fitted))[old]
        old = old[is_clear | (estimates.open & ~estimates.known)[old]]
        many = self.outlook(np.union1d(old, np.flatnonzero(self.finalists)), new)
        is_final = (many.positions >= 0) & self.finalists[many.positions.clip(0)]
        clearances = np.where(is_final, -np.inf, many.clearances(self.picks_among(many)))
        kept = clearances.argsort(kind="stable")[: POOL + is_final.sum()]
        return many.of(np.sort(kept[clearances[kept] < np.inf])), peak

    def picks_among(self, outlook: Outlook) -> Array:
        """Return the mask of the picks over the designs of an outlook."""
        return np.isin(outlook.positions, np.flatnonzero(self.picked))

    def _listed(self, rng: np.random.Generator) -> Array:
        """Return the positions of a list's designs that a round should look at.

        Of a long list, they are those that are fitted, those near the finalists, and a random few.
        """
        points = self.domain.points
        if len(points) <= 5 * POOL:
            return np.arange(len(points))
        features = self._frame.features(points)
        process = self.processes[self.goal.output]
        finalists = features.of(np.flatnonzero(self.finalists)[: 2 * RIVALS])
        distance = features.squares(finalists, process.prior.weights).min(axis=1)
        # Random factors on the distances make this a sample that favours the near ones.
        near = np.argpartition(distance * rng.exponential(size=len(points)), 3 * POOL)[: 3 * POOL]
        return np.union1d(self.fitted, [*near, *rng.integers(len(points), size=POOL)])

    def _bred(self, rng: np.random.Generator) -> tuple[Array, Array, Array | None]:
        """Return old designs' positions, new points near the good ones, and the best of those."""
        tried = self.tried
        goal = self.goal
        frame = self._focused(self.tuning).frame(self.domain)
        breeder = Breeder(self.domain, frame, rng)
        leaders = self.domain.points[self.picked] if self.picked.any() else None
        best = tried.points[tried.order[:3]]
        if len(goal.objectives) == 1:
            for _ in range(4):  # a climb towards the design that looks best
                steps = np.vstack([best, breeder.near(best, 60, finer=True)])
                outlook = self.outlook(*self.domain.split(steps))
                best = outlook.points[outlook.order[:3]]
            leaders = best[:1] if leaders is None else np.vstack([best[:1], leaders])
        latest = self.domain.points[np.sort(self.fitted)[-20:]]
        if leaders is not None:
            latest = np.vstack([latest, leaders[rng.integers(len(leaders), size=20)]])
        size = POOL if self._closes_in else 2 * POOL
        old, new = self.domain.split(np.vstack([best[:1], breeder.near(latest, size)]))
        if len(new) < POOL // 10:  # nearly all that is near has been tried
            new = self.domain.split(np.vstack([new, breeder.spread(POOL // 2)]))[1]
        peak = self.domain.split(best[:1])[1]
        old = np.union1d(old, tried.positions[tried.order[: POOL // 10]])
        return old, new, peak if len(peak) else None
