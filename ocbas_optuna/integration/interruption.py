"""This module notices Ctrl-C in a trial. Optuna tells a sampler only that the trial has failed."""

from __future__ import annotations

import signal
import sys
import threading
from types import FrameType


class Interruption:
    """Listens for Ctrl-C from a trial's start to its end, unless the program handles it itself.

    Args:
        may_listen: Whether the trial is sure to end in this thread.
    """

    def __init__(self, may_listen: bool) -> None:
        # An exception that is being handled already is from before this trial.
        self._has_come = False
        self._handled_before = sys.exc_info()[1]
        self._listens = (
            may_listen
            # Python lets only the main thread set a signal's handler.
            and threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._listens:
            signal.signal(signal.SIGINT, self._note)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._has_come = True
        self.end()
        signal.default_int_handler(number, frame)

    def end(self) -> bool:
        """Stop listening, and return whether Ctrl-C came.

        A loop of ask and tell may be handling it just now.
        """
        if self._listens and signal.getsignal(signal.SIGINT) == self._note:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        error = sys.exc_info()[1]
        is_handled = isinstance(error, KeyboardInterrupt) and error is not self._handled_before
        return self._has_come or is_handled
