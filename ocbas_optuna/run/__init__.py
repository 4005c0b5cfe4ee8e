"""One run's state. Front ends start work, record it, finish it, and ask for the result."""

from .clock import OWN, SECONDS, Batch, Clock
from .schedule import Work
from .state import Run

__all__ = ["OWN", "SECONDS", "Batch", "Clock", "Run", "Work"]
