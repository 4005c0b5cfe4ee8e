"""A call in this process is ended here, and so are other processes with all that they started."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def kill_group(leader: int, is_running: bool = True) -> None:
    """Kill a process that leads a process group, with all that it has started.

    The group holds what a shell has left behind. The tree holds what has begun a group of its own,
    and is all that Windows has. Once the leader has ended, its number is only good for the group.
    """
    import psutil  # which is slow to import, and most runs kill nothing

    def kill(pid: int) -> None:
        with suppress(psutil.Error):
            psutil.Process(pid).kill()

    with suppress(psutil.Error):
        for descendant in psutil.Process(leader).children(recursive=True) if is_running else ():
            kill(descendant.pid)
    if hasattr(os, "killpg"):
        with suppress(OSError):  # the group is empty, or has not been begun yet
            os.killpg(leader, signal.SIGKILL)
    if is_running:
        kill(leader)


def terminate_descendants(since: float, by_force: bool = False) -> None:
    """Ask the descendants that were started after this `time.time()` to end, as Ctrl-C would."""
    import psutil

    if hasattr(time, "CLOCK_BOOTTIME"):  # Linux dates processes from a boot time in whole seconds
        since += psutil.boot_time() - (time.time() - time.clock_gettime(time.CLOCK_BOOTTIME))
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if process.create_time() > since - 0.01:
                process.kill() if by_force else process.terminate()


AGAIN = 0.1
"""A call that has caught `Overrun` gets it once more after this many seconds."""


class Overrun(BaseException):
    """A call has reached its limit. It is no `Exception`, so that the call does not handle it.

    Its argument is the seconds that the call is known to have lasted.
    """


@contextmanager
def ended_after(seconds: float) -> Iterator[None]:
    """Raise `Overrun` in the block once it has run for so many seconds.

    It works in the main thread, where the system has alarms and the program does not use them.
    Compiled code is ended only when it returns to Python.
    """
    if seconds == math.inf or not _has_an_alarm():
        yield
        return
    since = time.time()
    is_running = True

    def ring(*_: object) -> None:
        if is_running:
            terminate_descendants(since, by_force=True)
            raise Overrun(seconds)

    signal.signal(signal.SIGALRM, ring)
    try:
        # The alarm repeats every `AGAIN` seconds, in case the call swallows the error.
        signal.setitimer(signal.ITIMER_REAL, seconds, AGAIN)
        yield
    finally:
        is_running = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)


def _has_an_alarm() -> bool:
    return (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
    )
