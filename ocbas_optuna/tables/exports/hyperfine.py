"""This reads hyperfine's `--export-json`, in versions 1 and 2.

A scan's parameters become columns.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...inputs.credentials import Secrets
from .base import DURATION, Benchmark, Export, Tool, Unusable, entries, seconds_in


def _recognises(data: Any) -> bool:
    shown = ({"command", "mean"}, {"command", "measurements"}, {"times"})
    return any(keys <= result.keys() for result in entries(data, "results") for keys in shown)


def _read(data: Any, where: Mapping[str, str]) -> Export:
    if data.get("schema_version", 1) > 2:
        raise Unusable("of a later version than 2, which this release cannot read")
    export = Export(is_in_order=True)
    timings = [*map(_timings, data["results"])]
    statuses = {status for each in timings for _, status in each}
    usual = statuses.pop() if len(statuses) == 1 and None not in statuses else 0
    if usual:  # it only wrote them because it was told to ignore that status
        export.remark = f"Every run exited with {usual}, which is taken as no failure."
    # A command is its design's label, and so would carry its key into a report.
    hide = Secrets(result.get("command", "") for result in data["results"]).hide
    for result, runs in zip(data["results"], timings, strict=True):
        given = (result.get("parameters") or {}).items()
        parameters = {k: hide(str(v["value"] if isinstance(v, Mapping) else v)) for k, v in given}
        rows = [{"value": time if code == usual else None, DURATION: time} for time, code in runs]
        export.benchmarks.append(
            Benchmark(hide(result.get("name") or result["command"]), parameters, rows)
        )
    return export


def _timings(result: Any) -> list[tuple[float, int | None]]:
    """Return each run's seconds and its exit status."""
    if "measurements" in result:
        runs = ((run["time_wall_clock"], run.get("exit_code", 0)) for run in result["measurements"])
        return [(time["value"] * seconds_in(time["unit"]), status) for time, status in runs]
    if "times" not in result:
        raise Unusable("it has no `times` of single runs: export it with a newer hyperfine")
    statuses = result.get("exit_codes") or [0] * len(result["times"])
    return [*zip(result["times"], statuses, strict=True)]


HYPERFINE = Tool("hyperfine", _recognises, _read)
