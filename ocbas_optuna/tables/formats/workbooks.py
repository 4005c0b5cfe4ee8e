"""python-calamine reads workbooks. It holds a whole sheet in memory, hence the limits."""

from __future__ import annotations

import inspect
import zipfile
from functools import cache, partial
from pathlib import Path

import pandas as pd

from ...inputs import checks
from ..request import Request
from ..sheets import GridSheet, Origin, Sheet
from . import limits
from .survey import Survey, surveyed


def sheets_of_workbook(path: Path, name: str, request: Request) -> list[Sheet]:
    survey = _surveyed(path, name)
    if survey.has_hidden_errors and request.wide:
        raise ValueError(
            f"{name} has error cells, such as #DIV/0!, which cannot be told from empty ones in this"
            " format: put NA in them, or save it as .xlsx"
        )
    calamine = checks.import_extra("python_calamine", "excel")
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise _unreadable(name, error) from None

    # From 0.12 on it wants to be told. That version needs Python 3.11, so older ones stay allowed.
    known = inspect.signature(book.get_sheet_by_name).parameters
    options = {"load_merged_cells": False} if "load_merged_cells" in known else {}

    @cache
    def grid(title: str) -> pd.DataFrame:
        try:
            rows = book.get_sheet_by_name(title, **options).to_python(skip_empty_area=False)
        except calamine.CalamineError as error:
            raise _unreadable(name, error) from None
        for row, column in survey.errors.get(title, ()):
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = "#N/A"
        return pd.DataFrame(rows, dtype=object)

    def sheet_of(title: str) -> Sheet:
        errors = len(survey.errors.get(title, ()))
        remark = f"Its {errors:,} error cells are read as failed runs, or as missing."
        origin = Origin(remark=remark if errors else "")
        return GridSheet(f"{name}, sheet {title!r}", partial(grid, title), origin)

    titles = book.sheet_names
    sheet = request.sheet
    if sheet is not None and sheet not in titles:
        raise ValueError(f"{name} has no sheet {sheet!r}. {checks.near_miss(sheet, titles)}")
    return [*map(sheet_of, titles if sheet is None else [sheet])]


def _unreadable(name: str, cause: Exception) -> ValueError:
    return ValueError(
        f"{name} is no workbook that can be read ({cause}): unzip it if it is an archive, or else"
        " save the table as CSV"
    )


def _surveyed(path: Path, name: str) -> Survey:
    size = path.stat().st_size
    survey = Survey()
    most = limits.most_unpacked(size, limits.MOST_IN_MEMORY)
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(part.file_size for part in archive.infolist())
                survey = surveyed(archive) if size <= most else survey
        except Exception as error:  # each way of packing has errors of its own
            raise _unreadable(name, error) from None
    if size > most:
        raise limits.too_large(name, limits.MOST_IN_MEMORY)
    if survey.cells > limits.MOST_CELLS:
        raise ValueError(
            f"{name} is too large: a sheet may span {limits.MOST_CELLS:,} cells. Save the table as"
            " CSV, which can have any size."
        )
    return survey
