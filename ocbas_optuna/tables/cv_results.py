"""scikit-learn's `cv_results_` has a row for each design, and a column for each split."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..inputs.designs import OnlyFloat, OnlyInt, Params
from ..persistence.log_reader import Record
from ..persistence.text import Places
from . import columns
from .cells import read_level
from .reader import Shared, TableReader
from .replications import Replications
from .request import Request
from .rows import TableRows
from .sheets import Heading

_NUMPY = re.compile(r"np\.(?:(True|False)_|\w+\(([^()]*)\))")
"""This matches the way NumPy prints a scalar, such as `np.float64(0.1)` or `np.True_`."""


def metrics_of(heading: Heading) -> list[str]:
    return [name[12:] for name in heading.names if name.startswith("split0_test_")]


class CvResults(TableReader):
    """Reads scikit-learn's `cv_results_`, in which every score is a gain.

    The splits are shared, so they pair the designs.
    """

    def __init__(self, heading: Heading, request: Request, shared: Shared) -> None:
        super().__init__(heading, request, shared)
        metrics = metrics_of(heading)
        names = heading.names
        metric = metrics[0] if len(metrics) == 1 and request.value == "value" else request.value
        if metric not in metrics:
            flag = request.option("value")
            raise ValueError(f"{heading.place}: name one of the scores {metrics} with {flag}")
        # The columns are called split0_test_score, split1_test_score and so on.
        split = re.compile(rf"split\d+_test_{re.escape(metric)}")
        self._splits = [at for at, name in enumerate(names) if split.fullmatch(name)]
        self._factors = {at: name[6:] for at, name in enumerate(names) if name.startswith("param_")}
        self._params = columns.find(heading, "params")
        self._times = [names.index(n) for n in ("mean_fit_time", "mean_score_time") if n in names]
        self.implied = {"paired": True, "direction": "maximize"}
        if self._times:
            self.unit = "seconds"
        self.has_splits = True
        self.value_name = metric
        self.used.update([*self._splits, *self._factors])
        self.use("designs from", self._factors or [self._params])
        self.account.roles["values from"] = {f"{len(self._splits)} splits of {metric}": None}
        self.use("durations from", self._times)
        self.used.update([self._params] if self._params is not None else [])
        numbers = [*self._splits, *self._times]
        self.open(Places([*numbers, *self._factors], numbers))
        self._kinds: dict[tuple[str, float], type] = {}

    def replications(self, stretches: Iterator[TableRows]) -> Iterator[Replications]:
        seen: set[Params] = set()
        for rows in stretches:
            yield from Replications.of(self._records(rows, seen), rows.place)

    def _records(self, rows: TableRows, seen: set[Params]) -> Iterator[tuple[int, Record]]:
        scores = self.checked_values(rows, self._splits)
        # A split is charged its design's mean time, since the table has no time for each.
        times = self.checked_values(rows, self._times)
        durations = np.sum(times, axis=0) if times else np.ones(len(rows))
        described = [*self._factors, *([] if self._params is None else [self._params])]
        for at, cells in enumerate(rows.cells(described)):
            number = int(rows.numbers[at])
            if (design := self._design_of(dict(zip(described, cells, strict=True)))) is None:
                cause = "the design is missing: there are no columns that start with `param_`"
                raise rows.error(number, cause)
            if design in seen:  # a random search can draw it again, for the same splits
                self.account.left_out["parameters that came before"] += 1
                continue
            seen.add(design)
            if not durations[at] >= 0:
                raise rows.error(number, "the time is missing or negative")
            for split, column in enumerate(scores):
                yield number, (design, [column[at]], float(durations[at]), str(split))

    def _apart(self, name: str, level: Any) -> Any:
        """Return a level that keeps 1 and 1.0 apart: they may mean one feature and all of them."""
        level = level.item() if isinstance(level, np.generic) else level
        kind = type(level)
        if kind not in (int, float):
            return level
        first_kind = self._kinds.setdefault((name, level), kind)
        if kind is first_kind:
            return level
        return OnlyFloat(level) if kind is float else OnlyInt(level)

    def _design_of(self, row: dict[int, str]) -> Params | None:
        if self._params is not None:
            with suppress(ValueError, TypeError, SyntaxError, RecursionError, IndexError):
                cell = row[self._params]
                fitted = self.request.candidates
                given = fitted[int(cell)] if fitted else ast.literal_eval(_NUMPY.sub(r"\1\2", cell))
                return Params({name: self._apart(name, each) for name, each in given.items()})
        # Without readable `params`, the design is made from the columns of single parameters.
        levels = {name: read_level(row[at], self.decimal) for at, name in self._factors.items()}
        if not levels:
            return None
        return Params({name: level for name, level in levels.items() if level != ""})
