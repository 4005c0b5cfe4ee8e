"""`select` and its arguments."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import nullcontext
from typing import Any

from .. import checks
from ..allocator import Allocator
from ..goals.base import Goal
from ..policies.base import Policy
from ..progress import progress_bar
from ..question import Tolerance
from ..result import Result
from .batch import Simulator
from .loop import Loop
from .workers import ExecutorWorkers, LocalWorkers, worker_count


def select(
    simulate: Callable[[Any, int], Any],
    designs: Iterable[Any],
    budget: float | None = None,
    *,
    timeout: float | None = None,
    n_jobs: int = 1,
    executor: Executor | None = None,
    catch: type[BaseException] | Iterable[type[BaseException]] = (),
    callback: Callable[[Allocator], object] | None = None,
    progress: bool | None = None,
    direction: str = "minimize",
    policy: str | Policy = "ocbas+",
    confidence: float | None = None,
    tolerance: Tolerance = 0.0,
    paired: bool = False,
    goal: Goal | None = None,
    max_design_time: float | None = None,
    seed: int | None = None,
    log: str | os.PathLike[str] | None = None,
) -> Result:
    """Simulate the designs until the answer is found, and return it.

    >>> import random
    >>> def simulate(design, seed):
    ...     rng = random.Random(seed)
    ...     return rng.gauss(design, 2), rng.uniform(1, 9)
    >>> select(simulate, [3, 0, 5], budget=2_000, seed=1).best
    0

    Ctrl-C ends the run with the result so far.

    Args:
        simulate: `simulate(design, seed)` gives `(value, duration)`, or a bare value, which is
            timed in wall-clock seconds. A value of NaN or None is a failed replication.
        designs: As for `Allocator`, like `budget` and the keywords from `direction` on.
        timeout: Wall-clock seconds after which no replication starts.
        n_jobs: Worker processes; -1 for one on each core. With `executor`, how many tasks to keep
            in flight, if not as many as it has workers.
        executor: Any `concurrent.futures` executor. It is left open.
        catch: Exceptions that count as failed replications.
        callback: Called with the allocator after each round. Returning true ends the run.
        progress: Whether to show a bar. By default only in a terminal or a notebook.

    Raises:
        SimulationError: If `simulate` raises anything else, or a worker dies. This and any other
            error in mid-run carries what had finished as its attribute `result`.
    """
    if not callable(simulate) or not (callback is None or callable(callback)):
        raise TypeError(f"simulate and callback must be functions, not {simulate!r}, {callback!r}")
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
    if budget is None and (timeout is not None or callback is not None):
        # Something else ends the run, so a tie under a confidence target is no danger.
        budget = None if confidence is None or tolerance else math.inf
    elif budget is None and confidence is None and max_design_time is None:
        raise ValueError("nothing would end the run: give a budget, a timeout or a confidence")

    allocator = Allocator(
        designs,
        budget,
        direction=direction,
        policy=policy,
        confidence=confidence,
        tolerance=tolerance,
        paired=paired,
        goal=goal,
        max_design_time=max_design_time,
        seed=seed,
        log=log,
    )
    simulator = Simulator(simulate, allocator._tally.outputs, caught)
    total = None if allocator.remaining == math.inf else allocator.budget
    held = nullcontext() if allocator._log is None else allocator._log.held()
    with held, progress_bar(progress, total, "time") as bar:
        workers: LocalWorkers | ExecutorWorkers | None = None
        if executor is not None:
            workers = ExecutorWorkers(simulator, executor, size)
        elif size > 1:
            workers = LocalWorkers(simulator, size)
        return Loop(allocator, timeout, callback, bar).run(simulator, workers)
