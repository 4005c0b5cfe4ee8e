"""Signals end a run, but cannot fall between writing a replication and counting it."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, ClassVar

from .termination import terminate_descendants

SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")
    if hasattr(signal, name)
]


def _is_default(handler: Any) -> bool:
    """Return whether a handler is there without the program's asking, as `asyncio.run`'s is."""
    module = getattr(getattr(handler, "func", None), "__module__", None)
    return handler in (signal.default_int_handler, signal.SIG_DFL) or module == "asyncio.runners"


class Interrupts:
    """While entered, a signal only sets `pending`, unless `allowed` is true or Ctrl-C comes twice.

    Signals that the program handles or ignores itself are left alone.

    Args:
        pass_on: Whether simulations run in this process. A terminal sends Ctrl-C to the programs
            that they have started too, but the other signals have to be passed on.
    """

    unanswered: ClassVar[int | None] = None
    """This is a signal that asked the whole program to end, and has so far only ended a run."""

    _entered: ClassVar[list[Interrupts]] = []
    """Runs on one event loop begin and end in any order, so they share the handlers."""

    _previous: ClassVar[dict[int, Any]] = {}

    def __init__(self, pass_on: bool) -> None:
        self.allowed = self.pending = False
        self._pass_on = pass_on
        self._since = time.time()

    @classmethod
    def exit_if_asked(cls) -> None:
        """Exit if a signal has asked the program to end.

        The program has had its chance to save the last result, and may start no further run.
        """
        number = cls.unanswered
        cls.unanswered = None
        if number is not None:
            # Shells report death by a signal as 128 plus its number.
            raise SystemExit(128 + number)

    def __enter__(self) -> Interrupts:
        if threading.current_thread() is threading.main_thread():
            self._entered.append(self)
            for number in SIGNALS:
                if _is_default(signal.getsignal(number)):
                    self._previous[number] = signal.signal(number, Interrupts._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self in self._entered:
            self._entered.remove(self)
            while self._previous and not self._entered:
                signal.signal(*self._previous.popitem())

    @classmethod
    def _handle(cls, number: int, frame: FrameType | None) -> None:
        if number != signal.SIGINT:
            cls.unanswered = number
        # This is a list, so that every run hears of the signal before `any` stops.
        at_once = [each.take(number) for each in cls._entered]
        if any(at_once):
            raise KeyboardInterrupt

    def take(self, number: int) -> bool:
        """Take note of a signal, and return whether the run is to end at once."""
        again = self.pending
        self.pending = True
        if number != signal.SIGINT and self._pass_on:
            terminate_descendants(self._since)
        return self.allowed or (again and number == signal.SIGINT)


@contextmanager
def held_back() -> Iterator[None]:
    """Block signals. A process started meanwhile gets none until it calls `leave_to_the_parent`."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def leave_to_the_parent() -> None:
    """Make a worker pass over signals.

    A simulator's programs still get the signals, unless those are ignored.
    """
    for number in SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            # Unlike SIG_IGN, a handler is not inherited by the programs that the worker starts.
            signal.signal(number, lambda *_: None)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
