"""These worker processes are our own.

loky starts them, so lambdas work and no `if __name__ == "__main__"` is needed. Its executors do not
serve here. When one process of an executor dies or is killed, the replications on all the others
are lost, and an executor for each worker takes several times the open files.
"""

from __future__ import annotations

import ctypes
import errno
import multiprocessing.resource_tracker
import os
import pickle
import tempfile
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import numpy as np

from .batch import Simulator
from .interrupts import held_back, leave_to_the_parent
from .tasks import CurrentCall, Lost, Outcomes, Task, thread_limits
from .termination import kill_group

GRACE = 2.0
"""Idle workers get so many seconds to end by themselves."""

Place = tuple[Path, int]
"""A place is a file that all workers map into memory, and the offset of one's `CurrentCall`."""


class _Worker:
    """A worker is one process, which leads a process group and has one task at a time.

    Attributes:
        call: What it is running, in memory that outlives it.
        task: The task that it has been sent and has not answered, if any.
    """

    def __init__(
        self, simulator: bytes, environment: dict[str, str], call: CurrentCall, place: Place
    ) -> None:
        from loky.backend import get_context, resource_tracker

        if os.name == "posix":  # now, since starting a tracker lets signals through
            resource_tracker.ensure_running()
            multiprocessing.resource_tracker.ensure_running()
        context = get_context("loky")
        self.call = call
        self.task: Task | None = None
        self._simulator = simulator
        self.pipe, theirs = context.Pipe()
        with theirs, held_back():
            arguments = theirs, place, os.getpid()
            self.process = context.Process(target=_serve, args=arguments, env=environment)
            self.process.start()

    def send(self, task: Task) -> None:
        message = _pickled(task, "the design or its instances")
        self.call.clear_limit()
        if self._simulator:  # it travels once, with the first task
            self.pipe.send_bytes(self._simulator)
            self._simulator = b""
        self.pipe.send_bytes(message)
        self.task = task

    def receive(self) -> Outcomes | Lost:
        """Take the answer to its task, once there is one or the process has died."""
        assert self.task is not None
        seeds = self.task.seeds
        self.task = None
        try:
            if self.pipe.poll():
                done: Outcomes = pickle.loads(self.pipe.recv_bytes())
                return done
        except (EOFError, OSError):
            self.process.join(GRACE)
        except Exception as error:
            return Lost(error, seeds)
        kill_group(self.process.pid, self.process.is_alive())  # what it had started
        cause = RuntimeError(f"the process ended with exit code {self.process.exitcode}")
        # The shared memory says which seed was running when the process died.
        return Lost(cause, [self.call.seed] if self.call.seed in seeds else seeds[:1])

    def ask_to_end(self) -> None:
        with suppress(OSError):
            self.pipe.send_bytes(b"")
        self.pipe.close()

    def end_by(self, deadline: float) -> None:
        """Kill it if it is busy, or still there at this `time.monotonic()`."""
        while self.task is None and self.process.is_alive() and time.monotonic() < deadline:
            time.sleep(0.002)
        if self.task is not None or self.process.is_alive():
            kill_group(self.process.pid, self.process.is_alive())
        self.process.join()
        self.pipe.close()


class LocalWorkers:
    """A worker whose call overruns its limit is killed, and replaced when its next task comes."""

    def __init__(self, simulator: Simulator, size: int) -> None:
        self.size = size
        self._simulator = _pickled(simulator, "simulate")
        self._outputs = len(simulator.outputs)
        self._workers: dict[int, _Worker] = {}
        self._folder = tempfile.TemporaryDirectory(prefix="ocbas-", ignore_cleanup_errors=True)
        self._path = Path(self._folder.name, "calls")
        self._memory = np.memmap(self._path, mode="w+", shape=size * ctypes.sizeof(CurrentCall))
        try:
            for number in range(size):
                self._start(number)
        except BaseException as error:
            self.close()
            # Older versions of loky hide it behind an error of their own.
            if errno.EMFILE in (getattr(each, "errno", 0) for each in (error, error.__context__)):
                raise OSError(
                    f"{size} workers need more open files than this process may have: raise the"
                    f" limit (ulimit -n {3 * size + 256}), or lower n_jobs"
                ) from error
            raise

    def _start(self, number: int) -> None:
        offset = number * ctypes.sizeof(CurrentCall)
        call = CurrentCall.from_buffer(self._memory.data, offset)
        environment = thread_limits(self.size)
        self._workers[number] = _Worker(self._simulator, environment, call, (self._path, offset))

    def submit(self, worker: int, task: Task) -> None:
        if worker not in self._workers:
            self._start(worker)
        self._workers[worker].send(task)

    def finished(self, timeout: float) -> list[tuple[int, Outcomes | Lost]]:
        busy = {number: each for number, each in self._workers.items() if each.task is not None}
        # The wait ends no later than the first call's deadline.
        timeout = min([timeout, *(worker.call.time_left for worker in busy.values())])
        ready = wait([worker.pipe for worker in busy.values()], max(timeout, 0.0))
        ended: list[tuple[int, Outcomes | Lost]] = []
        for number, worker in busy.items():
            is_overdue = worker.call.time_left <= 0
            has_answered = worker.pipe in ready or (is_overdue and worker.pipe.poll())
            # A dead worker's pipe stays open if it has left a child behind.
            if has_answered or not worker.process.is_alive():
                ended.append((number, worker.receive()))
            elif is_overdue:
                self._workers.pop(number).end_by(0.0)
                nothing: list[list[float]] = [[] for _ in range(self._outputs)]
                call = worker.call
                ended.append(
                    (number, Outcomes(nothing, overrun=call.limit, is_first=call.is_first))
                )
        return ended

    def close(self) -> None:
        for worker in self._workers.values():
            if worker.task is None:
                worker.ask_to_end()
            else:
                worker.end_by(0.0)
        deadline = time.monotonic() + GRACE
        for worker in self._workers.values():
            if worker.task is None:
                worker.end_by(deadline)
        self._workers.clear()
        del self._memory  # which unmaps the file, so that Windows can delete it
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


def _serve(pipe: Connection, place: Place, parent: int) -> None:
    """Run tasks in a worker until an empty message comes."""
    # In a session of its own, the worker can be killed with all that it starts.
    if hasattr(os, "setsid"):
        os.setsid()
    leave_to_the_parent()
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    path, offset = place
    call = CurrentCall.from_buffer(np.memmap(path).data, offset)
    simulator: Simulator | None = None
    with suppress(EOFError, OSError):
        payload = pipe.recv_bytes()
        while payload and (message := pipe.recv_bytes()):
            try:
                # The simulator is loaded here, so that a failure to load it goes back as the task's
                # error.
                simulator = simulator or pickle.loads(payload)
                done = simulator.run_elsewhere(pickle.loads(message), call)
            except Exception as error:
                done = Outcomes([], error=RuntimeError(f"the worker cannot load it: {error!r}"))
            call.clear_limit()
            pipe.send_bytes(_pickled(done, "the outcome"))


def _leave_with(parent: int) -> None:
    """End this worker, and all that it has started, once its parent has gone."""
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    kill_group(os.getpid())
