"""A `Run` is one selection in progress, with all that a front end may do with it."""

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
    """Says how many values and running replications a design has, its time, and if it is open."""

    count: int  # type: ignore[assignment]
    running: int
    time: float
    is_open: bool


class Run:
    """Holds one selection in progress, in parts that each have one job.

    Designs are known by their positions. Threads take `lock` around each call. A front end that
    keeps replications in a store of its own brings the clock, the notes and the ledger.

    Attributes:
        planner: Says whose turn it is, and starts and finishes each `Claim` on work.
        recorder: Takes in what came of the work, and writes it to the log before it counts.
        handouts: Keeps track of the replications that users run themselves.
        ledger: Knows each replication's seed or instance, and whether it is still running.
        seen: Holds the values and the time so far.
        ending: Says whether a cap is reached or the target is met.
        clock: Knows the unit of the durations.
        notes: The warnings for the result.
    """

    def __init__(
        self,
        designs: Iterable[Any] | None,
        settings: Settings,
        clock: Clock | None = None,
        notes: Notes | None = None,
        ledger: Ledger | None = None,
    ) -> None:
        self.clock = clock or Clock()
        self.notes = Notes() if notes is None else notes
        self._experiment = experiment = Experiment(designs, settings, self.clock, self.notes)
        self.ledger = ledger = ledger or Ledger(settings.scheme.names(make_key(settings.seed)))
        self.seen = seen = Observations(experiment, ledger)
        self.ending = ending = Ending(experiment, seen)
        kind = BlockPlanner if settings.scheme.in_blocks else Planner
        self.planner = planner = kind(experiment, seen, ledger, ending, self.admit)
        self.recorder = recorder = Recorder(experiment, seen, ledger, planner, ending)
        self.handouts = Handouts(seen, ledger, planner, recorder, ending)
        self._source = Source()
        self.designs = experiment.designs
        self.outputs = experiment.outputs
        self.lock = threading.RLock()
        for position in range(len(self.designs) if settings.space else 0):
            self._exclude_if_outside(position)

    # Where things stand

    @property
    def settings(self) -> Settings:
        return self._experiment.settings

    @property
    def question(self) -> Question:
        return self._experiment.question

    @property
    def done(self) -> bool:
        return self.ending.reason() is not None

    @property
    def spent(self) -> float:
        return self.seen.spent

    @property
    def replications(self) -> int:
        return self.seen.replications

    @property
    def has_result(self) -> bool:
        return self.seen.has_figure

    @property
    def unit(self) -> str | None:
        """The name of the durations' unit, if it has one."""
        return self.clock.name

    @property
    def has_log(self) -> bool:
        return self.recorder.log is not None

    def usual_duration(self, design: Any) -> float:
        """Return the time to charge for a replication that was told without a duration."""
        position = self.designs.positions.get(freeze(design))
        seen = self.seen
        if not seen.replications:
            return self.settings.first_duration()
        return seen.mean_duration() if position is None else seen.typical_duration(position)

    def set_aside(self) -> list[int]:
        """Return the positions of the designs that get no more runs because they keep failing."""
        return [*map(int, self.seen.final_estimates().set_aside.nonzero()[0])]

    def standing(self, position: int) -> Standing:
        seen = self.seen
        running = self.ledger.running.get(position, 0)
        count = int(seen.count[position])
        time = seen.time[position]
        return Standing(count, running, time, not seen.is_closed(position))

    def result(self, stop_reason: str | None = None) -> Result:
        return Result(self.answer(stop_reason))

    def answer(self, stop_reason: str | None = None) -> Answer:
        """Work out the answer as it stands, with this stop reason or else the run's own."""
        seen = self.seen
        reason = stop_reason or self.ending.reason()
        if reason in TARGETS and self.notes.undermine:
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
        designs = list(self.designs.items)
        notes = dict(self.notes)
        if cold := sorted(seen.unmeasured.cold & seen.hopeless.keys()):
            notes[FIRST_CALL_ENDED.format(listed(designs, cold, 5))] = False
        if seen.has_value and seen.chance_of_order() < timeline.DRIFTS:
            notes[timeline.WARNING] = True
        estimates = seen.final_estimates()
        spent = seen.spent
        unit = self.unit
        return answer_to(
            Case(designs, self.settings, estimates, spent, reason, notes, unit, self._source)
        )

    # Changing it

    def keep_log(
        self, path: str | os.PathLike[str], awaits: bool = False, lock: Lock | None = None
    ) -> None:
        """Count what this file holds, and from now on write each replication to it first.

        Args:
            awaits: Whether the replications that the log has as still out are running, and not
                lost.
            lock: The log's lock, if the caller holds it.
        """
        log = self.recorder.keep_log(path, self.add, lock)
        self.handouts.restore(log.roll, log.position_of, awaits)

    @classmethod
    def opened(
        cls,
        path: Path,
        designs: Iterable[Any],
        settings: Settings,
        lock: Lock,
        dropped: Iterable[str] | None = None,
    ) -> Run:
        """Return the run of a log, which waits for the replications that are still out.

        Args:
            dropped: The labels of designs to neither run nor pick. By default, as the log says.
        """
        run = cls(settings.first_designs() or designs, settings)
        run.keep_log(path, awaits=True, lock=lock)
        log = cast(Log, run.recorder.log)
        for text in log.about.facts().get("dropped", ()) if dropped is None else dropped:
            if (position := log.position_of(text)) is not None:
                run.exclude(position, "outsiders")
        return run

    def name_of(self, claim: Claim) -> int:
        """Return the name by which a run in the log's list of jobs is told."""
        return cast(Log, self.recorder.log).jobs.runs[cast(int, claim.job)]

    def log_will_be_told(self, **labels: Sequence[str]) -> None:
        """Ready the log to be told by other processes, in any order, and after a power cut.

        Args:
            **labels: Lists of designs' labels, for the log to keep as facts.
        """
        if (log := self.recorder.log) is not None:
            self.recorder.remember()
            facts = log.about.facts()
            new = {key: [*texts] for key, texts in labels.items() if [*texts] != facts.get(key, [])}
            if new:
                log.about.write(**new)
            log.note_disorder()
            log.about.sync()

    @property
    def pending(self) -> dict[tuple[int, int, int], Claim]:
        """The claims that users hold, by position, index and name."""
        return self.ledger.held_by_users

    def set_budget(self, budget: Any) -> None:
        self._experiment.settings = replace(self.settings, budget=budget, budget_is_a_time=False)
        self.clock.state(self.settings.unit)
        self.recorder.remember()
        self.ending.look_again()

    def lift_caps(self) -> None:
        """Remove the budget and `max_replications`, to ask a run that was read how to go on."""
        self._experiment.settings = replace(self.settings, budget=math.inf, max_replications=None)
        self.ending.look_again()

    def set_source(self, source: Source, unit: str | None) -> None:
        """Say which table the run was read from, and the unit of its durations."""
        self._source = source
        self.clock.stated_name = self.settings.unit or unit

    def under(self, settings: Settings) -> Run:
        """Return this run, or a new one in its place, under other keywords for its calls."""
        old = self.settings
        log = self.recorder.log
        if (type(settings.scheme), settings.stopwatch) == (type(old.scheme), old.stopwatch):
            self._experiment.settings = settings
            return self
        if self.ledger.running or (self.replications and log is None):
            raise ValueError(
                "stopwatch must stay as it is once a run has replications, since times and other"
                " values cannot be compared: make a new Allocator"
            )
        run = Run(self.designs.items, settings)
        if log is not None:
            run.keep_log(log.path, lock=log.lock)
        return run

    def add(self, design: Any) -> int:
        """Add a design, and return its position. Nothing changes if it is refused."""
        log = self.recorder.log
        self._experiment.add(design, log.admit if log else lambda design: None)
        self.seen.grow(1)
        self.planner.replan()
        position = len(self.designs) - 1
        if self.settings.space is None:
            self.ending.look_again()
        self._exclude_if_outside(position)
        self.recorder.remember()
        return position

    def _exclude_if_outside(self, position: int) -> None:
        """Make a design an outsider if it lies outside the space and is not the baseline.

        A search learns from a design outside its space, but neither runs nor picks it.
        """
        space = self.settings.space
        design = self.designs.items[position]
        if space is not None and design != self.settings.baseline and not space.has(design):
            self.exclude(position, "outsiders")

    def position(self, design: Any) -> int:
        """Return the position of a design that a user names.

        A search takes in any design that has its factors.
        """
        if (space := self.settings.space) is None:
            return self.designs.position(design)
        space.check(design)
        return self.admit(design)

    def admit(self, design: Any) -> int:
        """Return the design's position. It is added if it is new."""
        position = self.designs.positions.get(freeze(design))
        return self.add(design) if position is None else position

    def is_met_but_for_late_runs(self) -> bool:
        """Return whether the values that have arrived meet the target, while some are late."""
        return self.planner.should_wait() and self.ending.is_met_on_time(
            self.seen.final_estimates()
        )

    def lose(self, position: int, name: Hashable) -> None:
        """Count a run that a study or a table shows to have been killed, cut or left unfinished.

        It is missing until a value comes under the same `name`.
        """
        self.ledger.arrivals.given_up[position, name] += 1
        self.ending.look_again()

    def cut_off(self, claim: Claim) -> None:
        """Release work that is ended while it runs. If it was late, its value is missing."""
        is_late = self.ledger.arrivals.is_overtaken(claim.number)
        if is_late and claim.seeds_left and not self.ledger.is_recheck(claim):
            self.lose(claim.position, claim.seeds_left[0])
        self.planner.finish(claim)

    def recall_handouts(self, roll: Roll, position_of: Callable[[str], int]) -> None:
        """Take in what a log says was handed out, for a run that waits for none of it."""
        self.handouts.restore(roll, position_of, is_awaited=False)

    def exclude(self, position: int, why: Literal["retired", "outsiders", "disqualified"]) -> None:
        self.seen.exclude(position, why)
        self.ending.look_again()

    @contextmanager
    def sharing_seeds(self, are_used: bool) -> Iterator[None]:
        """Within this context, share seeds between designs only if that can be of use.

        By default, the seeds of a simulator that takes none are private, and pair nothing.
        """
        self.ledger.shares_seeds = are_used or not self.ledger.names.is_guarded
        try:
            yield
        finally:
            self.ledger.shares_seeds = True

    def resume(self) -> None:
        """Go on after a pause.

        Designs that were set aside get fresh tries, since the cause may be mended.
        """
        self.planner.resume()
        self.ending.resume()
        if self.seen.pardon():
            self.ending.look_again()
            self.planner.replan()

    # The pickled form

    def dump(self) -> dict[str, Any]:
        """Return a copy of the state as plain data. `persistence.pickles` has its versions."""
        log = self.recorder.log
        return {
            "designs": pickles.dump_designs(self.designs.items),
            "settings": pickles.dump_settings(self.settings),
            "unit": self.clock.unit,
            "notes": dict(self.notes),
            "surface": self.question.model.dump(),
            "log": log and log.bookmark(),
            **{key: part.dump() for key, part in self._parts().items()},
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Run:
        settings = pickles.load_settings(stored["settings"])
        notes = Notes(stored.get("notes", {}))
        run = cls(stored["designs"], settings, Clock(stored["unit"]), notes)
        for key, part in run._parts().items():
            part.load(stored[key])
        model = run.question.model.loaded(stored.get("surface"))
        run._experiment.question = replace(run.question, model=model)
        if stored["log"] is not None:
            run.recorder.log = Log.at(stored["log"], settings, run.designs.items, run.ledger.names)
        return run

    def _parts(self) -> dict[str, Observations | Ledger | Planner | Ending]:
        """Return the parts that have a state, by their keys in the pickled form."""
        return {
            "sums": self.seen,
            "ledger": self.ledger,
            "round": self.planner,
            "stopping": self.ending,
        }
