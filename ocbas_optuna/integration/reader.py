"""This module reads a study's trials from its storage, which is the only source of truth."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from ..engine import SECONDS
from ..inputs.designs import Params
from . import records
from .history import History
from .outputs import constraints_of
from .patience import Overhead, Patience
from .records import CUT, HELD, INFINITE, LOST, Entry, Record, is_retry
from .storage import Storage

TRIALS_TO_LEARN = 10
"""If so many trials fail before one gives a value, the space is learnt from a failed one."""

SECOND_LOOK = 16
"""Trials that were given up for dead are read again once in this many reads."""


class Reader:
    """Reads each trial once, and unfinished ones again until they end.

    Attributes:
        here: The trials that are running in this process, by number. They count themselves.
        reports_slices: Whether the objective was last seen to report its replications.
        has_seen_our_sampler: Whether our sampler has planned a trial that is complete.
        warm_ups: By thread and design, how many warm-ups have been run in this process.
        longest_trial: The wall-clock seconds of the longest trial in this process.
    """

    def __init__(self, storage: Storage, history: History) -> None:
        self.storage = storage
        self.history = history
        self.patience = Patience(history)
        self.overhead = Overhead()
        self.here: dict[int, Any] = {}
        self.reports_slices = False
        self.longest_trial = 0.0
        self.has_seen_our_sampler = False
        self.warm_ups: Counter[tuple[int, Params]] = Counter()
        self._cursor = self._reads = 0
        self._knows_the_objective = False
        self._unfinished: set[int] = set()
        self._owners: dict[str, int] = {}  # by token, the first trial that had it
        self._counted: dict[str, int] = {}  # by token, how many of its rows are counted

    def catch_up(self, before: int | None = None) -> None:
        """Read what is new: all of it, or else what others have done before this trial number."""
        size = self.storage.size(self._cursor) if before is None else before
        self._reads += 1
        self._unfinished.update(range(self._cursor, size))
        self._cursor = max(self._cursor, size)
        numbers = self._unfinished
        if before is not None:  # one that was asked for may have been told through another study
            own = (number for number, running in self.here.items() if running.is_optimizing)
            numbers = numbers - {before - 1, *own}
        # Trials that were given up for dead are skipped, except at every SECOND_LOOK-th read.
        if self._reads % SECOND_LOOK:
            claims = self.history.ledger.claims
            numbers = {n for n in numbers if n not in claims or not claims[n].has_lapsed}
        counted = len(self.history)
        news = [self._read(trial) for trial in self.storage.fetch(sorted(numbers))]
        news.append(self.patience.lapse_overdue(self._cursor))
        # Some reads are set off by the wall clock, so one that brings no news must change no plan.
        if (any(news) or len(self.history) > counted) and (run := self.history.run):
            run.planner.replan()

    def join(self, number: int, token: str, running: Any) -> None:
        """Take in a trial that starts in this process, after all that came before it."""
        self.here[number] = running
        self._owners[token] = number
        if number == self._cursor and not self._unfinished:
            self._cursor += 1  # the usual case with one worker: there is nothing to read
            self._unfinished.add(number)
        else:
            self.catch_up(number + 1)
        if self.history.release(number) and (run := self.history.run):
            run.planner.replan()
        self.history.follow_key(number, self.history.key)

    def leave(self, number: int) -> bool:
        """Forget a trial that has ended and is fully counted. Return whether it was in flight."""
        self._unfinished.discard(number)
        self.here.pop(number, None)
        self.patience.forget(number)
        return self.history.release(number)

    def count(self, number: int, token: str, design: Params, rows: Sequence[Any]) -> int:
        """Count those of a token's replications that are not yet. Return how many were fresh."""
        fresh = 0
        for row in rows[self._counted.get(token, 0) :]:
            entry = row if isinstance(row, Entry) else Entry.of(row)
            fresh += self.history.add(number, design, entry)
        self._counted[token] = max(len(rows), self._counted.get(token, 0))
        return fresh

    def learn_from(self, trial: FrozenTrial, is_whole: bool, is_ours: bool) -> None:
        """Take in what a trial has asked for.

        One that we did not see run may have been added by hand, so it never overrules one that we
        did. And one that ended early does not give the first idea of the space.
        """
        space = self.history.space
        is_begun = is_whole or bool(space.names) or trial.number >= TRIALS_TO_LEARN
        if is_begun and (is_ours or not self._knows_the_objective):
            self._knows_the_objective |= is_ours and is_whole
            space.learn(trial.params, trial.distributions, is_whole and bool(trial.params))

    def read_records(
        self, trial: FrozenTrial, assigned: Params | None = None
    ) -> tuple[Params, list[Record]]:
        """Count what the trial has stored. Return its design, and the records that are its own."""
        number = trial.number
        history = self.history
        # A retry or a copy has the records of an earlier trial, whose tokens give them away.
        own = {
            token: record
            for token, record in records.read(trial.system_attrs).items()
            if self._owners.setdefault(token, number) == number
        }
        claim = _claim_among(list(own.values()))
        if assigned is None and claim:
            assigned = None if claim["design"] is None else Params(claim["design"])
            history.follow_key(number, claim["key"])
            is_planned = bool(assigned) or claim["time"] > 0
            self.has_seen_our_sampler |= is_planned and trial.state == TrialState.COMPLETE
        design = history.space.design_of(trial, assigned)
        if trial.state.is_finished() and not any(record.reported for record in own.values()):
            history.add_curve(trial, design, trial.state, trial.values)
        history.constrain(number, constraints_of(trial, history.outputs.names))
        # A constraint is set after the replications that it belongs to, so they wait for the end.
        if not history.constraints or trial.state.is_finished():
            for token, record in own.items():
                self.count(number, token, design, record.rows)
        return design, list(own.values())

    def _read(self, trial: FrozenTrial) -> bool:
        """Take in one stored trial, and return whether work in flight elsewhere has changed."""
        number = trial.number
        finished = trial.state.is_finished()
        if trial.state == TrialState.WAITING:
            return False
        if finished:
            self._learn_from_the_stored(trial)
        design, own = self.read_records(trial)
        for record in own:
            if record.rows:
                self.reports_slices = record.reported
        if finished:
            self.count(number, f"unrecorded {number}", design, self._unrecorded(trial, own))
            self.history.end_trial(number, design)
            return self.leave(number)
        if number in self.here:
            return False
        return self._hold_for_another(number, design, own)

    def _learn_from_the_stored(self, trial: FrozenTrial) -> None:
        stored = records.read(trial.system_attrs).values()
        has_a_value = any(row[0] for record in stored for row in record.rows)
        is_whole = has_a_value or has_asked_for_all(trial, trial.state)
        if stored and is_whole:
            self.history.space.hold(trial.system_attrs.get(HELD, {}))
        self.learn_from(trial, is_whole, is_ours=bool(stored))

    def _hold_for_another(self, number: int, design: Params, own: list[Record]) -> bool:
        """Enter what a trial that runs elsewhere has announced. Return whether that is news."""
        history = self.history
        # A trial that has announced nothing is taken to run one replication.
        announced = _claim_among(own) or {"size": 1, "time": 0.0, "seeds": []}
        self.patience.expect(number, announced.get("worker"), announced.get("optimizing", False))
        left = max(announced["size"] - sum(len(record.rows) for record in own), 1)
        # Only the part of its slice that it has not yet stored is still in flight.
        time = announced["time"] * left / announced["size"]
        claim = history.ledger.claims.get(number)
        is_news = claim is None or not (
            claim.has_lapsed or (claim.design, claim.size, claim.time) == (design, left, time)
        )
        if claim is None or is_news:
            history.release(number)
            claim = history.hold(number, design, left, time)
        if claim.seeds != announced["seeds"]:
            history.ledger.name_as(claim, announced["seeds"])
        return is_news

    def _unrecorded(self, trial: FrozenTrial, own: list[Record]) -> list[Entry]:
        """Return the replications of a finished trial that we were not there to write down."""
        outputs = self.history.outputs
        steps = {step for record in own for step in record.steps if step is not None}
        if steps:  # its steps were replications, and it may have reported more after our last look
            steps |= self.inherited_steps(trial)
            pair = self.history.instance_at
            return [
                Entry(outputs.returned([value]), None, SECONDS, pair(step), step, self._mark(value))
                for step, value in trial.intermediate_values.items()
                if step not in steps
            ]
        if any(record.is_written for record in own):
            return []
        if not own and not is_retry(trial) and records.read(trial.system_attrs):
            return []  # a copy of another trial, which has been counted
        if trial.state == TrialState.FAIL and (_claim_among(own) or self._never_began(trial)):
            # We write down every failure that we see, so its worker died. Its duration would be
            # that of the outage.
            return [Entry(None, None, mark=LOST)]
        seconds = None if trial.duration is None else trial.duration.total_seconds()
        return [self.whole_trial(trial, trial.state, trial.values, max(seconds or 0, 0) or None)]

    def _never_began(self, trial: FrozenTrial) -> bool:
        """Return whether a trial of our sampler's has no parameters, and so never began."""
        return self.history.space.choices is not None and not trial.params

    def inherited_steps(self, trial: FrozenTrial) -> set[int]:
        """Return the steps that a retry was given from the trial before it.

        That trial has those of all the earlier tries.
        """
        tried = trial.system_attrs.get("retry_history")
        if not tried or not trial.intermediate_values or tried[-1] >= trial.number:
            return set()
        earlier = self.storage.fetch(tried[-1:])[0].intermediate_values
        own = trial.intermediate_values.items()
        # Values are compared as text, so that NaN equals NaN.
        return {step for step, value in own if repr(value) == repr(earlier.get(step))}

    def whole_trial(
        self, trial: FrozenTrial, state: TrialState, values: Any, seconds: float | None
    ) -> Entry:
        """Return the one replication of a trial that did not report."""
        if state == TrialState.COMPLETE:
            value = self.history.outputs.returned(values)
            return Entry(value, seconds, mark=None if value else self._mark(values))
        # An objective that prunes itself before any step is saying that its design cannot run.
        cut = state == TrialState.PRUNED and trial.intermediate_values
        return Entry(None, seconds, mark=CUT if cut else None)

    def _mark(self, value: Any) -> str | None:
        return INFINITE if self.history.outputs.is_infinitely_bad(value) else None


def has_asked_for_all(trial: FrozenTrial, state: TrialState) -> bool:
    """Return whether a trial got as far as a value or a step, and so has all of its parameters."""
    return state == TrialState.COMPLETE or bool(trial.intermediate_values)


def _claim_among(own: list[Record]) -> Mapping[str, Any] | None:
    return next((record.claim for record in reversed(own) if record.claim), None)
