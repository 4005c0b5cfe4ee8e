"""One run's state. Front ends start work, record it, finish it, and ask for the result."""

from .batch import Batch
from .clock import OWN, SECONDS, Clock
from .ledger import Claim
from .notes import Notes
from .run import Run

__all__ = ["OWN", "SECONDS", "Batch", "Claim", "Clock", "Notes", "Run"]
