"""From what a user passes as a table to its sheets."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from ..persistence.layout import ARCHIVE_STARTS
from .request import Request
from .sheets import GridSheet, Sheet, TextSheet
from .workbooks import MOST_BYTES, sheets_of_workbook


@contextmanager
def opened(table: Any, request: Request) -> Iterator[list[Sheet]]:
    if isinstance(table, (str, os.PathLike)):
        yield _of_file(Path(table), os.fspath(table), request)
    elif hasattr(table, "itertuples"):
        yield [_of_frame(table)]
    elif isinstance(table, Mapping):
        yield [_of_hyperfine(table, "the dict") if "results" in table else _of_columns(table)]
    elif hasattr(table, "read"):
        # A table is read more than once, and a stream cannot be.
        with tempfile.TemporaryDirectory(prefix="ocbas-", ignore_cleanup_errors=True) as folder:
            with (path := Path(folder, "table")).open("wb") as copy:
                while block := table.read(1 << 16):
                    copy.write(block.encode() if isinstance(block, str) else block)
            yield _of_file(path, "standard input" if request.command else "the stream", request)
    else:
        raise TypeError(
            f"the table must be a path, a DataFrame or a dict of columns, not {table!r:.80}"
        )


def _of_file(path: Path, name: str, request: Request) -> list[Sheet]:
    if path.exists() and not path.is_file():
        raise ValueError(f"{name} is not a regular file")
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(ARCHIVE_STARTS):
        return sheets_of_workbook(path, name, request.sheet)
    if request.sheet is not None:
        raise ValueError(f"{name} is not a workbook, so it has no sheet {request.sheet!r}")
    if not start.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        return [TextSheet(path, name, request.encoding, request.named)]
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(f"{name} is too large: JSON may have {MOST_BYTES // 10**6} MB")
    try:
        export = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON: {error}") from None
    return [_of_hyperfine(export, name)]


def _of_frame(frame: Any) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    numeric = {at for at, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"}
    return GridSheet(
        "the DataFrame",
        lambda: chain([frame.columns], frame.itertuples(index=False, name=None)),
        numeric=numeric,
    )


def _of_columns(columns: Mapping[Any, Any]) -> Sheet:
    lengths = {len(each) if hasattr(each, "__len__") else None for each in columns.values()}
    if len(lengths) != 1 or None in lengths:
        raise ValueError("a table that is a dict needs a list for each column, all equally long")
    return GridSheet(
        "the dict", lambda: chain([list(columns)], zip(*columns.values(), strict=True))
    )


def _of_hyperfine(export: Any, name: str) -> Sheet:
    rows: list[list[Any]] = [["design", "value", "duration (s)"]]
    try:
        for each in export["results"]:
            statuses = each.get("exit_codes") or [0] * len(each["times"])
            for time, status in zip(each["times"], statuses, strict=True):
                rows.append([each["command"], time if status == 0 else None, time])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{name} is not from hyperfine --export-json: that has `results`, each with a"
            " `command` and its `times`"
        ) from None
    return GridSheet(name, lambda: rows)
