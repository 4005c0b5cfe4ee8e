"""The loop of `select`: take slices from the allocator, run them, and count what comes back."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from time import monotonic
from typing import Any

from .. import checks
from ..allocator import Allocator
from ..result import Result
from ..schedule import Slice
from .batch import Outcomes, Simulator
from .interrupts import Interrupts
from .workers import ExecutorWorkers, LocalWorkers

BATCH_SECONDS = 0.05
"""Short replications are run and counted in batches of about this much wall-clock time."""

BATCH_SIZE = 4096


class SimulationError(RuntimeError):
    """A simulation raised an error that is not in `catch`, or its worker died.

    Attributes:
        design: The design that was running.
        seed: Its seed.
        result: The `Result` of all finished replications, or None if none has a value.
    """

    design: Any
    seed: int
    result: Result | None


@dataclass
class Job:
    """A slice with its replications' numbers, and how far it has come."""

    work: Slice
    design: Any
    indices: list[int]
    seeds: list[int]
    finished: int = 0
    used: float = 0.0


class Loop:
    def __init__(
        self,
        allocator: Allocator,
        timeout: float | None,
        callback: Callable[[Allocator], object] | None,
        bar: Any,
    ) -> None:
        self._allocator, self._callback, self._bar = allocator, callback, bar
        self._deadline = math.inf if timeout is None else monotonic() + timeout
        self._interrupts = Interrupts()
        self._stop_reason: str | None = None
        self._error: BaseException | None = None
        self._rounds_seen = 0
        self._clocked: bool | None = None  # whether durations are our seconds, once that is known
        self._unpriced: list[tuple[Job, int, Outcomes]] = []
        self._seconds_each: dict[int, float] = {}

    def run(self, simulator: Simulator, workers: LocalWorkers | ExecutorWorkers | None) -> Result:
        with self._interrupts:
            try:
                if workers is None:
                    self._run_here(simulator)
                else:
                    self._run_on(workers)
            except KeyboardInterrupt:
                self._stop_reason = "interrupted"
            self._price_failures()
        allocator = self._allocator
        has_value = any(allocator._tally.count)
        if self._error is not None:
            self._error.result = allocator._result("error") if has_value else None  # type: ignore[attr-defined]
            raise self._error
        if self._stop_reason == "interrupted" and not has_value:
            raise KeyboardInterrupt
        return allocator._result(None if allocator.done else self._stop_reason)

    def _run_here(self, simulator: Simulator) -> None:
        seconds = BATCH_SECONDS if self._allocator._log is None else 0.0
        while job := self._next_job(lambda position: BATCH_SIZE):
            while True:
                self._interrupts.allowed = True
                seeds, time = job.seeds[job.finished :], job.work.time - job.used
                done = simulator.run(job.design, seeds, time, seconds)
                self._interrupts.allowed = False
                self._receive(job, done)
                if job.finished == job.work.size or job.used >= job.work.time or self._stopped():
                    break
            self._close(job)

    def _run_on(self, workers: LocalWorkers | ExecutorWorkers) -> None:
        free = list(range(workers.size))
        flying: dict[Future[Outcomes], tuple[int, Job]] = {}

        def land(future: Future[Outcomes]) -> None:
            worker, job = flying.pop(future)
            free.append(worker)
            try:
                done = future.result()
            except Exception as error:
                self._fail(job, workers.suspects(worker, job.seeds), error, "lost its worker")
            else:
                self._receive(job, done)
            self._close(job)

        try:
            while not (self._stopped() and self._stop_reason == "interrupted"):
                while free and (job := self._next_job(self._batch_size)):
                    worker = free.pop()
                    try:
                        future = workers.submit(
                            worker, job.design, job.seeds, job.work.time, 4 * BATCH_SECONDS
                        )
                    except Exception as error:
                        self._fail(job, job.seeds[:1], error, "could not be started")
                        self._close(job)
                    else:
                        flying[future] = worker, job
                if not flying:
                    return
                # Everything in flight is awaited: the slow ones may differ from the quick ones.
                for future in wait(flying, 0.1, FIRST_COMPLETED).done:
                    land(future)
        finally:
            for future in wait(flying, 5 * BATCH_SECONDS).done:
                land(future)
            for future in flying:
                future.cancel()
            workers.close(kill=bool(flying))

    def _batch_size(self, position: int) -> int:
        each = self._seconds_each.get(position, math.inf)
        return max(min(int(BATCH_SECONDS / max(each, 1e-9)), BATCH_SIZE), 1)

    def _stopped(self) -> bool:
        if self._interrupts.pending:
            self._stop_reason = "interrupted"
        elif self._stop_reason is None and monotonic() >= self._deadline:
            self._stop_reason = "timeout"
        return self._stop_reason is not None

    def _next_job(self, most: Callable[[int], int]) -> Job | None:
        allocator = self._allocator
        with allocator._lock:
            if self._stopped() or (position := allocator._next()) is None:
                return None
            work = allocator._open(position, most(position))
            return Job(work, allocator._designs.items[position], *allocator._number(work))

    def _receive(self, job: Job, done: Outcomes) -> None:
        first, size = job.finished, len(done.durations)
        job.finished += size
        if size:
            self._seconds_each[job.work.position] = done.seconds / size
            self._price(job, first, done)
            job.used += sum(done.durations)
        if isinstance(done.error, KeyboardInterrupt):
            self._stop_reason = "interrupted"
        elif done.error is not None:
            seeds = job.seeds[job.finished :][:1]
            if done.invalid:
                self._raise_later(type(done.error)(f"{done.error} (seed {seeds[0]})"))
            else:
                self._fail(job, seeds, done.error, "failed", done.trace)

    def _price(self, job: Job, first: int, done: Outcomes) -> None:
        """Count a batch, without mixing our wall-clock seconds with the simulator's own unit."""
        has_own = len(done.clocked) < len(done.durations)
        if self._clocked is None:
            if not has_own and not done.has_bare_value:
                # Failures alone do not show the unit, so they wait a little for one that does.
                self._unpriced.append((job, first, done))
                if len(self._unpriced) >= 2 * len(self._allocator._designs):
                    self._price_failures()
                return
            self._clocked = not has_own
        if has_own if self._clocked else done.has_bare_value:
            self._raise_later(
                ValueError(
                    f"simulate gave a duration for some replications and none for others (design"
                    f" {job.design!r}): wall-clock seconds cannot be added to another unit"
                )
            )
        self._count(job, first, done)
        if self._unpriced:
            self._price_failures()

    def _price_failures(self) -> None:
        while self._unpriced:
            self._count(*self._unpriced.pop(0))

    def _count(self, job: Job, first: int, done: Outcomes) -> None:
        allocator, position, durations = self._allocator, job.work.position, done.durations
        if self._clocked is False:
            for at in done.clocked:
                durations[at] = allocator._tally.typical_duration(position)
        span = slice(first, first + len(durations))
        with allocator._lock:
            try:
                allocator._write(position, done.columns, durations, job.seeds[span])
            except OSError as error:
                rows = zip(*done.columns, durations, job.seeds[span], strict=True)
                self._raise_later(error)
                unlogged = vars(self._error).setdefault("unlogged", [])
                unlogged += [(job.design, *row) for row in rows]
                return
            allocator._count(position, done.columns, durations, job.indices[span])

    def _close(self, job: Job) -> None:
        allocator, schedule, rest = self._allocator, self._allocator._schedule, job.finished
        with allocator._lock:
            schedule.close(job.work, job.used)
            if rest < job.work.size:
                allocator._numbering.give_back(
                    job.work.position, job.indices[rest:], job.seeds[rest:]
                )
        if not self._bar.disable:
            self._bar.update(min(allocator.spent, self._bar.total or math.inf) - self._bar.n)
        if self._callback is None or self._stop_reason is not None:
            return
        rounds = schedule.round - bool(schedule.owed and not allocator.done)
        if rounds > self._rounds_seen and any(allocator._tally.count):
            self._rounds_seen = rounds
            try:
                if self._callback(allocator):
                    self._stop_reason = "callback"
            except Exception as error:
                self._raise_later(error)

    def _fail(
        self, job: Job, seeds: Sequence[int], cause: BaseException, what: str, trace: str = ""
    ) -> None:
        listed = checks.listing([str(seed) for seed in seeds], 50)
        which = f"seed {listed}" if len(seeds) == 1 else f"one of the seeds {listed}"
        error = SimulationError(
            f"design {job.design!r} with {which} {what}: {type(cause).__name__}: {cause}"
        )
        error.design, error.seed, error.__cause__ = job.design, seeds[0], cause
        if trace and cause.__traceback__ is None:
            cause.__cause__ = RuntimeError(f"in the worker:\n{trace}")
        self._raise_later(error)

    def _raise_later(self, error: BaseException) -> None:
        """Stop starting work, and raise the first error once what is in flight is counted."""
        if self._error is None and (isinstance(error, OSError) or not self._interrupts.pending):
            self._error, self._stop_reason = error, "error"
