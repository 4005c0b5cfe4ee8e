"""A limit of one BLAS thread for the model.

Its matrices are small, so more threads only get in each other's way.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import scipy

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_locks: dict[int, Any] = {}
"""A lock for each process, since a fork may copy a lock that is held. The limit is one for all
threads, so two of them must not set it and put it back out of turn."""


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    _ = scipy.linalg  # it may bring a library of its own
    return ThreadpoolController().select(user_api="blas")


def single_threaded(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a function run with one BLAS thread."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with _locks.setdefault(os.getpid(), threading.RLock()), _libraries().limit(limits=1):
            return function(*arguments, **keywords)

    return limited
