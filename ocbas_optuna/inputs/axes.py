"""A factor of a space. Its values lie along an axis from 0 to 1, on which NaN means absent."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks
from .designs import Params, freeze, label

Places = NDArray[np.float64]

DIGITS = 4
"""A float is proposed to so many digits of its interval, so that people can read it."""

MOST_CHOICES = 1000


@dataclass(frozen=True)
class Interval:
    """A range of numbers, which are whole if its ends are ints. With no `step` it is continuous."""

    low: float
    high: float
    log: bool = False
    step: float | None = None

    is_ordered = True

    @property
    def size(self) -> float:
        if self.step is None:
            return math.inf if self.low < self.high else 1
        return round((self.high - self.low) / self.step) + 1

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """The start and the width of the axis on its scale.

        Each step has a whole cell around it.
        """
        half = (self.step or 0) / 2
        low, high = self._scaled(np.array([self.low - half, self.high + half], dtype=float))
        return float(low), float(high - low) or 1.0

    def _scaled(self, values: Places) -> Places:
        return np.log(np.maximum(values, 1e-300)) if self.log else values

    def _values(self, places: Places) -> Places:
        """Return the values at these places, rounded to the step or to `DIGITS`."""
        start, width = self._ends
        values = start + width * places
        values = np.exp(values) if self.log else values
        if self.step is None:
            scale = values * min(width, 1.0) if self.log else width
            unit = 10.0 ** (np.ceil(np.log10(scale)) - DIGITS)
            values = np.round(values / unit) * unit
        else:
            values = self.low + np.round((values - self.low) / self.step) * self.step
        return np.clip(values, self.low, self.high)

    def _places(self, values: Places) -> Places:
        return (self._scaled(values) - self._ends[0]) / self._ends[1]

    def snapped(self, places: Places) -> Places:
        """Return the nearest places that stand for values."""
        return self._places(self._values(places))

    def values(self, places: Places) -> list[Any]:
        """Return the values at these places as plain numbers, without the noise of rounding."""
        rounded = self._values(places).tolist()
        if isinstance(self.low, int):
            return [min(max(round(value), self.low), self.high) for value in rounded]
        if self.step is not None:
            rounded = [round(value, self._decimals) for value in rounded]
        # Adding 0.0 turns -0.0 into 0.0.
        return [min(max(float(f"{value:.15g}"), self.low), self.high) + 0.0 for value in rounded]

    @cached_property
    def _decimals(self) -> int:
        """The number of decimals of its low end and its step, as they are written."""
        return max(
            -int(Decimal(str(number)).as_tuple().exponent) for number in (self.low, self.step)
        )

    def value(self, place: float) -> Any:
        return self.values(np.array([place]))[0]

    @property
    def levels(self) -> list[Any]:
        """All of its values, if they are finitely many."""
        steps = self.low + np.arange(self.size) * (self.step or 0.0)
        return self.values(self._places(steps))

    def places(self, values: Sequence[Any]) -> Places:
        """Return the places of these values. Anything but a finite number is absent."""
        finite = [value if _is_finite(value) else math.nan for value in values]
        return self._places(np.array(finite, dtype=float))

    def place(self, value: Any) -> float:
        return float(self.places([value])[0])

    def has(self, value: Any) -> bool:
        if not isinstance(value, numbers.Real) or not self.low <= float(value) <= self.high:
            return False
        return self.step is None or math.isclose(self.value(self.place(value)), value, abs_tol=1e-9)

    pattern = r"[-+\w.]+"

    @staticmethod
    def read(text: str) -> Any:
        return int(text) if re.fullmatch(r"-?\d+", text) else float(text)

    def __repr__(self) -> str:
        parts = [repr(self.low), repr(self.high)]
        if self.log:
            parts.append("'log'")
        if self.step not in (None, 1):
            parts.append(f"step={self.step}")
        return f"({', '.join(parts)})"


def _is_finite(value: Any) -> bool:
    return isinstance(value, (float, int, numbers.Real)) and math.isfinite(value)


@dataclass(frozen=True)
class Choices:
    """A list of options. If all are numbers, they count as ordered, by their ranks."""

    options: tuple[Any, ...]

    @cached_property
    def is_ordered(self) -> bool:
        return all(
            isinstance(each, numbers.Real) and not isinstance(each, bool) and each == each
            for each in self.options
        )

    @property
    def size(self) -> int:
        return len(self.options)

    @cached_property
    def _codes(self) -> dict[Params, int]:
        return {Params({"": each}): at for at, each in enumerate(self._in_order)}

    @cached_property
    def _in_order(self) -> list[Any]:
        return sorted(self.options) if self.is_ordered else list(self.options)

    def snapped(self, places: Places) -> Places:
        """Return the middle of the cell in which each place lies."""
        return np.asarray((np.floor(places * self.size).clip(0, self.size - 1) + 0.5) / self.size)

    def value(self, place: float) -> Any:
        return self._in_order[min(max(int(place * self.size), 0), self.size - 1)]

    def values(self, places: Places) -> list[Any]:
        return [*map(self.value, places.tolist())]

    @property
    def levels(self) -> list[Any]:
        return list(self.options)

    def places(self, values: Sequence[Any]) -> Places:
        return np.array([*map(self.place, values)], dtype=float)

    def place(self, value: Any) -> float:
        return (self._codes.get(Params({"": value}), math.nan) + 0.5) / self.size

    def has(self, value: Any) -> bool:
        return not math.isnan(self.place(value))

    @property
    def pattern(self) -> str:
        """A regular expression for the label of any option."""
        return "|".join(re.escape(label(each)) for each in self.options)

    def read(self, text: str) -> Any:
        return self.options[[*map(label, self.options)].index(text)]

    def __repr__(self) -> str:
        return repr(list(self.options))


Axis = Interval | Choices


def axis_of(name: str, given: Any) -> Axis:
    """Build an axis from any of the forms that `space` takes."""
    if isinstance(given, (Interval, Choices)):
        return given
    if isinstance(given, tuple):
        if len(given) != 2 and (len(given) != 3 or given[2] not in ("log", "log-uniform")):
            raise ValueError(
                f'factor {name!r} must be (low, high), (low, high, "log") or a list, not {given!r}'
            )
        return _interval(name, given[0], given[1], len(given) == 3, None)
    if isinstance(given, range) and given:
        ends = sorted([given[0], given[-1]])
        return Interval(ends[0], ends[1], step=abs(given.step))
    if all(hasattr(given, each) for each in ("low", "high", "log", "step")):  # Optuna's
        if given.low == given.high:
            return Choices((given.low,))
        return _interval(name, given.low, given.high, given.log, given.step)
    return _choices(name, getattr(given, "choices", given))


def _interval(name: str, low: Any, high: Any, log: bool, step: float | None) -> Interval:
    if not all(
        isinstance(each, numbers.Real) and not isinstance(each, bool) for each in (low, high)
    ):
        raise TypeError(
            f"factor {name!r} is a pair, and so an interval, but {(low, high)!r} are not numbers:"
            " give choices as a list"
        )
    ends = [checks.finite(each, f"an end of factor {name!r}") for each in (low, high)]
    if low >= high:
        how = "empty: for one value, give a list" if low == high else "reversed: give (low, high)"
        raise ValueError(f"the interval {(low, high)!r} of factor {name!r} is {how}")
    checks.finite(ends[1] - ends[0], f"the width of factor {name!r}")
    if log and low <= 0:
        raise ValueError(f"factor {name!r} has a log scale, so it must start above 0, not at {low}")
    if isinstance(low, numbers.Integral) and isinstance(high, numbers.Integral):
        return Interval(int(low), int(high), log, step or 1)
    return Interval(ends[0], ends[1], log, step)


def _choices(name: str, given: Any) -> Choices:
    if isinstance(given, (str, bytes, Mapping, set)) or not hasattr(given, "__len__"):
        raise TypeError(f"factor {name!r} must be (low, high) or a list of choices, not {given!r}")
    if not 0 < len(given) <= MOST_CHOICES:
        raise ValueError(f"factor {name!r} must have from 1 to {MOST_CHOICES:,} choices")
    options = [option.item() if isinstance(option, np.generic) else option for option in given]
    if len({freeze({name: option}) for option in options}) < len(options):
        raise ValueError(f"factor {name!r} has a choice twice: {options!r}")
    return Choices(tuple(options))


def dump_axis(axis: Axis) -> dict[str, Any]:
    if isinstance(axis, Choices):
        return {"choices": list(axis.options)}
    return {"low": axis.low, "high": axis.high, "log": axis.log, "step": axis.step}


def load_axis(stored: Mapping[str, Any]) -> Axis:
    return Choices(tuple(stored["choices"])) if "choices" in stored else Interval(**stored)
