"""The keywords of `Allocator.run` that say how calls are made are checked here."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from ..inputs import checks
from ..inputs.amounts import spoken
from ..settings.keywords import Catch
from .tasks import worker_count


@dataclass(frozen=True)
class Options:
    """Says how calls are made. Times are seconds, and infinite where none was given."""

    timeout: float
    size: int
    executor: Executor | None
    catch: tuple[type[BaseException], ...]
    progress: bool | None
    max_duration: float
    retries: int
    setup: Callable[..., Any] | None

    def __post_init__(self) -> None:
        if self.retries and not self.catch:
            raise ValueError(
                "retries makes a call again when it raises one of catch: name those errors, as in"
                " catch=ConnectionError"
            )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """Make them from the keywords of a public call."""
        executor = _executor(arguments.get("executor"))
        return cls(
            _seconds(arguments.get("timeout"), "timeout"),
            worker_count(arguments.get("n_jobs", 1), executor),
            executor,
            _caught(arguments.get("catch", ())),
            arguments.get("progress"),
            _seconds(arguments.get("max_duration"), "max_duration"),
            checks.whole(arguments.get("retries", 0), "retries", 0),
            arguments.get("setup"),
        )


def _seconds(time: Any, name: str) -> float:
    return math.inf if time is None else checks.positive(spoken(time, name), name)


def _executor(executor: Any) -> Any:
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are another kind
        return executor.get_executor(pure=False)
    return executor


def _caught(catch: Catch) -> tuple[type[BaseException], ...]:
    caught = tuple(catch) if isinstance(catch, Iterable) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in caught):
        raise TypeError(f"catch must hold exception classes, not {catch!r}")
    return caught
