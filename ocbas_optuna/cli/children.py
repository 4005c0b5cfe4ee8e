"""The processes that a command starts: timed, and ended together with all that they start."""

from __future__ import annotations

import math
import os
import subprocess
import threading
import time
import uuid
from collections.abc import Sequence
from typing import IO

from ..runner.tasks import thread_limits
from ..runner.termination import MARK, Overrun, kill_marked, kill_tree


class Children:
    """Threads may share it."""

    def __init__(self, at_once: int) -> None:
        self._running: dict[str, subprocess.Popen[bytes]] = {}  # by mark
        self._lock = threading.Lock()
        self._closed = False
        self._mark = uuid.uuid4().hex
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
        """The exit status and the seconds. It raises `Overrun` if it was ended at `limit`."""
        mark, was_ended = f"{self._mark}-{uuid.uuid4().hex}", threading.Event()
        environment = {**self._environment, **(variables or {}), MARK: mark}

        def end() -> None:
            was_ended.set()
            self._kill(mark)

        # A timer, because wait(timeout) polls. It starts first, so that it is no part of the time.
        timer = threading.Timer(min(limit, threading.TIMEOUT_MAX), end)
        try:
            with self._lock:
                if self._closed:
                    raise KeyboardInterrupt
                if limit < math.inf:
                    timer.start()
                start = time.perf_counter()
                process = self._running[mark] = subprocess.Popen(
                    words,
                    stdin=source or subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    env=environment,
                    start_new_session=True,
                )
            status = process.wait()
            seconds = time.perf_counter() - start
        except BaseException:
            self._kill(mark)
            raise
        finally:
            timer.cancel()
            with self._lock:
                self._running.pop(mark, None)
        if was_ended.is_set():
            timer.join()  # so that nothing of it is left to slow down the next
            if status:
                raise Overrun(limit)
        return status, seconds

    def close(self, interrupted: bool) -> None:
        """Kill whatever still runs."""
        with self._lock:
            self._closed = True
            for process in self._running.values():
                kill_tree(process.pid)
            if interrupted or self._running:
                kill_marked(self._mark)

    def _kill(self, mark: str) -> None:
        with self._lock:
            process = self._running.get(mark)
        if process is not None:
            kill_tree(process.pid)
            kill_marked(mark)
