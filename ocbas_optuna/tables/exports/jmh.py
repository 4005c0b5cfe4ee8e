"""This reads JMH's `-rf json`. A fork is one run, since its iterations share one compilation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

from .base import Benchmark, Export, Tool, Unusable, seconds_in


def _recognises(data: Any) -> bool:
    return isinstance(data, list) and any(
        isinstance(b, Mapping) and "primaryMetric" in b for b in data
    )


def _read(data: Any, where: Mapping[str, str]) -> Export:
    benchmarks = [each for each in data if each["mode"] == where.get("mode", each["mode"])] or data
    if len(modes := sorted({each["mode"] for each in benchmarks})) > 1:
        raise Unusable(
            f"its modes {modes} cannot be compared: keep one, as with --where mode={modes[0]}"
        )
    export = Export(
        remark="A run is the mean of a fork; for more of them, give JMH -f.",
        names_all=True,
        runs_are_means=True,
    )
    if modes == ["thrpt"]:
        export.times = set()
        export.rates = {"value": "operations a second"}
    for benchmark in benchmarks:
        metric = benchmark["primaryMetric"]
        top, _, bottom = metric["scoreUnit"].partition("/")
        # A score in operations per unit is a rate, and any other is a time per operation.
        scale = 1 / seconds_in(bottom) if top == "ops" else seconds_in(top)
        columns = {key: benchmark.get(key) for key in ("benchmark", "mode")}
        runs = [{**columns, "value": scale * mean} for mean in _fork_means(metric)]
        given = benchmark.get("params", {})
        threads_column = "JMH threads" if "threads" in given else "threads"
        parameters = {threads_column: benchmark.get("threads"), **given}
        export.benchmarks.append(Benchmark(benchmark["benchmark"], parameters, runs))
    return export


def _fork_means(metric: Any) -> Iterator[float]:
    for fork in metric.get("rawData", ()):
        yield fmean(map(float, fork))  # JMH writes "NaN" as text
    for fork in metric.get("rawDataHistogram", ()):  # in the mode `sample`, as [value, count]
        bins = [each for iteration in fork for each in iteration]
        yield sum(value * count for value, count in bins) / sum(count for _, count in bins)


JMH = Tool("JMH", _recognises, _read)
