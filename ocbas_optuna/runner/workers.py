"""What a parallel run needs of its workers, and how many there are."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple, Protocol

from ..inputs import checks
from .tasks import Outcomes, Task


class Lost(NamedTuple):
    """A task that never came back, and the seeds that may have been running."""

    cause: BaseException
    suspects: Sequence[int]


class Workers(Protocol):
    """They are known by their numbers, and each has one task at a time."""

    size: int

    def submit(self, worker: int, task: Task) -> None: ...

    def finished(self, timeout: float) -> list[tuple[int, Outcomes | Lost]]:
        """The tasks that have ended. It waits for one, but no longer than `timeout`."""

    def close(self) -> None:
        """Give up on what still runs."""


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
