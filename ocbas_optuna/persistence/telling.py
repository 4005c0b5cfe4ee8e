"""One outcome into a log, with no run around it, so that many processes can tell at once."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..inputs.values import Extras
from ..sampling.seeds import read_seed
from ..settings import Settings
from . import cells
from .about import RECHECKED, About, recheck_facts
from .errands import Errand, Errands
from .layout import required_columns
from .log import pending_path
from .log_file import LogFile, LogRow
from .log_reader import LogTable


def tell_once(
    path: Path,
    settings: Settings,
    errand: Errand,
    values: Sequence[float],
    duration: float | None,
    extras: Extras,
) -> bool:
    """Gives whether it is new. The caller holds the log's lock.

    Without a duration, it is charged its design's mean, or else everyone's, or else 1.

    Raises:
        ValueError: If the log has another outcome for it.
    """
    table = LogTable(path, settings, [errand.label])
    if settings.scheme.is_recheck(errand.name):
        charged = _usual_duration(table, errand.label, settings) if duration is None else duration
        return _tell_a_recheck(About(path), errand, values, charged)
    waiting = (
        [LogTable(rest, settings, [errand.label])] if (rest := pending_path(path)).exists() else []
    )
    for each in table, *waiting:
        for told, told_duration in _rows_of(each, errand):
            if _texts(told) != _texts(values) or duration not in (None, told_duration):
                outcome = " ".join(_texts(told)).strip() or "a failure"
                raise ValueError(
                    f"run {errand.number} was told already, as {outcome[:200]} with the duration"
                    f" {told_duration:g}. If that was wrong, correct line {each.rows.line} of the"
                    " log"
                )
            return False
    others = settings.scheme.log_columns
    file = LogFile(path, [*required_columns(settings.outputs, others), *others])
    file.mend(table.layout, table.rows.torn)
    charged = _usual_duration(table, errand.label, settings) if duration is None else duration
    rows = [LogRow([cells.write_label(errand.label), *values, charged, *errand.cells], extras)]
    if extras and About(path).facts().get("grows"):
        file.make_room(rows)
    file.write(file.format(rows))
    return True


def _tell_a_recheck(about: About, errand: Errand, values: Sequence[float], duration: float) -> bool:
    """It has no row, since it is no replication."""
    call = {"design": errand.label, "kind": RECHECKED, **recheck_facts(errand.name, values)}
    is_new = not any(call.items() <= each.items() for each in about.calls())
    if is_new:
        about.write(**call, duration=duration)
    Errands(about).give_up(errand.number, is_lost=False)
    about.sync()
    return is_new


def _rows_of(table: LogTable, errand: Errand) -> Iterator[tuple[list[float], float]]:
    """No numbers are read in other rows, so a long log costs little."""
    wanted = [*map(read_seed, errand.cells)]
    ending, first = errand.cells[0][-3:], table.naming[0]
    for row in table.rows:
        is_near = first < len(row) and ending in row[first] and table.label_of(row) == errand.label
        if is_near and [read_seed(row[at]) for at in table.naming] == wanted:
            yield table.numbers(row)


def _texts(values: Sequence[float]) -> list[str]:
    return [cells.write_number(each + 0.0 if type(each) is float else each, ".") for each in values]


def _usual_duration(table: LogTable, label: str, settings: Settings) -> float:
    """By the latest rows."""
    latest = deque(table.rows, maxlen=1000)
    own = [row for row in latest if table.label_of(row) == label]
    if not latest:
        return settings.first_duration()
    return statistics.fmean([table.numbers(row)[1] for row in own or latest])
