"""Pick the best of a finite set of noisy designs in the least simulation time."""

from typing import TYPE_CHECKING, Any

from . import experiments, goals, plots, policies, problems, theory
from .allocator import Allocator, Replication
from .inputs.designs import grid
from .persistence.format_1 import keep_old_paths as _keep_old_paths
from .reporting.result import Result
from .runner.loop import SimulationError
from .selection import select
from .tables import analyze

if TYPE_CHECKING:
    from .integration import OCBASPruner, OCBASSampler, replicate, report, shortlist, summarize

__all__ = [
    "Allocator",
    "OCBASPruner",
    "OCBASSampler",
    "Replication",
    "Result",
    "SimulationError",
    "analyze",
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

_keep_old_paths()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Optuna is slow to import, and worker processes and the command never need it.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import integration

        return getattr(integration, name)

    def __dir__() -> list[str]:
        return __all__
