"""How a user's function is called, and calls that are probably mistakes."""

from __future__ import annotations

import inspect
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..state import Run

_SEED_NAME = re.compile(
    r"seed|^_|^(\w*_)?(rng|rand|random|random_?state|state|stream|index|idx|unused)$"
    r"|^(rep|replication|replicate|run|trial)_?(id|no|nr|num|number)?$",
    re.I,
)
"""A whole name has to mean a seed: `run_length` and `n_reps` do not."""

GIVE_REPEATS = (
    "simulate takes a seed as well as an instance, but each instance is run once, with no seed. If"
    " its value is random, give repeats, such as repeats=5."
)


@dataclass(frozen=True)
class Rearranged:
    """Passes the seed as a keyword, or not at all."""

    simulate: Callable[..., Any]
    keyword: str | None

    def __call__(self, design: Any, seed: Any) -> Any:
        return self.simulate(design, **self.keywords(seed))

    def keywords(self, seed: Any) -> dict[str, Any]:
        return {self.keyword: seed} if self.keyword else {}


@dataclass(frozen=True)
class Repeated:
    """Is given an instance and a seed as one pair. The simulator may take no seed."""

    simulate: Callable[..., Any]
    takes_seed: str | bool

    def __call__(self, design: Any, pair: tuple[Any, int]) -> Any:
        return self.bound(design, pair)()

    def bound(self, design: Any, pair: tuple[Any, int]) -> Callable[[], Any]:
        if isinstance(self.takes_seed, str):
            return partial(self.simulate, design, pair[0], **{self.takes_seed: pair[1]})
        return partial(self.simulate, design, *pair[: 1 + self.takes_seed])


def bound(simulate: Callable[[Any, Any], Any], design: Any, seed: Any) -> Callable[[], Any]:
    """The call, with no Python function of ours around it that a stopwatch would time too."""
    if isinstance(simulate, Repeated):
        return simulate.bound(design, seed)
    if not isinstance(simulate, Rearranged):
        return partial(simulate, design, seed)
    return partial(simulate.simulate, design, **simulate.keywords(seed))


class External(ABC):
    """A simulator that runs in other processes, and times and ends those itself."""

    def __call__(self, design: Any, seed: Any) -> Any:
        return self.run(design, seed, math.inf)

    @abstractmethod
    def run(self, design: Any, seed: Any, limit: float) -> Any:
        """Its outcome; under a stopwatch, its seconds. It raises `Overrun` at `limit` seconds."""


def is_async(simulate: Callable[..., Any]) -> bool:
    return any(map(inspect.iscoroutinefunction, (simulate, type(simulate).__call__)))


def refuse_awaitable(outcome: Any) -> None:
    if inspect.isawaitable(outcome):
        getattr(outcome, "close", lambda: None)()
        raise TypeError(
            "simulate returned something to await: make it an async def that awaits it, or use"
            " run_async"
        )


def adapted(simulate: Callable[..., Any], run: Run) -> Callable[[Any, Any], Any]:
    """`simulate` as a function of a design and a seed, or of a design and an instance."""
    if not callable(simulate):
        raise TypeError(f"simulate must be a function, not {simulate!r}")
    if isinstance(simulate, External):
        return simulate
    try:
        parameters = list(inspect.signature(simulate, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):  # some compiled functions have no signature
        parameters = None
    if parameters is None or any(each.kind == each.VAR_POSITIONAL for each in parameters):
        return Repeated(simulate, True) if run.settings.repeats else simulate
    second = "seed" if run.settings.instances is None else "instance"
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    if run.settings.repeats:
        return _for_repeats(simulate, parameters, positional)
    if second == "instance":
        _point_to_repeats(parameters[2:], run)
    if not positional or any(each.default is each.empty for each in positional[2:]):
        raise TypeError(
            f"simulate is called as simulate(design, {second}), but takes"
            f" ({', '.join(each.name for each in parameters)}). A design of several parameters"
            " comes as one dict."
        )
    if len(positional) > 1:
        _warn_of_names(positional[0], positional[1], second, run)
        return simulate
    if any(each.name == second for each in parameters[1:]):
        return Rearranged(simulate, second)
    if run.settings.needs_seeds:
        raise TypeError(
            f"designs are paired by their {second}s, but simulate takes none: make it"
            f" simulate(design, {second})"
        )
    return Rearranged(simulate, None)


def _for_repeats(
    simulate: Callable[..., Any],
    parameters: list[inspect.Parameter],
    positional: list[inspect.Parameter],
) -> Repeated:
    if len(positional) < 2 or any(each.default is each.empty for each in positional[3:]):
        raise TypeError(
            "with repeats, simulate is called as simulate(design, instance, seed), but takes"
            f" ({', '.join(each.name for each in parameters)})"
        )
    if any(each.name == "seed" and each.kind != each.POSITIONAL_ONLY for each in parameters[2:]):
        return Repeated(simulate, "seed")
    third = positional[2:3]
    return Repeated(simulate, any(p.default is p.empty or _is_a_seed(p) for p in third))


def _is_a_seed(parameter: inspect.Parameter) -> bool:
    return bool(_SEED_NAME.search(parameter.name)) and parameter.kind != parameter.VAR_KEYWORD


def needs_a_seed_too(further: list[inspect.Parameter]) -> bool:
    """Of a simulator's parameters after its instance."""
    needed = [
        p
        for p in further
        if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    return len(needed) == 1 and (_is_a_seed(needed[0]) or len(needed[0].name) == 1)


def _point_to_repeats(further: list[inspect.Parameter], run: Run) -> None:
    if needs_a_seed_too(further):
        raise TypeError(GIVE_REPEATS)
    if any(map(_is_a_seed, further)):
        run.notes.warn(GIVE_REPEATS)


def _warn_of_names(
    first: inspect.Parameter, second: inspect.Parameter, role: str, run: Run
) -> None:
    if first.name == role:
        run.notes.warn(
            f"simulate gets the design first, but its first parameter is called {role!r}: make it"
            f" simulate(design, {role})."
        )
        return
    # An instance can have any name, so there only a default gives the mistake away.
    has_default = second.default is not second.empty and second.default is not None
    is_telling = has_default or (role == "seed" and len(second.name) > 3)
    if is_telling and second.name != role and not _SEED_NAME.search(second.name):
        run.notes.warn(
            f"simulate's second parameter, {second.name!r}, is given the {role}. If it means"
            f" something else, make it simulate({first.name}, {role}, {second.name}=...)."
        )
