"""A guided round: which designs the model wants tried, and how many runs the finalists get.

Each run goes to the design that wins one draw of the posterior, which is Thompson sampling. A draw
that a finalist wins goes to the finalists together, and the policy shares those runs out.
benchmarks/rivals.py and real_simulators.py check the constants.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import TINY, Array
from ..decision.question import Question
from ..inference.estimates import LEAST_COUNT, Estimates
from ..inputs.designs import spread_order
from ..models.breeding import Breeder
from ..models.frame import Frame
from ..models.guided import Guided
from ..models.outlook import Outlook
from ..models.surrogate import MOST_ROWS, POOL, RIVALS, Surrogate
from ..models.threads import single_threaded
from .ballot import Ballot, Truth

LEAST_ROUND = 4
"""The fewest runs of a round."""

ROUND = 1 / 12
"""A round's runs, as a share of those so far."""

LATE_ROUND = 1 / 4
"""The share towards which a round grows once the model is full, and dearest to fit."""

WIDER = 1.6
"""Draws take the errors to be so many times as large. That spreads the runs, and slopes are best
seen from afar."""

DRAWS_A_RUN = 4
"""A run is chosen among the winners of so many draws, the quick ones first."""

MOST_PARTS = 16
"""A round is chosen in so many parts at most, each of which knows what the earlier ones took."""

CHECKING = 0.08
"""The least share of a round for the finalists, where noise matters."""

CHECKING_LIMITS = 0.35
"""The least share for the finalists under limits."""

CHECKING_A_TARGET = 0.7
"""The least share for the finalists once only their own values keep a target from being met, or the
leader from being picked."""

CHECKING_A_LEVEL = 0.85
"""The least share for the finalists if all doubt of the limits is common to the designs that
contend."""

HALF_FREE = 25.0
"""The runs for each design at which half of a round ignores the model, so that a design unlike its
neighbours shows."""

HALF_FREE_FOR_A_TARGET = 1.0
"""The runs that take the place of `HALF_FREE` for a target on a list, which needs values of every
design anyway."""

FREE_IF_STALLED = 0.5
"""The share of a round that ignores the model in a search that has stalled, unless noise explains
it. It may be on a poor branch."""

WIDEST_GAP = 2.5
"""The widest gap between the designs along a range that is left empty, in cells of the opening. The
opening leaves little more than two."""

NEIGHBOURS = 5
"""The number of nearest designs whose failures count against a design."""

BY_CHANCE = 0.02
"""A design is avoided if its neighbours have failed more often than has this chance."""

OUTAGE = 8
"""So many failures in a row are put down to their time, as when a bug was then mended."""


class Wanted(NamedTuple):
    """What a round is to run.

    Attributes:
        old: The runs of each design of the run.
        new: The points to add to the run, each for `repeats` runs.
        finalists: The mask of the designs that share `shared` runs more.
    """

    old: Array
    new: Array
    repeats: int = 1
    finalists: Array | None = None
    shared: int = 0


class Explorer:
    """The chooser of a guided round's runs.

    It keeps nothing from round to round, so any worker can carry a run on.

    Args:
        is_timed: Whether time is what runs out, and not the number of replications.
    """

    def __init__(
        self,
        question: Question,
        model: Guided,
        estimates: Estimates,
        is_timed: bool,
        rng: np.random.Generator,
    ) -> None:
        self._question = question
        self._model = model
        self._estimates = estimates
        self._domain = model.domain
        self._is_timed = is_timed
        self._rng = rng
        self._begun = estimates.begun
        self._runs = int(estimates.begun.sum())

    @single_threaded
    def round(self, size: int | None) -> Wanted:
        """Choose about `size` runs, or else as many as the model can go without news."""
        wanted = self._fresh_round(size)
        # A design whose warm-up is paid for gets a run in any case.
        return wanted._replace(old=np.maximum(wanted.old, self._is_warming))

    @cached_property
    def _is_warming(self) -> Array:
        """The mask of the designs whose first calls are paid for, and that have no value yet."""
        is_warmed = np.isin(np.arange(self._begun.size), self._estimates.warmed)
        return np.asarray(is_warmed & (self._begun == 0) & self._estimates.open)

    def _fresh_round(self, size: int | None) -> Wanted:
        """Choose a round's runs: the opening, or else guided runs and some unguided ones."""
        domain = self._domain
        estimates = self._estimates
        is_opened = estimates.known | (estimates.running > 0) | self._is_warming
        unopened = domain.opening - int(is_opened.sum())
        if unopened <= 0 and not estimates.known.any() and self._is_warming.any():
            return self._nothing
        # The opening goes on until it is all begun, and half of it has come back.
        is_blind = unopened > 0 or estimates.known.sum() < domain.opening / 2
        if is_blind and (runs := self._unguided(size or max(unopened, 1), only_untried=True)):
            return runs
        surrogate = self._model.surrogate(self._question.goal, estimates)
        so_far = self._begun[surrogate.tuning.since if surrogate else 0 :].sum()
        usual = int(max(ROUND * so_far, LATE_ROUND * (so_far - MOST_ROWS), LEAST_ROUND))
        if surrogate is None or not estimates.eligible.any():
            size = size or (domain.opening if domain.is_open else usual)
            return self._unguided(size) or self._nothing
        repeats = self._repeats(surrogate, size)
        if size is None:
            size = min(usual, repeats * max(3 * domain.sizes.size, 10)) if domain.is_open else usual
        free = self._randomly_rounded(size * self._unguided_share(surrogate))
        guided = self._guided(surrogate, size - free, repeats)
        others = self._unguided(free, besides=guided.old > 0) or self._nothing
        new = domain.split(np.vstack([guided.new, others.new, self._into_gaps(surrogate)]))[1]
        return guided._replace(old=guided.old + others.old, new=new)

    @property
    def _nothing(self) -> Wanted:
        return Wanted(np.zeros(self._begun.size), np.zeros((0, self._domain.sizes.size)))

    def _randomly_rounded(self, runs: float) -> int:
        """Round up or down by chance, so that small shares add up over the rounds."""
        return int(runs + self._rng.random())

    # Runs that ignore the model

    def _unguided_share(self, surrogate: Surrogate) -> float:
        """Return the share of the round that ignores the model."""
        if self._domain.is_open and self._has_stalled(surrogate):
            return FREE_IF_STALLED * (1 - self._noise_share(surrogate, self._domain.opening))
        needs_all = self._question.target.reason and self._model.least_count
        per_design = self._runs / self._domain.size
        return per_design / (per_design + (HALF_FREE_FOR_A_TARGET if needs_all else HALF_FREE))

    def _has_stalled(self, surrogate: Surrogate) -> bool:
        """Return whether the latest third of the designs hold none better than all before them."""
        goal = self._question.goal
        known = np.flatnonzero(self._estimates.eligible)
        known = known[known >= surrogate.tuning.since]
        if not goal.is_ranking or not known.size:
            return False
        later = known.size - 1 - goal.costs(self._estimates.mean)[0][known].argmin()
        return bool(later > max(known.size / 3, self._domain.opening))

    def _unguided(
        self, size: int, only_untried: bool = False, besides: Array | None = None
    ) -> Wanted | None:
        """Choose one run each of designs from all over the domain that lack values.

        Return None if none does.
        """
        domain = self._domain
        estimates = self._estimates
        old, new, *_ = self._nothing
        wanting = estimates.open & estimates.in_play & (self._begun == 0)
        if not only_untried and not domain.is_open:
            wanting = self._model.lacking(estimates)
        if domain.is_open:  # only those that it was given, since the rest were made for old rounds
            wanting &= (estimates.time == 0) & (np.arange(old.size) < 2)
        if besides is not None:
            wanting = wanting & ~besides
        # Those with the fewest runs go first, and the baseline a turn early.
        order = spread_order(old.size)
        baseline = self._question.goal.baseline
        turns = self._begun if baseline is None else self._begun - baseline
        order = order[np.argsort(turns[order], kind="stable")]
        old[order[wanting[order]][:size]] = 1
        left = size - int(old.sum())
        if domain.is_open and left > 0:
            breeder = Breeder(domain, Frame(domain), self._rng)
            new = domain.split(breeder.spread(left))[1]
            if not len(new):
                new = domain.split(breeder.spread(POOL))[1][:left]
        return Wanted(old, new) if old.any() or len(new) else None

    def _into_gaps(self, surrogate: Surrogate) -> Array:
        """Return the leader, moved into each stretch of a range that no run has seen.

        Such stretches appear after a range was widened. The model would hardly look so far from
        where it has closed in.
        """
        domain = self._domain
        points = [self._nothing.new]
        if domain.space is None or not domain.is_open:
            return points[0]
        leader = surrogate.tried.points[surrogate.tried.order[0]]
        for at, places in enumerate(domain.points[self._begun > 0].T):
            seen = np.sort(np.append(places[~np.isnan(places)].clip(0, 1), [0.0, 1.0]))
            gaps = np.diff(seen)
            for gap in np.flatnonzero(gaps > WIDEST_GAP / domain.opening + 1 / domain.sizes[at]):
                point = np.nan_to_num(leader, nan=0.5)[None]
                point[0, at] = seen[gap] + gaps[gap] / 2
                point = domain.space.snapped(point)
                # Snapping to a level must leave the point in the middle half of the gap.
                if abs(point[0, at] - seen[gap] - gaps[gap] / 2) < gaps[gap] / 4:
                    points.append(point[domain.space.allows(point)])
        return np.vstack(points)

    # Runs that follow it

    def _repeats(self, surrogate: Surrogate, size: int | None) -> int:
        """Return the number of runs for each new design.

        Once the frame holds more designs than the model can fit, noise is best averaged before the
        fit.
        """
        if not self._domain.is_open or self._noise_share(surrogate, self._domain.opening) < 0.5:
            return 1
        crowding = 0
        if surrogate.in_view.size > surrogate.fitted.size:
            crowding = int(self._estimates.count[surrogate.in_view].sum()) // MOST_ROWS
        return 1 + max(crowding, (size or 0) // POOL)

    def _noise_share(self, surrogate: Surrogate, rivals: int) -> float:
        """Return, from 0 to 1, how much noise has to do with the order of the best designs.

        Those are the picks and so many `rivals`.
        """
        estimates = self._estimates
        goal = self._question.goal
        if estimates.is_noiseless:
            return 0.0
        if not goal.is_ranking:
            return 1.0
        costs = np.sort(surrogate.tried.beliefs[goal.output].mean)[: goal.wanted + rivals]
        # The noise's variance, against the square of half the range of their costs.
        return float(surrogate.noise / (surrogate.noise + np.ptp(costs) ** 2 / 4))

    def _guided(self, surrogate: Surrogate, size: int, repeats: int) -> Wanted:
        """Choose `size` runs by Thompson sampling, as in "A guided round" of docs/method.md."""
        estimates = self._estimates
        finalists = surrogate.finalists
        outlook, peak = surrogate.prospects(self._rng)
        inside = outlook.positions.clip(0)
        is_old = outlook.positions >= 0
        picked = surrogate.picks_among(outlook)
        is_final = is_old & finalists[inside]
        is_fresh = (outlook.count == 0) & ~(is_old & (estimates.running[inside] > 0))
        quickness, is_failing = self._speed_and_failures(surrogate, outlook)
        allowed = np.where(is_old, estimates.open[inside], True) & ~(is_failing & is_fresh)
        noise_share = self._noise_share(surrogate, RIVALS)
        # Tried designs may run again only in a share of the rounds, as far as noise matters.
        allowed &= is_fresh | ((outlook.count > 0) & (self._rng.random() < noise_share))

        # The finalists get the share of the draws that they win, for the time that they take.
        slots = max(size // repeats, 1)
        truth = outlook.draw(
            DRAWS_A_RUN * int(np.clip(slots, MOST_PARTS, 4 * MOST_PARTS)), self._rng, WIDER
        )
        ballot = Ballot(outlook, picked, quickness, self._domain.is_open)
        winners = ballot.votes(truth, allowed | is_final)
        won = winners.sum(axis=0)
        usual = won @ quickness / won.sum() if won.any() else 1.0
        pace = min(quickness[is_final].max(initial=0) / usual, 1)
        least = self._least_share(surrogate, truth, won) * pace
        share = max(won[is_final].sum() / (won.sum() + TINY), least) * noise_share
        if self._waits_for_finalists(surrogate):
            share = max(share, CHECKING_A_TARGET)
        shared = self._randomly_rounded(size * share)
        if not (finalists & estimates.open).any():
            shared = 0

        # The rest go part by part to the best of the others, of which an untried one gets only one.
        runs = np.zeros(picked.size)
        allowed = allowed & ~is_final
        left = (size - shared) / repeats
        if peak is not None and left > 0:
            # The point that looks best goes first, though less often if it is slow.
            is_peak = allowed & np.isclose(outlook.points, peak, 0, 1e-12, True).all(axis=1)
            is_peak &= quickness >= usual * self._rng.random()
            runs = runs + is_peak
            allowed = allowed & ~is_peak
            left = left - is_peak.sum()
        wanted = self._randomly_rounded(max(left, 0))
        for size_of_part in np.diff(np.linspace(0, wanted, MOST_PARTS + 1).round()).astype(int):
            if not size_of_part or not allowed.any():
                continue
            draws = self._rng.integers(
                len(winners), size=DRAWS_A_RUN * min(size_of_part, MOST_PARTS)
            )
            some = {output: means[draws] for output, means in truth.items()}
            odds = ballot.votes(some, allowed).sum(axis=0)
            if odds.any():
                chosen = self._rng.multinomial(size_of_part, odds / odds.sum())
                runs += np.where(is_fresh, chosen > 0, chosen)
                allowed &= ~(is_fresh & (chosen > 0))

        # If no other design has won a run, the finalists get the round.
        if not runs.any():
            shared = max(shared, size if noise_share else 1)

        old = np.bincount(inside, runs * is_old, finalists.size) * repeats
        owed = self._owed(surrogate, shared)
        shared = max(shared - int(owed.sum()), 0)
        return Wanted(old + owed, outlook.points[~is_old & (runs > 0)], repeats, finalists, shared)

    def _least_share(self, surrogate: Surrogate, truth: Truth, won: Array) -> float:
        """Return the least share of the round that goes to the finalists.

        Under limits, the designs that win may all be in doubt together, as when a few seeds have
        set their level. Only a long series on one of them can settle that.
        """
        goal = self._question.goal
        if not goal.limits or not won.any():
            return CHECKING
        weights = won / won.sum()
        common = []
        for output in goal.limited:
            costs = surrogate.processes[output].scale.costs(truth[output])
            # The variance of the winners' weighted mean, over their mean variance: 1 if they move
            # as one.
            common.append((costs @ weights).var() / (costs.var(axis=0) @ weights + TINY))
        return max(CHECKING_LIMITS, CHECKING_A_LEVEL * float(np.mean(common)))

    def _waits_for_finalists(self, surrogate: Surrogate) -> bool:
        """Return whether only the finalists' own values hold back the target or the pick."""
        question = self._question
        tried = surrogate.tried
        is_unproved = tried.is_safe & ~surrogate.has_shown_its_tails
        if question.goal.limits and is_unproved[tried.order[0]]:
            return True
        rests_on_them = question.target.reason is not None and not self._model.least_count
        return rests_on_them and question.has_explored(self._estimates)

    def _owed(self, surrogate: Surrogate, shared: int) -> Array:
        """Return the runs that the picks and the baseline need whatever their comparisons say.

        They take up to half of the finalists' runs. A few more show whether there is noise at all,
        and whether a startling value was luck.
        """
        estimates = self._estimates
        question = self._question
        picked = surrogate.picked
        begun = estimates.count + estimates.running
        leader = surrogate.tried.order[:1]
        leaders = picked
        if not picked.any() or not surrogate.has_shown_its_tails[leader].all():
            leaders = picked | np.isin(np.arange(begun.size), surrogate.tried.positions[leader])
        is_judged = question.target.reason is not None or bool(question.goal.limits)
        lacking = ((LEAST_COUNT if is_judged else 3) - begun) * leaders
        for _, short in question.short_tails(estimates, leaders):
            lacking = np.maximum(lacking, short * leaders)
        lacking = lacking.clip(0) * estimates.open
        owed = np.zeros(begun.size)
        for position in self._rng.permutation(np.flatnonzero(lacking)):
            owed[position] = min(np.ceil(lacking[position]), (shared + 1) // 2 - owed.sum())
        # Keep up log2(runs) repeats, which show whether there is any noise.
        if np.maximum(begun - 1, 0).sum() < np.log2(self._runs + 1) and not owed.any():
            owed[(leaders & estimates.open).argmax()] = (leaders & estimates.open).any()
        if not estimates.is_noiseless:
            owed = np.maximum(owed, surrogate.is_startling & (begun < 2) & estimates.open)
        if (baseline := question.goal.baseline) is not None:
            owed += baseline & estimates.open & (self._begun < min(self._runs / 8, LEAST_COUNT))
        return owed

    def _speed_and_failures(self, surrogate: Surrogate, outlook: Outlook) -> tuple[Array, Array]:
        """Return how quick each design is likely to be, and whether runs keep failing near it.

        Failures are set against those that come by chance, which show in designs that also work.
        """
        estimates = self._estimates
        size = len(outlook.points)
        tries = estimates.count + estimates.failures
        # In a search, a long row of failed designs that has since ended was an outage.
        has_only_failed = (estimates.failures > 0) & ~estimates.known & self._domain.is_open
        row = estimates.known.cumsum()
        is_long = np.bincount(row, has_only_failed)[row] >= OUTAGE
        in_an_outage = has_only_failed & is_long & (row < row[-1])
        has_failed = np.flatnonzero((estimates.failures > 0) & ~in_an_outage)[-MOST_ROWS:]

        tried = np.union1d(surrogate.fitted, has_failed)
        durations = np.maximum(estimates.time[tried] / tries[tried], TINY)
        if not has_failed.size and not (self._is_timed and np.ptp(durations) > 0):
            return np.ones(size), np.zeros(size, dtype=bool)
        frame = surrogate.processes[self._question.goal.output].frame
        here, there = frame.features(outlook.points), frame.features(self._domain.points[tried])
        squares = here.squares(there, np.ones(self._domain.sizes.size + 1))
        nearest = squares.argsort(axis=1)[:, :NEIGHBOURS]

        # A tried design takes its nearest one's duration, and a new one the geometric mean of
        # three.
        logs = np.log(durations.clip(durations.max() / 1e6))
        expected = np.where(
            outlook.count > 0, logs[nearest[:, 0]], logs[nearest[:, :3]].mean(axis=1)
        )
        quickness = np.exp(expected.min() - expected) if self._is_timed else np.ones(size)

        repeats = (tries - 1).clip(0)
        known = estimates.known
        by_chance = (estimates.failures[known].sum() + 1) / (repeats[known].sum() + 12)
        failed, runs = (
            counts[tried][nearest].sum(axis=1) for counts in (estimates.failures, tries)
        )
        # The incomplete beta function gives the binomial chance of so many failures or more.
        chance = scipy.special.betainc(failed.clip(TINY), runs - failed + 1, min(by_chance, 1.0))
        return quickness, chance < BY_CHANCE
