"""Where batches run in a parallel selection: local processes, or the user's executor."""

from __future__ import annotations

import mmap
import os
import pickle
import signal
import tempfile
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

from ..inputs import checks
from .batch import Outcomes, Simulator

_worker: dict[str, Any] = {}
"""In a worker process, its simulator and its beacon."""


class ExecutorWorkers:
    """Workers that belong to the caller, who also shuts them down."""

    def __init__(self, simulator: Simulator, executor: Executor, size: int) -> None:
        self.size, self._simulator, self._executor = size, simulator, executor

    def submit(self, worker: int, *arguments: Any) -> Future[Outcomes]:
        return self._executor.submit(self._simulator.run_elsewhere, *arguments)

    def suspects(self, worker: int, seeds: Sequence[int]) -> Sequence[int]:
        """The seeds that a lost worker may have been running."""
        return seeds

    def close(self, kill: bool) -> None:
        """Nothing to release."""


class LocalWorkers:
    """One loky pool for each process, so that a dying worker takes no other's work with it.

    Each worker shows its current seed in a shared file, its beacon, which outlives it.
    """

    def __init__(self, simulator: Simulator, size: int) -> None:
        import cloudpickle
        import loky

        try:
            payload = cloudpickle.dumps(simulator)
        except Exception as error:
            raise TypeError(
                f"simulate cannot be sent to other processes ({error}): create what it needs"
                " inside it, or pass executor=ThreadPoolExecutor()"
            ) from error
        self.size = size
        self._folder = tempfile.TemporaryDirectory(prefix="ocbas-", ignore_cleanup_errors=True)
        self._beacons = Path(self._folder.name, "beacons")
        self._beacons.write_bytes(bytes(8 * size))
        self._pools = [
            loky.ProcessPoolExecutor(
                1, initializer=_start_worker, initargs=(self._beacons, worker, os.getpid())
            )
            for worker in range(size)
        ]
        self._unsent: dict[int, bytes] = dict.fromkeys(range(size), payload)

    def submit(self, worker: int, *arguments: Any) -> Future[Outcomes]:
        payload = self._unsent.pop(worker, None)
        future: Future[Outcomes] = self._pools[worker].submit(_run, payload, *arguments)
        return future

    def suspects(self, worker: int, seeds: Sequence[int]) -> Sequence[int]:
        seed = memoryview(self._beacons.read_bytes()).cast("q")[worker]
        return [seed] if seed in seeds else seeds[:1]

    def close(self, kill: bool) -> None:
        for pool in self._pools:
            pool.shutdown(wait=kill, kill_workers=kill)
        self._folder.cleanup()


def _start_worker(beacons: Path, worker: int, parent: int) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the parent's to handle
    with beacons.open("r+b") as file:
        _worker["beacon"] = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")[worker:]

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


def _run(payload: bytes | None, *arguments: Any) -> Outcomes:
    if payload is not None:
        _worker["simulator"] = pickle.loads(payload)
    simulator: Simulator = _worker["simulator"]
    return simulator.run_elsewhere(*arguments, _worker["beacon"])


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
