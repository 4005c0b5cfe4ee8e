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
        if len(self.found.selected) != 1:
            return super()._headline(claim)
        return f"{self._time_and_ratio()}.\n{words.sentence(claim)}"

    def _figure(self) -> str:
        """Return the pick's time if the headline lacks it, as it does beside a baseline."""
        opening = self._opening()
        timed = self._time_and_ratio()
        return "" if opening.startswith(timed) else f"{timed}."

    def _time_and_ratio(self) -> str:
        found = self.found
        estimates = self.found.estimates
        mean = found.figure(None, found.picks[0]).value or 0.0
        if len(found.designs) == 1:
            return self._time_of_the_only_design(mean)
        text = f"{self.names.first_pick}, at {words.duration(mean)}"
        if self.goal.sign < 0:
            return f"Slowest: {text}"
        rival = next((at for at in found.posterior.order[1:] if estimates.eligible[at]), None)
        if not mean or (rival is None and not estimates.over):
            return f"Fastest: {text}"
        # The other designs' runs were all ended, so only a bound on their times is known.
        if rival is None:
            how = f"over {times(min(estimates.over.values()) / mean)} times"
        else:
            ratio = found.notation(None).shown_gap(found.gap(rival), mean, 1.0).value or 1.0
            how = "about" if ratio < 1 + ALIKE else f"{times(ratio)} times"
        return f"Fastest: {text}, {how} as fast as the next"

    def _time_of_the_only_design(self, mean: float) -> str:
        found = self.found
        own = self.found.figure(None, 0)
        text = f"{self.names.first_pick} takes {words.duration(mean)}"
        if not found.is_trusted or not mean or own.low is None or own.high is None:
            return text
        reach = max(mean - own.low, own.high - mean)
        within = f"{words.duration(reach, 2)} ({words.significant(100 * reach / mean, 2)}%)"
        return f"{text}, to within {within} {sentences.at_the_level(found)}"


class Fastest(Answer):
    """Serves `Best` and `Top` where values are the times of calls."""

    wording = FastestWording
