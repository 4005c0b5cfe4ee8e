"""`select`: one call that makes an allocator and runs it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from .allocator import Allocator
from .inputs.amounts import Time
from .inputs.spaces import Space
from .reporting.result import Result
from .settings.declaring import declared, takes, with_defaults
from .settings.keywords import RunKeywords, SelectKeywords

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes(SelectKeywords)
def select(
    simulate: Callable[..., Any],
    designs: Iterable[Any] | Space,
    budget: Time | None = None,
    **keywords: Unpack[SelectKeywords],
) -> Result:
    """Simulate the designs until the answer is found, and return it.

    >>> import random
    >>> def simulate(design, seed):
    ...     rng = random.Random(seed)
    ...     return rng.gauss(design, 2), rng.uniform(1, 9)
    >>> select(simulate, [3, 0, 5], budget=2_000, seed=1).best
    0

    Args:
        simulate: `simulate(design, seed)` gives `(value, duration)`, or a bare value, which is
            timed in seconds. `Allocator.run` has the details.
        designs: Distinct hashable labels, or dicts of parameters; or a `space` to search.
        budget: The sum of durations at which the run ends, as for `Allocator`.
    """
    given = with_defaults(keywords, SelectKeywords, "select")
    for_calls = {name: given.pop(name) for name in declared(RunKeywords)}
    has_another_end = (for_calls["timeout"], for_calls["callback"]) != (None, None)
    if budget is None and has_another_end and given["confidence"] is not None:
        budget = math.inf  # a tie is then no danger
    return Allocator(designs, budget, **given).run(simulate, **for_calls)
