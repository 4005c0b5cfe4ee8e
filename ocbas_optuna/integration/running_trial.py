"""A trial that is running in this process has a design, a slice, a stopwatch and seeds.

Its work is a `Claim` in the ledger. Each replication becomes an `Entry`, which is counted in the
run and is stored as a row under the trial's token. `RunningTrial._with_name` lists the names that
an entry can have.
"""

from __future__ import annotations

import math
import os
import random
import threading
import time
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from ..engine import SECONDS, Claim, Run, figure_of
from ..inference.contrasts import Contrasts
from ..inputs.designs import Params
from ..sampling.seeds import trial_seed
from . import records
from .interruption import Interruption
from .patience import PATIENCE, THIS_ONE
from .reader import Reader, has_asked_for_all
from .records import HELD, INFINITE, LOST, SEEDED, UNASKED, WARM, Entry, is_retry
from .roles import MOST_REPLICATIONS

MOST_RESERVED = 2048
"""One claim has at most this many paired seeds, since it has to fit in an attribute."""

WRITE_SECONDS = 1.0
"""`replicate` writes to the storage once in this many seconds."""

LEAST_WAIT = 5.0
"""Another process gets at least this many seconds to end a trial that this one waits for."""


class RunningTrial:
    """Holds the state of a trial from its start to its end.

    Callers hold the session's lock.

    Attributes:
        is_optimizing: Whether `study.optimize` runs it, and not a loop of ask and tell.
        assigned: The design that we chose for it.
        suggested: The parameters whose values came from us.
        entries: The trial's replications.
        fresh: How many of its replications were no repeat of a step.
        skipped: Whether it was pruned before it ran anything, because nothing was left to run.
        token: A random name for this run of the trial, under which its attributes are stored.
        fixed: The parameters that it had before it began, as from `enqueue_trial`.
    """

    def __init__(self, reader: Reader, trial: FrozenTrial, is_optimizing: bool) -> None:
        self.reader = reader
        self.history = reader.history
        self.trial = trial
        self.is_optimizing = is_optimizing
        self.token = os.urandom(6).hex()
        self._interruption = Interruption(may_listen=is_optimizing and self.history.sampling)
        attrs = trial.system_attrs
        self.fixed: Mapping[str, Any] = {**attrs.get("fixed_params", {}), **trial.params}
        self.assigned: Params | None = None
        self.suggested: set[str] = set()
        self.entries: list[Entry] = []
        self.fresh = self._written = self._checked = 0
        self.skipped = self._is_backdated = self._by_steps = self._reported = (
            self._has_asked_for_seed
        ) = False
        self._asked_early = False
        self._is_sampled_here = True
        earlier = records.read(attrs).values() if attrs and not is_retry(trial) else ()
        # Steps that an earlier try or another process has counted must not count again.
        self._steps_seen = reader.inherited_steps(trial).union(
            *(record.steps for record in earlier)
        )
        self._pages = records.Pages(self.token)
        try:
            reader.join(trial.number, self.token, self)
            reader.patience.expect(trial.number, THIS_ONE, self.is_optimizing)
        finally:  # a trial that is refused still has to end
            self._created_at = self._started = self._last_write = perf_counter()

    # Its design and its slice

    @property
    def design(self) -> Params:
        return self.history.space.design_of(self.trial, self.assigned)

    def assign(self, design: Params) -> None:
        """Give the trial this design, and a slice of time."""
        self.assigned = design
        self._make_claim(design)

    def _learn_what_is_asked(self, is_whole: bool) -> None:
        """Learn the trial's parameters, and the values that came neither from us nor the queue."""
        trial = self.trial
        space = self.history.space
        if is_whole and self.history.sampling:
            given = dict(space.asking.held)
            if self._is_sampled_here and self.suggested:
                free = (
                    name
                    for name, distribution in trial.distributions.items()
                    if not distribution.single()
                )
                others = sorted(set(free) - self.suggested - self.fixed.keys())
                given = {name: value for name, value in given.items() if name in self.fixed}
                given |= {name: trial.params[name] for name in others}
            if given:
                self.reader.storage.write(trial, HELD, given)
            space.hold(given)
        self.reader.learn_from(trial, is_whole, is_ours=True)

    def slice_is_used(self) -> bool:
        """Return whether the trial has used its slice, or has no reason to go on."""
        run = self.history.run
        claim = self._claim
        if run is None or claim is None or claim.round < 0 or claim.has_lapsed:
            return True
        used = self.fresh >= claim.size or (self.fresh and claim.used >= claim.time)
        return bool(used) or run.done or not run.standing(claim.position).is_open

    @property
    def _claim(self) -> Claim | None:
        return self.history.ledger.claims.get(self.trial.number)

    def _make_claim(self, design: Params) -> Claim:
        """Put the trial in flight, with a slice if we plan the study, and tell other workers."""
        reader = self.reader
        history = self.history
        number = self.trial.number
        run = history.run
        position = history.position(design)
        if run is not None and position is not None and history.sampling:
            most, least = self._size_of_slice(run, position)
            claim = run.planner.start(position, most, number, least)
            claim.design = design
        else:
            claim = history.hold(number, design)
        if history.settings.interleave and claim.round >= 0:
            self._reserve_seeds(claim)  # its place in the block is taken with its seed
        elif reader.storage.is_shared or history.key_source == number:
            # In memory no other process can be looking, and the claim would be a tenth of a trial's
            # cost. Only the first is needed there, for its key.
            self._announce(claim)
        return claim

    def _size_of_slice(self, run: Run, position: int) -> tuple[int, float]:
        """Return the most replications that the slice may have, and its least time."""
        # A trial that does not report, or whose constraints come at its end, is one replication.
        if not self.reader.reports_slices or self.history.constraints:
            return 1, 0.0
        least = 0.0
        if run.unit == SECONDS:
            least = self.reader.overhead.least_slice(run, position, self.history.is_timed)
        # Slices shrink towards the end, so workers that race for the rest overrun little.
        most = max(run.planner.uncommitted / 4, least)
        duration = (
            run.seen.typical_duration(position) if least else run.seen.mean_duration(position)
        )
        fitting = most / duration + (least > 0) if duration else 1
        return max(int(min(fitting, MOST_REPLICATIONS)), 1), least

    def _announce(self, claim: Claim) -> None:
        """Write the claim to the storage, where other workers can see it."""
        key = self.history.key
        content = records.claim(self.token, self.assigned, claim, key, self.is_optimizing)
        self.reader.storage.write(self.trial, records.CLAIM, content)

    def announce_if_fixed(self) -> None:
        """Write an empty claim for a trial that has fixed parameters.

        No sampler hears of fixed parameters, and a kill must not be taken for a failure.
        """
        if self.fixed and self.reader.storage.is_shared:
            self._announce(Claim(-1))

    def _ensure_claim(self) -> Claim:
        """Return the trial's claim, which is made now if it has none.

        A trial whose parameters were all set without us has none until it needs one.
        """
        return self._claim or self._make_claim(self.design)

    # Its seeds

    def check_that_design_is_known(self) -> None:
        if (
            self.history.settings.paired
            and self.history.sampling
            and not (self.trial.params or self.fixed)
        ):
            raise ValueError("a paired seed depends on the design: suggest the parameters first")

    def seed(self) -> int | None:
        """Return the seed of the next replication, or None if the design has no instance free.

        With instances, the number is the name of one.
        """
        claim = self._ensure_claim()
        self._has_asked_for_seed = True
        # By default it is paired, unless it asks for a seed before it has its design.
        self._asked_early |= not (self.trial.params or self.fixed)
        paired = self.history.settings.paired
        if paired or (paired is None and not self._asked_early):
            if claim.finished >= len(claim.seeds):
                self._reserve_seeds(claim)
            self.skipped = not claim.seeds and not self.entries
            if self.skipped:
                self._store()  # so that what it returns is not taken for a replication
            return claim.seeds[claim.finished] if claim.seeds else None
        if len(self.entries) >= MOST_REPLICATIONS:
            raise ValueError(
                f"a trial has seeds for {MOST_REPLICATIONS:,} replications: end it when"
                " trial.should_prune() says so, under OCBASPruner"
            )
        return self._own_seed()

    def _own_seed(self) -> int:
        """Return a seed for the next replication that no other trial has."""
        key = self.history.key
        if self.history.settings.paired is None:
            key += 1 << 40  # shared seeds come from the study's key too, so these take another
        return trial_seed(self.trial.number, len(self.entries), key)

    def _reserve_seeds(self, claim: Claim) -> None:
        """Take the design's first unused seeds: announce them, then look for a rival's claim.

        Of two workers that announce the same seed, at least one sees the other and tries again.
        """
        history = self.history
        wanted = claim.size if claim.round >= 0 else max(len(self.entries), 4)
        if history.settings.instances is None:
            wanted = 2 * wanted - 1
        self.write()
        while True:
            history.ledger.name(claim, min(wanted, MOST_RESERVED), may_be_private=False)
            self._announce(claim)
            self.reader.catch_up()
            if not history.ledger.is_contested(claim):
                return
            # A random pause parts two workers that collide. It leaves the user's `random` alone.
            time.sleep(random.SystemRandom().uniform(0, 0.02))

    def should_wait(self, waited: float) -> bool:
        """Return whether an instance may yet come free, as its trial may have died."""
        reader = self.reader
        run = self.history.run
        ledger = self.history.ledger
        holders = ledger.holders(self._ensure_claim().position)
        if self.entries or not holders or not self.history.sampling or run is None or run.done:
            return False
        elsewhere = [claim for claim in holders if claim.holder not in reader.here]
        if not elsewhere:
            return self.is_optimizing  # else this thread is the one to end them
        self._give_up_on(run, elsewhere, waited)
        return True

    def waits_for_late_trials(self, waited: float) -> bool:
        """Return whether a trial without a design should wait, as late ones may meet the target.

        Under ask and tell it cannot, since its own caller may be the one to end them.
        """
        if not self.is_optimizing or self.assigned is not None or not self.history.ledger.claims:
            return False
        run = self.history.run
        if run is None or not run.planner.should_wait():
            return False
        self.reader.catch_up()
        claims = self.history.ledger.claims.values()
        self._give_up_on(run, [claim for claim in claims if not claim.has_lapsed], waited)
        return True

    def _give_up_on(self, run: Run, claims: Sequence[Claim], waited: float) -> None:
        """Let those claims lapse that were waited for so long that their workers may have died."""
        typical = run.seen.mean_duration() if self.history.is_timed else 0.0
        enough = max(LEAST_WAIT, PATIENCE * max(typical, self.reader.longest_trial))
        for claim in claims:
            if waited > enough * self.reader.patience.wait_factor(claim):
                self.history.ledger.lapse(claim)

    # Its stopwatch

    def elapsed(self) -> float | None:
        """Return the seconds of the replication in progress, or None if its start is unknown."""
        seconds = perf_counter() - self._started
        return None if math.isnan(seconds) else seconds

    def restart_clock(self) -> None:
        self._started = perf_counter()
        self._is_backdated = False

    def backdate(self, seconds: float | None) -> None:
        """Move the clock's start back, for a trial that we did not see start.

        Its sampler's time is then on the clock too.
        """
        self._is_backdated = True
        self._is_sampled_here = False
        # NaN stands for a start that is unknown.
        self._started -= math.nan if seconds is None else max(seconds, 0.0)

    def discount(self, since: float) -> None:
        """Take our own work, and the storage's, off the replication's time."""
        self._started += perf_counter() - since

    # Its replications

    @property
    def has_value(self) -> bool:
        return any(entry.value is not None for entry in self.entries)

    def means(self) -> list[float]:
        """Return the mean of this trial's values, or their measure, for each objective.

        It is NaN without any. With instances, it is the estimate of the design's mean.
        """
        if self.history.settings.instances is not None and (whole := self._estimates()):
            return whole
        outputs = self.history.outputs
        names = outputs.goal.outputs[: len(outputs.names)]
        rows = [
            outputs.cells(names, entry, {}) for entry in self.entries if entry.value is not None
        ]
        return [figure_of(name, [row[at] for row in rows]) for at, name in enumerate(names)]

    def _estimates(self) -> list[float] | None:
        """Return the design's means, allowing for how hard the instances were that it has run."""
        run = self.history.run
        position = self.history.position(self.design)
        if run is None or position is None or not run.standing(position).count:
            return None
        estimates = run.seen.final_estimates()
        objectives = run.outputs[: len(self.history.outputs.names)]
        reference = 0 if self.history.sampling else run.settings.scheme.reference
        contrasts = Contrasts(estimates.block_adjusted(reference))
        return [float(contrasts.scores(output)[position]) for output in objectives]

    def check_bounds(self) -> None:
        """Raise for a value outside the bounds, once it has been recorded."""
        if self.history.settings.checked_ranges:
            entries = self.entries[self._checked :]
            self._checked = len(self.entries)
            for entry in entries:
                self.history.check_bounds(self.design, entry)

    def report(self, entry: Entry) -> None:
        """Count a replication that the objective reports. The next `write` stores it."""
        self.reader.reports_slices = self._reported = True
        if entry.value is not None and not self.has_value:
            self._learn_what_is_asked(is_whole=True)
        if entry.unit == SECONDS and entry.duration is not None:
            self.reader.overhead.observe(entry.duration, is_first=not self.entries)
        self._ensure_claim()
        if self._is_backdated and entry.unit == SECONDS:
            entry = entry._replace(includes_sampling=True)
        self._record(entry)

    def take_steps(self) -> None:
        """Count what `trial.report` has been given since the last time, unless `report` is used."""
        steps = self.trial.intermediate_values
        if not steps or (self.entries and not self._by_steps):
            return
        new = {step: value for step, value in steps.items() if step not in self._steps_seen}
        seconds = self.elapsed()
        outputs = self.history.outputs
        for step, value in new.items():
            self._by_steps = True
            mark = None
            if outputs.is_infinitely_bad(value):
                mark = INFINITE
            elif self._has_asked_for_seed:
                mark = SEEDED
            duration = seconds and seconds / len(new)  # the new steps share the time evenly
            self.report(Entry(outputs.returned([value]), duration, step=step, mark=mark))
        self._steps_seen.update(new)
        if new:
            self.restart_clock()

    def write(self, only_if_due: bool = False) -> None:
        """Store the replications that are not yet stored, and now and then read those of others."""
        due = perf_counter() - self._last_write >= WRITE_SECONDS
        if self._written < len(self.entries) and (due or not only_if_due):
            self._store()
            if due:
                self._last_write = perf_counter()
                self.reader.catch_up()

    def finish(
        self, state: TrialState, values: Sequence[float] | None, seconds: float | None
    ) -> None:
        """Count and store all that is left, at the last moment that the trial can be written to.

        An objective that never reported is one replication.
        """
        reader = self.reader
        history = self.history
        trial = self.trial
        is_lost = self._interruption.end() and state == TrialState.FAIL
        if not self.has_value:
            self._learn_what_is_asked(has_asked_for_all(trial, state))
        # Another process may have stored replications of this same trial.
        stored = reader.read_records(trial, self.assigned)[1] if trial.system_attrs else ()
        if self.entries:
            reader.longest_trial = max(reader.longest_trial, perf_counter() - self._created_at)
        if self.skipped:
            self._store()
        elif not self.entries and not any(record.is_written for record in stored):
            reader.reports_slices = False
            history.add_curve(trial, self.design, state, values)
            whole = reader.whole_trial(trial, state, values, seconds)
            self._record(whole._replace(mark=LOST) if is_lost else whole)
            reader.longest_trial = max(reader.longest_trial, seconds or 0.0)
        self.write()
        design = self.design
        reader.count(trial.number, self.token, design, self.entries)
        history.end_trial(trial.number, design)
        reader.leave(trial.number)
        if self.assigned is not None and design != self.assigned:
            history.drop_unrun(self.assigned)
        has_run = state == TrialState.COMPLETE or (state == TrialState.PRUNED and self.has_value)
        # It ran without asking us for all of its design, which shows what the objective can run.
        if has_run and self.assigned and not self.suggested.issuperset(self.assigned):
            history.space.narrow(trial, self.assigned, self.suggested.union(self.fixed))

    def _record(self, entry: Entry) -> None:
        """Mark a replication as a warm-up or else name it, charge it to the slice, and count it."""
        history = self.history
        reader = self.reader
        is_warm_up = False
        if entry.value is not None and history.settings.warmup:
            key = threading.get_ident(), self.design
            is_warm_up = reader.warm_ups[key] < history.settings.warmup
        if is_warm_up:
            reader.warm_ups[key] += 1
            entry = entry._replace(mark=WARM)
        else:
            entry = self._with_name(entry)
        self._has_asked_for_seed = False
        self.entries.append(entry)

        claim = self._claim
        if claim is not None and history.clock.accepts(entry.unit):
            counts_as_one = entry.unit == SECONDS and history.ignores_the_clock
            claim.used += 1.0 if counts_as_one else entry.duration or 0.0
        if history.constraints:
            self.fresh += 1  # it is counted once the trial has set them
        else:
            self.fresh += reader.count(self.trial.number, self.token, self.design, self.entries)

    def _with_name(self, entry: Entry) -> Entry:
        """Return the entry with the name by which other workers know its replication.

        Replications of different designs are compared side by side if they have the same `pair`.
        The first of these five cases that holds gives the name:

        1. The trial has reserved a shared seed or an instance for it. `pair` is that.
        2. It is a step of `trial.report`, and the study has instances. The step is a position in
           their list, and `pair` is the design's next repeat of that instance.
        3. It is such a step in a paired study without instances. `pair` is the text "step 3", say.
        4. It ran on a seed of the trial's own, which pairs it with nothing. `seed` is that, and
           serves only to recognise a copy.
        5. Otherwise it has no name, and is known only by its place among the trial's entries.
        """
        history = self.history
        has_instances = history.settings.instances is not None

        # An objective that did not ask for its seed uses one up all the same, so that the study
        # ends. That puts it under case 1.
        we_hand_out_seeds = history.settings.paired and (has_instances or history.sampling)
        if (
            we_hand_out_seeds
            and not self._has_asked_for_seed
            and entry.step is None
            and entry.mark is None
        ):
            self.seed()
            if entry.value is not None and history.settings.scheme.needs_seeds:
                entry = entry._replace(mark=UNASKED)

        claim = self._claim
        if (
            claim
            and claim.finished < len(claim.seeds)
            and (self._has_asked_for_seed or entry.step is None)
        ):
            reserved = claim.seeds[claim.finished]
            claim.finished += 1
            return entry._replace(pair=reserved)
        if entry.step is not None and has_instances:
            return entry._replace(pair=history.next_repeat(self.design, entry.step))
        if entry.step is not None and history.settings.paired:
            return entry._replace(pair=f"step {entry.step}")
        if self._has_asked_for_seed and not history.settings.paired:
            return entry._replace(seed=self._own_seed())
        return entry

    def _store(self) -> None:
        for key, content in self._pages.updates(self.entries, self._reported):
            self.reader.storage.write(self.trial, key, content)
        self._written = len(self.entries)
