"""This reads JSON: a benchmark tool's export, records, columns, or streamed JSON Lines."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import pandas as pd

from ..exports import TOOLS, sheet_of_export
from ..request import Request
from ..sheets import FrameSheet, Sheet, sheet_of_records
from . import limits
from .frames import sheet_of_columns

LONGEST_LINE = 50 * limits.MB


def sheet_of_json(path: Path, name: str, encoding: str, request: Request) -> Sheet:
    if _has_lines(path, encoding):
        return sheet_of_records(name, partial(_records, path, name, encoding))
    if path.stat().st_size > limits.MOST_IN_MEMORY:
        raise ValueError(
            f"{name} is too large: JSON may have {limits.MOST_IN_MEMORY // limits.MB} MB. JSON"
            " Lines and CSV can have any size."
        )
    with _opened(path, encoding) as file:
        return sheet_of_data(_parsed(file.read(), name), name, request)


def sheet_of_data(data: Any, name: str, request: Request) -> Sheet:
    if sheet := sheet_of_export(data, name, request):
        return sheet
    if _are_records(data):
        return sheet_of_records(name, lambda: data)
    if isinstance(data, Mapping) and data:
        if (
            data.keys() >= {"columns", "data"}
            and _are_lists([data["columns"]])
            and _are_lists(data["data"])
        ):
            return FrameSheet(
                name, lambda: [pd.DataFrame(data["data"], None, data["columns"], object)]
            )
        inner = [part for part in data.values() if _are_records(part)]
        are_columns = not any(
            isinstance(part, (str, Mapping)) or _is_scalar(part) for part in data.values()
        )
        if are_columns and (not inner or (len(data) > 1 and "columns" not in data)):
            return sheet_of_columns(data, name)
        if len(inner) == 1:  # the records are wrapped, as in {"results": [...]}
            return sheet_of_records(name, lambda: inner[0])
        if all(isinstance(each, Mapping) for each in data.values()):
            return sheet_of_records(name, _by_row(data, name))
    tools = ", ".join(tool.name for tool in TOOLS)
    raise ValueError(f"{name} holds no list of records, no columns, and no export of {tools}")


def _are_lists(data: Any) -> bool:
    """Return whether the data is a list of lists, as under pandas' `orient="split"`."""
    return isinstance(data, list) and all(isinstance(each, (list, tuple)) for each in data)


def _by_row(
    nested: Mapping[Any, Mapping[Any, Any]], name: str
) -> Callable[[], Iterable[Mapping[Any, Any]]]:
    """Return what gives the records of columns of numbered rows, or of numbered rows of columns.

    pandas writes both.
    """
    rows = dict.fromkeys(row for column in nested.values() for row in column)
    outer, inner = ([*map(str, keys)] for keys in (nested, rows))
    is_outer = "".join(outer).isdecimal()
    if is_outer and "".join(inner).isdecimal():
        is_outer, is_inner = (keys == [*map(str, range(len(keys)))] for keys in (outer, inner))
        if is_outer == is_inner:
            raise ValueError(f"{name} has numbers for both rows and columns: save it as records")
    if is_outer:
        return nested.values
    return lambda: ({name: column.get(row) for name, column in nested.items()} for row in rows)


def _is_scalar(data: Any) -> bool:
    return not hasattr(data, "__len__")


def _are_records(data: Any) -> bool:
    return isinstance(data, list) and bool(data) and all(isinstance(r, Mapping) for r in data)


def _opened(path: Path, encoding: str) -> IO[str]:
    return path.open(encoding=encoding, errors="replace")


def _has_lines(path: Path, encoding: str) -> bool:
    """Return whether a whole object stands on the first line, and more below it."""
    with _opened(path, encoding) as file:
        texts = filter(str.strip, iter(partial(file.readline, LONGEST_LINE), ""))
        first, second = (next(texts, "").lstrip("\ufeff").strip() for _ in range(2))
    return first.startswith("{") and first.endswith("}") and second.startswith("{")


def _records(path: Path, name: str, encoding: str) -> Iterator[Mapping[str, Any]]:
    with _opened(path, encoding) as file:
        for number, line in enumerate(iter(partial(file.readline, LONGEST_LINE), ""), start=1):
            if line.strip():
                if not isinstance(record := _parsed(line, f"{name}, line {number}"), dict):
                    raise ValueError(f"{name}, line {number}: this is no JSON object")
                yield record


def _parsed(text: str, where: str) -> Any:
    try:
        return json.loads(text.lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{where} is not valid JSON: {error}") from None
