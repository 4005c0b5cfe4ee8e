"""What is known of each design at one moment, for one run or for many."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..inputs.values import Output
from .arrays import Array, average
from .pairing import Streams

LEAST_COUNT = 10
"""The values that a design needs, unless it is a rival that is far behind."""

YARDSTICK = 50
"""Block-adjusted means are those on the first so many instances, so that they keep one scale."""


@dataclass(frozen=True)
class Estimates:
    """Arrays whose last axis is the design.

    Attributes:
        count: Replications that gave a value.
        time: All the time charged, failures included.
        mean: Sample means by output; zero without a value.
        variance: Sample variances by output; zero without two values.
        running: Replications that have started and are not told yet.
        room: The most further time that a design may get; zero once it is set aside or full.
        failures: Replications that gave no value.
        longest_failure: The longest of those since the last value.
        streams: The values by replication index, in a paired run.
        sums: By output, sums of the first three powers. Without them, nothing counts as skewed.
        barred: Designs that rank behind all others, whatever their means.
        priced: Failures that were given a value. They are in `count`, and not in `failures`.
        population: How many values make a mean exact: the number of instances, without repeats.
        overlap: Of splits of one set of data: the size of a test set over that of a training set.
        unmeasured: For a result, by position: the time of calls that were no replications.
        over: Likewise, the time that each hopeless design is known to exceed.
        extras: Likewise, and by name: the count, mean and sum of squared deviations of each output
            that the goal does not name.
    """

    count: Array
    time: Array
    mean: Mapping[Output, Array]
    variance: Mapping[Output, Array]
    running: Array
    room: Array
    failures: Array
    longest_failure: Array
    streams: Streams | None = None
    sums: Mapping[Output, Sequence[Array]] | None = None
    barred: Array | None = None
    priced: Array | None = None
    population: float = math.inf
    overlap: float = 0.0
    unmeasured: Mapping[int, float] = field(default_factory=dict)
    over: Mapping[int, float] = field(default_factory=dict)
    extras: Mapping[str, Mapping[int, tuple[int, float, float]]] = field(default_factory=dict)

    @classmethod
    def without_failures(
        cls,
        count: Array,
        time: Array,
        moments: Mapping[Output, tuple[Array, Array]],
        room: Array,
        streams: Streams | None = None,
        sums: Mapping[Output, Sequence[Array]] | None = None,
    ) -> Estimates:
        """The estimates of simulated runs, in which nothing fails and nothing is under way."""
        mean = {output: both[0] for output, both in moments.items()}
        variance = {output: both[1] for output, both in moments.items()}
        none = np.zeros(count.shape[-1])
        return cls(count, time, mean, variance, none, room, none, none, streams, sums)

    def inflation(self, count: Array) -> Array | float:
        """Of the squared error of a mean of so many splits: 1/n becomes 1/n + `overlap` (Nadeau and
        Bengio 2003)."""
        return 1 + count * self.overlap if self.overlap else 1.0

    @cached_property
    def known(self) -> Array:
        return self.count > 0

    @cached_property
    def eligible(self) -> Array:
        """The designs that may be picked."""
        if self.barred is None or not (self.known & ~self.barred).any():
            return self.known
        return np.asarray(self.known & ~self.barred)

    @cached_property
    def open(self) -> Array:
        return self.room > 0

    @cached_property
    def untried(self) -> Array:
        """The designs that have no value yet, and may still get one."""
        return np.asarray(self.open & ~self.known)

    @property
    def in_blocks(self) -> bool:
        return self.streams is not None and self.streams.in_blocks

    @cached_property
    def unconfirmed(self) -> Array:
        """In blocks: a design that has barred all of its rivals still needs values of its own."""
        if not self.in_blocks or self.barred is None:
            return np.zeros(self.count.shape, dtype=bool)
        most = (self.count * self.eligible).max()
        return np.asarray(self.eligible & self.open & (self.unseen > 0) & (most < LEAST_COUNT))

    @cached_property
    def yardstick_count(self) -> Array:
        """How fit each design is to be compared with all others: by its count, and in blocks only
        if it has taken part lately."""
        count = self.count * self.eligible if self.in_blocks else self.count
        if self.streams is None or not self.in_blocks:
            return count
        last = self.streams.length * self.eligible
        return np.asarray(count * (last >= last.max() - max(2, count.max() / 10)))

    @cached_property
    def set_aside(self) -> Array:
        """In a result's estimates, which have no other reason for a design to lack room."""
        return np.asarray(~self.open if self.barred is None else ~self.open & ~self.barred)

    @cached_property
    def duration(self) -> Array:
        """The time that one more value is expected to cost. Always positive."""
        duration = self.time / np.maximum(self.count, 1)
        timed = self.known & (duration > 0)
        if timed.all():
            return np.asarray(duration)
        typical = average(duration, timed)
        return np.where(timed, duration, np.where(typical > 0, typical, 1.0))

    @cached_property
    def expected_count(self) -> Array:
        """The count once the running replications are in, and at least one."""
        return np.asarray(np.maximum(self.count + self.running, 1))

    @cached_property
    def unseen(self) -> Array:
        """The share of its instances that each design has not begun; 1 with seeds."""
        begun = self.count + self.failures + self.running
        return np.asarray(np.maximum(1 - begun / self.population, 0.0))

    @cached_property
    def all_failures(self) -> Array:
        return self.failures if self.priced is None else self.failures + self.priced

    @cached_property
    def all_time(self) -> Array:
        time = self.time.copy()
        time[list(self.unmeasured)] += list(self.unmeasured.values())
        return time

    @cached_property
    def served(self) -> Array:
        """The time that each design has had or is having. Always positive."""
        return np.asarray(self.expected_count * self.duration)


def moments(count: Array, origin: Array, sums: Array, squares: Array) -> tuple[Array, Array]:
    """Mean and variance from sums of `value - origin` and of its square.

    The origin is one of the values, so the subtraction loses next to nothing, and identical values
    have a variance of exactly zero.
    """
    offset = sums / np.maximum(count, 1)
    return origin + offset, np.maximum(squares - sums * offset, 0.0) / np.maximum(count - 1, 1)


def block_adjusted(estimates: Estimates) -> Estimates:
    """A paired run's estimates as unpaired ones, with each instance's effect taken out."""
    assert estimates.streams is not None
    both = {
        output: estimates.streams.block_adjusted(output, YARDSTICK) for output in estimates.mean
    }
    mean, variance = ({name: each[at] for name, each in both.items()} for at in (0, 1))
    return replace(estimates, mean=mean, variance=variance, streams=None, sums=None)
