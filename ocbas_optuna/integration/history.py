"""A study's replications are counted into a run, which is rebuilt when their meaning changes."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from optuna.trial import FrozenTrial, TrialState

from ..engine import OWN, SECONDS, Claim, Clock, Ledger, Notes, Run
from ..inputs.designs import FEW, Params
from ..inputs.spaces import Space
from ..inputs.values import check_bounds
from ..sampling.repeats import Repeats
from ..sampling.seeds import make_key
from ..settings import Settings
from ..settings.space_rules import check_prices
from .counting import Counting
from .outputs import Outputs
from .records import CUT, UNASKED, Entry
from .roles import Inheritance
from .space import Candidates
from .steps import FIXED, GUESSED, Curves, Steps, Trend

NO_INSTANCE = (
    "The objective gave values without asking for their instances: use sampler.instance(trial) or"
    " replicate(), and start a new study."
)
NO_SEED = (
    "The study is paired, but the objective gave values without asking for their seeds, so pairing"
    " gains nothing: use sampler.seed(trial) or replicate()."
)
OUT_OF_BOUNDS = (
    "A value lies outside the bounds, or is pooled: give wider ones, or for a pooled output neither"
    " `bounds` nor `proven`."
)


class History:
    """Keeps all of a study's entries, and the run that counts them.

    Its counts depend on the space, the unit of time, the constraints, and what a step is.

    Args:
        sampling: Whether we choose the designs. If not, every trial's parameters are one.
        on_hold: Whether only to collect until `count_all`, since a goal may need many designs.
    """

    def __init__(
        self, settings: Settings, space: Candidates, outputs: Outputs, sampling: bool, on_hold: bool
    ) -> None:
        self.settings = settings
        self.space = space
        self.outputs = outputs
        self.sampling = sampling
        self.clock = Clock()
        self.clock.state(settings.unit)
        self.constraints: dict[str, None] = {}
        self._on_hold = on_hold
        self._entries: list[tuple[int, Params, Entry, bool]] = []
        self._inherited: list[tuple[Params, Entry]] = []
        self._levels: dict[int, Mapping[str, float]] = {}  # each trial's constraints
        self._trials: dict[int, bool] = {}  # whether each has brought anything fresh
        self._steps = Steps()
        self._trend = Trend()
        self._curves = Curves()
        self._knows_durations = False
        self._run_out: set[Params] = set()
        self.notes = Notes()
        self._run: Run | None = None
        self._ledger = Ledger(settings.scheme.names(make_key(settings.seed)))
        self._outside: dict[Params, int] = {}  # negative positions, for designs not in the run
        self.key_source = math.inf
        self._built_for: int | None = None  # the space's version; None once the rest changes

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def run(self) -> Run | None:
        """The run, with all replications counted. None until there is a design."""
        if self._built_for != self.space.version and not self._on_hold:
            self._rebuild()
        return self._run

    @property
    def ledger(self) -> Ledger:
        """The run's ledger, which is there before the run is, and is rebuilt with it."""
        # Reading the run rebuilds it, if that is due.
        _ = self.run
        return self._ledger

    @property
    def is_learning_curve(self) -> bool:
        return bool(self._trend.warning)

    @property
    def is_sparse(self) -> bool:
        """Whether the values are spread over many designs, with fewer than two for each."""
        valued = [design for _, design, entry, _ in self._entries if entry.value]
        return len(set(valued)) > max(len(valued) / 2, FEW / 2)

    @property
    def ignores_the_clock(self) -> bool:
        """Whether each replication that we time counts as 1, whatever its seconds.

        A seed is to repeat the study, so seconds steer it only if the budget is in seconds.
        """
        return self.sampling and self.settings.seed is not None and self.settings.limit == math.inf

    @property
    def is_timed(self) -> bool:
        """Whether the run's durations are wall-clock seconds."""
        return self.clock.name == SECONDS and not self.ignores_the_clock

    @property
    def key(self) -> int:
        """The key from which the study's seeds are drawn."""
        return self._ledger.names.key

    def hold(self, trial: int, design: Params, size: int = 1, time: float = 0.0) -> Claim:
        """Put a trial in flight with work that was not planned here."""
        ledger = self.ledger
        return ledger.claim(Claim(self._place(design), size, time, time, design=design), trial)

    def release(self, trial: int) -> bool:
        """End a trial's claim, and return whether it was in flight."""
        claim = self.ledger.claims.get(trial)
        if claim is None:
            return False
        claim.finished = 0  # what it has used and not told, such as a killed run, is free again
        if self._run is None:
            self._ledger.release(claim)
        else:
            self._run.planner.finish(claim)
        return not claim.has_lapsed

    def follow_key(self, trial: int, key: int) -> None:
        """Take over a trial's key, if that trial is the earliest so far.

        All workers draw their seeds by the key of the first trial, whatever they were given.
        """
        if trial < self.key_source:
            self.key_source = trial
            self._ledger.names.follow(key)

    def count_all(self) -> Run | None:
        """End the hold, and return the run with all entries counted."""
        self._on_hold = False
        return self.run

    def position(self, design: Params) -> int | None:
        run = self.run
        return None if run is None else run.designs.positions.get(self.space.canonical(design))

    def check_search(self, space: Space) -> None:
        """Raise if the settings cannot go with a search, before any trial is run in vain."""
        check_prices(self.settings.goal)
        replace(self.outputs.applied_to(self.settings, ()), space=space)

    def constrain(self, trial: int, levels: Mapping[str, float]) -> None:
        """Make a trial's constraints outputs of its replications, counted already or not."""
        # They are compared as text, so that NaN equals NaN.
        if levels and repr(levels) != repr(self._levels.get(trial)):
            self._levels[trial] = dict(levels)
            # Entries that are counted already, or a new output, call for a new count.
            if trial in self._trials or not self.constraints.keys() >= levels.keys():
                self.constraints.update(dict.fromkeys(levels))
                self._built_for = None

    def add_curve(
        self, trial: FrozenTrial, design: Params, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Take in the learning curve of an ordinary trial that has ended, before it is counted."""
        steps = trial.intermediate_values
        if not steps or len(self.outputs.goal.outputs) > 1:
            return
        if state == TrialState.PRUNED:
            self._curves.add_cut(trial.number, steps)
        elif state == TrialState.COMPLETE and values and self.outputs.returned(values):
            is_due = self._curves.add_whole(design, steps, values[0])
            if is_due:
                self._built_for = None

    def add(self, trial: int, design: Params, entry: Entry) -> bool:
        """Count a replication. Return whether it is fresh, and not a step that was run before."""
        again = self._revise_basis(design, entry)
        if again:
            self.notes.warn(self._steps.advice)
        self._warn_of(design, entry)
        if entry.step is not None and entry.value and entry.pair is None and entry.mark is None:
            self._trend.add(trial, float(entry.value["0"]))
            if self._trend.warning:
                self.notes.warn(self._trend.warning, undermines=True)
        self._entries.append((trial, design, entry, again))
        fresh = not (again and self._steps.are_fixed)
        self._trials[trial] = fresh or self._trials.get(trial, False)
        if self._run is None:
            self._built_for = None
        # A run that is out of date counts the entry when it is rebuilt.
        elif self._built_for == self.space.version:
            self._count(self._run, trial, design, entry, again)
            self._counting.imputation.revise()
        return fresh

    def _revise_basis(self, design: Params, entry: Entry) -> bool:
        """Take in what an entry shows of how entries count. Return whether it repeats a step."""
        before = self._basis
        steps_were_fixed = self._steps.are_fixed
        self.clock.observe(entry.unit == OWN, entry.value is not None and bool(entry.duration))
        by_steps = entry.step is not None and self.settings.instances is None
        again = by_steps and self._steps.is_again(design, entry)
        # Where we do not sample, it is the entries that show a study to be paired.
        if entry.pair is not None and self.settings.paired is False and not self.sampling:
            self.settings = replace(self.settings, paired=True)
            self._built_for = None
        self._knows_durations |= entry.value is not None and not entry.includes_sampling
        if steps_were_fixed != self._steps.are_fixed:
            self.notes.pop(FIXED, None)
        if self._basis != before and self._entries:
            self._built_for = None
        return again

    @property
    def _basis(self) -> tuple[bool, ...]:
        """The facts on which the count of the entries depends.

        A change in them rebuilds the run.
        """
        return self.clock.unit == OWN, self._steps.are_fixed, self._knows_durations

    def _warn_of(self, design: Params, entry: Entry) -> None:
        if entry.mark == UNASKED:
            has_instances = self.settings.instances is not None
            self.notes.warn(NO_INSTANCE if has_instances else NO_SEED, undermines=has_instances)
        if self.settings.checked_ranges:
            try:
                self.check_bounds(design, entry)
            except ValueError:
                self.notes.keep(OUT_OF_BOUNDS, undermines=True)

    def check_bounds(self, design: Params, entry: Entry) -> None:
        if entry.value is not None:
            settings = self.outputs.applied_to(self.settings, ())
            columns = [[number] for number in self.outputs.cells(settings.outputs, entry, {})]
            check_bounds(design, columns, settings.outputs, settings.checked_ranges)

    def instance_at(self, pair: int) -> int | None:
        """Return `pair` if it is a position in the list of instances, and else None."""
        instances = self.settings.instances
        return pair if instances is not None and 0 <= pair < len(instances) else None

    def next_repeat(self, design: Params, step: int) -> int | None:
        """Return the name of a run on the instance at `step` that nobody asked for."""
        name = self.instance_at(step)
        ledger = self.ledger
        scheme = self.settings.scheme
        if name is not None and isinstance(scheme, Repeats):
            while ledger.has_taken(self._place(design), ledger.names.index_of(name)):
                if name + scheme.size >= scheme.most:
                    break
                name += scheme.size  # the next repeat of the same instance
        return name

    def inherit(self, inheritance: Inheritance) -> None:
        """Take in what a run-off keeps of its search. Call this before any trial is read."""
        for note in filter(None, [self.outputs.doubt, *inheritance.notes]):
            self.notes.warn(note)
        self._inherited = inheritance.entries()
        for _, entry in self._inherited:
            self.clock.observe(entry.unit == OWN, entry.value is not None and bool(entry.duration))

    def instances_run(self, designs: Collection[Params]) -> list[tuple[Params, Entry]]:
        """Return these designs' values on instances, with their trials' constraints."""
        own = [
            (self.space.canonical(design), entry, self._levels.get(trial, {}))
            for trial, design, entry, _ in self._entries
        ]
        return [
            (design, entry._replace(value={**levels, **entry.value}, step=None))
            for design, entry, levels in [
                *((*inherited, {}) for inherited in self._inherited),
                *own,
            ]
            if design in designs
            and entry.value
            and entry.mark != UNASKED
            and isinstance(entry.pair, int)
            and self.instance_at(entry.pair) is not None
            and (self.settings.repeats or 1) == 1  # a run-off should not rest on the search's luck
        ]

    def end_trial(self, trial: int, design: Params) -> None:
        """Retire the design of a trial that has brought nothing fresh.

        A trial that only repeated steps shows that its design has none left to run.
        """
        if self._trials.get(trial) is False and self._steps.are_fixed:
            self._run_out.add(design)
            if (run := self.run) and (position := self.position(design)) is not None:
                run.exclude(position, "retired")

    def drop_unrun(self, planned: Params) -> None:
        """Exclude a search's design that a trial could not run, so that it never recurs."""
        run = self.run
        position = self.position(planned)
        if run and self.space.searched and position is not None:
            standing = run.standing(position)
            if not (standing.count or standing.time) and planned != self.settings.baseline:
                run.exclude(position, "outsiders")

    def _rebuild(self) -> None:
        """Make a new ledger and a new run, count every entry again, and keep the work in flight."""
        designs = self.space.designs
        searched = self.space.searched
        if searched is not None:
            designs = self._first_of_a_search()
        if self._lists_trials:
            # A trial that failed before it had its parameters is no design.
            tried = (design for _, design, entry, _ in self._entries if design or entry.value)
            designs = list(dict.fromkeys([*designs, *map(self.space.canonical, tried)]))
        claims = list(self._ledger.claims.values())
        block = self._ledger.block
        self._ledger = Ledger(self.settings.scheme.names(self.key))
        self._ledger.block = block
        if designs:
            settings = self.outputs.applied_to(self.settings, self.constraints)
            settings = replace(settings, space=searched)
            self._run = run = Run(designs, settings, self.clock, self.notes, self._ledger)
            self._counting = Counting(
                run, self.outputs, self._knows_durations, self.ignores_the_clock
            )
            # Where the space has a list, what trials ran outside it is shown and cannot be picked.
            for position in range(len(self.space.designs) or len(designs), len(designs)):
                run.exclude(position, "outsiders")
            for design, entry in self._inherited:
                self._count(run, -1, design, entry, again=False)
            # What was inherited has been paid for by the search, and uses none of this budget.
            run.seen.write_off()
            for trial, design, entry, again in self._entries:
                self._count(run, trial, design, entry, again)
            self._counting.imputation.revise()
            for design in self._run_out if self._steps.are_fixed else ():
                if design in run.designs.positions:
                    run.exclude(run.designs.positions[design], "retired")
        for claim in claims:
            self._carry_over(claim)
        self._built_for = self.space.version

    @property
    def _lists_trials(self) -> bool:
        """Whether any trial's parameters are a design of the run."""
        return not self.sampling or self.space.searched is not None

    def _first_of_a_search(self) -> list[Params]:
        """Return the designs that a search has before any trial."""
        if self.sampling and self.space.is_given:
            return self.settings.first_designs()
        return [] if self.settings.baseline is None else [self.settings.baseline]

    def _place(self, design: Params) -> int:
        """Return a design's position in the run, or else a negative number of its own."""
        design = self.space.canonical(design)
        position = None if self._run is None else self._run.designs.positions.get(design)
        if position is None:
            return self._outside.setdefault(design, ~len(self._outside))  # -1, -2, and so on
        return position

    def _carry_over(self, claim: Claim) -> None:
        """Claim the same again, where its design now stands. It is no longer part of a round."""
        seeds = claim.seeds_left
        claim.indices = ()
        claim.position = self._place(claim.design)
        claim.round = -1
        self._ledger.name_as(self._ledger.claim(claim, claim.holder), seeds)

    def _count(self, run: Run, trial: int, design: Params, entry: Entry, again: bool) -> None:
        """Count one entry, after adding its design if every trial's parameters are one."""
        place = self._place(design)
        if place < 0 and self._lists_trials and (design or entry.value):
            outside = place
            place = run.add(self.space.canonical(design))
            # Work in flight on this design moves from its negative place to the new position.
            for claim in self._ledger.claims.values():
                if claim.position == outside:
                    self._carry_over(claim)
        levels = self._levels.get(trial, {})
        is_stale = again and self._steps.are_fixed
        # A trial that was cut counts with a guess at its end, or its design would be flattered.
        if entry.mark == CUT and (guess := self._curves.guess(trial, design)) is not None:
            entry = entry._replace(value=self.outputs.returned([guess]), mark=None)
            self.notes.keep(GUESSED, undermines=True)
        self._counting.count(trial, self.space.canonical(design), place, entry, levels, is_stale)
