"""A `Task` goes to one of the `Workers`, and `Outcomes` come back."""

from __future__ import annotations

import ctypes
import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from time import monotonic, perf_counter
from typing import Any, Literal, NamedTuple, Protocol

from ..engine import Batch, Limits
from ..inputs import checks


@dataclass
class Outcomes(Batch):
    """Holds what a batch gave. An error comes after the last of its replications.

    Attributes:
        invalid: Whether `error` is about what the simulator returned, not raised by it.
        failure: The cause of a failed replication. It is the last, since it ends the batch.
        was_raised: Whether that failure is an exception, and not a value of NaN.
        doubt: A warning about the form of what the simulator returned.
        is_warm_up: Whether its one outcome is only to be charged.
        is_first: Whether it was one of the design's first calls in its worker.
        overrun: The seconds after which the call was ended, if it was.
        process: The id of the worker's process, if it ran on a worker.
    """

    seconds: float = 0.0
    error: BaseException | None = None
    invalid: bool = False
    trace: str = ""
    failure: str | None = None
    was_raised: bool = False
    doubt: str | None = None
    is_warm_up: bool = False
    is_first: bool = False
    overrun: float | None = None
    process: int | None = None

    def __enter__(self) -> Outcomes:
        # `__exit__` adds the time of the end, which leaves the time between.
        self.seconds = -perf_counter()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> Literal[True]:
        """Keep what has finished, whatever goes wrong. An error is stored, and not raised."""
        if error is not None:
            self.error = error
            self.trim()  # Ctrl-C can fall between two appends
            if not self.durations or not math.isnan(self.columns[0][-1]):
                self.failure = None
        self.seconds += perf_counter()
        return True

    def take(self, caught: BaseException, catch: tuple[type[BaseException], ...]) -> None:
        """Take an error that is in `catch` as a failure, and raise any other again."""
        # The name is tested, so that asyncio need not be imported.
        is_an_end = (
            isinstance(caught, KeyboardInterrupt) or type(caught).__name__ == "CancelledError"
        )
        if is_an_end or not _is_among(caught, catch):
            raise caught
        self.failure = f"{type(caught).__name__}: {caught}"
        self.was_raised = True

    def add_failure(self, seconds: float, cause: str) -> None:
        self.failure = cause
        self.clocked.append(len(self.durations))
        self.durations.append(seconds)
        for column in self.columns:
            column.append(math.nan)

    def drop_failure(self) -> None:
        self.durations.pop()
        self.failure = None
        self.trim()

    def trim(self) -> None:
        """Drop whatever has no duration."""
        for column in self.columns:
            del column[len(self.durations) :]
        self.clocked = [at for at in self.clocked if at < len(self.durations)]
        self.extras = {at: each for at, each in self.extras.items() if at < len(self.durations)}


class Task(NamedTuple):
    """Run one seed, and more while neither `time` nor `seconds` of wall clock is used up.

    If there are `arguments`, each seed is a key to those.
    """

    design: Any
    seeds: Sequence[int]
    arguments: Sequence[Any] | Mapping[int, Any] | None
    time: float
    seconds: float
    limits: Limits = Limits()


class Lost(NamedTuple):
    """Stands for a task that never came back, with the seeds that may have been running."""

    cause: BaseException
    suspects: Sequence[int]


ALARM_SECONDS = 1.0
"""A worker is left so long to end a call by its own alarm, which keeps it warm."""


class CurrentCall(ctypes.Structure):
    """Says what a worker process is running. It lies in shared memory, so its parent can watch.

    Attributes:
        seed: The replication's seed, for the message if the worker dies.
        limit: The seconds after which the call is to be ended.
        is_first: Whether that is the limit of one of its design's first calls.
        deadline: When the parent has to step in. All processes of a machine share `monotonic`.
    """

    _fields_ = (
        ("seed", ctypes.c_int64),
        ("limit", ctypes.c_double),
        ("is_first", ctypes.c_bool),
        ("deadline", ctypes.c_double),
    )

    def set_limit(self, limit: float, is_first: bool, has_alarm: bool) -> None:
        """Count from now on, so that the time that a worker takes to start is no part of it."""
        self.limit, self.is_first = limit, is_first
        self.deadline = monotonic() + limit + (ALARM_SECONDS if has_alarm else 0.0)

    def clear_limit(self) -> None:
        self.deadline = math.inf

    @property
    def time_left(self) -> float:
        return self.deadline - monotonic()


class Workers(Protocol):
    """Workers are known by their numbers, and each has one task at a time."""

    size: int

    def submit(self, worker: int, task: Task) -> None: ...

    def finished(self, timeout: float) -> list[tuple[int, Outcomes | Lost]]:
        """Return the tasks that have ended. Wait for one, but no longer than `timeout`."""

    def close(self) -> None:
        """Give up on what still runs."""


THREAD_VARIABLES = [
    *(f"{each}_NUM_THREADS" for each in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
]


def worker_count(n_jobs: int, executor: Executor | None) -> int:
    if n_jobs != -1:
        checks.whole(n_jobs, "n_jobs (or -1 for every core)", 1)
    if n_jobs > 1 or (n_jobs == 1 and executor is None):
        return n_jobs
    # The Executor interface has no size; these cover the standard library, loky and Dask.
    if size := getattr(executor, "_max_workers", None):
        return int(size)
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return sum(client.nthreads().values()) or 1  # type: ignore[union-attr]
    import loky

    return int(loky.cpu_count())


def thread_limits(workers: int) -> dict[str, str]:
    """Return environment variables that give each worker its share of the cores, as joblib does.

    Those that the user has set stay. Most libraries fall back on OpenMP's, so that one stands for
    the others.
    """
    if workers == 1:
        return {}
    share = os.environ.get("OMP_NUM_THREADS") or str(max(worker_count(-1, None) // workers, 1))
    return {name: share for name in THREAD_VARIABLES if name not in os.environ}


def _is_among(error: BaseException, kinds: tuple[type[BaseException], ...]) -> bool:
    """Return whether an error is of these kinds. A group of errors is if all of its members are."""
    # It goes by name, since Python 3.10 has no such class built in.
    is_a_group = any(kind.__name__ == "BaseExceptionGroup" for kind in type(error).__mro__)
    members = getattr(error, "exceptions", ()) if is_a_group else ()
    return isinstance(error, kinds) or (
        is_a_group and all(_is_among(each, kinds) for each in members)
    )
