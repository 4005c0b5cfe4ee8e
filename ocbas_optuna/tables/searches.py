"""A fitted scikit-learn search knows its parameters, and how its splits were made."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .request import Request


def is_search(table: Any) -> bool:
    return hasattr(table, "fit") and hasattr(table, "cv")


def results_of(search: Any, request: Request) -> tuple[Any, Request]:
    """Return a search's results as a table, and the request that reads them.

    By default its refitted score is read, and the last round of a halving search.
    """
    results = getattr(search, "cv_results_", {})
    kind = type(search).__name__
    if "params" not in results:
        if "Search" in kind:
            raise ValueError(f"the {kind} has no results yet: fit it first")
        raise TypeError(f"a {kind} keeps no scores by candidate and split, as a GridSearchCV does")
    if request.value == "value" and isinstance(getattr(search, "refit", None), str):
        request = replace(request, value=search.refit) if search.multimetric_ else request
    if "n_resources" in results and not request.where.keys() & {"iter", "n_resources"}:
        request = replace(request, where={**request.where, "iter": str(max(results["iter"]))})
    numbered = {**results, "params": range(len(results["params"]))}
    return numbered, replace(request, candidates=results["params"])


def test_fraction_of(search: Any) -> float:
    """Return the share of the data that a split tests on."""
    cv = search.cv
    kind = type(search.cv).__name__
    # With k folds, each split tests on one kth of the data.
    if hasattr(cv, "cvargs") and "n_splits" in cv.cvargs:  # repeated folds
        return 1 / int(cv.cvargs["n_splits"])
    if (
        cv is None
        or isinstance(cv, Integral)
        or kind.endswith(("KFold", "LeaveOneOut", "OneGroupOut"))
    ):
        return 1 / int(search.n_splits_)
    if isinstance(cv, (list, tuple)):  # of positions, or of masks
        parts = ([*map(np.asarray, split)] for split in cv)
        train, test = np.sum(
            [[p.sum() if p.dtype == bool else p.size for p in each] for each in parts], 0
        )
        return float(test / (test + train))
    if kind.endswith("ShuffleSplit"):
        test, train = cv.test_size, cv.train_size
        are_counts = [isinstance(each, Integral) for each in (test, train)]
        if not any(are_counts):
            # These are scikit-learn's defaults: 0.1, or 0.2 with groups.
            test = test or (1 - train if train else 0.1 + 0.1 * ("Group" in kind))
            train = train or 1 - test
        if len(set(are_counts)) == 1:
            return float(test / (test + train))
    raise ValueError(
        f"this {kind} does not say how much of the data a split tests on: give test_fraction,"
        " such as 0.2"
    )
