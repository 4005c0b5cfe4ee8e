"""This module says whether a run has ended, and why, at a constant cost for each replication."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..decision.question import Question
from ..inference.estimates import Estimates
from .experiment import Experiment
from .observations import Observations
from .timeline import DRIFTS, SURELY_DRIFTS, SUSPECT

TARGETS = ("confidence", "max_regret")
"""These are the stop reasons of a run that has found what it was asked for."""

CONCLUSIVE = (*TARGETS, "exhausted", "drift")
"""These stop reasons are given even if the budget is spent as well, since they say more."""

RECHECK = 0.02
"""The comparisons are looked at again when the replications have grown by this share."""

FIRST_DRIFT_CHECK = 500
"""A run that only a target can end is first tested for drift after this many replications."""

LOOKS_LIKE_ZERO = 1000
"""If so many values leave a mean within two errors of zero, 2% of it would take millions."""

PATIENCE = 200
"""A space always has new designs to try, so it takes so many failures without a value to end."""

FREE_STREAK = 1000
"""This many replications in a row without any time mean that the clock is not running."""


class Ending:
    """Says whether a cap is reached or the target is met, and which designs may get more runs.

    Attributes:
        cap: The most time that one design may take, or None.
        designs_fill_up: Whether a design can run out of time or of instances.
        free_streak: How many replications in a row have taken no time.
    """

    def __init__(self, experiment: Experiment, seen: Observations) -> None:
        self._experiment = experiment
        self._seen = seen
        settings = experiment.settings
        self.cap = settings.max_design_time
        self.designs_fill_up = self.cap is not None or settings.scheme.most < np.inf
        self._verdict: str | None = None  # of the latest check that was due
        self._latest: tuple[int, str | None] = -1, None  # of any check, after its replications
        self._next_check = self._resumed_at = 0
        self._next_drift_check = FIRST_DRIFT_CHECK
        self._forecast = 0, False  # when `will_be_met` is due again, and what it last found
        self.free_streak = 0
        self.stuck = (-1, 0)  # a design, and how often in a row it alone was told to be free

    @property
    def remaining(self) -> float:
        """The part of the budget that is not yet spent."""
        return max(self._experiment.settings.limit - self._seen.spent, 0.0)

    @property
    def is_done(self) -> bool:
        return self.reason() is not None

    def catch_up(self) -> None:
        """Tune the model and check the target, if either is due.

        It comes before each look and each change, so a look changes nothing.
        """
        replications = self._seen.replications
        question = self._experiment.question
        if question.model.is_due(replications):
            self._experiment.question = question.tuned(self._seen.estimates(None), replications)
        if replications >= self._next_check:
            self._verdict = self._check()
            self._latest = replications, self._verdict
            # Checks grow rarer in proportion to the run, which keeps their cost in step with it.
            self._next_check = replications + max(int(RECHECK * replications), 1)
            if replications >= self._next_drift_check and not self._verdict:
                self._next_drift_check = 2 * replications

    def reason(self) -> str | None:
        """Return the stop reason, or None while the run goes on."""
        self.catch_up()
        seen = self._seen
        settings = self._experiment.settings
        spent = "budget" if seen.spent >= settings.limit else None
        if seen.replications >= settings.most_replications:
            spent = spent or "max_replications"
        if spent or self._verdict:  # an end is given by all that has been told, as on reopening
            if self._latest[0] != seen.replications:
                self._latest = seen.replications, self._check()
            verdict = self._latest[1]
            reason = verdict if verdict in CONCLUSIVE else spent or verdict
            if reason:
                return reason
        # A long run may have long rounds of a free design, so the streak has to outweigh the rest.
        if 2 * self.free_streak > 2 * FREE_STREAK + seen.replications + 2 * len(seen.count):
            return "zero_durations"
        return None

    def _check(self) -> str | None:
        """Return the stop reason that the values give, leaving the budget aside, or None."""
        seen = self._seen
        question = self._experiment.question
        is_open = question.model.is_open
        if is_open and not seen.has_value and seen.replications - self._resumed_at >= PATIENCE:
            return "failures"
        if seen.is_all_excluded and not is_open:
            return self._why_closed(range(len(seen.count)))
        if not (question.target.reason or self.designs_fill_up):
            return None
        estimates = seen.estimates(self.cap)
        if is_open and not estimates.open.any() and question.model.is_used_up():
            return self._why_closed(range(len(seen.count)))
        question = question.sized(estimates)
        is_met, blocked_by = question.status(estimates, seen.final_estimates)
        if is_met:
            # A design that has won only because all the others fail has met no target.
            if estimates.has_lone_survivor and not (seen.hopeless or question.goal.is_gate):
                return "failures"
            chance = seen.chance_of_order()
            # A mere suspicion of drift puts the end off, so that more values can settle it.
            if SURELY_DRIFTS < chance < SUSPECT and self._can_wait(estimates):
                return None
            return "drift" if chance < DRIFTS else question.target.reason
        if question.target.reason and not is_open and question.is_overturned(estimates):
            return "failures"
        # The target cannot be met without designs that get no more runs.
        if blocked_by is not None:
            closed = blocked_by & ~estimates.open
            reason = self._why_closed(
                np.flatnonzero(closed if closed.any() else ~estimates.open).tolist()
            )
            # Under a cap the others will close too, and until then they have something to show.
            if reason == "failures" or not (blocked_by & estimates.open).any():
                return reason
        if self._is_share_of_zero(question, estimates):
            return "share_of_zero"
        if self._experiment.settings.ends_only_at_a_target and question.is_too_close(estimates):
            return "too_close"
        return "drift" if self._is_kept_open_by_drift() else None

    def will_be_met(self, running: Array) -> bool:
        """Return whether the target will be met if the late runs turn out like the others.

        Of the other runs that are out, at most as many count. So one straggler does not cut short
        the list for a whole night, on a mere forecast.
        """
        seen = self._seen
        due, is_met = self._forecast
        # A replication is two events, its start and its end, so this grows with either.
        events = 2 * seen.replications + int(running.sum())
        if events >= due:
            estimates = seen.estimates(self.cap)
            late = estimates.late
            fresh = np.maximum(running - estimates.late, 0.0)
            coming = late + np.floor(fresh * min(late.sum() / max(fresh.sum(), 1), 1))
            is_met = bool(late.any()) and self.is_met_on_time(estimates, coming)
            self._forecast = events + max(int(RECHECK * events / 2), 1), is_met
        if is_met:  # nothing else is coming, so the last values have to be looked at
            self._next_check = min(self._next_check, seen.replications + int(running.sum()))
        return is_met

    def is_met_on_time(self, estimates: Estimates, coming: Array | float = 0.0) -> bool:
        """Return whether the target is met if no run is late, and `coming` more are sure.

        The further runs are taken to turn out as the others have.
        """
        estimates = estimates.on_time(coming)
        question = self._experiment.question.sized(estimates)
        return question.status(estimates, lambda: self._seen.final_estimates().on_time()).is_met

    def _why_closed(self, closed: Iterable[int]) -> str:
        """Return the stop reason for designs that get no more runs.

        It is "exhausted" only if all of them are.
        """
        seen = self._seen
        with_more = [at for at in closed if seen.left(at) > 0 and not seen.has_retired(at)]
        if self.cap is not None and any(seen.is_capped(at, self.cap) for at in with_more):
            return "max_design_time"
        return "failures" if with_more else "exhausted"

    def _is_share_of_zero(self, question: Question, estimates: Estimates) -> bool:
        """Return whether the target is a share of a mean that looks like zero, so is out of reach.

        While there is noise the mean may yet show, so a run that has a cap goes on to that.
        """
        if not question.has_shares or estimates.count.max() < LOOKS_LIKE_ZERO:
            return False
        pick = int(question.own_picks(estimates).argmax())
        if estimates.count[pick] < LOOKS_LIKE_ZERO:
            return False
        outputs = question.shares_of_nothing(estimates, pick)
        has_no_cap = self._experiment.settings.ends_only_at_a_target
        return any(has_no_cap or not estimates.variance[output][pick] for output in outputs)

    def _can_wait(self, estimates: Estimates) -> bool:
        """Return whether the budget and the most run design have room for more values."""
        settings = self._experiment.settings
        has_more = self.remaining > 0 and self._seen.replications < settings.most_replications
        return has_more and bool(estimates.open[estimates.count.argmax()])

    def _is_kept_open_by_drift(self) -> bool:
        """Return whether a run that only a target can end surely drifts.

        A trend can keep a target out of reach. It is looked for whenever the run has doubled.
        """
        replications = self._seen.replications
        if (
            not self._experiment.settings.ends_only_at_a_target
            or replications < self._next_drift_check
        ):
            return False
        return self._seen.chance_of_order() <= SURELY_DRIFTS

    def resume(self) -> None:
        """Count failures afresh after a pause, since their cause may have been mended."""
        self._resumed_at = self._seen.replications
        if not self._seen.has_value:
            self.look_again()

    def look_again(self) -> None:
        """Make the next check due at once."""
        self._next_check = 0

    def note(self, position: int, durations: Sequence[float] = ()) -> None:
        """Take note of time that was just charged, and of any replications that took it."""
        self.free_streak = 0 if any(durations) else self.free_streak + len(durations)
        if not self.is_open(position, 0):
            self.look_again()

    def is_open(self, position: int, running: int) -> bool:
        """Return whether a design may start a replication beside the `running` ones."""
        return not self._seen.is_closed(position) and not self.is_full(position, running)

    def is_full(self, position: int, running: int) -> bool:
        """Return whether the `running` replications use up a design's instances or its time."""
        seen = self._seen
        if running >= seen.left(position):
            return True
        return self.cap is not None and seen.is_capped(position, self.cap, running)

    def check_progress(self, design: Any, position: int, durations: Sequence[float]) -> None:
        """Break the caller's loop if it is trying to use up a slice with free replications."""
        is_free = not self._seen.time[position] and not any(durations)
        earlier = self.stuck[1] if self.stuck[0] == position else 0
        times = earlier + 1 if is_free else 0
        if times > FREE_STREAK:
            raise ValueError(
                f"design {design!r} was told duration 0 {FREE_STREAK:,} times in a row, so its"
                " slice can never be used up: tell positive durations (1 each counts replications)"
            )
        self.stuck = position, times

    def dump(self) -> dict[str, Any]:
        return {
            "verdict": self._verdict,
            "free": self.free_streak,
            "forecast": self._forecast,
            "due at": self._next_check,
            "drift due at": self._next_drift_check,
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self._verdict = stored["verdict"]
        self._next_check = stored["due at"]
        self.free_streak = stored["free"]
        self._forecast = stored.get("forecast", self._forecast)
        self._next_drift_check = stored.get("drift due at", FIRST_DRIFT_CHECK)
