"""The loop of `select`: take slices from the allocator, run them, and count what comes back."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from time import monotonic
from typing import Any

from ..inputs import checks
from ..inputs.times import Time, spoken
from ..inputs.values import check_bounds
from ..reporting.cautions import ALONE
from ..reporting.findings import Findings
from ..reporting.progress import Progress
from ..reporting.result import Result
from ..reporting.words import name
from ..state import Claim, Run
from .batch import Outcomes, Simulator, Task
from .calls import adapted
from .executors import ExecutorWorkers
from .interrupts import Interrupts
from .workers import Lost, Workers, worker_count

BATCH_SECONDS = 0.05
"""Short replications are run and counted in batches of about this much wall-clock time."""

BATCH_SIZE = 4096

FAILURES_SHOWN = 5
"""The first failure of so many designs is shown as it happens."""

OUT_OF_BOUNDS = "A value lies outside the bounds: start again with wider ones."

Catch = type[BaseException] | Iterable[type[BaseException]]


class SimulationError(RuntimeError):
    """A simulation raised an error that is not in `catch`, or its worker died.

    Attributes:
        design: The design that was running.
        seed: Its seed, or its instance's position in the list.
        result: The `Result` of all finished replications, or None if none has a value.
    """

    design: Any
    seed: int
    result: Result | None


def run_to_end(
    run: Run,
    simulate: Callable[..., Any],
    timeout: Time | None,
    n_jobs: int,
    executor: Executor | None,
    catch: Catch,
    after_round: Callable[[], object] | None,
    progress: bool | None,
) -> Result:
    """Check the arguments of `Allocator.run`, and do it."""
    Interrupts.exit_if_asked()
    simulate = adapted(simulate, run)
    caught = tuple(catch) if isinstance(catch, Iterable) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in caught):
        raise TypeError(f"catch must hold exception classes, not {catch!r}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are another kind
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    size = worker_count(n_jobs, executor)
    seconds = None if timeout is None else checks.positive(spoken(timeout, "timeout"), "timeout")
    if seconds is None and after_round is None and not run.settings.ends_by_itself:
        raise ValueError(
            "nothing would end the run: give a budget, a timeout, max_regret or a confidence"
        )
    if len(run.designs) == 1:
        warnings.warn(ALONE, stacklevel=3)

    run.pardon()
    simulator = Simulator(simulate, run.terms.outputs, caught)
    with (
        run.recorder.log_held(),
        Progress(progress, run.settings, partial(_findings, run), seconds) as line,
    ):
        workers: Workers | None = None
        if executor is not None:
            workers = ExecutorWorkers(simulator, executor, size)
        elif size > 1:
            from .processes import LocalWorkers  # multiprocessing is slow to import

            workers = LocalWorkers(simulator, size)
        is_here = workers is None or isinstance(executor, ThreadPoolExecutor)
        return Loop(run, seconds, after_round, line, Interrupts(is_here)).play(simulator, workers)


def _findings(run: Run) -> Findings | None:
    with run.lock:
        return run.findings() if run.tally.has_value else None


class Loop:
    def __init__(
        self,
        run: Run,
        timeout: float | None,
        after_round: Callable[[], object] | None,
        progress: Progress,
        interrupts: Interrupts,
    ) -> None:
        self._run, self._after_round, self._progress = run, after_round, progress
        self._designs, self._instances = run.designs.items, run.settings.instances
        self._deadline = math.inf if timeout is None else monotonic() + timeout
        self._interrupts = interrupts
        self._have_failed: set[int] = set()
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
                    task = Task(
                        self._designs[claim.position], seeds, self._instances, time, seconds
                    )
                    self._interrupts.allowed = True
                    done = simulator.run(task)
                    self._interrupts.allowed = False
                    self._receive(claim, done)
                    if claim.is_used_up or self._stopped():
                        break
                    self._progress.update()
            finally:
                self._close(claim)

    def _run_on(self, workers: Workers) -> None:
        free = list(range(workers.size))
        flying: dict[int, Claim] = {}

        def land(timeout: float) -> None:
            ended = [
                (flying.pop(worker), worker, done) for worker, done in workers.finished(timeout)
            ]
            for claim, worker, done in ended:
                free.append(worker)
                if isinstance(done, Lost):
                    self._fail(claim, done.suspects, done.cause, "lost its worker")
                else:
                    self._receive(claim, done)
                self._close(claim)

        try:
            while not (self._stopped() and self._stop_reason == "interrupted"):
                while free and (claim := self._next_claim(self._batch_size)):
                    try:
                        workers.submit(free[-1], self._task_to_send(claim))
                    except Exception as error:
                        self._fail(claim, claim.seeds[:1], error, "could not be started")
                        self._close(claim)
                    else:
                        flying[free.pop()] = claim
                if not flying:
                    return
                land(0.1)  # all that is in flight is awaited: slow runs may differ from quick ones
                self._progress.update()
        finally:
            try:
                deadline = monotonic() + 5 * BATCH_SECONDS
                while flying and (left := deadline - monotonic()) > 0:
                    land(left)
            finally:
                workers.close()
                for claim in flying.values():
                    with self._run.lock:
                        self._run.planner.finish(claim)

    def _task_to_send(self, claim: Claim) -> Task:
        every = self._instances
        instances = None if every is None else {seed: every[seed] for seed in claim.seeds}
        return Task(
            self._designs[claim.position], claim.seeds, instances, claim.time, 4 * BATCH_SECONDS
        )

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
        if done.durations:
            self._seconds_each[claim.position] = done.seconds / len(done.durations)
            self._count(self._run.recorder.record, claim, done)
            self._look_over(claim, done)
        if self._run.clock.mixed:
            self._run.clock.mixed = False
            self._raise_later(
                ValueError(
                    "simulate gave a duration for some replications and none for others (design"
                    f" {self._designs[claim.position]!r}): wall-clock seconds cannot be added to"
                    " another unit"
                )
            )
        if isinstance(done.error, KeyboardInterrupt):
            self._stop_reason = "interrupted"
        elif done.error is not None:
            seeds = claim.seeds_left[:1]
            if done.invalid:
                self._raise_later(type(done.error)(f"{done.error} ({self._seed_word} {seeds[0]})"))
            else:
                self._fail(claim, seeds, done.error, "failed", done.trace)

    def _look_over(self, claim: Claim, done: Outcomes) -> None:
        """Say what is amiss with replications, which have been kept all the same."""
        run, design = self._run, self._designs[claim.position]
        if run.settings.bounds is not None:
            try:
                check_bounds(design, done.columns, run.terms.outputs, run.settings.ranges)
            except ValueError as error:
                run.notes.keep(OUT_OF_BOUNDS, undermines=True)
                self._raise_later(error)
        if done.doubt:
            run.notes.warn(done.doubt)
        if done.failure and claim.position not in self._have_failed:
            self._have_failed.add(claim.position)
            if len(self._have_failed) <= FAILURES_SHOWN:
                which = f"{self._seed_word} {claim.seeds[claim.finished - 1]}"
                text = f"first failure of design {name(design)}, {which}: {done.failure}"
                warnings.warn(text, stacklevel=2)

    @property
    def _seed_word(self) -> str:
        return "seed" if self._instances is None else "instance"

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

    def _fail(
        self, claim: Claim, seeds: Sequence[int], cause: BaseException, what: str, trace: str = ""
    ) -> None:
        listed = checks.listing([str(seed) for seed in seeds], 50)
        word = self._seed_word
        which = f"{word} {listed}" if len(seeds) == 1 else f"one of the {word}s {listed}"
        design = self._designs[claim.position]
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
