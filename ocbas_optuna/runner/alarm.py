"""Ending a call in this process, as Ctrl-C would."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .termination import terminate_descendants

AGAIN = 0.1
"""Seconds after which a call that has caught `Overrun` gets it once more."""


class Overrun(BaseException):
    """A call has reached its limit. It is no `Exception`, so that the call does not handle it.

    Its argument is the seconds that the call is known to have lasted.
    """


@contextmanager
def ended_after(seconds: float) -> Iterator[None]:
    """It works in the main thread, where the system has alarms and the program does not use them.
    Compiled code is ended only when it returns to Python."""
    if seconds == math.inf or not _has_an_alarm():
        yield
        return
    since, is_running = time.time(), True

    def ring(*_: object) -> None:
        if is_running:
            terminate_descendants(since, by_force=True)
            raise Overrun(seconds)

    signal.signal(signal.SIGALRM, ring)
    try:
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
