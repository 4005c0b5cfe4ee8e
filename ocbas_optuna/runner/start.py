"""A run starts here: its keywords are checked together, and it is given its workers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..engine import Run
from ..reporting.answers import Answer
from ..reporting.answers.cautions import ALONE
from ..reporting.progress import Progress
from ..reporting.result import Result
from .batch import Simulator
from .calls import External, Rearranged, adapted, is_async, prepared
from .executors import ExecutorWorkers
from .interrupts import Interrupts
from .loop import Loop
from .options import Options

AfterRound = Callable[[], object] | None


def run_to_end(
    run: Run, simulate: Callable[..., Any], options: Options, after_round: AfterRound
) -> Result:
    """Run the simulator until the run ends, as `Allocator.run` describes."""
    executor = options.executor
    is_awaited = callable(simulate) and is_async(simulate)
    needs_a_process = options.max_duration < math.inf and not isinstance(simulate, External)
    if executor is not None and is_awaited:
        raise ValueError("an async simulator runs on an event loop: give n_jobs, and no executor")
    if executor is not None and needs_a_process:
        raise ValueError(
            "an executor cannot end a call that is running, so it cannot go with max_duration:"
            " give n_jobs in its place"
        )
    has_own_workers = executor is None and not is_awaited and (options.size > 1 or needs_a_process)
    is_here = not has_own_workers and isinstance(executor, (ThreadPoolExecutor, type(None)))
    with _started(run, simulate, options, after_round, is_here) as (loop, simulator):
        if is_awaited:
            from .coroutines import completed  # asyncio is slow to import

            completed(_await_calls(run, loop, simulator, options))
        elif executor is not None:
            loop.run_on(ExecutorWorkers(simulator, executor, options.size))
        elif has_own_workers:
            from .processes import LocalWorkers  # and so is multiprocessing

            loop.run_on(LocalWorkers(simulator, options.size))
        else:
            loop.run_here(simulator)
    return loop.result()


async def await_to_end(
    run: Run, simulate: Callable[..., Any], options: Options, after_round: AfterRound
) -> Result:
    """Await the simulator until the run ends, as `Allocator.run_async` describes."""
    with _started(run, simulate, options, after_round, is_here=True) as (loop, simulator):
        await _await_calls(run, loop, simulator, options)
    return loop.result()


async def _await_calls(run: Run, loop: Loop, simulator: Simulator, options: Options) -> None:
    from .coroutines import TaskWorkers

    may_end_calls = options.max_duration < math.inf or run.settings.stopwatch
    async with TaskWorkers(simulator, options.size, may_end_calls) as workers:
        await loop.await_on(workers, workers.wait)


@contextmanager
def _started(
    run: Run, simulate: Callable[..., Any], options: Options, after_round: AfterRound, is_here: bool
) -> Iterator[tuple[Loop, Simulator]]:
    Interrupts.exit_if_asked()
    settings = run.settings
    if options.timeout == math.inf and after_round is None and not settings.ends_by_itself:
        others = "or max_replications" if settings.space else "max_regret or a confidence"
        raise ValueError(f"nothing would end the run: give a budget, a timeout, {others}")
    if options.setup is None:
        simulate = adapted(simulate, settings.scheme, run.notes.warn)
    elif settings.stopwatch:
        simulate = prepared(simulate, options.setup, settings.scheme, run.notes.warn)
    else:
        raise ValueError("setup keeps work out of a timing, so it needs stopwatch=True")
    if len(run.designs) == 1 and settings.space is None and not settings.stopwatch:
        warnings.warn(ALONE, stacklevel=5)
    simulator = Simulator(simulate, run.outputs, options.catch, settings.warmup, settings.stopwatch)
    with (
        run.recorder.log_held(),
        run.sharing_seeds(not isinstance(simulate, Rearranged) or bool(simulate.last)),
        Progress(options.progress, settings, partial(_answer, run), options.timeout) as line,
        Interrupts(is_here) as interrupts,
        Loop(run, options, after_round, line, interrupts) as loop,
    ):
        yield loop, simulator


def _answer(run: Run) -> Answer | None:
    with run.lock:
        return run.answer() if run.has_result else None
