"""A study's replications, counted into a run that is rebuilt when a trial changes its terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from optuna.distributions import BaseDistribution

from ..inputs.designs import Params
from ..inputs.values import LARGEST, check_bounds
from ..settings import Settings
from ..state import OWN, Claim, Clock, Notes, Run
from ..state.ledger import Ledger
from ..state.names import Names
from .outputs import Outputs
from .records import CUT, LOST, RUINED, UNASKED, Entry
from .space import Space
from .steps import FIXED, Steps

MIXED_UNITS = (
    "This study has durations in your own unit, but some replications were timed in wall-clock"
    " seconds. Each of those is charged its design's mean duration."
)
INCOMPLETE = (
    "Some trials lack a constraint or an output of the goal, or have an infinite one. They count"
    " as failed replications, and an infinite constraint puts its design behind all others."
)
BIASED = (
    "{} cut trials short when their first steps looked bad, so the values that remain are the"
    " lucky ones, and noisy designs look better than they are. Create the study with"
    " pruner=optuna.pruners.NopPruner(), or with OCBASPruner() if each step is a replication."
)
NO_INSTANCE = (
    "The objective gave values without asking for their instances: use sampler.instance(trial) or"
    " replicate(), and start a new study."
)
NO_SEED = (
    "The study is paired, but the objective gave values without asking for their seeds, so pairing"
    " gains nothing: use sampler.seed(trial) or replicate()."
)
NOT_ON_THE_LIST = "Some replications did not run on one of the instances, and are left out."
OUT_OF_BOUNDS = "A value lies outside the bounds: give wider ones."


class History:
    """The terms are the space, the unit of time, the constraints, and what a step is.

    Args:
        sampling: Whether we choose the designs. If not, every trial's parameters are one.
        on_hold: Whether only to collect until `count_all`, since a goal may need many designs.
    """

    def __init__(
        self, settings: Settings, space: Space, outputs: Outputs, sampling: bool, on_hold: bool
    ) -> None:
        self.settings, self.space, self.outputs, self.sampling = settings, space, outputs, sampling
        self.clock = Clock()
        self.constraints: dict[str, None] = {}
        self._on_hold = on_hold
        self._entries: list[tuple[int, Params, Entry, bool]] = []
        self._levels: dict[int, Mapping[str, float]] = {}  # each trial's constraints
        self._trials: dict[int, bool] = {}  # whether each has brought anything fresh
        self._steps = Steps()
        self._run_out: set[Params] = set()
        self.notes = Notes()
        self._run: Run | None = None
        self._ledger = Ledger(Names(settings))
        self._outside: dict[Params, int] = {}  # negative positions, for designs not in the run
        self.key_source = math.inf
        self._built_for: int | None = None  # the space's version; None once other terms change

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def run(self) -> Run | None:
        """With all replications counted. None until there is a design."""
        if self._built_for != self.space.version and not self._on_hold:
            self._rebuild()
        return self._run

    @property
    def ledger(self) -> Ledger:
        """It is there before the run is, and is rebuilt with it."""
        _ = self.run
        return self._ledger

    def hold(self, trial: int, design: Params, size: int = 1, time: float = 0.0) -> Claim:
        """Put a trial in flight with work that was not planned here."""
        ledger = self.ledger
        return ledger.claim(Claim(self._place(design), size, time, time, design=design), trial)

    def release(self, trial: int) -> bool:
        """Gives whether it was in flight."""
        if (claim := self.ledger.claims.get(trial)) is None:
            return False
        claim.finished = 0  # what it has used and not told, such as a killed run, is free again
        if self._run is None:
            self._ledger.release(claim)
        else:
            self._run.planner.finish(claim)
        return not claim.has_lapsed

    def follow(self, trial: int, key: int) -> None:
        """All workers draw their seeds by the key of the first trial, whatever they were given."""
        if trial < self.key_source:
            self.key_source = trial
            self._ledger.names.follow(key)

    def count_all(self) -> Run | None:
        self._on_hold = False
        return self.run

    def position(self, design: Params) -> int | None:
        run = self.run
        return None if run is None else run.designs.positions.get(self.space.canonical(design))

    def learn(self, distributions: Mapping[str, BaseDistribution], new: bool = False) -> None:
        if self.sampling:
            self.space.learn(distributions, new)

    def constrain(self, trial: int, levels: Mapping[str, float]) -> None:
        """Make a trial's constraints outputs of its replications, counted already or not."""
        if levels and repr(levels) != repr(self._levels.get(trial)):
            self._levels[trial] = dict(levels)
            if trial in self._trials or not self.constraints.keys() >= levels.keys():
                self.constraints.update(dict.fromkeys(levels))
                self._built_for = None

    def add(self, trial: int, design: Params, entry: Entry) -> bool:
        """Count a replication. Gives whether it is fresh, and not a step that was run before."""
        unit, steps_repeat = self.clock.unit, self._steps.are_fixed
        self.clock.observe(entry.unit == OWN, entry.value is not None and bool(entry.duration))
        by_steps = entry.step is not None and self.settings.instances is None
        again = by_steps and self._steps.is_again(design, entry)
        now_paired = entry.pair is not None and not self.settings.paired and not self.sampling
        if now_paired:
            self.settings = replace(self.settings, paired=True)
        now_own = unit != OWN == self.clock.unit and self._entries
        if now_paired or now_own or steps_repeat != self._steps.are_fixed:
            self._built_for = None
        if steps_repeat != self._steps.are_fixed:
            self.notes.pop(FIXED, None)
        if again:
            self.notes.warn(self._steps.advice)
        if entry.mark == UNASKED:
            has_instances = self.settings.instances is not None
            self.notes.warn(NO_INSTANCE if has_instances else NO_SEED, undermines=has_instances)
        if self.settings.bounds is not None:
            try:
                self.check_bounds(design, entry)
            except ValueError:
                self.notes.keep(OUT_OF_BOUNDS, undermines=True)
        if entry.mark == CUT:
            self.notes.warn(BIASED.format(entry.cut_by or "A pruner"), undermines=True)
        self._entries.append((trial, design, entry, again))
        fresh = not (again and self._steps.are_fixed)
        self._trials[trial] = fresh or self._trials.get(trial, False)
        if self._run is None:
            self._built_for = None
        elif self._built_for == self.space.version:
            self._count(self._run, trial, design, entry, again)
        return fresh

    def check_bounds(self, design: Params, entry: Entry) -> None:
        if entry.value is not None:
            settings = self.outputs.applied_to(self.settings, ())
            columns = [[entry.value.get(key, math.nan)] for key in self.outputs.stored_names]
            check_bounds(design, columns, settings.outputs, settings.ranges)

    def instance_at(self, pair: object) -> int | None:
        """`pair`, if it is a position in the list of instances."""
        size = 0 if self.settings.instances is None else len(self.settings.instances)
        return pair if isinstance(pair, int) and 0 <= pair < size else None

    def end_trial(self, trial: int, design: Params) -> None:
        """A trial that only repeated steps shows that its design has none left to run."""
        if self._trials.get(trial) is False and self._steps.are_fixed:
            self._run_out.add(design)
            if (run := self.run) and (position := self.position(design)) is not None:
                run.retire(position)

    def _rebuild(self) -> None:
        designs = self.space.designs
        if not self.sampling:
            # A trial that failed before it had its parameters is no design.
            tried = (design for _, design, entry, _ in self._entries if design or entry.value)
            designs = list(dict.fromkeys([*designs, *map(self.space.canonical, tried)]))
        claims = list(self._ledger.claims.values())
        self._ledger = Ledger(Names(self.settings, self._ledger.names.key))
        if designs:
            settings = self.outputs.applied_to(self.settings, self.constraints)
            self._run = run = Run(designs, settings, self.clock, self._ledger)
            run.notes = self.notes
            self._keys = self.outputs.keys(run.terms.outputs)
            for position in range(len(self.space.designs) or len(designs), len(designs)):
                run.tally.exclusions.outsiders.add(position)
            # Those with a duration first, so that the others have a typical one to be charged.
            for each in sorted(self._entries, key=lambda each: not self._is_timed(each[2])):
                self._count(run, *each)
            for design in self._run_out if self._steps.are_fixed else ():
                if design in run.designs.positions:
                    run.retire(run.designs.positions[design])
        for claim in claims:
            self._carry_over(claim)
        self._built_for = self.space.version

    def _place(self, design: Params) -> int:
        design = self.space.canonical(design)
        position = None if self._run is None else self._run.designs.positions.get(design)
        return (
            self._outside.setdefault(design, ~len(self._outside)) if position is None else position
        )

    def _carry_over(self, claim: Claim) -> None:
        """Claim the same again, where its design now stands. It is no longer part of a round."""
        seeds, claim.indices = claim.seeds_left, ()
        claim.position, claim.round = self._place(claim.design), -1
        self._ledger.name_as(self._ledger.claim(claim, claim.holder), seeds)

    def _bring_in(self, design: Params) -> None:
        """Move the claims on a design that has just joined the run."""
        outside = self._outside.get(design)
        for claim in self._ledger.claims.values():
            if claim.position == outside:
                self._carry_over(claim)

    def _is_copy(self, design: Params, entry: Entry) -> bool:
        """As when two studies of the same `seed` are merged."""
        if entry.seed is None or entry.mark == LOST:
            return False
        values = (entry.value or {}).values()
        return self._ledger.copies.is_copy(self._place(design), entry.seed, values)

    def _is_timed(self, entry: Entry) -> bool:
        return entry.duration is not None and self.clock.accepts(entry.unit)

    def _count(self, run: Run, trial: int, design: Params, entry: Entry, again: bool) -> None:
        value, duration, unit, pair, _, mark = entry[:6]
        design = self.space.canonical(design)
        position = run.designs.positions.get(design)
        if position is None and not self.sampling and (design or value):
            position = run.add(design)
            self._bring_in(design)
        if duration and value is not None and not self.clock.accepts(unit):
            self.notes.warn(MIXED_UNITS)
        stray = self.settings.instances is not None and self.instance_at(pair) is None
        if stray and value is not None:
            self.notes.warn(NOT_ON_THE_LIST)
        is_no_news = (again and self._steps.are_fixed) or self._is_copy(design, entry)
        if position is None or stray or mark in (LOST, CUT) or is_no_news:
            run.recorder.charge(position, duration, unit, cut=mark == CUT)
            if position is None and pair is not None and not stray and mark != LOST:
                self._ledger.enter(self._place(design), pair)
            return

        levels = self._levels.get(trial, {})
        is_violated = any(level > LARGEST for level in levels.values())
        if is_violated or (mark == RUINED and self.settings.on_failure is None):
            run.tally.exclusions.ruined.add(position)
        # A constraint of minus infinity is met, by no amount that a mean could take in.
        levels = {name: 0.0 if level < -LARGEST else level for name, level in levels.items()}
        outputs = {} if value is None else {**levels, **value}
        numbers = [outputs.get(key, math.nan) for key in self._keys]
        if not all(abs(number) <= LARGEST for number in numbers):
            if value is not None:
                self.notes.warn(INCOMPLETE)
            numbers = [math.nan] * len(numbers)
        run.recorder.recall(position, numbers, duration, unit, pair)
