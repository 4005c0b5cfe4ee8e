"""All that touches Optuna."""

from .pruner import OCBASPruner
from .reporting import replicate, report
from .sampler import OCBASSampler
from .summary import shortlist, summarize

__all__ = ["OCBASPruner", "OCBASSampler", "replicate", "report", "shortlist", "summarize"]
