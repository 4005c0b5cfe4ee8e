"""Replications inside an objective: `report` for one, `replicate` for the whole loop."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from optuna import Trial

from .. import values
from . import storage
from .live import Live, live_of
from .pruner import OCBASPruner
from .records import OWN, SECONDS


def report(trial: Trial, value: Any, duration: float | None = None) -> None:
    """Record one replication of the trial's design, and write it to the storage at once.

    A trial that reports is counted by its reports, whether it then returns, is pruned or fails.

    Args:
        trial: The running trial, with its parameters suggested.
        value: A number; a list in a multi-objective study; a dict if the goal names outputs; None
            if the replication failed or was cut off.
        duration: In your unit. If omitted, the seconds since the last report or the trial's start.
    """
    live = _live(trial)
    seconds = live.elapsed()
    with live.ledger.lock:
        _record(live, value, duration, seconds, nan_fails=False)
        live.write()
        live.restart_clock()


def replicate(trial: Trial, simulate: Callable[[int], Any]) -> Any:
    """Run replications of the trial's design until it has had its share, and return their mean.

    It ends under any sampler and pruner. Replications are written about once a second.

    Args:
        trial: The running trial, with its parameters suggested.
        simulate: `simulate(seed)` gives `(value, duration)`, or a bare value, which is timed in
            wall-clock seconds. A value of NaN or None is a failed replication.

    Returns:
        The mean of this trial's values; a list of means in a multi-objective study. It is NaN if
        all failed, which Optuna takes for a failed trial.
    """
    live = _live(trial)
    lock, outputs = live.ledger.lock, live.ledger.book.outputs
    pruner = trial.study.pruner if isinstance(trial.study.pruner, OCBASPruner) else OCBASPruner()
    try:
        while True:
            with lock:
                seed = live.seed()
            live.restart_clock()
            try:
                outcome = simulate(seed)
            except Exception:
                seconds = live.elapsed()
                with lock:
                    live.report(None, seconds, SECONDS)
                raise
            seconds = live.elapsed()
            bare = outputs.several and isinstance(outcome, (list, tuple)) and _are_numbers(outcome)
            value, duration = (outcome, None) if bare else values.split(outcome)
            with lock:
                _record(live, value, duration, seconds, nan_fails=True)
                live.write(only_if_due=True)
                if pruner._has_had_share(live):
                    break
    finally:
        with lock:
            live.write()
            live.restart_clock()
    means = live.means()
    return means if outputs.several else means[0]


def _live(trial: Trial) -> Live:
    frozen = storage.frozen(trial)
    return live_of(trial.study, frozen)


def _are_numbers(outcome: Any) -> bool:
    return not any(each is None or isinstance(each, (list, tuple, dict)) for each in outcome)


def _record(live: Live, value: Any, duration: Any, seconds: float, nan_fails: bool) -> None:
    book, design = live.ledger.book, live.design
    stored = book.outputs.stored(design, value, nan_fails)
    if duration is not None:
        live.report(stored, values.parse_duration(design, duration), OWN)
        return
    if stored is not None and book.unit == OWN:
        raise ValueError(
            f"design {design!r} gave the value {value!r} without a duration, but this study has"
            " durations in your own unit, to which wall-clock seconds cannot be added"
        )
    live.report(stored, seconds, SECONDS)
