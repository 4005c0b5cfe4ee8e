"""`analyze`: from a table to a result."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..goals import Best
from ..goals.base import Goal
from ..inputs.amounts import Amount
from ..inputs.designs import Params, read_parameters
from ..inputs.times import Time
from ..inputs.values import Output
from ..persistence.about import About
from ..persistence.layout import check_format
from ..persistence.log import pending_path
from ..reporting.result import Result
from ..settings import Range, Settings, Tolerance, Value
from ..state import Run
from . import columns
from .cells import read_level
from .cv_results import CvResults, metrics_of
from .long import LongTable, value_names
from .reader import Reader
from .request import Request
from .sheets import Heading, Sheet, text_of
from .sources import opened
from .wide import WideTable


def analyze(
    table: Any,
    *,
    design: str | Sequence[str] = "design",
    value: str = "value",
    duration: str | None = None,
    seed: str | None = None,
    wide: bool = False,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    direction: str | None = None,
    confidence: float | None = None,
    tolerance: Tolerance = 0.0,
    paired: bool | None = None,
    goal: Goal | None = None,
    max_design_time: Time | None = None,
    surface: bool = False,
    on_failure: Value | None = None,
    proven: bool = False,
    bounds: Range | None = None,
    max_regret: Amount | None = None,
    interleave: bool | None = None,
) -> Result:
    """The result of replications that you already have.

    >>> analyze({"Base": [4.1, 4.4, 4.0], "Extra till": [3.2, 3.9, 3.1]}, wide=True).best
    'Extra till'

    `Allocator` describes the keywords from `confidence` on.

    Args:
        table: The path of a text table, a workbook or hyperfine's JSON; an open file; a pandas
            DataFrame; or a dict of columns, such as scikit-learn's `cv_results_`.
        design: The column that names the designs. Several columns give dicts of parameters.
        value: The column of values. A goal that names outputs reads the columns of those names.
        duration: The column of durations. By default `duration`; without one, each row takes 1.
        seed: The column that pairs rows. Naming it makes the comparison paired.
        wide: Whether there is a column for each design, and a row for each replication.
        where: `{column: text}`: only rows that match are read.
        sheet: Of a workbook. By default the first that has the columns.
        encoding: Of a text table that is not Unicode.
        direction: `"minimize"`, which is the default except for `cv_results_`, or `"maximize"`.
    """
    keywords = {name: each for name, each in locals().items() if name in _SETTINGS}
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f'where must be a dict such as {{"column": "text"}}, not {where!r}')
    names = [*map(str, design)] if isinstance(design, (list, tuple)) else [str(design)]
    if not names:
        raise ValueError("design must name at least one column")
    wanted = {str(name): text_of(text) for name, text in (where or {}).items()}
    request = Request(tuple(names), str(value), duration, seed, wide, wanted, sheet, encoding)
    return read_run(table, request, keywords).result()


_SETTINGS = {*Settings.__dataclass_fields__} - {"seed"}


def read_run(table: Any, request: Request, keywords: Mapping[str, Any]) -> Run:
    """A run that has been told the table. Keywords that are None are left to the table."""
    given = {name: each for name, each in keywords.items() if each is not None}
    outputs = Settings(goal=given.get("goal", Best())).outputs
    is_file = isinstance(table, (str, os.PathLike))
    with opened(table, request) as sheets:
        reader = _reader(sheets, request, outputs, bool(given.get("paired")))
        about = About(Path(table)) if reader.is_in_order and is_file else None
        facts = about.facts() if about else {}
        implied = {**reader.implied, **facts.get("settings", {})}
        run = Run(None, Settings(**{"budget": math.inf, **implied, **given}))
        for name in request.named:
            run.admit(_named_design(name, request))
        is_in_order = reader.is_in_order and facts.get("in order", True)
        repeats = run.recorder.read(reader, run.admit, is_in_order=is_in_order)
    calls = about.calls() if about and request.design == ("design",) and not request.where else []
    positions = [run.admit(call["design"]) for call in calls]
    for position, call in zip(positions, calls, strict=True):
        run.recorder.recall_unmeasured(position, call["kind"], call["duration"])
    if not run.designs.items:
        hint = ": name the designs with --design" if request.command else ""
        raise ValueError(f"{reader.heading.place}: there are no replications below yet{hint}")
    run.clock.stated_name = reader.unit
    for note in reader.notes:
        run.notes.keep(note)
    if repeats:
        text = (
            f"{repeats:,} of the rows repeat a seed of their design. Delete them if they are"
            f" copies; if they measure other things, keep one kind with {request.option('where')}."
        )
        run.notes.keep(text, undermines=True)
    if is_file and (rest := pending_path(Path(table))).exists():
        run.notes.keep(f"More replications wait in {rest.name}: resume the run to add them.")
    return run


def _named_design(name: str, request: Request) -> Any:
    if len(request.design) == 1:
        return name
    levels = read_parameters(name) or {}
    if set(levels) != set(request.design):
        form = ",".join(f"{factor}=..." for factor in request.design)
        raise ValueError(f"with several design columns, name a design as {form}, not {name!r}")
    return Params({factor: read_level(levels[factor], ".") for factor in request.design})


def _reader(sheets: list[Sheet], request: Request, outputs: list[Output], paired: bool) -> Reader:
    if request.wide and (outputs != [None] or request.duration or request.design != ("design",)):
        raise ValueError("a wide table has one output, and no columns of designs or durations")
    needed = [*request.design, *value_names(request, outputs)]
    found = [
        (sheet, heading)
        for sheet in sheets
        if (heading := sheet.likely_heading() if request.wide else _heading_with(needed, sheet))
    ]
    if not found:
        raise _no_header(sheets, needed, request)
    (sheet, heading), *others = found
    reader: Reader
    if request.wide:
        reader = WideTable(heading, request)
    elif all(columns.matches(heading, name) for name in needed):
        reader = LongTable(heading, request, outputs, paired)
    elif outputs == [None]:
        reader = CvResults(heading, request)
    else:
        raise ValueError(
            f"{heading.place}: scikit-learn's results are read for one score at a time"
        )
    if others:
        choice = f"choose with {request.option('sheet')}"
        reader.notes.append(
            f"Only {sheet.name} was read, though others have such a table: {choice}."
        )
    return reader


def _heading_with(needed: list[str], sheet: Sheet) -> Heading | None:
    for heading in sheet.headings():
        check_format(sheet.name, heading.names)
        if metrics_of(heading) or all(columns.matches(heading, name) for name in needed):
            return heading
    return None


def _no_header(sheets: list[Sheet], needed: list[str], request: Request) -> ValueError:
    for sheet in sheets:
        if heading := sheet.likely_heading():
            missing = next(name for name in needed if not columns.matches(heading, name))
            return columns.not_found(heading, missing, request)
    wanted = "one for each design" if request.wide else ", ".join(needed)
    return ValueError(
        f"{sheets[0].name} has no header near its top; the columns needed are {wanted}"
    )
