"""One run, and all that a front end may do with it."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

from ..decision.question import Question
from ..inputs.designs import freeze
from ..persistence import pickles
from ..persistence.jobs import Roll
from ..persistence.lock import Lock
from ..persistence.log import Log
from ..reporting.answers import Answer, Case, Source, answer_to
from ..reporting.naming import listed
from ..reporting.result import Result
from ..sampling.seeds import make_key
from ..settings import Settings
from . import timeline
from .blocks import BlockPlanner
from .ending import TARGETS, Ending
from .experiment import Clock, Experiment, Notes
from .handouts import Handouts
from .ledger import Claim, Ledger
from .observations import Observations
from .planner import Planner
from .recorder import Recorder

FIRST_CALL_ENDED = (
    "Ended during the first call, and ruled out: {}. If that is only slow to warm up, allow it more"
    " with --max-duration (in Python, max_duration)."
)


class Standing(NamedTuple):
    """Where one design stands."""

    count: int  # type: ignore[assignment]
    running: int
    time: float
    is_open: bool


class Run:
    """Designs are known by their positions. Threads take `lock` around each call.

    A front end `claim`s work, `record`s or `tell`s what came of it, and `release`s the claim. One
    that keeps replications in a store of its own brings the clock, the notes and the ledger.
    """

    def __init__(
        self,
        designs: Iterable[Any] | None,
        settings: Settings,
        clock: Clock | None = None,
        notes: Notes | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        self._clock, self._notes = clock or Clock(), Notes() if notes is None else notes
        self._experiment = experiment = Experiment(designs, settings, self._clock, self._notes)
        self._ledger = ledger = ledger or Ledger(settings.scheme.names(make_key(settings.seed)))
        self._seen = seen = Observations(experiment, ledger)
        self._ending = ending = Ending(experiment, seen)
        kind = BlockPlanner if settings.scheme.in_blocks else Planner
        self._planner = planner = kind(experiment, seen, ledger, ending, self.admit)
        self._recorder = recorder = Recorder(experiment, seen, ledger, planner, ending)
        self._handouts = handouts = Handouts(seen, ledger, planner, recorder, ending)
        self._source = Source()
        self.designs, self.outputs, self.lock = (
            experiment.designs,
            experiment.outputs,
            threading.RLock(),
        )

        # The methods of its parts that are open to front ends. Each part describes its own.
        self.plan, self.first_turn, self.next_turn = (
            planner.by_design,
            planner.first_turn,
            planner.next_turn,
        )
        self.turn_within = planner.turn_within
        self.claim, self.release, self.replan = planner.start, planner.finish, planner.replan
        self.fair_share, self.handed_out = planner.fair_share, ledger.handed_out
        self.record, self.tell, self.flush = recorder.record, recorder.tell, recorder.flush
        self.record_unmeasured, self.record_overrun = (
            recorder.record_unmeasured,
            recorder.record_overrun,
        )
        self.recall, self.recall_unmeasured = recorder.recall, recorder.recall_unmeasured
        self.recall_call, self.recall_recheck = recorder.recall_call, recorder.recall_recheck
        self.hand_out, self.take_back = handouts.hand_out, handouts.take_back
        self.abandon, self.stop_waiting = handouts.abandon, handouts.stop_waiting
        self.log_held, self.read = recorder.log_held, recorder.read
        self.limits, self.may_be_hopeless = (
            recorder.capping.limits,
            recorder.capping.may_be_hopeless,
        )
        self.charge, self.write_off = seen.charge, seen.write_off
        self.mean_duration, self.typical_duration = seen.mean_duration, seen.typical_duration
        self.estimates, self.stop_reason = seen.final_estimates, ending.reason
        self.warn, self.note, self.has_mixed_units = (
            self._notes.warn,
            self._notes.keep,
            self._clock.was_mixed,
        )
        self.fields_of, self.described = ledger.names.fields, ledger.names.described
        self.arguments_by_name = ledger.names.arguments_by_name
        for position in range(len(self.designs) if settings.space else 0):
            self._screen(position)

    # Where things stand

    @property
    def settings(self) -> Settings:
        return self._experiment.settings

    @property
    def question(self) -> Question:
        return self._experiment.question

    @property
    def done(self) -> bool:
        return self._ending.reason() is not None

    @property
    def spent(self) -> float:
        return self._seen.spent

    @property
    def replications(self) -> int:
        return self._seen.replications

    @property
    def has_result(self) -> bool:
        return self._seen.has_figure

    @property
    def uncommitted(self) -> float:
        return self._planner.uncommitted

    @property
    def rounds_played(self) -> int:
        return self._planner.rounds_played

    @property
    def unit(self) -> str | None:
        """The name of the durations' unit, if it has one."""
        return self._clock.name

    @property
    def has_log(self) -> bool:
        return self._recorder.log is not None

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def usual_duration(self, design: Any) -> float:
        """What a replication is charged that was told without a duration."""
        position, seen = self.designs.positions.get(freeze(design)), self._seen
        if not seen.replications:
            return self.settings.first_duration()
        return seen.mean_duration() if position is None else seen.typical_duration(position)

    def set_aside(self) -> list[int]:
        """The positions of the designs that get no more runs because they keep failing."""
        return [*map(int, self._seen.final_estimates().set_aside.nonzero()[0])]

    def standing(self, position: int) -> Standing:
        seen, running = self._seen, self._ledger.running.get(position, 0)
        count, time = int(seen.count[position]), seen.time[position]
        return Standing(count, running, time, not seen.is_closed(position))

    def result(self, stop_reason: str | None = None) -> Result:
        return Result(self.answer(stop_reason))

    def answer(self, stop_reason: str | None = None) -> Answer:
        seen, reason = self._seen, stop_reason or self._ending.reason()
        if reason in TARGETS and self._notes.undermine:
            reason = "untrusted"
        if seen.unmeasured.time and not seen.replications:
            raise ValueError(
                "a result needs a replication with a value, and so far all the time went on first"
                " calls: give the run more time"
            )
        if seen.has_value and not seen.has_figure:
            raise ValueError(
                "a result needs a replication with a value, and so far every sequence was empty,"
                " or every denominator zero"
            )
        designs, notes = list(self.designs.items), dict(self._notes)
        if cold := sorted(seen.unmeasured.cold & seen.hopeless.keys()):
            notes[FIRST_CALL_ENDED.format(listed(designs, cold, 5))] = False
        if seen.has_value and seen.chance_of_order() < timeline.DRIFTS:
            notes[timeline.WARNING] = True
        estimates = seen.final_estimates()
        spent, unit = seen.spent, self.unit
        return answer_to(
            Case(designs, self.settings, estimates, spent, reason, notes, unit, self._source)
        )

    # Changing it

    def keep_log(
        self, path: str | os.PathLike[str], awaits: bool = False, lock: Lock | None = None
    ) -> None:
        """Count what this file holds, and from now on write each replication to it first.

        Args:
            awaits: Whether what it says is still out is running, and not lost.
            lock: The log's, if the caller holds it.
        """
        log = self._recorder.keep_log(path, self.add, lock)
        self._handouts.restore(log.roll, log.position_of, awaits)

    @classmethod
    def opened(
        cls,
        path: Path,
        designs: Iterable[Any],
        settings: Settings,
        lock: Lock,
        dropped: Iterable[str] | None = None,
    ) -> Run:
        """One that waits for what is still out.

        Args:
            dropped: The labels of designs to neither run nor pick. By default, as the log says.
        """
        run = cls(settings.first_designs() or designs, settings)
        run.keep_log(path, awaits=True, lock=lock)
        log = cast(Log, run._recorder.log)
        for text in log.about.facts().get("dropped", ()) if dropped is None else dropped:
            if (position := log.position_of(text)) is not None:
                run.exclude(position, "outsiders")
        return run

    def name_of(self, claim: Claim) -> int:
        """That by which a run in a log's list is told."""
        return cast(Log, self._recorder.log).jobs.runs[cast(int, claim.job)]

    def log_will_be_told(self, **labels: Sequence[str]) -> None:
        """By other processes, in any order, and perhaps after a power cut.

        Args:
            **labels: Lists of designs' labels, for the log to keep as facts.
        """
        if (log := self._recorder.log) is not None:
            self._recorder.remember()
            facts = log.about.facts()
            if new := {
                key: [*each] for key, each in labels.items() if [*each] != facts.get(key, [])
            }:
                log.about.write(**new)
            log.note_disorder()
            log.about.sync()

    @property
    def pending(self) -> dict[tuple[int, int, int], Claim]:
        """What users hold, by position, index and name."""
        return self._ledger.held_by_users

    def set_budget(self, budget: Any) -> None:
        self._experiment.settings = replace(self.settings, budget=budget, budget_is_a_time=False)
        self._clock.state(self.settings.unit)
        self._recorder.remember()
        self._ending.look_again()

    def lift_caps(self) -> None:
        """For a run that was read, and is asked how to go on."""
        self._experiment.settings = replace(self.settings, budget=math.inf, max_replications=None)
        self._ending.look_again()

    def set_source(self, source: Source, unit: str | None) -> None:
        """For a run that was read from a table."""
        self._source, self._clock.stated_name = source, self.settings.unit or unit

    def under(self, settings: Settings) -> Run:
        """This run, or a new one in its place, with other keywords for how calls are made."""
        old, log = self.settings, self._recorder.log
        if (type(settings.scheme), settings.stopwatch) == (type(old.scheme), old.stopwatch):
            self._experiment.settings = settings
            return self
        if self._ledger.running or (self.replications and log is None):
            raise ValueError(
                "stopwatch must stay as it is once a run has replications, since times and other"
                " values cannot be compared: make a new Allocator"
            )
        run = Run(self.designs.items, settings)
        if log is not None:
            run.keep_log(log.path, lock=log.lock)
        return run

    def add(self, design: Any) -> int:
        """Nothing changes if the design is refused."""
        log = self._recorder.log
        self._experiment.add(design, log.admit if log else lambda design: None)
        self._seen.grow(1)
        self._planner.replan()
        position = len(self.designs) - 1
        if self.settings.space is None:
            self._ending.look_again()
        self._screen(position)
        self._recorder.remember()
        return position

    def _screen(self, position: int) -> None:
        """A search learns from a design outside its space, but neither runs nor picks it."""
        space, design = self.settings.space, self.designs.items[position]
        if space is not None and design != self.settings.baseline and not space.has(design):
            self.exclude(position, "outsiders")

    def position(self, design: Any) -> int:
        """Of a design that a user names. A search takes in any that has its factors."""
        if (space := self.settings.space) is None:
            return self.designs.position(design)
        space.check(design)
        return self.admit(design)

    def admit(self, design: Any) -> int:
        """The design's position. It is added if it is new."""
        position = self.designs.positions.get(freeze(design))
        return self.add(design) if position is None else position

    def should_wait(self) -> bool:
        """Whether to start nothing for now, since the runs that are late should meet the target."""
        return self._planner.should_wait()

    def is_met_but_for_late_runs(self) -> bool:
        """Whether the values that have arrived meet the target, while some are late."""
        return self.should_wait() and self._ending.is_met_on_time(self.estimates())

    def lose(self, position: int, name: Hashable) -> None:
        """Count a run that a study or a table shows to have been killed, cut or left unfinished.

        It is missing until a value comes under the same `name`.
        """
        self._ledger.arrivals.given_up[position, name] += 1
        self._ending.look_again()

    def cut_off(self, claim: Claim) -> None:
        """Release work that is ended while it runs. If it was late, its value is missing."""
        is_late = self._ledger.arrivals.is_overtaken(claim.number)
        if is_late and claim.seeds_left and not self._ledger.is_recheck(claim):
            self.lose(claim.position, claim.seeds_left[0])
        self._planner.finish(claim)

    def recall_handouts(self, roll: Roll, position_of: Callable[[str], int]) -> None:
        """For a run that was read from a log, and waits for nothing."""
        self._handouts.restore(roll, position_of, is_awaited=False)

    def exclude(self, position: int, why: Literal["retired", "outsiders", "disqualified"]) -> None:
        self._seen.exclude(position, why)
        self._ending.look_again()

    @contextmanager
    def sharing_seeds(self, are_used: bool) -> Iterator[None]:
        """By default, the seeds of a simulator that takes none are private, and pair nothing."""
        self._ledger.shares_seeds = are_used or not self._ledger.names.is_guarded
        try:
            yield
        finally:
            self._ledger.shares_seeds = True

    def resume(self) -> None:
        """After a pause. Designs that were set aside get fresh tries: the cause may be mended."""
        self._planner.resume()
        self._ending.resume()
        if self._seen.pardon():
            self._ending.look_again()
            self._planner.replan()

    # The pickled form

    def dump(self) -> dict[str, Any]:
        """A copy of the state as plain data. `persistence.pickles` has its versions."""
        log = self._recorder.log
        return {
            "designs": pickles.dump_designs(self.designs.items),
            "settings": pickles.dump_settings(self.settings),
            "unit": self._clock.unit,
            "notes": dict(self._notes),
            "surface": self.question.model.dump(),
            "log": log and log.bookmark(),
            **{key: part.dump() for key, part in self._parts().items()},
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Run:
        settings, notes = pickles.load_settings(stored["settings"]), Notes(stored.get("notes", {}))
        run = cls(stored["designs"], settings, Clock(stored["unit"]), notes)
        for key, part in run._parts().items():
            part.load(stored[key])
        model = run.question.model.loaded(stored.get("surface"))
        run._experiment.question = replace(run.question, model=model)
        if stored["log"] is not None:
            run._recorder.log = Log.at(
                stored["log"], settings, run.designs.items, run._ledger.names
            )
        return run

    def _parts(self) -> dict[str, Observations | Ledger | Planner | Ending]:
        parts = self._seen, self._ledger, self._planner, self._ending
        return dict(zip(["sums", "ledger", "round", "stopping"], parts, strict=True))
