"""Columns are found by name here. If one is not there, the error guesses which was meant."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ..inputs import checks
from ..persistence.cells import read_label
from ..persistence.layout import column_key
from .cells import is_number
from .request import Request
from .sheets import Heading

COUNTER = re.compile(
    r"\W*((run|rep|repl|replication|replicate|trial|iteration|sample|row|fold|obs)s?|seed|index"
    r"|unnamed: 0|step|id|nr|no|number)?[\W_]*(number|id|nr|no)?\W*",
    re.I,
)
"""This matches the names of columns that only number the rows."""


def names_of(words: str) -> re.Pattern[str]:
    """Return a pattern for headings made of one of these words and perhaps "id" or the like."""
    return re.compile(rf"\W*({words})[\W_]*(number|num|id|idx|index|nr|no)?\W*", re.I)


ITEM = names_of("instance|fold|split|problem|dataset|task|sample|item|repeat")


OPTUNAS_OWN = "datetime_start", "datetime_complete"

_PARAMETER = re.compile(r"(?:params?|config)[_./](.+)", re.I)


def is_a_parameter(name: str) -> bool:
    """Return whether Optuna, MLflow or Ray would name a parameter so. A seed is no parameter."""
    found = _PARAMETER.fullmatch(name.strip())
    return found is not None and not re.search("seed|random.state|fold|repeat", found[1], re.I)


def matches(heading: Heading, name: str) -> list[int]:
    """Return the positions of the columns with this name. Neither case nor a unit matters."""
    names = [read_label(cell).casefold() for cell in heading.names]
    exact = [at for at, text in enumerate(names) if text == name.strip().casefold()]
    return exact or [at for at, text in enumerate(names) if column_key(text) == name.casefold()]


def find(heading: Heading, name: str) -> int | None:
    positions = matches(heading, name)
    if len(positions) > 1:
        raise ValueError(f"{heading.place}: two columns are called {name!r}")
    return positions[0] if positions else None


def is_numeric(column: Sequence[str]) -> bool:
    return 2 * sum(map(is_number, column)) > len(column)


def counts_up(column: Sequence[str]) -> bool:
    """Return whether a column's whole numbers go up by one, from 0 or 1."""
    numbers = [int(cell) for cell in column if cell.isdecimal() and len(cell) < 20]
    return (
        len(numbers) > 2
        and numbers[0] < 2
        and numbers == [*range(numbers[0], numbers[0] + len(numbers))]
    )


class NoSuchColumn(ValueError):
    pass


def not_found(heading: Heading, missing: str, request: Request) -> ValueError:
    names = checks.listing([repr(name[:60]) for name in heading.names if name.strip()], 30)
    text = f"{heading.place}: the header has no column {missing!r}. Its columns are {names}."
    return NoSuchColumn(f"{text} {_readings(heading, request)}".strip())


def _readings(heading: Heading, request: Request) -> str:
    """Suggest the one request that would read this table, or else the columns that could be meant.

    What the user named is kept, if it is there.
    """

    def has(name: str | None) -> bool:
        return name is not None and bool(matches(heading, name))

    where = {name: text for name, text in request.where.items() if has(name)}
    taken = {
        *map(column_key, where),
        *OPTUNAS_OWN,
        "duration",
        "state",
        column_key(request.duration or ""),
    }
    columns = {n: each for n, each in _informative(heading).items() if column_key(n) not in taken}
    numeric = [name for name, column in columns.items() if is_numeric(column)]
    # A measured value seldom comes twice, unlike the level of a factor.
    numeric_outputs = [name for name in numeric if not is_a_parameter(name)] or numeric
    values = [n for n in numeric_outputs if len(set(columns[n])) > 0.7 * len(columns[n])]
    values = values or numeric_outputs
    values = [request.value] if has(request.value) and request.value != "value" else values
    if not values:
        return ""
    design = [*filter(has, request.design)] or _likely_design(columns, numeric, values)
    duration = request.duration if has(request.duration) else None
    kept = replace(request, duration=duration, seed=(*filter(has, request.seed),), where=where)
    # A table of nothing but numbers probably has a column for each design.
    if not design and len(numeric) == len(columns) > 1:
        guess = replace(kept, design=("design",), value="value", duration=None, wide=True)
    elif (
        len(values) == 1
        and design
        and (
            any(map(has, request.design))
            or all(map(is_a_parameter, design))
            or _has_repeats([columns[name] for name in design])
        )
        and not (has("value") and values != ["value"] and request.value == "value")
    ):
        guess = replace(kept, design=design, value=values[0])
    else:
        texts = (
            checks.listing([repr(name[:60]) for name in each], 12)
            for each in (design or [n for n in columns if n not in values], numeric)
        )
        return "Name the design with {} ({}?), and the value with {} ({}?).".format(
            request.option("design"), next(texts), request.option("value"), next(texts)
        )
    higher = "--maximize" if request.command else 'direction="maximize"'
    offer = f"If it names the right ones and lower is better (else add {higher}), this reads it"
    return "" if guess == request else f"{offer}: {guess.spelled()}"


def _has_repeats(factors: list[list[str]]) -> bool:
    """Return whether a design comes twice. If none does, a column may only count runs or steps."""
    designs = [*zip(*factors, strict=False)]
    return len(factors) == 1 or len(set(designs)) < len(designs)


def _informative(heading: Heading) -> dict[str, list[str]]:
    """Return the start of each column that does more than number the rows."""
    return {
        name.strip(): column
        for name, column in zip(heading.names, heading.starts, strict=True)
        if column and not COUNTER.fullmatch(name) and not counts_up(column)
    }


def _likely_design(
    columns: dict[str, list[str]], numeric: list[str], values: list[str]
) -> list[str]:
    """Guess the design's columns.

    They are those with a telling name, or else those whose few levels repeat, or else those with
    text.
    """
    variety = {name: len(set(column)) for name, column in columns.items()}
    others = [name for name in columns if column_key(name) not in map(column_key, values)]
    repeating = [
        name
        for name in others
        if 1 < variety[name] <= 0.7 * len(columns[name])
        and (
            name not in numeric
            or variety[name] <= max(variety.get(each, 50) for each in values) / 2
        )
    ]
    telling = [name for name in others if is_a_parameter(name) or name == "Scenario"]
    if telling and {*repeating} - {*numeric} - {*telling}:  # they may be designs, or statistics
        return []
    return telling or repeating or [name for name in others if name not in numeric]
