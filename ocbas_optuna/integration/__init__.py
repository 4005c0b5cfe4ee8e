"""This package holds all that touches Optuna."""

from .objective import replicate, report
from .pruner import OCBASPruner
from .sampler import OCBASSampler
from .summary import shortlist, summarize

__all__ = ["OCBASPruner", "OCBASSampler", "replicate", "report", "shortlist", "summarize"]
