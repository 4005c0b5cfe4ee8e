"""This package fills the record of a result. Only this module asks which kind of goal it has."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...goals.cheapest import ByPrice
from ...goals.no_worse import NoWorse
from ...goals.pareto import Pareto
from ...inference.estimates import Estimates
from ...inputs.designs import freeze
from ...persistence import pickles
from .base import Answer
from .fastest import Fastest
from .findings import Case, Source, SuiteRow
from .front import Front
from .gate import Gate
from .priced import Priced

__all__ = ["Answer", "Case", "Gate", "Source", "SuiteRow", "answer_to", "load_answer"]

_BY_GOAL: dict[type, type[Answer]] = {NoWorse: Gate, Pareto: Front, ByPrice: Priced}


def answer_to(case: Case) -> Answer:
    """Return the answer to a case, of the class that suits its goal."""
    for goal, kind in _BY_GOAL.items():
        if isinstance(case.settings.goal, goal):
            return kind(case)
    return Fastest(case) if case.settings.stopwatch else Answer(case)


def load_answer(stored: Mapping[str, Any]) -> Answer:
    """Rebuild an answer from its `dump`.

    The picks stay as they were, however a later release would rank.
    """
    settings = pickles.load_settings(stored["settings"])
    suite = [SuiteRow(*row) for row in stored.get("suite", ())]
    case = Case(
        [freeze(design) for design in stored["designs"]],
        settings,
        Estimates.load(stored["estimates"], settings.scheme),
        stored["spent"],
        stored["stop reason"],
        stored.get("notes", {}),
        stored.get("unit"),
        Source(*stored.get("source", ()))._replace(suite=suite),
        stored.get("explored", stored["stop reason"] in ("confidence", "max_regret")),
    )
    answer = answer_to(case)
    answer.posterior.order = order = np.array(stored["order"])
    # The argsort of an order is each design's rank.
    answer.posterior.picked = order.argsort() < stored["picks"]
    return answer
