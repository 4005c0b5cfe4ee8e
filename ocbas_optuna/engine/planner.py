"""The planner says which work a run starts next."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from ..inference.estimates import Estimates
from ..inputs.designs import spread_stride
from ..inputs.spaces import Space
from ..policies.planning import Round, plan
from ..policies.substitute import substitute
from .ending import Ending
from .experiment import Experiment
from .ledger import Claim, Ledger
from .observations import Observations
from .schedule import Probe, Schedule, in_turn


class Planner:
    """Has the policy plan rounds, and hands each out a piece at a time.

    A new design joins the run only when its turn comes, so a round that is cut short leaves none.

    Args:
        admit: A function that gives a design's position, and adds it to the run if it is new.
    """

    def __init__(
        self,
        experiment: Experiment,
        seen: Observations,
        ledger: Ledger,
        ending: Ending,
        admit: Callable[[Any], int],
    ) -> None:
        self._experiment = experiment
        self._seen = seen
        self._ledger = ledger
        self._ending = ending
        self._schedule = Schedule()
        self._admit = admit
        self._number = 0

    @property
    def uncommitted(self) -> float:
        """The budget that will be left once the running work is in. It may be negative."""
        return self._ending.remaining - self._ledger.running_time

    def fair_share(self, position: int) -> float:
        """Return the longest slice that leaves each design its turn, and each worker its part."""
        duration = self._seen.typical_duration(position)
        count = self._seen.count
        left = min(self.uncommitted, self.starts_left * duration if duration else self.uncommitted)
        # Two parts are kept for each design that has fewer than two values.
        starting = count.count(0.0) + count.count(1.0)
        return left / (2 * starting + len(self._ledger.claims) + 1)

    @property
    def rounds_played(self) -> int:
        schedule = self._schedule
        # A round that still has work left is not counted, unless the run has ended.
        return schedule.round - bool(
            (schedule.owed or schedule.probes) and not self._ending.is_done
        )

    def by_design(self, time: float | None) -> dict[Any, float]:
        """Return the slices of `time`, or of a round, in the order to run them.

        It starts nothing.
        """
        estimates = self._seen.estimates(self._ending.cap)
        designs = self._experiment.designs.items
        slices, newcomers, *_ = self._plan(estimates, self._ending.remaining, time)
        # The slices of the run's designs come first, and then those of the newcomers.
        old, new = np.split(slices, [len(designs)])
        by_design = {designs[at]: float(old[at]) for at in in_turn(old).tolist()}
        return by_design | dict(zip(newcomers, new.tolist(), strict=True))

    def first_turn(self, number: int) -> int | None:
        """Return the design for the `number`th piece of work of all, if nobody has touched it yet.

        Workers that start together cannot see each other, but can have different numbers. Those
        make their guided rounds differ too.
        """
        self._number = number
        size = len(self._experiment.designs)
        question = self._experiment.question
        if number >= min(size, question.model.opening):
            return None
        # A stride spreads the first pieces of work over the whole list.
        position = number * spread_stride(size) % size
        if question.goal.prices is not None:  # the cheapest first, as far as they are wanted
            position = int(question.goal.prices.argsort(kind="stable")[number])
            if not self._seen.estimates(None).untried[position]:
                return None
        is_touched = self._seen.tries(position) or position in self._ledger.running
        return None if is_touched else position

    def next_turn(self) -> int | None:
        """Return the design whose turn it is, or None if no more should start."""
        if not self._may_start():
            return None
        position = self._next_of_the_round()
        if position is None:
            self._begin_round()
            position = self._next_of_the_round()
        return position

    def turn_within(self, part: Space) -> int | None:
        """Return a design of a search for work that has to keep to this `part` of the space."""
        estimates = self._seen.estimates(self._ending.cap)
        question = self._experiment.question.sized(estimates)
        rng = np.random.default_rng([self._ledger.names.key, self._number, self._begun])
        design = substitute(question, estimates, part, rng)
        return None if design is None else self._admit(design)

    def _next_of_the_round(self) -> int | None:
        """Return the round's next design that is still open, and drop the closed ones before it."""
        ledger = self._ledger
        schedule = self._schedule
        if schedule.probes and self._begun >= schedule.stale_at:
            schedule.probes.clear()
        while schedule.owed or schedule.probes:
            is_a_probe = schedule.is_a_probe_next(self._begun)
            position = (
                self._admit(schedule.probes[0].design) if is_a_probe else next(iter(schedule.owed))
            )
            if self._ending.is_open(position, ledger.running.get(position, 0)):
                return position
            if is_a_probe:
                schedule.probes.popleft()
            else:
                del schedule.owed[position]
        return None

    def _begin_round(self) -> None:
        """Plan a round, allowing for the work in flight, and put it on the schedule."""
        ledger = self._ledger
        schedule = self._schedule
        ending = self._ending
        size = len(self._experiment.designs)
        question = self._experiment.question
        estimates = self._seen.estimates(ending.cap, ledger.running_counts(size))
        may_be_full = ending.designs_fill_up and ledger.running and not question.model.is_open
        if may_be_full and not estimates.open.all():
            wanted = question.sized(estimates).progress(estimates)[1]
            if not (wanted & estimates.open).any():
                return  # what is running fills every design that matters
        ledger.names.adapt(estimates.streams, self._experiment.outputs[0])
        planned = self._plan(estimates, self.uncommitted)
        slices = planned.slices.copy()
        # Probes are scheduled one by one, so they get no slice as well.
        slices[list(planned.probes)] = 0.0
        schedule.begin(slices[:size], estimates.duration * estimates.known, estimates.begun == 0)
        schedule.add_probes(self._probes(planned, estimates) if planned.probes else (), self._begun)

    def _probes(self, planned: Round, estimates: Estimates) -> Iterator[Probe]:
        """Yield the single replications that the model asks for in a round.

        Each group of designs gets seeds of its own. What one seed does to them is soon known, and a
        search must not come to suit a few seeds.
        """
        designs = [*self._experiment.designs.items, *planned.newcomers]
        places = [*dict.fromkeys(planned.probes)]
        groups = 1
        first = 0
        if planned.group and not estimates.is_noiseless:
            groups = max(round(len(places) / planned.group), 1)
            first = self._ledger.fresh_index(self._begun, planned.group)
        runs = Counter(planned.probes)
        seeds_a_group = min(runs.values())
        for number, place in enumerate(places):
            # The designs are dealt evenly into groups, and each group starts at an index of its
            # own.
            index = first + number * groups // len(places) * seeds_a_group
            yield from [Probe(designs[place], index)] * runs[place]

    def should_wait(self, least: int = 0) -> bool:
        """Return whether to start nothing for now, since late runs should meet the target.

        It does not wait while fewer than `least` others are out.
        """
        self._ending.catch_up()
        ledger = self._ledger
        if self._experiment.question.target.reason is None or not ledger.has_overtaken:
            return False
        running = ledger.running_counts(len(self._experiment.designs))
        return running is not None and self._ending.will_be_met(running) and ledger.can_wait(least)

    def has_room(self, position: int) -> bool:
        """Return whether a replication of this design may start out of turn."""
        running = self._ledger.running.get(position, 0)
        return self._may_start() and not self._ending.is_full(position, running)

    def start(self, position: int, most: int, holder: Hashable = None, least: float = 0.0) -> Claim:
        """Claim up to `most` replications of what the design is owed, and one at least.

        A `holder` names them itself, if it needs to. A slice that is lengthened to `least` time
        ends the round, which was planned without that.
        """
        probes = self._schedule.probes
        if probes and probes[0].design == self._experiment.designs.items[position]:
            expected = self._seen.typical_duration(position)
            first = probes.popleft().first_index
            claim = Claim(position, 1, 0.0, expected, self._schedule.round, first_index=first)
        else:
            claim = self._claim_of_a_slice(position, most, least)
        claim.turn = self._begun
        self._ledger.claim(claim, holder)
        if holder is None:
            self._ledger.name(claim, claim.size)
        return claim

    def _claim_of_a_slice(self, position: int, most: int, least: float) -> Claim:
        """Take up to `most` replications from the design's slice, lengthened to `least` time."""
        duration = self._seen.mean_duration(position)
        left = self._seen.left(position) - self._ledger.running.get(position, 0)
        most = max(int(min(most, left, self.starts_left)), 1)
        # In a space, a further run of the same design would tell less than one of a new design.
        is_open = self._experiment.question.model.is_open
        is_lengthened = least > self._schedule.owed.get(position, 0.0) and not is_open
        if is_lengthened:
            duration = self._seen.typical_duration(position)
            self._schedule.owed[position] = least
            self._schedule.durations[position] = duration
        claim = self._schedule.open(position, most, duration, max(self.uncommitted, 0.0))
        if is_lengthened:
            self._schedule.abandon()
        return claim

    def claim_for_unasked(self, position: int) -> Claim | None:
        """Return the claim for a replication that a user tells unasked, if it needs one."""
        return None

    def finish(self, claim: Claim) -> None:
        """End a claim, and free the time and the seeds of its replications that never ran."""
        self._schedule.close(claim)
        self._ledger.release(claim)

    def replan(self) -> None:
        """Drop the rest of the round, because it was planned without something now known.

        In a space, a round is dear to plan, and a little news does not spoil it.
        """
        if self._experiment.settings.space is None:
            self._schedule.abandon()

    def resume(self) -> None:
        """Go on after a pause. Only a planner of blocks has anything to do for that."""

    def dump(self) -> dict[str, Any]:
        return self._schedule.dump()

    def load(self, stored: Mapping[str, Any]) -> None:
        self._schedule.load(stored)

    def _may_start(self) -> bool:
        return not self._ending.is_done and self.uncommitted > 0 and self.starts_left > 0

    @property
    def starts_left(self) -> float:
        """How many more replications `max_replications` allows to start."""
        return self._experiment.settings.most_replications - self._begun

    @property
    def _begun(self) -> int:
        """The number of replications that are told or in flight."""
        return self._seen.replications + sum(self._ledger.running.values())

    def _plan(self, estimates: Estimates, remaining: float, time: float | None = None) -> Round:
        settings = self._experiment.settings
        left = np.array([remaining])
        question = self._experiment.question.sized(estimates)
        salt = self._ledger.names.key + self._number
        return plan(settings.policy, question, estimates, settings.limit, left, time, salt)
