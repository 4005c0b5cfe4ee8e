"""Pick the best of a finite set of noisy designs in the least simulation time."""

from typing import TYPE_CHECKING, Any

from . import experiments, goals, plots, policies, problems, theory
from .allocator import Allocator
from .designs import grid
from .result import Result
from .runner import SimulationError, select
from .schedule import Replication

if TYPE_CHECKING:
    from .integration import OCBASPruner, OCBASSampler, replicate, report, shortlist, summarize

__all__ = [
    "Allocator",
    "OCBASPruner",
    "OCBASSampler",
    "Replication",
    "Result",
    "SimulationError",
    "experiments",
    "goals",
    "grid",
    "plots",
    "policies",
    "problems",
    "replicate",
    "report",
    "select",
    "shortlist",
    "summarize",
    "theory",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Optuna is slow to import, and worker processes and the command never need it.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import integration

        return getattr(integration, name)

    def __dir__() -> list[str]:
        return __all__
