"""`select`: one call that runs the simulations too."""

from .api import select
from .loop import SimulationError

__all__ = ["SimulationError", "select"]
