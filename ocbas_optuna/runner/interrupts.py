"""Ctrl-C that cannot fall between writing a replication and counting it."""

from __future__ import annotations

import signal
import threading
from types import FrameType


class Interrupts:
    """While entered, Ctrl-C only sets `pending`, unless `allowed` is true or it comes twice."""

    def __init__(self) -> None:
        self.allowed = self.pending = self._installed = False

    def __enter__(self) -> Interrupts:
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        again, self.pending = self.pending, True
        if self.allowed or again:
            raise KeyboardInterrupt
