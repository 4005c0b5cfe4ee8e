"""Running statistics of each design, in memory that does not grow with the replications."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence

import numpy as np

from .arrays import Array
from .estimates import Estimates, Output, moments
from .pairing import Streams
from .planning import room_left

Columns = Sequence[Sequence[float]]
"""Replications' values: one sequence for each output, with NaN for a failure."""

TRIES = 5
"""Repeated failures after which a design without a value is set aside."""

TRIES_AFTER_A_VALUE = 20


class Tally:
    """Sums for each design. A paired tally also keeps each value, to compare equal indices."""

    def __init__(self, size: int, outputs: Sequence[Output], paired: bool) -> None:
        self.outputs = list(outputs)
        self.spent = 0.0
        self.replications = 0
        self.count, self.time, self.failures = _zeros(), _zeros(), _zeros()
        self.longest_failure, self.strikes = _zeros(), _zeros()
        self.sums = [(_zeros(), _zeros(), _zeros(), _zeros()) for _ in outputs]
        self.streams: list[list[array[float]]] | None = [[] for _ in outputs] if paired else None
        self.set_aside: set[int] = set()
        self.grow(size)

    def grow(self, more: int) -> None:
        columns = [self.count, self.time, self.failures, self.longest_failure, self.strikes]
        for column in (*columns, *(column for sums in self.sums for column in sums)):
            column.frombytes(bytes(8 * more))
        for streams in self.streams or ():
            streams.extend(_zeros() for _ in range(more))

    def add(
        self,
        position: int,
        columns: Columns,
        durations: Sequence[float],
        indices: Sequence[int | None] = (),
    ) -> None:
        """Count replications of one design. One without an index is left out of the pairing."""
        # One at a time, so that the sums do not depend on how replications are batched.
        time, spent = self.time[position], self.spent
        for duration in durations:
            time += duration
            spent += duration
        self.time[position], self.spent = time, spent
        self.replications += len(durations)
        if self.streams is not None:
            self._keep(position, columns, indices)

        first = self.count[position] == 0
        if self.strikes[position] or self.longest_failure[position] or math.isnan(sum(columns[0])):
            self._count_failures(position, columns[0], durations)
            columns = [[value for value in column if value == value] for column in columns]
        else:
            self.count[position] += len(durations)
        if not columns[0]:
            return
        for (origins, sums, squares, cubes), column in zip(self.sums, columns, strict=True):
            if first:
                origins[position] = column[0]
            origin, total = origins[position], sums[position]
            squared, cubed = squares[position], cubes[position]
            for value in column:
                value -= origin
                total += value
                squared += value * value
                cubed += value * value * value
            sums[position], squares[position], cubes[position] = total, squared, cubed

    def _count_failures(
        self, position: int, values: Sequence[float], durations: Sequence[float]
    ) -> None:
        for value, duration in zip(values, durations, strict=True):
            if value == value:
                self.count[position] += 1
                self.strikes[position] = self.longest_failure[position] = 0
                self.set_aside.discard(position)
                continue
            self.failures[position] += 1
            # A failure much longer than the last may be a cut-off that a longer slice would cure.
            if duration <= 1.5 * self.longest_failure[position]:
                self.strikes[position] += 1
            self.longest_failure[position] = max(self.longest_failure[position], duration)
            count, strikes = self.count[position], self.strikes[position]
            earlier = self.failures[position] - strikes
            if strikes >= (TRIES_AFTER_A_VALUE * (1 + earlier / count) if count else TRIES):
                self.set_aside.add(position)

    def _keep(self, position: int, columns: Columns, indices: Sequence[int | None]) -> None:
        for streams, column in zip(self.streams or (), columns, strict=True):
            stream = streams[position]
            for index, value in zip(indices, column, strict=True):
                if index is not None:
                    stream.extend([math.nan] * (index + 1 - len(stream)))
                    stream[index] = value

    def mean_duration(self, position: int) -> float:
        """Of one design's replications, failed ones included; zero without any."""
        return self.time[position] / max(self.count[position] + self.failures[position], 1)

    def typical_duration(self, position: int | None) -> float:
        """What to charge for a replication that nobody timed in the run's unit."""
        own = 0.0 if position is None else self.mean_duration(position)
        return own or self.spent / max(self.replications, 1)

    def estimates(self, max_design_time: float | None, running: Array | None = None) -> Estimates:
        count, time = np.array(self.count), np.array(self.time)
        room = room_left(time, count, max_design_time, running)
        if self.set_aside:
            room[list(self.set_aside)] = 0.0
        mean, variance, powers = {}, {}, {}
        for output, sums in zip(self.outputs, self.sums, strict=True):
            origin, *powers[output] = map(np.array, sums)
            mean[output], variance[output] = moments(count, origin, *powers[output][:2])
        return Estimates(
            count,
            time,
            mean,
            variance,
            np.zeros(len(count)) if running is None else running,
            room,
            np.array(self.failures),
            np.array(self.longest_failure),
            self._streams(),
            powers,
        )

    def _streams(self) -> Streams | None:
        if self.streams is None:
            return None
        length = np.fromiter(map(len, self.streams[0]), dtype=np.intp)
        values = {
            output: np.frombuffer(b"".join(streams))
            for output, streams in zip(self.outputs, self.streams, strict=True)
        }
        return Streams(values, length.cumsum() - length, length)


def _zeros() -> array[float]:
    return array("d")
