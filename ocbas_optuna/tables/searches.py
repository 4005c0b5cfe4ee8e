"""A fitted scikit-learn search, which knows how its splits were made."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .request import Request


def is_search(table: Any) -> bool:
    return hasattr(table, "fit") and hasattr(table, "cv")


def results_of(search: Any, request: Request) -> tuple[Any, Request]:
    """By default its refitted score is read, and the last round of a halving search."""
    if not hasattr(search, "cv_results_"):
        raise ValueError(f"the {type(search).__name__} has no results yet: fit it first")
    results = search.cv_results_
    if request.value == "value" and isinstance(getattr(search, "refit", None), str):
        request = replace(request, value=search.refit) if search.multimetric_ else request
    if "n_resources" in results and not request.where.keys() & {"iter", "n_resources"}:
        request = replace(request, where={**request.where, "iter": str(max(results["iter"]))})
    return results, request


def test_fraction_of(search: Any) -> float:
    """The share of the data that a split tests on."""
    cv, kind = search.cv, type(search.cv).__name__
    if hasattr(cv, "cvargs") and "n_splits" in cv.cvargs:  # repeated folds
        return 1 / int(cv.cvargs["n_splits"])
    if cv is None or isinstance(cv, int) or kind.endswith(("KFold", "LeaveOneOut", "OneGroupOut")):
        return 1 / int(search.n_splits_)
    if isinstance(cv, (list, tuple)):
        return sum(len(test) for _, test in cv) / sum(len(a) + len(b) for a, b in cv)
    if kind.endswith("ShuffleSplit") and not isinstance(cv.test_size or cv.train_size, int):
        test = cv.test_size or (
            1 - cv.train_size if cv.train_size else 0.1 + 0.1 * ("Group" in kind)
        )
        train = cv.train_size if isinstance(cv.train_size, float) else 1 - test
        return float(test / (test + train))
    raise ValueError(
        f"a {kind} does not say how much of the data a split tests on: give test_fraction,"
        " such as 0.2"
    )
