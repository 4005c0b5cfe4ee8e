"""The exports of benchmark tools, which need no flags. A new one is a file here, and in `TOOLS`."""

from __future__ import annotations

from typing import Any

from ..request import Request
from ..sheets import Origin, Sheet, sheet_of_records
from .base import Export, Unusable
from .google_benchmark import GOOGLE_BENCHMARK
from .hyperfine import HYPERFINE
from .jmh import JMH
from .pytest_benchmark import PYTEST_BENCHMARK

TOOLS = HYPERFINE, JMH, GOOGLE_BENCHMARK, PYTEST_BENCHMARK


def sheet_of_export(data: Any, name: str, request: Request) -> Sheet | None:
    """None if it is from none of the tools."""
    tool = next((each for each in TOOLS if each.recognises(data)), None)
    if tool is None:
        return None
    try:
        export = tool.read(data, request.where)
    except Unusable as cause:
        raise ValueError(f"{name} is from {tool.name}, but {cause}") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as cause:
        raise ValueError(f"{name} is not as {tool.name} writes it: {cause!r}") from None
    return sheet_of_records(name, lambda: export.runs, _origin(export, tool.name, request.value))


def _origin(export: Export, tool: str, value: str) -> Origin:
    implied: dict[str, Any] = {}
    remark = f"It is from {tool}."
    if value in export.times:
        implied, remark = {"stopwatch": True}, f"It is from {tool}, with times in seconds."
    elif value in export.rates:
        implied, remark = {"direction": "maximize"}, f"It is from {tool}, in {export.rates[value]}."
    remark = f"{remark} {export.remark}".strip()
    return Origin(implied, remark, export.left_out, export.is_in_order, is_an_export=True)
