"""The schedule holds what is left of a round, and says whose turn comes next."""

from __future__ import annotations

import math
from collections import OrderedDict, deque
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..inputs.designs import freeze, spread_order
from ..persistence import pickles
from .ledger import Claim


class Probe(NamedTuple):
    """Stands for one replication that the model asks for, perhaps of a design not yet in the run.

    Attributes:
        first_index: The lowest index that it may take. It takes the first that its design has free.
    """

    design: Any
    first_index: int


def in_turn(slices: Array) -> Array:
    """Return the designs that have a slice, in an order that spreads a round that is cut short."""
    order = spread_order(slices.size)
    return np.asarray(order[slices[order] > 0])


class Schedule:
    """Holds the time that the round still owes each design, and the probes that it has left.

    Attributes:
        stale_at: The probes are dropped once so many replications have begun, here or elsewhere.
    """

    def __init__(self) -> None:
        self.round = self.stale_at = 0
        self.owed: OrderedDict[int, float] = OrderedDict()
        self.durations: dict[int, float] = {}  # what the round assumed; 0 where it could not know
        self.probes: deque[Probe] = deque()

    def begin(self, slices: Array, durations: Array, is_untouched: Array) -> None:
        """Start a round. Untouched designs go first, and then the longest slice."""
        chosen = in_turn(slices)
        # lexsort sorts by its last key first, and leaves ties in the spread order.
        chosen = chosen[np.lexsort((-slices[chosen], ~is_untouched[chosen]))]
        positions = chosen.tolist()
        self.round += 1
        self.owed = OrderedDict(zip(positions, slices[chosen].tolist(), strict=True))
        self.durations = dict(zip(positions, durations[chosen].tolist(), strict=True))

    def abandon(self) -> None:
        """Drop the rest of the round, because it was planned without something now known."""
        self.owed.clear()
        self.durations.clear()
        self.probes.clear()

    def add_probes(self, probes: Iterable[Probe], begun: int) -> None:
        """Give the round its probes. `begun` is the number of replications that began before it."""
        self.probes = deque(probes)
        # By twice the round's own size, other workers have brought news that outdates the probes.
        self.stale_at = begun + 2 * (len(self.probes) + self._runs_owed)

    def is_a_probe_next(self, number: int) -> bool:
        """Return whether the `number`th piece of work is a probe, and not part of a slice.

        Probes and slices take turns in proportion, so a process that only starts one run of its
        round is as likely to start either.
        """
        if not self.probes or not self.owed:
            return bool(self.probes)
        place = number % 89 * 55 % 89 / 89  # neighbours in Fibonacci's series spread evenly
        return place * (len(self.probes) + self._runs_owed) < len(self.probes)

    @property
    def _runs_owed(self) -> int:
        slices = ((time, self.durations.get(at)) for at, time in self.owed.items())
        return sum(math.ceil(time / duration) if duration else 1 for time, duration in slices)

    def open(self, position: int, most: int, mean_duration: float, limit: float) -> Claim:
        """Take up to `most` replications' worth of what the design is owed, and one at least."""
        owed = self.owed.pop(position, 0.0)
        duration = self.durations.get(position, mean_duration)
        wanted = min(owed, limit)
        size = min(most, math.ceil(wanted / duration)) if duration and wanted else 1
        time = min(wanted, size * duration) if duration else wanted
        if owed > time:
            self.owed[position] = owed - time  # at the back, so that workers spread out
        return Claim(position, size, time, size * mean_duration, self.round)

    def close(self, claim: Claim) -> None:
        """End a slice. What it left of its time is owed again; what it overran is not."""
        position = claim.position
        used = claim.used
        if claim.round == self.round and self.durations.get(position) and used:
            owed = self.owed.get(position, 0.0) + claim.time - used
            # A remainder that is only rounding error would buy a whole further replication.
            if owed > 1e-10 * self.durations[position]:
                self.owed[position] = owed
            else:
                self.owed.pop(position, None)

    def dump(self) -> dict[str, Any]:
        owed = list(self.owed.items())
        durations = dict(self.durations)
        return {
            "number": self.round,
            "owed": owed,
            "assumed durations": durations,
            "probes": pickles.dump_designs(probe.design for probe in self.probes),
            "first indices": [probe.first_index for probe in self.probes],
            "stale at": self.stale_at,
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        self.owed = OrderedDict(stored["owed"])
        self.durations = stored["assumed durations"]
        self.round = stored.get("number", 0)
        designs = map(freeze, stored.get("probes", ()))
        self.probes = deque(map(Probe, designs, stored.get("first indices", ())))
        self.stale_at = stored.get("stale at", 0)
