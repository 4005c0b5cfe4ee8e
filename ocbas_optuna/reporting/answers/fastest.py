"""This module has the answer of a run whose values are the times of calls."""

from __future__ import annotations

from .. import words
from . import sentences
from .base import Answer
from .notation import times
from .wording import Wording

ALIKE = 0.005
"""A ratio that is this close to 1 is not worth its digits."""


class FastestWording(Wording):
    """Words a verdict whose headline has the pick's time, and how many times as fast that is."""

    def _headline(self, claim: str) -> str:
        if len(self.findings.selected) != 1:
            return super()._headline(claim)
        return f"{self._time_and_ratio()}.\n{words.sentence(claim)}"

    def _figure(self) -> str:
        """Return the pick's time if the headline lacks it, as it does beside a baseline."""
        opening = self._opening()
        timed = self._time_and_ratio()
        return "" if opening.startswith(timed) else f"{timed}."

    def _time_and_ratio(self) -> str:
        """Name the pick with its time, and say how many times as fast as the next design it is."""
        findings = self.findings
        estimates = self.findings.estimates
        mean = findings.figure(None, findings.picks[0]).value or 0.0
        if len(findings.designs) == 1:
            return self._time_of_the_only_design(mean)
        text = f"{self.names.first_pick}, at {words.duration(mean)}"
        if self.goal.sign < 0:
            return f"Slowest: {text}"
        rival = next((at for at in findings.posterior.order[1:] if estimates.eligible[at]), None)
        if not mean or (rival is None and not estimates.over):
            return f"Fastest: {text}"
        # The other designs' runs were all ended, so only a bound on their times is known.
        if rival is None:
            how = f"over {times(min(estimates.over.values()) / mean)} times"
        else:
            ratio = findings.notation(None).shown_gap(findings.gap(rival), mean, 1.0).value or 1.0
            how = "about" if ratio < 1 + ALIKE else f"{times(ratio)} times"
        return f"Fastest: {text}, {how} as fast as the next"

    def _time_of_the_only_design(self, mean: float) -> str:
        findings = self.findings
        own = self.findings.figure(None, 0)
        text = f"{self.names.first_pick} takes {words.duration(mean)}"
        if not findings.is_trusted or not mean or own.low is None or own.high is None:
            return text
        reach = max(mean - own.low, own.high - mean)
        within = f"{words.duration(reach, 2)} ({words.significant(100 * reach / mean, 2)}%)"
        return f"{text}, to within {within} {sentences.at_the_level(findings)}"


class Fastest(Answer):
    """Serves `Best` and `Top` where values are the times of calls."""

    wording = FastestWording
