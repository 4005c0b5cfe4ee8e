"""The loop of `select`: take slices from the allocator, run them, and count what comes back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from time import monotonic
from typing import Any

from ..inputs import checks
from ..reporting.progress import progress_bar
from ..reporting.result import Result
from ..run import Run, Work
from .batch import Outcomes, Simulator
from .interrupts import Interrupts
from .workers import ExecutorWorkers, LocalWorkers, worker_count

BATCH_SECONDS = 0.05
"""Short replications are run and counted in batches of about this much wall-clock time."""

BATCH_SIZE = 4096

Catch = type[BaseException] | Iterable[type[BaseException]]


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


def run_to_end(
    run: Run,
    simulate: Callable[..., Any],
    timeout: float | None,
    n_jobs: int,
    executor: Executor | None,
    catch: Catch,
    after_round: Callable[[], object] | None,
    progress: bool | None,
) -> Result:
    """Check the arguments of `Allocator.run`, and do it."""
    if not callable(simulate):
        raise TypeError(f"simulate must be a function, not {simulate!r}")
    caught = tuple(catch) if isinstance(catch, Iterable) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in caught):
        raise TypeError(f"catch must hold exception classes, not {catch!r}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are another kind
        executor = executor.get_executor()  # type: ignore[union-attr]
    size = worker_count(n_jobs, executor)
    if timeout is not None:
        timeout = checks.positive(timeout, "timeout")
    elif after_round is None and not run.settings.ends_by_itself:
        raise ValueError("nothing would end the run: give a budget, a timeout or a confidence")

    run.pardon()
    simulator = Simulator(simulate, run.outputs, caught)
    total = None if run.remaining == math.inf else run.settings.budget
    with run.log_held(), progress_bar(progress, total, "time") as bar:
        workers: LocalWorkers | ExecutorWorkers | None = None
        if executor is not None:
            workers = ExecutorWorkers(simulator, executor, size)
        elif size > 1:
            workers = LocalWorkers(simulator, size)
        return Loop(run, timeout, after_round, bar).play(simulator, workers)


class Loop:
    def __init__(
        self, run: Run, timeout: float | None, after_round: Callable[[], object] | None, bar: Any
    ) -> None:
        self._run, self._after_round, self._bar = run, after_round, bar
        self._designs = run.designs.items
        self._deadline = math.inf if timeout is None else monotonic() + timeout
        self._interrupts = Interrupts()
        self._stop_reason: str | None = None
        self._error: BaseException | None = None
        self._rounds_seen = run.rounds_played
        self._seconds_each: dict[int, float] = {}

    def play(self, simulator: Simulator, workers: LocalWorkers | ExecutorWorkers | None) -> Result:
        run = self._run
        with self._interrupts:
            try:
                if workers is None:
                    self._run_here(simulator)
                else:
                    self._run_on(workers)
            except KeyboardInterrupt:
                self._stop_reason = "interrupted"
            self._count(run.flush)
        if self._error is not None:
            vars(self._error)["result"] = run.result("error") if run.has_value else None
            raise self._error
        if self._stop_reason == "interrupted" and not run.has_value:
            raise KeyboardInterrupt
        return run.result(None if run.done else self._stop_reason)

    def _run_here(self, simulator: Simulator) -> None:
        seconds = 0.0 if self._run.is_logged else BATCH_SECONDS
        while job := self._next_job(lambda position: BATCH_SIZE):
            try:
                while True:
                    self._interrupts.allowed = True
                    seeds, time = job.seeds[job.finished :], job.time - job.used
                    done = simulator.run(self._designs[job.position], seeds, time, seconds)
                    self._interrupts.allowed = False
                    self._receive(job, done)
                    if job.is_used_up or self._stopped():
                        break
            finally:
                self._close(job)

    def _run_on(self, workers: LocalWorkers | ExecutorWorkers) -> None:
        free = list(range(workers.size))
        flying: dict[Future[Outcomes], tuple[int, Work]] = {}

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
                            worker,
                            self._designs[job.position],
                            job.seeds,
                            job.time,
                            4 * BATCH_SECONDS,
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

    def _next_job(self, most: Callable[[int], int]) -> Work | None:
        with self._run.lock:
            if self._stopped() or (position := self._run.next_turn()) is None:
                return None
            return self._run.start(position, most(position))

    def _receive(self, job: Work, done: Outcomes) -> None:
        if done.durations:
            self._seconds_each[job.position] = done.seconds / len(done.durations)
            self._count(self._run.record, job, done)
        if self._run.clock.mixed:
            self._run.clock.mixed = False
            self._raise_later(
                ValueError(
                    "simulate gave a duration for some replications and none for others (design"
                    f" {self._designs[job.position]!r}): wall-clock seconds cannot be added to"
                    " another unit"
                )
            )
        if isinstance(done.error, KeyboardInterrupt):
            self._stop_reason = "interrupted"
        elif done.error is not None:
            seeds = job.seeds[job.finished :][:1]
            if done.invalid:
                self._raise_later(type(done.error)(f"{done.error} (seed {seeds[0]})"))
            else:
                self._fail(job, seeds, done.error, "failed", done.trace)

    def _count(self, step: Callable[..., None], *arguments: Any) -> None:
        """Take a step that writes to the log. What does not fit there goes with the error."""
        try:
            with self._run.lock:
                step(*arguments)
        except OSError as error:
            self._raise_later(error)
            if self._error is not error:
                vars(self._error).setdefault("unlogged", []).extend(vars(error)["unlogged"])

    def _close(self, job: Work) -> None:
        run = self._run
        with run.lock:
            run.finish(job)
        if not self._bar.disable:
            self._bar.update(min(run.spent, self._bar.total or math.inf) - self._bar.n)
        if self._after_round is None or self._stop_reason is not None:
            return
        if run.rounds_played > self._rounds_seen and run.has_value:
            self._rounds_seen = run.rounds_played
            try:
                if self._after_round():
                    self._stop_reason = "callback"
            except Exception as error:
                self._raise_later(error)

    def _fail(
        self, job: Work, seeds: Sequence[int], cause: BaseException, what: str, trace: str = ""
    ) -> None:
        listed = checks.listing([str(seed) for seed in seeds], 50)
        which = f"seed {listed}" if len(seeds) == 1 else f"one of the seeds {listed}"
        design = self._designs[job.position]
        error = SimulationError(
            f"design {design!r} with {which} {what}: {type(cause).__name__}: {cause}"
        )
        error.design, error.seed, error.__cause__ = design, seeds[0], cause
        if trace and cause.__traceback__ is None:
            cause.__cause__ = RuntimeError(f"in the worker:\n{trace}")
        self._raise_later(error)

    def _raise_later(self, error: BaseException) -> None:
        """Stop starting work, and raise the first error once what is in flight is counted."""
        if self._error is None and (isinstance(error, OSError) or not self._interrupts.pending):
            self._error, self._stop_reason = error, "error"
