"""This module says when a trial is given up for dead, and measures the overhead of trials."""

from __future__ import annotations

import statistics
import threading
from collections import deque
from collections.abc import Sequence
from time import perf_counter
from typing import Any

from ..engine import Claim, Run
from ..inputs.designs import Params
from .history import History
from .records import is_alive

PATIENCE = 4
"""A trial is given up for dead once others have gone round the study this many times."""

BACK_OFF = 8
"""A design without a value may only be slow, so each new try at it gets this much longer."""

ALIVE = 64
"""A trial whose worker is known to be there is waited for this many times as long.

It may still have been abandoned, by an error or by a caller that never tells it.
"""

THIS_ONE: Sequence[Any] = ()
"""This stands for the worker of a trial that runs in this process."""


class Patience:
    """Decides how long a running trial is waited for, counted in later trials.

    On another machine a dead worker looks like a slow one, so none is waited for for ever.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._workers: dict[int, tuple[Sequence[Any] | None, bool]] = {}
        self._lapsed: dict[Params, list[int]] = {}  # the latest trial at each lapse

    def expect(self, number: int, worker: Sequence[Any] | None, optimizing: bool) -> None:
        """Take note of who runs a trial, and whether in `study.optimize`, which ends each one."""
        self._workers[number] = worker, optimizing

    def forget(self, number: int) -> None:
        self._workers.pop(number, None)

    def wait_factor(self, claim: Claim) -> float:
        """Return how many times the usual wait a trial gets: zero if its worker is surely dead."""
        worker, optimizing = self._workers.get(number_of(claim), (None, False))
        if worker is THIS_ONE:
            # Until its design has a value, nothing says how long the caller may need.
            return ALIVE if optimizing or not self._has_value(claim) else 1
        alive = is_alive(worker)
        if alive is False:
            return 0
        return ALIVE if alive and optimizing else 1

    def _has_value(self, claim: Claim) -> bool:
        run = self._history.run
        return run is not None and claim.position >= 0 and run.standing(claim.position).count > 0

    def lapse_overdue(self, trials: int) -> bool:
        """Give up on the trials that are overdue, now that there are so many `trials` in all.

        Return whether there were any.
        """
        ledger = self._history.ledger
        run = self._history.run
        if run is None or not ledger.claims:
            return False
        waited_for = [claim for claim in ledger.claims.values() if not claim.has_lapsed]
        # A round is a trial for each design, and two for each trial that is running.
        one_round = len(run.designs) + 2 * len(waited_for)
        overdue = [
            claim
            for claim in waited_for
            if trials - number_of(claim)
            > one_round * self._rounds(run, claim) * self.wait_factor(claim)
        ]
        for claim in overdue:
            ledger.lapse(claim)
            self._lapsed.setdefault(claim.design, []).append(trials - 1)
        return bool(overdue)

    def _rounds(self, run: Run, claim: Claim) -> float:
        """Return how many rounds of the study a trial is waited for. A slow design gets more."""
        if claim.position < 0:
            return PATIENCE
        if not self._has_value(claim):
            # Count how often the design had been given up on before this trial began.
            tries = sum(at <= number_of(claim) for at in set(self._lapsed.get(claim.design, ())))
            return PATIENCE * float(BACK_OFF) ** tries
        typical = run.seen.mean_duration() or 1.0
        return PATIENCE * max(run.seen.mean_duration(claim.position) / typical, 1.0)


def number_of(claim: Claim) -> int:
    """Return the number of a claim's trial, which in a study is the claim's holder."""
    assert isinstance(claim.holder, int)
    return claim.holder


NEGLIGIBLE = 0.002
"""Below this many seconds of overhead, as in memory, a trial's slice is the policy's alone."""

FIRST = 2.0
"""A design without two values gets a slice of at least this many times a trial's overhead."""

LATER = 16.0
"""Any other design gets a slice of at least this many times a trial's overhead.

This and `FIRST` are tuned by benchmarks/optuna_storage.py.
"""


class Overhead:
    """Measures the time from a trial's last replication to the first of the next in its thread.

    Only replications that we time count. A study in the user's unit must not depend on the clock,
    so that its seed repeats it.
    """

    def __init__(self) -> None:
        self._gaps: deque[float] = deque(maxlen=5)
        self._latest = 0.0
        self._thread = threading.local()

    def observe(self, seconds: float, is_first: bool) -> None:
        """Take note of a replication that has just ended."""
        now = perf_counter()
        last = getattr(self._thread, "last", None)
        if is_first and last is not None:
            self._gaps.append(now - seconds - last)
        self._thread.last = now
        self._latest = seconds

    def least_slice(self, run: Run, position: int, is_timed: bool) -> float:
        """Return the shortest slice that is worth a trial's overhead.

        It is in seconds if the run `is_timed`, and else in replications.
        """
        cost = statistics.median_low(self._gaps) if self._gaps else 0.0
        if cost < NEGLIGIBLE:
            return 0.0
        # Where each replication counts as 1, the cost is put in replications like the latest.
        cost /= 1.0 if is_timed else max(self._latest, NEGLIGIBLE / LATER)
        times = LATER if run.standing(position).count > 1 else FIRST
        return max(min(times * cost, run.planner.fair_share(position)), 0.0)
