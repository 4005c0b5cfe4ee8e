"""Signals that end a run, but cannot fall between writing a replication and counting it."""

from __future__ import annotations

import signal
import threading
import time
from types import FrameType
from typing import Any, ClassVar

from .termination import terminate_descendants

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def _is_default(handler: Any) -> bool:
    """That of `asyncio.run` is one too: it is there without the program's asking."""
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
    """A signal that asked the whole program to end, and has so far only ended a run."""

    def __init__(self, pass_on: bool) -> None:
        self.allowed = self.pending = False
        self._pass_on, self._since = pass_on, time.time()
        self._previous: dict[int, Any] = {}

    @classmethod
    def exit_if_asked(cls) -> None:
        """The program has had its chance to save the last result, and may start no further run."""
        number, cls.unanswered = cls.unanswered, None
        if number is not None:
            raise SystemExit(128 + number)

    def __enter__(self) -> Interrupts:
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                if _is_default(signal.getsignal(number)):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        again, self.pending = self.pending, True
        if number != signal.SIGINT:
            Interrupts.unanswered = number
            if self._pass_on:
                terminate_descendants(self._since)
        if self.allowed or (again and number == signal.SIGINT):
            raise KeyboardInterrupt
