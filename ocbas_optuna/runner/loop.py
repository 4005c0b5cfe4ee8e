"""The loop of `select`: take slices from the allocator, run them, and count what comes back."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import monotonic
from typing import Any

from ..reporting.cautions import ALONE
from ..reporting.findings import Findings
from ..reporting.progress import Progress
from ..reporting.result import Result
from ..state import Claim, Run
from ..state.unmeasured import WARM_UP
from .batch import Outcomes, Simulator, Task
from .calls import adapted
from .executors import ExecutorWorkers
from .inspection import Inspection
from .inspection import SimulationError as SimulationError  # pickles of releases name it here
from .interrupts import Interrupts
from .options import Options
from .overruns import Overruns
from .workers import Lost, Workers

BATCH_SECONDS = 0.05
"""Short replications are run and counted in batches of about this much wall-clock time."""

BATCH_SIZE = 4096


def run_to_end(
    run: Run,
    simulate: Callable[..., Any],
    options: Options,
    after_round: Callable[[], object] | None,
) -> Result:
    """`Allocator.run`."""
    Interrupts.exit_if_asked()
    settings, executor = run.settings, options.executor
    simulate = adapted(simulate, run)
    if options.timeout == math.inf and after_round is None and not settings.ends_by_itself:
        raise ValueError(
            "nothing would end the run: give a budget, a timeout, max_regret or a confidence"
        )
    if len(run.designs) == 1:
        warnings.warn(ALONE, stacklevel=3)

    run.resume()
    simulator = Simulator(
        simulate, run.terms.outputs, options.catch, settings.warmup, settings.stopwatch
    )
    with (
        run.recorder.log_held(),
        Progress(options.progress, settings, partial(_findings, run), options.timeout) as line,
    ):
        workers: Workers | None = None
        if executor is not None:
            workers = ExecutorWorkers(simulator, executor, options.size)
        elif options.size > 1:
            from .processes import LocalWorkers  # multiprocessing is slow to import

            workers = LocalWorkers(simulator, options.size)
        is_here = workers is None or isinstance(executor, ThreadPoolExecutor)
        return Loop(run, options, after_round, line, Interrupts(is_here)).play(simulator, workers)


def _findings(run: Run) -> Findings | None:
    with run.lock:
        return run.findings() if run.tally.has_value else None


class Loop:
    def __init__(
        self,
        run: Run,
        options: Options,
        after_round: Callable[[], object] | None,
        progress: Progress,
        interrupts: Interrupts,
    ) -> None:
        self._run, self._after_round, self._progress = run, after_round, progress
        self._designs, self._instances = run.designs.items, run.settings.instances
        self._deadline = monotonic() + options.timeout
        self._overruns = Overruns(run, options.max_duration)
        self._interrupts = interrupts
        self._inspection = Inspection(run)
        self._stop_reason: str | None = None
        self._error: BaseException | None = None
        self._rounds_seen = run.planner.rounds_played
        self._seconds_each: dict[int, float] = {}

    def play(self, simulator: Simulator, workers: Workers | None) -> Result:
        run = self._run
        with self._interrupts:
            try:
                if workers is None:
                    self._run_here(simulator)
                else:
                    self._run_on(workers)
            except KeyboardInterrupt:
                self._stop_reason = "interrupted"
            self._count(run.recorder.flush)
        if self._error is not None:
            vars(self._error)["result"] = run.result("error") if run.tally.has_value else None
            raise self._error
        if self._stop_reason == "interrupted" and not run.tally.has_value:
            raise KeyboardInterrupt
        return run.result(None if run.done else self._stop_reason)

    def _run_here(self, simulator: Simulator) -> None:
        seconds = BATCH_SECONDS if self._run.recorder.log is None else 0.0
        while claim := self._next_claim(lambda position: BATCH_SIZE):
            try:
                while True:
                    seeds, time = claim.seeds_left, claim.time - claim.used
                    design, limits = self._designs[claim.position], self._overruns.limits(claim)
                    task = Task(design, seeds, self._instances, time, seconds, limits)
                    self._interrupts.allowed = True
                    done = simulator.run(task)
                    self._interrupts.allowed = False
                    self._receive(claim, done)
                    if claim.is_used_up or done.overrun or done.is_warm_up or self._stopped():
                        break
                    self._progress.update()
            finally:
                self._close(claim)

    def _run_on(self, workers: Workers) -> None:
        busy: dict[int, Claim] = {}
        try:
            while not (self._stopped() and self._stop_reason == "interrupted"):
                self._fill(workers, busy)
                if not busy:
                    return
                # All that is in flight is awaited: slow runs may differ from quick ones.
                self._land(workers, busy, 0.1)
                self._progress.update()
        finally:
            self._wind_up(workers, busy)

    def _fill(self, workers: Workers, busy: dict[int, Claim]) -> None:
        """Give each idle worker a task, while there are any."""
        for worker in range(workers.size):
            if worker in busy:
                continue
            if (claim := self._next_claim(self._batch_size)) is None:
                return
            try:
                workers.submit(worker, self._task_to_send(claim))
            except Exception as error:
                self._lose(claim, Lost(error, claim.seeds[:1]), "could not be started")
                self._close(claim)
            else:
                busy[worker] = claim

    def _land(self, workers: Workers, busy: dict[int, Claim], timeout: float) -> None:
        for claim, done in [(busy.pop(worker), done) for worker, done in workers.finished(timeout)]:
            if isinstance(done, Lost):
                self._lose(claim, done, "lost its worker")
            else:
                self._receive(claim, done)
            self._close(claim)

    def _wind_up(self, workers: Workers, busy: dict[int, Claim]) -> None:
        """Count the batches that are about to end, and give up on the rest."""
        try:
            deadline = monotonic() + 5 * BATCH_SECONDS
            while busy and (left := deadline - monotonic()) > 0:
                self._land(workers, busy, left)
        finally:
            workers.close()
            with self._run.lock:
                for claim in busy.values():
                    self._run.planner.finish(claim)

    def _lose(self, claim: Claim, lost: Lost, what: str) -> None:
        self._raise_later(self._inspection.failure(claim, lost.suspects, lost.cause, what))

    def _task_to_send(self, claim: Claim) -> Task:
        every = self._instances
        instances = None if every is None else {seed: every[seed] for seed in claim.seeds}
        design, limits = self._designs[claim.position], self._overruns.limits(claim)
        return Task(design, claim.seeds, instances, claim.time, 4 * BATCH_SECONDS, limits)

    def _batch_size(self, position: int) -> int:
        each = self._seconds_each.get(position, math.inf)
        return max(min(int(BATCH_SECONDS / max(each, 1e-9)), BATCH_SIZE), 1)

    def _stopped(self) -> bool:
        if self._interrupts.pending:
            self._stop_reason = "interrupted"
        elif self._stop_reason is None and monotonic() >= self._deadline:
            self._stop_reason = "timeout"
        return self._stop_reason is not None

    def _next_claim(self, most: Callable[[int], int]) -> Claim | None:
        with self._run.lock:
            if self._stopped() or (position := self._run.planner.next_turn()) is None:
                return None
            return self._run.planner.start(position, most(position))

    def _receive(self, claim: Claim, done: Outcomes) -> None:
        if done.failure and self._interrupts.pending:
            done.drop_failure()  # the signal has reached the simulator's own programs too
        if done.overrun:
            self._count(self._overruns.take_in, claim, done)
        if done.is_warm_up and done.durations and not done.failure:
            self._count(self._run.recorder.record_unmeasured, claim.position, WARM_UP, done)
        elif done.durations:
            self._seconds_each[claim.position] = done.seconds / len(done.durations)
            self._count(self._run.recorder.record, claim, done)
        if isinstance(done.error, KeyboardInterrupt):
            self._stop_reason = "interrupted"
        for error in self._inspection.errors_in(claim, done):
            self._raise_later(error)

    def _count(self, step: Callable[..., None], *arguments: Any) -> None:
        """Take a step that writes to the log. What does not fit there goes with the error."""
        try:
            with self._run.lock:
                step(*arguments)
        except OSError as error:
            self._raise_later(error)
            if self._error is not error:
                vars(self._error).setdefault("unlogged", []).extend(vars(error)["unlogged"])

    def _close(self, claim: Claim) -> None:
        run = self._run
        with run.lock:
            run.planner.finish(claim)
        self._progress.update()
        if self._after_round is None or self._stop_reason is not None:
            return
        if run.planner.rounds_played > self._rounds_seen and run.tally.has_value:
            self._rounds_seen = run.planner.rounds_played
            try:
                if self._after_round():
                    self._stop_reason = "callback"
            except Exception as error:
                self._raise_later(error)

    def _raise_later(self, error: BaseException) -> None:
        """Stop starting work, and raise the first error once what is in flight is counted."""
        if self._error is None and (isinstance(error, OSError) or not self._interrupts.pending):
            self._error, self._stop_reason = error, "error"
