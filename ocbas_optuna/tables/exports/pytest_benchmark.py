"""pytest-benchmark's `--benchmark-json`. A round is one run, whose value is the time of a call."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .base import Export, Tool, Unusable, entries


def _recognises(data: Any) -> bool:
    return any("stats" in each for each in entries(data, "benchmarks"))


def _read(data: Any, where: Mapping[str, str]) -> Export:
    export, benchmarks = Export(is_in_order=True), data["benchmarks"]
    is_unique = len({each["name"] for each in benchmarks}) == len(benchmarks)
    for benchmark in benchmarks:
        stats, name = benchmark["stats"], benchmark["name" if is_unique else "fullname"]
        if "data" not in stats:
            raise Unusable(
                "it has no single rounds: give --benchmark-json or --benchmark-save-data"
            )
        columns = {
            **(benchmark.get("params") or {}),
            "group": benchmark.get("group"),
            "design": name,
        }
        calls = stats.get("iterations", 1)
        export.runs += [{**columns, "value": t, "duration (s)": t * calls} for t in stats["data"]]
    return export


PYTEST_BENCHMARK = Tool("pytest-benchmark", _recognises, _read)
