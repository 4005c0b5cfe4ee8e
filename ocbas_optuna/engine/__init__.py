"""The engine holds one run's state.

Front ends claim work, record it, release it, and ask for the result.
"""

from .capping import Limits
from .exclusions import RETRIED, WARM_UP
from .experiment import OWN, SECONDS, Clock, Notes
from .ledger import Claim, Ledger
from .measures import Batch
from .pooled import figure_of
from .replay import Copies
from .run import Run

__all__ = [
    "OWN",
    "RETRIED",
    "SECONDS",
    "WARM_UP",
    "Batch",
    "Claim",
    "Clock",
    "Copies",
    "Ledger",
    "Limits",
    "Notes",
    "Run",
    "figure_of",
]
