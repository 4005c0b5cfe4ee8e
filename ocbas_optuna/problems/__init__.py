"""Problems with known answers, for `ocbas_optuna.experiments.estimate_pcs`."""

from . import smoke_model
from .problem import Problem
from .smoke_model import smoke
from .synthetic import correlated, gaussian, normal, suite, uniform

__all__ = [
    "Problem",
    "correlated",
    "gaussian",
    "normal",
    "smoke",
    "smoke_model",
    "suite",
    "uniform",
]
