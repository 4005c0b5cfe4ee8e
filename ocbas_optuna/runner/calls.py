"""A user's function is called and timed here, and calls that look like mistakes are caught."""

from __future__ import annotations

import inspect
import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from types import AsyncGeneratorType, GeneratorType
from typing import Any

from ..inputs.designs import fresh_copy, is_changeable
from ..sampling.base import Scheme

Warn = Callable[[str], None]

_SEED_NAME = re.compile(
    r"seed|^_|^(\w*_)?(rng|rand|random|random_?state|state|stream|index|idx|unused)$"
    r"|^(rep|replication|replicate|run|trial)_?(id|no|nr|num|number)?$",
    re.I,
)
"""This matches a parameter whose whole name means a seed: `run_length` and `n_reps` do not."""


@dataclass(frozen=True)
class Rearranged:
    """Calls a simulator whose signature differs from what the scheme gives.

    It is given one argument after the design, or a tuple if there are `several`. By `last`, the
    last of them is passed on in its place (True), under a keyword, or not at all (False).
    """

    simulate: Callable[..., Any]
    several: bool
    last: str | bool

    def __call__(self, design: Any, given: Any) -> Any:
        return self.bound(design, given)()

    def bound(self, design: Any, given: Any) -> Callable[[], Any]:
        *others, last = given if self.several else [given]
        if isinstance(self.last, str):
            return partial(self.simulate, design, *others, **{self.last: last})
        if self.last:
            return partial(self.simulate, design, *others, last)
        return partial(self.simulate, design, *others)


@dataclass(frozen=True)
class Prepared:
    """Gives each call what `setup` has made for it from the design and the seed or instance."""

    simulate: Callable[[Any, Any], Any]
    setup: Callable[[Any, Any], Any]

    def __call__(self, design: Any, given: Any) -> Any:
        return self.bound(design, given)()

    def bound(self, design: Any, given: Any) -> Callable[[], Any]:
        return partial(self.simulate, design, self.setup(design, given))


def prepared(simulate: Any, setup: Any, scheme: Scheme, warn: Warn) -> Prepared:
    if not callable(setup) or is_async(setup):
        raise TypeError(f"setup must be a plain function of the design, not {setup!r}")
    try:
        inspect.signature(simulate).bind("design", "made")
    except TypeError:
        raise TypeError("with setup, simulate is called as simulate(design, made)") from None
    except ValueError:  # it is compiled, and has no signature
        pass
    try:
        return Prepared(simulate, adapted(setup, scheme, warn))
    except TypeError as error:
        raise TypeError(str(error).replace("simulate", "setup")) from None


def bound(simulate: Callable[[Any, Any], Any], design: Any, given: Any) -> Callable[[], Any]:
    """Return the call, with no function of ours around it that a stopwatch would time too."""
    if isinstance(simulate, (Rearranged, Prepared)):
        return simulate.bound(design, given)
    return partial(simulate, design, given)


class External(ABC):
    """This simulator runs in other processes, and times and ends those itself."""

    def __call__(self, design: Any, seed: Any) -> Any:
        return self.run(design, seed, math.inf)

    @abstractmethod
    def run(self, design: Any, seed: Any, limit: float) -> Any:
        """Return a call's outcome, or its seconds under a stopwatch. Raise `Overrun` at `limit`."""


def is_async(simulate: Callable[..., Any]) -> bool:
    return any(map(inspect.iscoroutinefunction, (simulate, type(simulate).__call__)))


def refuse_awaitable(outcome: Any) -> None:
    if inspect.isawaitable(outcome):
        # A coroutine that is closed does not warn that it was never awaited.
        getattr(outcome, "close", lambda: None)()
        raise TypeError(
            "simulate returned something to await: make it an async def that awaits it, or use"
            " run_async"
        )


def refuse_unstarted(returned: Any) -> None:
    """Raise if a timed call returned lazy work, since only its making would be timed."""
    refuse_awaitable(returned)
    is_lazy = isinstance(returned, _LAZY) or type(returned).__module__ == "itertools"
    if is_lazy or (isinstance(returned, Future) and not returned.done()):
        raise TypeError(
            f"the timed call returned a {type(returned).__name__} object, whose work was not done:"
            " finish it within the call, as with list(...)"
        )


_LAZY = GeneratorType, AsyncGeneratorType, map, filter, zip


def adapted(simulate: Callable[..., Any], scheme: Scheme, warn: Warn) -> Callable[[Any, Any], Any]:
    """Return `simulate` as a function of a design and one argument from the scheme.

    If the scheme gives several, they come as one tuple.
    """
    if not callable(simulate):
        raise TypeError(f"simulate must be a function, not {simulate!r}")
    if isinstance(simulate, External):
        return simulate
    *others, last = scheme.parameters
    parameters = _parameters_of(simulate)
    place = len(scheme.parameters)
    if parameters is None:
        return Rearranged(simulate, True, True) if others else simulate
    check_for_a_seed(simulate, scheme, place + 1, warn)
    # `Parameter.kind` is ordered, with the positional kinds first.
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    if len(positional) < place or any(p.default is p.empty for p in positional[place + 1 :]):
        raise TypeError(
            f"simulate is called as simulate(design, {', '.join(scheme.parameters)}), but takes"
            f" ({', '.join(each.name for each in parameters)}). A design of several parameters"
            " comes as one dict."
        )
    if len(positional) > 1 and not others:
        _warn_of_names(positional[0], positional[1], last, warn)
        return simulate
    if any(p.name == last and p.kind != p.POSITIONAL_ONLY for p in parameters[place:]):
        return Rearranged(simulate, bool(others), last)
    if others:
        there = positional[place : place + 1]
        return Rearranged(simulate, True, any(p.default is p.empty or _is_a_seed(p) for p in there))
    if scheme.needs_seeds:
        raise TypeError(
            f"designs are paired by their {last}s, but simulate takes none: make it"
            f" simulate(design, {last})"
        )
    return Rearranged(simulate, False, False)


def _parameters_of(simulate: Callable[..., Any]) -> list[inspect.Parameter] | None:
    """Return a function's parameters, or None if it takes `*args` or has no signature."""
    try:
        parameters = list(inspect.signature(simulate, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):
        return None
    return None if any(each.kind == each.VAR_POSITIONAL for each in parameters) else parameters


def _is_a_seed(parameter: inspect.Parameter) -> bool:
    return bool(_SEED_NAME.search(parameter.name)) and parameter.kind != parameter.VAR_KEYWORD


def check_for_a_seed(simulate: Callable[..., Any], scheme: Scheme, given: int, warn: Warn) -> None:
    """Raise or warn if a simulator seems to want a seed after the `given` number of arguments."""
    if complaint := scheme.if_a_seed_is_wanted:
        further = (_parameters_of(simulate) or [])[given:]
        needed = [p for p in further if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        if len(needed) == 1 and (_is_a_seed(needed[0]) or len(needed[0].name) == 1):
            raise TypeError(complaint)
        if any(map(_is_a_seed, further)):
            warn(complaint)


def _warn_of_names(
    first: inspect.Parameter, second: inspect.Parameter, role: str, warn: Warn
) -> None:
    if first.name == role:
        warn(
            f"simulate gets the design first, but its first parameter is called {role!r}: make it"
            f" simulate(design, {role})."
        )
        return
    # An instance can have any name, so there only a default gives the mistake away.
    has_default = second.default is not second.empty and second.default is not None
    is_telling = has_default or (role == "seed" and len(second.name) > 3)
    if is_telling and second.name != role and not _SEED_NAME.search(second.name):
        warn(
            f"simulate's second parameter, {second.name!r}, is given the {role}. If it means"
            f" something else, make it simulate({first.name}, {role}, {second.name}=...)."
        )


SHORTEST = 0.0005
"""A shorter call is repeated until a timing takes this many seconds, as `timeit` does."""

MOST_COPYING = 0.02
"""At most this many seconds of a timing may go on fresh copies of what the call is given."""


class Stopwatch:
    """Times one design in one worker, also if its calls are too short for the clock."""

    def __init__(self, simulate: Callable[[Any, Any], Any]) -> None:
        self._simulate = simulate
        self._quickest = math.inf

    def once(self, design: Any, second: Any) -> float:
        call = bound(self._simulate, fresh_copy(design), fresh_copy(second))
        return self._loop(call, 1)

    def seconds_a_call(self, design: Any, second: Any) -> float:
        """Return the mean seconds of a call, over enough calls for the clock.

        The count of calls goes by the quickest so far. Were it to go by this timing's own, a stall
        in a first call would end the timing, and weigh far more than it should.
        """
        calls = 0
        seconds = 0.0
        began = perf_counter()
        # A call that could change its arguments gets fresh ones each time, and is timed by itself.
        is_fresh = is_changeable((design, second)) or isinstance(self._simulate, Prepared)
        call = None if is_fresh else bound(self._simulate, design, second)
        while calls < (wanted := max(math.ceil(SHORTEST / self._quickest), 1)):
            if call is not None:
                seconds += self._loop(call, wanted - calls)
                calls = wanted
                continue
            seconds += self.once(design, second)
            calls += 1
            if perf_counter() - began > MOST_COPYING:
                break
        return seconds / calls

    def _loop(self, call: Callable[[], Any], times: int) -> float:
        repeats = itertools.repeat(None, times - 1)
        start = perf_counter()
        for _ in repeats:
            call()
        # The last call stands outside the loop, so that what it returns can be checked.
        returned = call()
        seconds = perf_counter() - start
        refuse_unstarted(returned)
        # The floor keeps the count of calls finite if the clock saw no time pass.
        self._quickest = min(self._quickest, max(seconds / times, 1e-8))
        return seconds
