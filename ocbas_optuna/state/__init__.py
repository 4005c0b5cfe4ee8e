"""One run's state. Front ends start work, record it, finish it, and ask for the result."""

from .clock import OWN, SECONDS, Clock
from .notes import Notes
from .recorder import Batch
from .run import Run
from .schedule import Work

__all__ = ["OWN", "SECONDS", "Batch", "Clock", "Notes", "Run", "Work"]
