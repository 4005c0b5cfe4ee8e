"""Worker processes of our own."""

from __future__ import annotations

import errno
import multiprocessing.resource_tracker
import os
import pickle
import tempfile
import threading
import time
import uuid
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from . import beacons
from .batch import Simulator
from .interrupts import held_back, leave_to_the_parent
from .tasks import Lost, Outcomes, Task, thread_limits
from .termination import MARK, kill_marked, kill_tree

GRACE = 2.0
"""The seconds that idle workers get to end by themselves."""


class LocalWorkers:
    """A process and a pipe each, so that a dying worker takes no other's work with it.

    loky starts them, which needs no `if __name__ == "__main__"`. One whose call overruns its limit
    is killed, and replaced.
    """

    def __init__(self, simulator: Simulator, size: int) -> None:
        self._payload = _pickled(simulator, "simulate")
        self.size = size
        self._folder = tempfile.TemporaryDirectory(prefix="ocbas-", ignore_cleanup_errors=True)
        self._path = Path(self._folder.name, "beacons")
        self._path.write_bytes(bytes(beacons.SIZE * size))
        self._memory = beacons.shared(self._path)
        self._beacons = [beacons.Beacon(self._memory, worker) for worker in range(size)]
        self._outputs = len(simulator.outputs)
        self._processes: dict[int, Any] = {}
        self._pipes: dict[int, Connection] = {}
        self._marks: dict[int, str] = {}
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
        from loky.backend import get_context, resource_tracker

        context = get_context("loky")
        ours, theirs = context.Pipe()
        self._pipes[worker], self._marks[worker] = ours, uuid.uuid4().hex
        for tracker in (resource_tracker, multiprocessing.resource_tracker) * (os.name == "posix"):
            tracker.ensure_running()  # now, since starting one lets signals through
        with theirs, held_back():
            arguments = theirs, self._path, worker, os.getpid(), self._marks[worker]
            process = context.Process(target=_serve, args=arguments, env=thread_limits(self.size))
            process.start()
        self._processes[worker] = process

    def submit(self, worker: int, task: Task) -> None:
        message = _pickled(task, "the design or its instances")
        if worker not in self._processes:
            self._start(worker)
        self._beacons[worker].clear_limit()
        if worker not in self._started:
            self._started.add(worker)
            self._pipes[worker].send_bytes(self._payload)
        self._pipes[worker].send_bytes(message)
        self._flying[worker] = task

    def finished(self, timeout: float) -> list[tuple[int, Outcomes | Lost]]:
        timeout = min([timeout, *(self._beacons[worker].time_left for worker in self._flying)])
        ready = wait([self._pipes[worker] for worker in self._flying], max(timeout, 0.0))
        # A dead worker's pipe stays open if it has left a child behind.
        ended = [
            worker
            for worker in self._flying
            if self._pipes[worker] in ready or not self._processes[worker].is_alive()
        ]
        received = [(worker, self._receive(worker)) for worker in ended]
        overdue = [worker for worker in self._flying if self._beacons[worker].time_left <= 0]
        return [*received, *((worker, self._end(worker)) for worker in overdue)]

    def _end(self, worker: int) -> Outcomes | Lost:
        if self._pipes[worker].poll():
            return self._receive(worker)  # it has just made it
        process = self._processes.pop(worker)
        kill_tree(process.pid)
        kill_marked(self._marks[worker])
        process.join()
        self._pipes.pop(worker).close()
        self._started.remove(worker)
        del self._flying[worker]
        limit, is_first = self._beacons[worker].limit
        return Outcomes([[] for _ in range(self._outputs)], overrun=limit, is_first=is_first)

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
        seed = self._beacons[worker].seed
        cause = RuntimeError(f"the process ended with exit code {process.exitcode}")
        return Lost(cause, [seed] if seed in seeds else seeds[:1])

    def close(self) -> None:
        for worker in self._flying:
            kill_tree(self._processes[worker].pid)
        for pipe in self._pipes.values():
            with suppress(OSError):
                pipe.send_bytes(b"")
            pipe.close()
        deadline = time.monotonic() + GRACE
        for process in self._processes.values():
            while process.is_alive() and time.monotonic() < deadline:
                time.sleep(0.002)
            if process.is_alive():
                kill_tree(process.pid)
            process.join()
        for beacon in self._beacons:
            beacon.close()
        self._memory.close()
        self._folder.cleanup()


def _pickled(thing: Any, what: str) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise TypeError(
            f"{what} cannot be sent to other processes ({error}): create what is needed inside"
            " simulate. Threads need no sending, with executor=ThreadPoolExecutor(), but cannot go"
            " with max_duration"
        ) from error


def _serve(pipe: Connection, path: Path, worker: int, parent: int, mark: str) -> None:
    os.environ[MARK] = mark
    leave_to_the_parent()
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    beacon = beacons.Beacon(beacons.shared(path), worker)
    simulator: Simulator | None = None
    with suppress(EOFError, OSError):
        payload = pipe.recv_bytes()
        while payload and (message := pipe.recv_bytes()):
            try:
                simulator = simulator or pickle.loads(payload)
                done = simulator.run_elsewhere(pickle.loads(message), beacon)
            except Exception as error:
                done = Outcomes([], error=RuntimeError(f"the worker cannot load it: {error!r}"))
            beacon.clear_limit()
            pipe.send_bytes(_pickled(done, "the outcome"))


def _leave_with(parent: int) -> None:
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    kill_tree(os.getpid(), spare_root=True)
    os._exit(1)
