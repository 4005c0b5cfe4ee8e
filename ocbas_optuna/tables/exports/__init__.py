"""The exports of benchmark tools need no flags. A new one is a file here, and in `TOOLS`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from ...persistence.layout import column_key
from ..request import Request
from ..sheets import Origin, Sheet, sheet_of_records
from .base import Export, Run, Unusable
from .google_benchmark import GOOGLE_BENCHMARK
from .hyperfine import HYPERFINE
from .jmh import JMH
from .pytest_benchmark import PYTEST_BENCHMARK

TOOLS = HYPERFINE, JMH, GOOGLE_BENCHMARK, PYTEST_BENCHMARK


def sheet_of_export(data: Any, name: str, request: Request) -> Sheet | None:
    """Return the sheet of a benchmark tool's export, or None if the data is from none of them."""
    tool = next((each for each in TOOLS if each.recognises(data)), None)
    if tool is None:
        return None
    try:
        export = tool.read(data, request.where)
    except Unusable as cause:
        raise ValueError(f"{name} is from {tool.name}, but {cause}") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as cause:
        raise ValueError(f"{name} is not as {tool.name} writes it: {cause!r}") from None
    rows = [*_rows(export, request)]
    return sheet_of_records(name, lambda: rows, _origin(export, tool.name, request.value))


def _rows(export: Export, request: Request) -> Iterator[Run]:
    """Yield a row for each run of an export.

    A label has the parameters that tell an entry from its namesakes, in any of the files. A
    parameter with the name of another column is put after `param`.
    """
    seen: Counter[str] = Counter()
    peers: defaultdict[str, list[Mapping[str, Any]]] = defaultdict(list)
    for name, parameters in request.entries or (each[:2] for each in export.benchmarks):
        peers["" if export.names_all else name].append(parameters)
    for name, parameters, runs in export.benchmarks:
        others = peers["" if export.names_all else name]
        telling = [
            f"{k}={v}" for k, v in parameters.items() if any(o.get(k, v) != v for o in others)
        ]
        label = " ".join([name, *telling])
        seen[label] += 1
        if seen[label] > 1:
            label += f" ({seen[label]})"
        for run in runs:
            taken = {"design", "value", *map(column_key, run)}
            own = {f"param {k}" if column_key(k) in taken else k: v for k, v in parameters.items()}
            yield {**own, **run, "design": label}


def _origin(export: Export, tool: str, value: str) -> Origin:
    implied: dict[str, Any] = {}
    remark = f"It is from {tool}."
    if value in export.times:
        implied = {"stopwatch": True}
        remark = f"It is from {tool}, with times in seconds."
    elif value in export.rates:
        implied = {"direction": "maximize"}
        remark = f"It is from {tool}, in {export.rates[value]}."
    remark = f"{remark} {export.remark}".strip()
    entries = [each[:2] for each in export.benchmarks]
    if export.runs_are_means:
        implied["runs_are_means"] = True
    return Origin(
        implied,
        remark,
        left_out=export.left_out,
        is_in_order=export.is_in_order,
        is_an_export=True,
        entries=entries,
        doubts=export.doubts,
        machine=export.machine,
    )
