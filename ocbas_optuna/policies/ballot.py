"""Thompson sampling: which design each draw of the posterior would have run next."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..inputs.values import Output
from ..models.outlook import Outlook

Truth = Mapping[Output, Array]
"""True means by output, as [draw, design]."""

MOST_GAIN = 2.0
"""The most that a gain counts for, on the process's scale."""


class Ballot(NamedTuple):
    """A vote of the posterior's draws among the designs of an outlook.

    Attributes:
        quickness: One over each design's expected duration, on any scale.
        is_open: Whether further designs can be found between these.
        picked: The mask of the present picks.
    """

    outlook: Outlook
    picked: Array
    quickness: Array
    is_open: bool

    def votes(self, truth: Truth, among: Array) -> Array:
        """Return each draw's vote, as [draw, design].

        It is split between its winners, and weighed by quickness.
        """
        outlook = self.outlook
        goal = self.outlook.goal
        wins = self._winners(truth, among)
        weights = self.quickness
        if goal.is_ranking and goal.wanted == 1 and self.picked.any():
            # For the one best design, a win counts by how much it gains on the pick.
            costs = goal.costs(truth)[0]
            gains = (costs[:, self.picked] - costs) / outlook.unit
            if self.is_open:  # of neighbours that are about as good, the quickest
                rates = gains * self.quickness * among
                best = rates.max(axis=1, keepdims=True)
                wins = np.where(best > 0, rates == best, wins)
            else:
                weights = weights * (gains.clip(0.0, MOST_GAIN) + 1e-9)
        return np.asarray(wins / np.maximum(wins.sum(axis=1, keepdims=True), 1) * weights)

    def _winners(self, truth: Truth, among: Array) -> Array:
        """Return the mask of the designs that each draw would pick, or of picks that fail in it.

        A pick fails if it breaks a limit.

        Where no design is good enough or changes the answer, the nearest wins. And until some
        design is known to meet the limits, every other draw looks for the safest: hope alone would
        creep up on them from the cheap side, and might never get there.
        """
        outlook = self.outlook
        picked = self.picked
        goal = outlook.goal
        breach = outlook.breach(truth)
        if len(goal.objectives) > 1 or goal.wanted > 1:  # those that would change the answer
            wins = (goal.answer(truth, among | picked) != picked) & among
        else:
            wins = goal.contenders(truth, np.broadcast_to(among, breach.shape))
        fails = picked & among & (breach > 0)
        wins = np.where(fails.any(axis=1, keepdims=True), fails, wins)
        nearest = _first(among, breach, goal.costs(truth)[0])
        wins = np.where(wins.any(axis=1, keepdims=True), wins, nearest)
        if goal.limits and not (picked & outlook.is_safe).any():
            wins[::2] = _first(among, np.max(outlook.excesses(truth), axis=0))[::2]
        return np.asarray(wins)


def _first(among: Array, key: Array, *ties: Array) -> Array:
    """Return, for each draw, the mask of the design with the lowest key."""
    first = np.lexsort((*ties, np.where(among, key, np.inf)))[:, :1]
    return np.asarray(among & (np.arange(among.size) == first))
