"""One run's state. Front ends start work, record it, finish it, and ask for the result."""

from .clock import OWN, SECONDS, Batch, Clock
from .run import Run
from .schedule import Work

__all__ = ["OWN", "SECONDS", "Batch", "Clock", "Run", "Work"]
