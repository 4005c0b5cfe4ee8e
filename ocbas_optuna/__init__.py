"""Pick the best of some noisy designs in the least simulation time."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import goals, policies, theory
from .allocator import Allocator, Replication
from .inputs.grids import grid
from .inputs.spaces import Space, space
from .persistence.format_1 import keep_old_paths as _keep_old_paths
from .reporting.result import Result
from .reporting.rows import Difference
from .runner.inspection import SimulationError
from .selection import select

if TYPE_CHECKING:
    from . import experiments, plots, problems
    from .integration import OCBASPruner, OCBASSampler, replicate, report, shortlist, summarize
    from .tables.analysis import analyze

__all__ = [
    "Allocator",
    "Difference",
    "OCBASPruner",
    "OCBASSampler",
    "Replication",
    "Result",
    "SimulationError",
    "Space",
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
    "space",
    "summarize",
    "theory",
]

_keep_old_paths()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # These are slow to import, Optuna above all, and worker processes never need them.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name in ("experiments", "plots", "problems"):
            return import_module(f".{name}", __name__)
        home = ".tables.analysis" if name == "analyze" else ".integration"
        return getattr(import_module(home, __name__), name)

    def __dir__() -> list[str]:
        return __all__
