"""This reads Google Benchmark's JSON and CSV. A repetition is a run, and `real_time` its value."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from .base import DURATION, Benchmark, Export, Run, Tool, Unusable, entries, machine_of, seconds_in

CSV_HEADER = "name,iterations,real_time,cpu_time,time_unit"


def _recognises(data: Any) -> bool:
    return any("real_time" in each or "run_type" in each for each in entries(data, "benchmarks"))


def _read(data: Any, where: Mapping[str, str]) -> Export:
    export = Export(times={"value", "real_time", "cpu_time"}, runs_are_means=True)
    context = data.get("context") or {}
    export.machine = machine_of(context.get("host_name"))
    export.rates = {"items_per_second": "items a second", "bytes_per_second": "bytes a second"}
    runs: dict[str, list[Run]] = {}
    names = Counter(entry["name"] for entry in data["benchmarks"])
    for entry in data["benchmarks"]:
        has_failed = entry.get("error_occurred") in (True, "true")
        is_aggregate = _is_aggregate(entry, runs, names)
        if (
            is_aggregate
            or entry.get("skipped")
            or (entry.get("real_time") == "" and not has_failed)
        ):
            export.left_out["aggregate" if is_aggregate else "skipped"] += 1
            continue
        run = {**entry, DURATION: 0.0}
        if has_failed:
            run |= dict.fromkeys([*export.times, *export.rates])
        else:
            scale = seconds_in(entry.get("time_unit", "ns"))
            run |= {key: scale * float(entry[key]) for key in ("real_time", "cpu_time")}
            run["value"] = run["real_time"]
            run[DURATION] = run["real_time"] * float(entry["iterations"])
        runs.setdefault(entry.get("run_name", entry["name"]), []).append(run)
    if not runs:
        raise Unusable("it has only aggregates: run without --benchmark_report_aggregates_only")
    if all(len(each) == 1 for each in runs.values()):
        export.remark = "For several runs of each, give --benchmark_repetitions=10."
    export.benchmarks = [Benchmark(name, {}, each) for name, each in runs.items()]
    return export


def _is_aggregate(entry: Any, runs: Mapping[str, list[Run]], names: Counter[str]) -> bool:
    """Return whether an entry is a statistic of runs, and no run itself.

    CSV and early versions do not say. There, it comes once, as NAME_suffix after the runs of NAME.
    Its iterations are their number, or its suffix is a usual one.
    """
    if "run_type" in entry:
        return bool(entry["run_type"] == "aggregate")
    name = entry["name"]
    count = str(entry.get("iterations") or "")
    stems = [name[:at] for at, character in enumerate(name) if character == "_"]
    is_counted = count in {str(len(runs[stem])) for stem in stems if stem in runs} - {"1"}
    stem, _, suffix = name.rpartition("_")
    has_runs = len(runs.get(stem, ())) > 1 or f"{stem}_stddev" in names or not count
    is_usual = suffix in ("mean", "median", "stddev", "cv", "BigO", "RMS") and has_runs
    return names[name] == 1 and (is_counted or is_usual)


GOOGLE_BENCHMARK = Tool("Google Benchmark", _recognises, _read)
