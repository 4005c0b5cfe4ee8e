"""`select`: one call that makes an allocator and runs it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

from .allocator import Allocator
from .goals.base import Goal
from .inputs.amounts import Amount, Time
from .inputs.spaces import Space
from .policies.base import Policy
from .reporting.result import Result
from .runner.options import Catch
from .settings import KEYWORDS, Range, Tolerance, Value


def select(
    simulate: Callable[..., Any],
    designs: Iterable[Any] | Space,
    budget: Time | None = None,
    *,
    timeout: Time | None = None,
    n_jobs: int = 1,
    executor: Executor | None = None,
    catch: Catch = (),
    callback: Callable[[Allocator], object] | None = None,
    progress: bool | None = None,
    direction: str = "minimize",
    policy: str | Policy = "ocbas+",
    confidence: float | None = None,
    tolerance: Tolerance = 0.0,
    paired: bool | None = None,
    goal: Goal | None = None,
    max_design_time: Time | None = None,
    seed: int | None = None,
    log: str | os.PathLike[str] | None = None,
    surface: bool | None = None,
    instances: Iterable[Any] | None = None,
    on_failure: Value | None = None,
    proven: bool = False,
    bounds: Range | None = None,
    max_replications: int | None = None,
    max_regret: Amount | None = None,
    interleave: bool = False,
    repeats: float | None = None,
    baseline: Any = None,
    unit: str | None = None,
    stopwatch: bool = False,
    warmup: int | None = None,
    retries: int = 0,
    max_duration: Time | None = None,
    setup: Callable[..., Any] | None = None,
) -> Result:
    """Simulate the designs until the answer is found, and return it.

    >>> import random
    >>> def simulate(design, seed):
    ...     rng = random.Random(seed)
    ...     return rng.gauss(design, 2), rng.uniform(1, 9)
    >>> select(simulate, [3, 0, 5], budget=2_000, seed=1).best
    0

    `simulate(design, seed)` gives `(value, duration)`, or a bare value, which is timed in seconds.
    `Allocator.run` describes the keywords that it shares, and `Allocator` the others.
    """
    keywords = {name: value for name, value in locals().items() if name in KEYWORDS}
    del keywords["stopwatch"], keywords["warmup"]
    if budget is None and (timeout, callback) != (None, None) and confidence is not None:
        keywords["budget"] = math.inf  # something else ends the run, so a tie is no danger
    return Allocator(designs, log=log, **keywords).run(
        simulate,
        timeout=timeout,
        n_jobs=n_jobs,
        executor=executor,
        catch=catch,
        callback=callback,
        progress=progress,
        stopwatch=stopwatch,
        warmup=warmup,
        retries=retries,
        max_duration=max_duration,
        setup=setup,
    )
