"""Worker processes of our own."""

from __future__ import annotations

import errno
import mmap
import os
import pickle
import signal
import tempfile
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from .batch import Outcomes, Simulator, Task
from .interrupts import SIGNALS
from .termination import kill_tree
from .workers import Lost

GRACE = 2.0
"""The seconds that idle workers get to end by themselves."""


class LocalWorkers:
    """A process and a pipe each, so that a dying worker takes no other's work with it.

    loky starts them, which needs no `if __name__ == "__main__"`. Each shows its current seed in a
    shared file, its beacon, which outlives it.
    """

    def __init__(self, simulator: Simulator, size: int) -> None:
        self._payload = _pickled(simulator, "simulate")
        self.size = size
        self._folder = tempfile.TemporaryDirectory(prefix="ocbas-", ignore_cleanup_errors=True)
        self._beacons = Path(self._folder.name, "beacons")
        self._beacons.write_bytes(bytes(8 * size))
        self._processes: list[Any] = []
        self._pipes: list[Connection] = []
        self._flying: dict[int, Task] = {}
        self._started: set[int] = set()
        try:
            for worker in range(size):
                self._start(worker)
        except BaseException as error:
            self.close()
            # Older versions of loky hide it behind an error of their own.
            if errno.EMFILE in (getattr(each, "errno", 0) for each in (error, error.__context__)):
                raise OSError(
                    f"{size} workers need more open files than this process may have: raise the"
                    f" limit (ulimit -n {3 * size + 256}), or lower n_jobs"
                ) from error
            raise

    def _start(self, worker: int) -> None:
        from loky.backend import get_context

        context = get_context("loky")
        ours, theirs = context.Pipe()
        self._pipes.append(ours)
        with theirs:
            process = context.Process(
                target=_serve, args=(theirs, self._beacons, worker, os.getpid())
            )
            process.start()
        self._processes.append(process)

    def submit(self, worker: int, task: Task) -> None:
        message = _pickled(task, "the design or its instances")
        if worker not in self._started:
            self._started.add(worker)
            self._pipes[worker].send_bytes(self._payload)
        self._pipes[worker].send_bytes(message)
        self._flying[worker] = task

    def finished(self, timeout: float) -> list[tuple[int, Outcomes | Lost]]:
        ready = wait([self._pipes[worker] for worker in self._flying], timeout)
        # A dead worker's pipe stays open if it has left a child behind.
        ended = [
            worker
            for worker in self._flying
            if self._pipes[worker] in ready or not self._processes[worker].is_alive()
        ]
        return [(worker, self._receive(worker)) for worker in ended]

    def _receive(self, worker: int) -> Outcomes | Lost:
        seeds, process = self._flying.pop(worker).seeds, self._processes[worker]
        try:
            if self._pipes[worker].poll():
                done: Outcomes = pickle.loads(self._pipes[worker].recv_bytes())
                return done
        except (EOFError, OSError):
            process.join(GRACE)
        except Exception as error:
            return Lost(error, seeds)
        seed = memoryview(self._beacons.read_bytes()).cast("q")[worker]
        cause = RuntimeError(f"the process ended with exit code {process.exitcode}")
        return Lost(cause, [seed] if seed in seeds else seeds[:1])

    def close(self) -> None:
        for worker in self._flying:
            kill_tree(self._processes[worker].pid)
        for pipe in self._pipes:
            with suppress(OSError):
                pipe.send_bytes(b"")
            pipe.close()
        deadline = time.monotonic() + GRACE
        for process in self._processes:
            while process.is_alive() and time.monotonic() < deadline:
                time.sleep(0.002)
            if process.is_alive():
                kill_tree(process.pid)
            process.join()
        self._folder.cleanup()


def _pickled(thing: Any, what: str) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise TypeError(
            f"{what} cannot be sent to other processes ({error}): create what is needed inside"
            " simulate, or pass executor=ThreadPoolExecutor()"
        ) from error


def _serve(pipe: Connection, beacons: Path, worker: int, parent: int) -> None:
    for number in SIGNALS:  # they are the parent's to handle; a simulator's programs still get them
        signal.signal(number, lambda *_: None)
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    with beacons.open("r+b") as file:
        beacon = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")[worker:]
    simulator: Simulator | None = None
    with suppress(EOFError, OSError):
        payload = pipe.recv_bytes()
        while payload and (message := pipe.recv_bytes()):
            try:
                simulator = simulator or pickle.loads(payload)
                done = simulator.run_elsewhere(pickle.loads(message), beacon)
            except Exception as error:
                done = Outcomes([], error=RuntimeError(f"the worker cannot load it: {error!r}"))
            pipe.send_bytes(_pickled(done, "the outcome"))


def _leave_with(parent: int) -> None:
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    kill_tree(os.getpid(), spare_root=True)
    os._exit(1)
