"""An objective runs replications with `report` for one, or `replicate` for the whole loop."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from optuna import Trial

from ..engine import OWN, SECONDS
from ..inputs import values
from ..inputs.values import extras_of
from ..runner.calls import check_for_a_seed
from . import storage
from .pruner import has_had_share
from .records import INFINITE, LOST, Entry
from .running_trial import RunningTrial
from .session import Session, session_of

POLL_SECONDS = 0.1


def report(trial: Trial, value: Any, duration: float | None = None) -> None:
    """Record one replication of the trial's design, and write it to the storage at once.

    A trial that reports is counted by its reports, whether it then returns, is pruned or fails.

    Args:
        trial: The running trial, with its parameters suggested.
        value: A number; a list in a multi-objective study; a dict if the goal names outputs; None
            if the replication failed or was cut off.
        duration: Its duration, in your unit. If omitted, the seconds since the last report or the
            trial's start.
    """
    session, running = _running(trial)
    seconds = running.elapsed()
    with session.lock:
        running.report(_entry(running, value, duration, seconds, nan_fails=False))
        running.write()
        running.restart_clock()
        running.check_bounds()


def replicate(trial: Trial, simulate: Callable[..., Any]) -> Any:
    """Run replications of the trial's design until it has had its share, and return their mean.

    It ends under any sampler and pruner. Replications are written about once a second.

    Args:
        trial: The running trial, with its parameters suggested.
        simulate: `simulate(seed)` gives `(value, duration)`, or a bare value, which is timed in
            wall-clock seconds. A value of NaN or None is a failed replication. With instances, it
            gets one of those in place of the seed, or before it if there are `repeats`.

    Returns:
        The mean of this trial's values; a list of means in a multi-objective study. It is NaN if
        all failed, which Optuna takes for a failed trial. With instances, it is the estimate of
        the design's mean over all of them, which allows for how hard those were that it has run;
        under another sampler, over the first 50.
    """
    session, running = _running(trial)
    lock = session.lock
    outputs = session.history.outputs
    check_for_a_seed(simulate, session.role.settings.scheme, 1, lambda doubt: None)
    try:
        while (seed := next_seed(session, running)) is not None:
            with lock:
                arguments = session.history.ledger.names.arguments(seed)
            running.restart_clock()
            try:
                outcome = simulate(*arguments)
            except BaseException as error:
                # An error counts against the design. Ctrl-C or an exit says nothing of it.
                mark = None if isinstance(error, Exception) else LOST
                with lock:
                    running.report(Entry(None, running.elapsed(), mark=mark))
                raise
            seconds = running.elapsed()
            # With several objectives, a pair of numbers is two values, not a value and a duration.
            bare = outputs.several and isinstance(outcome, (list, tuple)) and _are_numbers(outcome)
            value, duration = (outcome, None) if bare else values.split(outcome)
            with lock:
                running.report(_entry(running, value, duration, seconds, nan_fails=True))
                running.write(only_if_due=True)
                running.check_bounds()
                if not bare and (doubt := values.doubt_about(outcome, outputs.goal.outputs)):
                    session.history.notes.warn(doubt)
                if has_had_share(running, trial.study.pruner):
                    break
    finally:
        with lock:
            running.write()
            running.restart_clock()
    with lock:
        means = running.means()
        if not session.role.sampling:  # no sampler of ours sees this trial end
            session.verdict.renew_if_due()
    return means if outputs.several else means[0]


def next_seed(session: Session, running: RunningTrial) -> int | None:
    """Return the name of the trial's next replication, or None if its design has no instance left.

    It waits for the trials that hold the last ones.
    """
    began = time.monotonic()
    while True:
        with session.lock:
            seed = running.seed()
            if seed is not None or not running.should_wait(time.monotonic() - began):
                return seed
        time.sleep(POLL_SECONDS)


def _running(trial: Trial) -> tuple[Session, RunningTrial]:
    frozen = storage.frozen(trial)
    session = session_of(trial.study)
    with session.lock:
        return session, session.running(trial.study, frozen)


def _are_numbers(outcome: Any) -> bool:
    return not any(item is None or isinstance(item, (list, tuple, dict)) for item in outcome)


def _entry(
    running: RunningTrial, value: Any, duration: Any, seconds: float | None, nan_fails: bool
) -> Entry:
    """Check what the objective gave, and return it as an entry."""
    history = running.history
    design = running.design
    is_infinite = nan_fails and history.outputs.is_infinitely_bad(value)
    stored = None if is_infinite else history.outputs.stored(design, value, nan_fails)
    mark = INFINITE if is_infinite else None
    extras = extras_of(value, history.outputs.goal.outputs) or None
    if duration is not None:
        return Entry(stored, values.parse_duration(design, duration), OWN, mark=mark, extras=extras)
    if stored is not None and not history.clock.accepts(SECONDS):
        raise ValueError(
            f"design {design!r} gave the value {value!r} without a duration, but this study has"
            " durations in your own unit, to which wall-clock seconds cannot be added"
        )
    return Entry(stored, seconds, mark=mark, extras=extras)
