"""From what users tell to the floats that a run counts, of the goal's outputs and of any others."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np

from . import checks
from .amounts import in_seconds
from .measures import BARE, cell_for, sources_of
from .pools import Pool

Output = str | None
"""The name of one output of a replication. A plain number is the output `None`."""

Columns = Sequence[Sequence[float]]
"""Replications' values: one sequence for each output, with NaN for a failure. A value may be a
`Pool`."""

Bounds = Mapping[Output, tuple[float, float]]
"""The range of each output that has one."""

LARGEST = 1e100
"""The largest size of a value or a duration. Beyond it, sums of squares could overflow."""

_DURATION_NAME = re.compile(
    r"duration|elapsed|sec|^(run|sim|simulation|wall|cpu|clock)?_?time(_taken)?$|^d?t$", re.I
)


def parse(
    design: Any, value: Any, duration: Any, outputs: Sequence[Output]
) -> tuple[list[list[float]], list[float]]:
    """Check one replication, or equal-length sequences of them.

    Return the values as one list for each output, and the durations.
    """
    # One plain float with its duration is the usual case, which is worth a short cut.
    plain = type(value) is float is type(duration) and outputs[0] is None
    if plain and abs(value) <= LARGEST and 0 <= duration <= LARGEST:
        return [[value]], [duration]
    values, durations = [value], [duration]
    if _is_sequence(duration) or (_is_sequence(value) and not _may_be_bare(outputs)):
        if not (_is_sequence(value) and _is_sequence(duration) and len(value) == len(duration)):
            raise ValueError(
                f"design {design!r}: a batch needs as many durations as values, but got"
                f" {_size(value)} and {_size(duration)}. Several outputs of one replication go in"
                " a dict."
            )
        values, durations = list(value), list(duration)
    rows = [parse_value(design, each, outputs) for each in values]
    columns = [[row[column] for row in rows] for column in range(len(outputs))]
    return columns, [parse_duration(design, each) for each in durations]


def for_each(value: Any, duration: float, outputs: Sequence[Output]) -> Any:
    """Return the duration, or a list of it for each replication if `value` is a batch."""
    is_a_batch = _is_sequence(value) and not _may_be_bare(outputs)
    return [duration] * len(value) if is_a_batch else duration


def parse_value(
    design: Any, value: Any, outputs: Sequence[Output], nan_fails: bool = False
) -> list[float]:
    """Return one number for each output. All are NaN for a failure.

    With `nan_fails`, a NaN counts as a failure and not as an error.
    """
    what = f"the value of design {design!r}"
    if _is_absent(value, outputs):
        return [math.nan] * len(outputs)
    if nan_fails and isinstance(value, (float, np.floating)) and value != value:
        return [math.nan] * len(outputs)
    if outputs[0] is None:
        if isinstance(value, Mapping):
            raise TypeError(
                f"{what} is a dict, {value!r}, so the goal must name an output, as in"
                f" goal=Best({next(iter(value), 'cost')!r})"
            )
        numbers = [checks.number(value, what)]
    else:
        numbers = _named_cells(value, [*map(str, outputs)], what)
    if nan_fails and any(map(math.isnan, numbers)):
        return [math.nan] * len(outputs)
    if not all(abs(number) <= LARGEST for number in numbers):
        raise ValueError(
            f"{what} must be finite and within ±{LARGEST:g}, not {value!r:.300}."
            " A failed replication has the value None."
        )
    return numbers


def _is_absent(value: Any, outputs: Sequence[Output]) -> bool:
    """Return whether a value is None, or is masked where the goal needs a number."""
    if isinstance(value, Mapping):
        return any(value.get(output) is np.ma.masked for output in outputs)
    return value is None or value is np.ma.masked


def _may_be_bare(outputs: Sequence[Output]) -> bool:
    """Return whether the goal names nothing but the bare value, and measures of it."""
    return all(name and {*sources_of(name, lambda name: False)} == {BARE} for name in outputs)


def _named_cells(value: Any, outputs: Sequence[str], what: str) -> list[float]:
    """Return the number or the `Pool` of each named output or measure."""
    if not isinstance(value, Mapping):
        if not _may_be_bare(outputs):
            raise TypeError(f"{what} must be a dict with the outputs {outputs}, not {value!r:.300}")
        value = {BARE: value}
    sources = {source: name for name in outputs for source in sources_of(name, value.__contains__)}
    if missing := [source for source in sources if source not in value]:
        use = "" if missing[0] in outputs else f" for {sources[missing[0]]}"
        raise ValueError(f"{what} lacks the output {missing[0]!r}{use}: {value!r:.300}")
    cells = {source: as_cell(value[source], f"output {source!r} in {what}") for source in sources}
    return [cell_for(name, cells) for name in outputs]


def as_cell(output: Any, what: str) -> float:
    """Return an output as a number, or a sequence as its `Pool`.

    A sequence that holds NaN or too large a number gives that number's size instead.
    """
    if output is np.ma.masked:
        return math.nan
    if not _is_sequence(output):
        return checks.number(output, what)
    try:
        numbers = np.asarray(output)
        if np.ma.is_masked(output) and numbers.ndim == 1:
            numbers = output.compressed()
    except ValueError:  # it is ragged
        numbers = np.array(None)
    if numbers.ndim != 1 or (numbers.size and numbers.dtype.kind not in "biuf"):
        raise TypeError(f"{what} must be a number or a sequence of numbers, not {output!r:.300}")
    size = float(np.abs(numbers.astype(float)).max(initial=0.0))
    return Pool.of(numbers) if size <= LARGEST else size


def parse_duration(design: Any, duration: Any) -> float:
    what = f"the duration of design {design!r}"
    result = checks.non_negative(in_seconds(duration), what)
    if result > LARGEST:
        raise ValueError(f"{what} must be at most {LARGEST:g}, not {duration!r}")
    return result


def check_bounds(design: Any, columns: Columns, outputs: Sequence[Output], bounds: Bounds) -> None:
    """Raise if a value is outside its output's bounds, or is pooled although it has some.

    An output with bounds, be they infinite, is one that a rule takes value by value.
    """
    for output, column in zip(outputs, columns, strict=True):
        low, high = bounds.get(output, (-math.inf, math.inf))
        for value in column if output in bounds else ():
            if isinstance(value, Pool):
                raise ValueError(
                    f"{output} is pooled over replications, and is no mean of independent values:"
                    " `proven` and `bounds` are for such means, so leave them out"
                )
            if value < low or value > high:
                raise ValueError(
                    f"design {design!r} gave the {output or 'value'} {value!r}, which is outside"
                    f" the bounds ({low:g}, {high:g})"
                )


def split(outcome: Any) -> tuple[Any, Any]:
    """Return a simulator's `value` or `(value, duration)` as a pair.

    A duration that is not given is None.
    """
    if not isinstance(outcome, (tuple, list)):
        return outcome, None
    if len(outcome) != 2:
        raise ValueError(
            f"simulate must return a value or (value, duration), not {reprlib.repr(outcome)}."
            ' To return many numbers, give them a name, as in {"wait": waits}'
        )
    return outcome[0], outcome[1]


def doubt_about(outcome: Any, outputs: Sequence[Output]) -> str | None:
    """Return a warning, if a simulator's outcome is valid but probably not what was meant."""
    fields: Sequence[str] = getattr(outcome, "_fields", ())
    if len(fields) == 2 and not _DURATION_NAME.search(fields[1]):
        return (
            f"The field {fields[1]!r} of what the simulator returns is charged as the duration. If"
            f" it is an output, return a dict, and name one in the goal: Best({fields[0]!r})."
        )
    if isinstance(outcome, Mapping) and "duration" in outcome and "duration" not in outputs:
        return (
            'The key "duration" of what the simulator returns is not charged: runs are timed by'
            ' the clock. To charge it, return a pair: outputs, outputs["duration"].'
        )
    return None


def _is_sequence(value: Any) -> bool:
    return (
        isinstance(value, Sized)
        and not isinstance(value, (str, bytes, Mapping, set, frozenset))
        and getattr(value, "ndim", 1) > 0
    )


def _size(value: Any) -> str:
    return f"{len(value)} items" if _is_sequence(value) else repr(value)


Extras = Mapping[str, float]
"""The numeric outputs that a goal does not name. They are kept, and are never an error."""

MOST_EXTRAS = 100
"""The most extras of one run. A simulator that makes up new names as it goes must not fill memory,
or the log."""

LONGEST_NAME = 80

MOST_SEQUENCES = 10
"""The most extras of a replication that keep their numbers. The rest keep their count and sum."""


class Accompanied(float):
    """A plain value that came with other outputs, as on a program's last line."""

    others: Mapping[str, Any]


def extras_of(value: Any, outputs: Sequence[Output]) -> dict[str, float]:
    """Return the numeric outputs in a value that are not among the goal's `outputs`."""
    if type(value) is float and outputs[0] is None:  # the usual case, which is worth a short cut
        return {}
    others = value.others if isinstance(value, Accompanied) else value
    if not isinstance(others, Mapping):
        others = {} if outputs[0] is None else {BARE: value}
    extras: dict[str, float] = {}
    sequences = 0
    for key, output in others.items():
        if key in outputs:
            continue
        try:
            number = as_cell(output, "")
        except TypeError:
            continue
        if isinstance(number, Pool):
            sequences += 1
            if sequences > MOST_SEQUENCES:
                number = Pool(number.weight, number.total)
        name = "".join(c if c.isprintable() else " " for c in str(key))[:LONGEST_NAME].strip()
        if abs(number) <= LARGEST and name and name not in outputs and len(extras) < MOST_EXTRAS:
            extras[name] = number
    return extras
