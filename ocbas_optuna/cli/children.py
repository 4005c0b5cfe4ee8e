"""The processes that a command starts are timed, and ended with all that they start."""

from __future__ import annotations

import math
import os
import subprocess
import threading
import time
from collections.abc import Sequence
from typing import IO

from ..runner.tasks import thread_limits
from ..runner.termination import Overrun, kill_group


class Children:
    """Runs programs, each in a process group of its own. Threads may share it."""

    def __init__(self, at_once: int) -> None:
        self._latest: dict[int, subprocess.Popen[bytes]] = {}  # by thread
        self._lock = threading.Lock()
        self._closed = False
        self._environment = {**os.environ, **thread_limits(at_once)}

    def run(
        self,
        words: Sequence[str],
        out: IO[bytes] | int,
        err: IO[bytes],
        limit: float,
        variables: dict[str, str] | None = None,
        source: IO[bytes] | None = None,
    ) -> tuple[int, float]:
        """Return the exit status and the seconds. Raise `Overrun` if it was ended at `limit`."""
        started: list[subprocess.Popen[bytes]] = []
        was_ended = threading.Event()
        environment = {**self._environment, **(variables or {})}

        def end() -> None:
            was_ended.set()
            with self._lock:
                for process in started:
                    _kill(process)

        # A timer, because wait(timeout) polls. It starts first, so that it is no part of the time.
        timer = threading.Timer(min(limit, threading.TIMEOUT_MAX), end)
        try:
            with self._lock:
                if self._closed:
                    raise KeyboardInterrupt
                if limit < math.inf:
                    timer.start()
                start = time.perf_counter()
                process = subprocess.Popen(
                    words,
                    stdin=source or subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    env=environment,
                    start_new_session=True,
                )
                started.append(process)
                self._latest[threading.get_ident()] = process
            status = process.wait()
            seconds = time.perf_counter() - start
        except BaseException:
            end()
            raise
        finally:
            timer.cancel()
        if was_ended.is_set():
            timer.join()  # so that nothing of it is left to slow down the next
            # A program that ended well just as the timer fired keeps its result.
            if status:
                raise Overrun(limit)
        return status, seconds

    def close(self, interrupted: bool) -> None:
        """Kill whatever still runs. A signal may have ended a shell, but not what that started."""
        with self._lock:
            self._closed = True
            for process in self._latest.values():
                if interrupted or process.returncode is None:
                    _kill(process)


def _kill(process: subprocess.Popen[bytes]) -> None:
    kill_group(process.pid, is_running=process.returncode is None)
