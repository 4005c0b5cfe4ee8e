"""Google Benchmark's JSON, and its CSV. A repetition is one run, whose value is `real_time`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from .base import Export, Tool, Unusable, entries, seconds_in

CSV_HEADER = "name,iterations,real_time,cpu_time,time_unit"

_AGGREGATE = re.compile(r"_(mean|median|stddev|cv|BigO|RMS)$")
"""For CSV and early versions, which have no `run_type`."""


def _recognises(data: Any) -> bool:
    return any("real_time" in each or "run_type" in each for each in entries(data, "benchmarks"))


def _read(data: Any, where: Mapping[str, str]) -> Export:
    export = Export(times={"value", "real_time", "cpu_time"})
    export.rates = {"items_per_second": "items a second", "bytes_per_second": "bytes a second"}
    for entry in data["benchmarks"]:
        kind = entry.get("run_type", "aggregate" if _AGGREGATE.search(entry["name"]) else None)
        if kind == "aggregate" or entry.get("skipped"):
            export.left_out["aggregate" if kind == "aggregate" else "skipped"] += 1
            continue
        run = {**entry, "design": entry.get("run_name", entry["name"]), "duration (s)": 0.0}
        if entry.get("error_occurred") in (True, "true"):
            run |= dict.fromkeys([*export.times, *export.rates])
        else:
            scale = seconds_in(entry.get("time_unit", "ns"))
            run |= {key: scale * float(entry[key]) for key in ("real_time", "cpu_time")}
            run["value"] = run["real_time"]
            run["duration (s)"] = run["real_time"] * float(entry["iterations"])
        export.runs.append(run)
    if not export.runs:
        raise Unusable("it has only aggregates: run without --benchmark_report_aggregates_only")
    if len(export.runs) == len({run["design"] for run in export.runs}):
        export.remark = "For several runs of each, give --benchmark_repetitions=10."
    return export


GOOGLE_BENCHMARK = Tool("Google Benchmark", _recognises, _read)
