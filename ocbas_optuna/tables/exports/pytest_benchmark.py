"""This reads pytest-benchmark's `--benchmark-json`. A round is a run, valued by a call's time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .base import DURATION, Benchmark, Export, Tool, Unusable, entries, machine_of


def _recognises(data: Any) -> bool:
    return any("stats" in each for each in entries(data, "benchmarks"))


def _read(data: Any, where: Mapping[str, str]) -> Export:
    export = Export(is_in_order=True)
    benchmarks = data["benchmarks"]
    machine = data.get("machine_info") or {}
    export.machine = machine_of(machine.get("node"), (machine.get("cpu") or {}).get("brand_raw"))
    is_unique = len({each["name"] for each in benchmarks}) == len(benchmarks)
    for benchmark in benchmarks:
        stats, name = benchmark["stats"], benchmark["name" if is_unique else "fullname"]
        if "data" not in stats:
            raise Unusable(
                "it has no single rounds: give --benchmark-json or --benchmark-save-data"
            )
        calls = stats.get("iterations", 1)
        group = benchmark.get("group")
        runs = [{"group": group, "value": time, DURATION: time * calls} for time in stats["data"]]
        export.benchmarks.append(Benchmark(name, benchmark.get("params") or {}, runs))
    if len(groups := {str(each.get("group")) for each in benchmarks}) > 1 and not where:
        export.doubts.append(
            f"Its {len(groups)} groups time different things, but are ranked together. Keep one,"
            f" as with --where group={min(groups)}."
        )
    return export


PYTEST_BENCHMARK = Tool("pytest-benchmark", _recognises, _read)
