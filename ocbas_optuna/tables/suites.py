"""A gate on exports that each hold a suite sets every entry against its namesake."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import scipy

from ..arrays import Array
from ..decision.targets import Confidence
from ..engine import Run
from ..inputs import checks
from ..inputs.values import Extras
from ..persistence.log_reader import Record
from ..reporting.answers import Gate, Source, SuiteRow
from ..reporting.record import FAILS, OPEN, WORST_FIRST
from ..reporting.words import counted, name
from ..settings import Settings
from .joined import FILE, Joined
from .request import Request

LEAST_ENTRIES = 5
"""From this many entries on, the scatter of their changes shows how processes differ."""


def gate_on_a_suite(table: Any, request: Request, given: Mapping[str, Any]) -> Run | None:
    """Return the run of the entry that decides the gate, with all entries in its source.

    None unless the table is several exports, and the baseline of a gate is one of those files.
    """
    goal = given.get("goal")
    is_several = isinstance(table, (list, tuple)) and len(table) > 1
    if not (is_several and getattr(goal, "is_gate", False)) or request.wide:
        return None
    early = Settings(goal=goal, baseline=given.get("baseline"))
    by_entry = Joined(table, replace(request, design=(FILE, "design")), early)
    baseline = by_entry.stem_of(str(early.baseline))
    if baseline is None or request.design not in (("design",), (FILE,)):
        return None
    with Joined(table, request, early) as joined:
        if not joined.first.heading.origin.is_an_export:
            return None
        # One entry in each file needs no namesake.
        if request.design == (FILE,) and not joined.holds_a_suite:
            return None
    with by_entry:
        implied = by_entry.first.implied
        entries = _by_entry(by_entry)
    files = [*map(str, by_entry.stems)]
    settings = Settings(**{"budget": math.inf, **implied, **given, "baseline": baseline})
    runs = {
        entry: _run_of(rows, files, settings)
        for entry, rows in entries.items()
        # An entry is compared if the baseline and at least one other file have it.
        if {*rows} > {baseline}
    }
    if not runs:
        raise ValueError(f"no entry of {baseline} has a namesake in the other files")
    for run in runs.values():
        for doubt in by_entry.machines_differ():
            run.notes.keep(doubt, undermines=True)
    rows = _judged({entry: cast(Gate, run.answer()) for entry, run in runs.items()}, entries)
    # A tool leaves out a test that has crashed, so one that is gone must not pass.
    gone = [
        SuiteRow(entry, position, OPEN, None)
        for entry, each in entries.items()
        for position, file in enumerate(files)
        if baseline in each and file not in each
    ]
    run = runs[rows[0].entry]
    shown = name(rows[0].entry)
    rows = sorted([*rows, *gone], key=lambda row: WORST_FIRST.index(row.stand))
    if alone := [name(entry) for entry, each in entries.items() if len(each) < len(files)]:
        run.notes.keep(
            f"Not in every file, as a test that has crashed is not: {checks.listing(alone)}."
        )
    account = (
        f"Read {counted(by_entry.shared.account.rows, 'row')} in {len(files)} files, and compared"
        f" {len(runs):,} of their {len(entries):,} entries. What follows is of {shown}, which is"
        " nearest to failing."
    )
    run.set_source(Source(account, by_entry.first.value_name, rows), by_entry.first.unit)
    return run


class _Timings(list[Record]):
    """Holds the `Records` of one entry."""

    @property
    def extras(self) -> Extras:
        return {}

    def error(self, cause: str) -> ValueError:
        return ValueError(cause)


def _by_entry(joined: Joined) -> dict[str, dict[str, _Timings]]:
    """Return the timings by entry, and then by file."""
    entries: defaultdict[str, dict[str, _Timings]] = defaultdict(lambda: defaultdict(_Timings))
    for design, values, duration, seed in joined:
        file = str(joined.current_stem)
        entries[str(design["design"])][file].append((file, values, duration, seed))
    return entries


def _run_of(rows: Mapping[str, _Timings], files: list[str], settings: Settings) -> Run:
    run = Run(files, settings)
    for each in rows.values():
        run.recorder.read(each, run.admit)
    for file in set(files) - {*rows}:
        run.exclude(run.position(file), "retired")
    return run


def _judged(found: Mapping[str, Gate], entries: Mapping[str, Any]) -> list[SuiteRow]:
    """Return a row for each entry in each file but the baseline, the worst first.

    A suite passes only if every entry does, so those need no allowance for their number. It fails
    if any one does, so those share the risk (Bonferroni).
    """
    changes = {entry: _changes(each) for entry, each in found.items()}
    rows = []
    for file, scatter in enumerate(_scatter(np.array([*changes.values()]))):
        for entry, each in found.items():
            if file != each.base and each.designs[file] in entries[entry]:
                stand = _stand(each, file, scatter, len(found))
                change = float(changes[entry][0][file])
                rows.append(SuiteRow(entry, file, stand, change if change == change else None))
    return sorted(rows, key=lambda row: (WORST_FIRST.index(row.stand), -(row.change or 0)))


def _changes(found: Gate) -> tuple[Array, Array]:
    """Return the share by which each file is worse than the baseline, and its squared error."""
    estimates = found.estimates
    goal = found.question.goal
    base = found.base
    mean = np.where(estimates.known, estimates.mean[goal.output], np.nan)
    squared = estimates.errors(goal.output) ** 2
    size = abs(mean[base]) or np.nan
    return goal.sign * (mean - mean[base]) / size, (squared + squared[base]) / size**2


def _scatter(changes: Array) -> Iterator[float]:
    """Yield for each file how far its entries' changes scatter beyond their errors, as a share.

    The runs of an entry often come from one process, whose luck with memory and caches they all
    share. Most entries of a suite are unchanged, so the median deviation shows the size of that.
    """
    for shares, squared_errors in changes.transpose(2, 1, 0):
        known = ~np.isnan(shares)
        if known.sum() < LEAST_ENTRIES:
            yield 0.0
            continue
        deviation = scipy.stats.median_abs_deviation(shares[known], scale="normal")
        # What the errors within the entries explain is taken off the variance.
        yield math.sqrt(max(deviation**2 - np.median(squared_errors[known]), 0.0))


def _stand(found: Gate, file: int, scatter: float, entries: int) -> str:
    """Return how an entry stands. It fails only if the luck of its process cannot explain that.

    A pass makes no such allowance. Luck that is large beside the margin keeps some entry of a suite
    from passing anyway, and with an allowance hardly any unchanged suite would.
    """
    if found.stands[file] != FAILS:
        return found.stands[file]
    question = found.question
    means = found.estimates.mean[found.question.goal.output]
    # Bonferroni's correction shares the risk among the entries.
    level = 1 - (1 - question.target.level) / entries
    # A median deviation is as sure as a standard one of 37% as many values.
    luck = scipy.special.stdtrit(max(0.37 * entries, 1), level) * scatter
    margin = question.goal.margin(means)[0] + luck * abs(means[found.base])
    goal = question.goal.changed(by=float(margin))
    strict = replace(question, goal=goal).aimed_at(Confidence(level))
    return FAILS if found.stands_under(strict)[file] == FAILS else OPEN
