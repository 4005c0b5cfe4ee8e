"""One outcome is written to a log with no run around it, so that many processes can tell."""

from __future__ import annotations

import csv
import statistics
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

from ..inputs.values import Extras
from ..sampling.seeds import read_seed
from ..settings import Settings
from . import cells
from .about import RECHECKED, About, recheck_facts
from .jobs import Jobs, PendingJob, Roll
from .layout import required_columns
from .log import pending_path
from .log_file import LogFile, LogRow
from .log_reader import LogTable

LATEST = 1000
"""A missing duration is estimated from this many of a log's last rows."""


def tell_once(
    path: Path,
    settings: Settings,
    job: PendingJob,
    values: Sequence[float],
    duration: float | None,
    extras: Extras,
) -> bool:
    """Write a job's outcome to the log, and return whether it is new. The caller holds the lock.

    Without a duration, it is charged its design's mean, or else everyone's, or else 1.

    Raises:
        ValueError: If the log has another outcome for it.
    """
    table = LogTable(path, settings, [job.label])
    about = About(path)
    charged = _usual_duration(table, job.label, settings) if duration is None else duration
    if settings.scheme.is_recheck(job.name):
        return _tell_a_recheck(about, job, values, charged)
    if not table.layout.is_ours and settings.space is None:
        _check_labels(table, {entry["label"] for entry in about.listed()})
    rest = pending_path(path)
    for each in [table, LogTable(rest, settings, [job.label])] if rest.exists() else [table]:
        for told, told_duration in _rows_of(each, job, about):
            if _texts(told) != _texts(values) or duration not in (None, told_duration):
                outcome = " ".join(_texts(told)).strip() or "a failure"
                raise ValueError(
                    f"run {job.run} was told already, as {outcome[:200]} with the duration"
                    f" {told_duration:g}. If that was wrong, correct line {each.rows.line} of the"
                    " log"
                )
            return False
    others = settings.scheme.log_columns
    file = LogFile(path, [*required_columns(settings.outputs, others), *others])
    file.mend(table.layout, table.rows.torn)
    rows = [LogRow([cells.write_label(job.label), *values, charged, *job.cells], extras)]
    file.append(rows, may_grow=bool(extras and about.facts().get("grows")))
    Jobs(about).note_told(job.number)
    return True


def _check_labels(table: LogTable, known: set[str]) -> None:
    """Raise for a row whose design is not known.

    A spreadsheet may have saved the design 0.5 as 0,5, and its rows would then not be found.
    """
    for row in table.rows:
        if (label := table.label_of(row)) not in known:
            raise table.error(f"design {label!r} is not among this run's designs: correct it")


def _tell_a_recheck(
    about: About, job: PendingJob, values: Sequence[float], duration: float
) -> bool:
    """Record a recheck beside the log, since it gets no row. Return whether it is new."""
    call = {"design": job.label, "kind": RECHECKED, **recheck_facts(job.name, values)}
    is_new = not any(call.items() <= each.items() for each in about.calls())
    if is_new:
        about.write(**call, duration=duration)
    Jobs(about).give_up(job.number, is_lost=False)
    about.sync()
    return is_new


def _rows_of(table: LogTable, job: PendingJob, about: About) -> Iterator[tuple[list[float], float]]:
    """Yield the values and the duration of each row that a job has in the log.

    Most tells are new, and a glance at the lines shows that. Only others read the whole log.
    """
    wanted = [*map(read_seed, job.cells)]
    lines = table.plain_lines

    def is_its_row(row: list[str]) -> bool:
        is_whole = len(row) > max(table.naming) and table.label_of(row) == job.label
        return is_whole and [read_seed(row[at]) for at in table.naming] == wanted

    if lines is not None:
        ending = job.cells[0][-3:]
        design = job.label.replace('"', '""')
        near = (each for each in lines if (ending in each or "E+" in each) and design in each)
        if not any(
            is_its_row(row) or "E+" in str(row) for row in csv.reader(near, skipinitialspace=True)
        ):
            return
    for design, values, duration, seed in Roll(Jobs(about)).calling(table):
        if (design, read_seed(seed)) == (job.label, job.name):
            yield values, duration


def _texts(values: Sequence[float]) -> list[str]:
    # Adding 0.0 turns -0.0 into 0.0.
    return [cells.write_number(each + 0.0 if type(each) is float else each) for each in values]


def _usual_duration(table: LogTable, label: str, settings: Settings) -> float:
    """Return the design's mean duration in the latest rows, or else that of all designs."""
    rows: Iterable[list[str]] = table.rows
    if table.plain_lines is not None and len(table.plain_lines) > LATEST:
        rows = csv.reader(table.plain_lines[-LATEST:], skipinitialspace=True)
    durations = defaultdict(list)
    for row in deque(rows, maxlen=LATEST):
        with suppress(ValueError, IndexError):  # as for a header that comes again
            duration = table.numbers(row)[1]
            durations[table.label_of(row)].append(duration)
    if not durations:
        return settings.first_duration()
    return statistics.fmean(durations.get(label) or chain.from_iterable(durations.values()))
