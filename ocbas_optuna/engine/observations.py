"""`Observations` holds what a run has seen. Nothing else writes values, time or status."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from ..inference.estimates import Estimates, moments
from ..inputs.pools import Pool
from ..inputs.values import Columns, Extras, Output
from ..policies.planning import room_left
from ..sampling.streams import Streams
from .exclusions import Exclusions, Unmeasured
from .experiment import Experiment
from .ledger import Ledger
from .measures import ExtraOutputs, Mean, put
from .pooled import PooledOutput
from .rechecks import Rechecks
from .timeline import Timeline

TRIES = 5
"""A design without a value is set aside after this many repeated failures."""

TRIES_AFTER_A_VALUE = 20
"""A design with a value is set aside after this many, or more if it has failed before."""


class Observations:
    """Holds a run's values, times and statuses.

    Others only read its attributes, which are by design unless they are totals.
    """

    def __init__(self, experiment: Experiment, ledger: Ledger) -> None:
        self._experiment = experiment
        settings = experiment.settings
        self.outputs = outputs = settings.outputs
        self._scheme = settings.scheme
        self._ledger = ledger
        self._failure_values = settings.failure_values
        self._must_succeed = settings.must_succeed
        self.spent = 0.0
        self.replications = 0
        self.count, self.time, self.failures = _zeros(), _zeros(), _zeros()
        self._longest_failure, self._strikes, self._priced = _zeros(), _zeros(), _zeros()
        self._debut = _zeros()
        self._measures = [Mean() for _ in outputs]
        self._pooled: dict[Output, PooledOutput] = {}  # each takes over with its first `Pool`
        self._kept: list[list[array[float]]] = [[] for _ in outputs if ledger.names.keeps_values]
        self._exclusions = Exclusions()
        self._timeline = Timeline()
        self.unmeasured = Unmeasured()
        self._extras = ExtraOutputs()
        self._rechecks: Rechecks | None = None
        if self._scheme.rechecks:
            self._rechecks = Rechecks(int(self._scheme.most))
            ledger.rechecks_due = self.rechecks_due
        self.grow(len(experiment.designs))

    def grow(self, more: int) -> None:
        sums = (column for measure in self._measures for column in measure.columns)
        for column in (*self._columns().values(), *sums):
            # Eight zero bytes are the double 0.0.
            column.frombytes(bytes(8 * more))
        for streams in self._kept:
            streams.extend(_zeros() for _ in range(more))
        for pooled in self._pooled.values():
            pooled.grow(more)

    def add(
        self,
        position: int,
        columns: Columns,
        durations: Sequence[float],
        indices: Sequence[int | None],
    ) -> None:
        """Count replications of one design. One without an index is left out of the pairing."""
        if not self.tries(position):
            self._debut[position] = self.replications
        time = self.time[position]
        spent = self.spent
        # Durations are added one by one, so that the sums do not depend on batching.
        for duration in durations:
            time += duration
            spent += duration
        self.time[position], self.spent = time, spent
        self.replications += len(durations)
        if self._exclusions.set_aside:
            self._exclusions.pardon_if_due(self.replications)
        if self._failure_values is not None:
            # Only NaN differs from itself, and NaN stands for a failure.
            self._priced[position] += sum(value != value for value in columns[0])
            columns = [
                [value if value == value else price for value in column]
                for column, price in zip(columns, self._failure_values, strict=True)
            ]
        if self.outputs[0] is not None:
            self._pool(position, columns, indices)
        if self._kept:
            self._keep(position, columns, indices)

        first = self.count[position] == 0
        # Failures need a look at each value. A sum is NaN if any of its terms is.
        if (
            self._strikes[position]
            or self._longest_failure[position]
            or math.isnan(sum(columns[0]))
        ):
            self._count_failures(position, columns[0], durations)
            columns = [[value for value in column if value == value] for column in columns]
        else:
            self.count[position] += len(durations)
        for measure, column in zip(self._measures, columns, strict=True):
            if column:
                measure.add(position, column, first)
        if self.unmeasured.ended:
            self.unmeasured.forgive(position)
        if self._rechecks is not None:
            self._rechecks.observe(position, self.tries(position), self._kept[0][position])

    def add_recheck(self, position: int, index: int, values: Sequence[float]) -> None:
        """Count a second run of the instance that the design has run under this index."""
        if self._rechecks is not None:
            first = [self.value_at(position, index, at) for at in range(len(self.outputs))]
            again = self._failure_values if math.isnan(values[0]) else None
            self._rechecks.add(position, index, first, again or values)

    def rechecks_due(self, position: int) -> list[int]:
        """Return the rechecks that a design owes, by indices beyond those of first runs."""
        if self._rechecks is None:
            return []
        has_target = self._experiment.settings.target.reason is not None
        due = self._rechecks.due(
            position, self.tries(position), self._kept[0][position], has_target
        )
        return [index + int(self._scheme.most) for index in due]

    def add_details(
        self,
        position: int,
        values: Sequence[float],
        turn: float | None,
        extras: Mapping[int, Extras],
        indices: Sequence[int | None],
    ) -> None:
        """Note when replications began, and their further outputs. `add` counts them."""
        if turn is not None:
            self._timeline.add(turn, position, values)
        for at, each in extras.items():
            if values[at] == values[at]:
                self._extras.add(position, each, indices[at] if self._kept else None)

    def forget_order_if_sorted(self) -> None:
        self._timeline.forget_if_sorted()

    def add_unmeasured(
        self, position: int, kind: str, duration: float, is_told: bool = False
    ) -> None:
        self.spent += duration
        self.unmeasured.add(position, kind, duration, is_told)

    def charge(self, duration: float, position: int | None = None, is_cut: bool = False) -> None:
        """Spend time that gave neither a value nor a failure, as when another pruner cuts a run."""
        self.spent += duration
        if position is not None:
            self.time[position] += duration
            if is_cut:
                self._exclusions.cuts[position] += 1

    def exclude(self, position: int, why: Literal["retired", "outsiders", "disqualified"]) -> None:
        getattr(self._exclusions, why).add(position)

    def rule_out(self, hopeless: dict[int, float]) -> bool:
        """Replace the designs that are ruled out as hopeless, and return whether they changed."""
        before = self._exclusions.hopeless
        self._exclusions.hopeless = hopeless
        return before.keys() != hopeless.keys()

    def pardon(self) -> bool:
        """Give fresh tries to the designs that were set aside. Return whether there are any."""
        self._exclusions.pardon()
        return bool(self._exclusions.set_aside)

    def _count_failures(
        self, position: int, values: Sequence[float], durations: Sequence[float]
    ) -> None:
        for value, duration in zip(values, durations, strict=True):
            if value == value:
                self.count[position] += 1
                self._strikes[position] = self._longest_failure[position] = 0
                self._exclusions.bring_back(position)
                continue
            self.failures[position] += 1
            if self._must_succeed:
                self._exclusions.disqualified.add(position)
            # A failure much longer than the last may be a cut-off that a longer slice would cure.
            if duration <= 1.5 * self._longest_failure[position]:
                self._strikes[position] += 1
            self._longest_failure[position] = max(self._longest_failure[position], duration)
            count = self.count[position]
            strikes = self._strikes[position]
            # A design that has often failed and recovered gets a longer streak.
            earlier = self.failures[position] - strikes
            limit = TRIES_AFTER_A_VALUE * (1 + earlier / count) if count else TRIES
            if strikes >= limit:
                self._exclusions.put_aside(position, self.replications, count > 0)

    def _pool(self, position: int, columns: Columns, indices: Sequence[int | None]) -> None:
        for at, (output, column) in enumerate(zip(self.outputs, columns, strict=True)):
            if output not in self._pooled and Pool in map(type, column):
                self._pooled[output] = self._pooled_so_far(at)
            if output in self._pooled:
                self._pooled[output].add(position, column, indices)

    def _pooled_so_far(self, at: int) -> PooledOutput:
        """Start pooling an output, with the plain numbers that came before its first sequence.

        Those that were not kept count as their mean. As a rule they are prices of failures, and so
        all equal.
        """
        pooled = PooledOutput(self.outputs[at], len(self.count))
        for position in np.flatnonzero(self.count).tolist():
            kept = self._kept[at][position] if self._kept else ()
            pooled.add(position, kept, range(len(kept)))
            others = int(self.count[position]) - sum(each == each for each in kept)
            origin, offsets, *_ = (each[position] for each in self._measures[at].sums)
            pooled.add(
                position, [origin + offsets / self.count[position]] * others, [None] * others
            )
        return pooled

    def _keep(self, position: int, columns: Columns, indices: Sequence[int | None]) -> None:
        for streams, column in zip(self._kept, columns, strict=True):
            stream = streams[position]
            for index, value in zip(indices, column, strict=True):
                put(stream, index, value)

    def write_off(self) -> None:
        """Take what has been counted so far off the budget, since another run paid for it."""
        self.spent = 0.0
        self.replications = 0

    # What it has seen

    @property
    def hopeless(self) -> Mapping[int, float]:
        return self._exclusions.hopeless

    def has_retired(self, position: int) -> bool:
        return position in self._exclusions.retired

    @property
    def is_all_excluded(self) -> bool:
        return len(self._exclusions.closed(len(self.count))) == len(self.count)

    def moments(self) -> tuple[Array, Array]:
        """Return the moments of the first output, without the cost of `estimates`."""
        return moments(np.array(self.count), *map(np.array, self._measures[0].sums[:3]))

    def value_at(self, position: int, index: int, output: int) -> float:
        """Return a value by its index, or NaN if there is none. The run must keep its values."""
        values = self._kept[output][position]
        return values[index] if index < len(values) else math.nan

    def mean_duration(self, position: int | None = None) -> float:
        """Return the mean duration of one design's replications or of all, or zero without any.

        Failed replications are included.
        """
        if position is None:
            return self.spent / max(self.replications, 1)
        return self.time[position] / max(self.tries(position), 1)

    def typical_duration(self, position: int) -> float:
        """Return a design's mean duration, or else everyone's.

        This is the price of a failure that gave no duration.
        """
        return self.mean_duration(position) or self.mean_duration()

    @property
    def has_value(self) -> bool:
        return any(self.count)

    @property
    def has_figure(self) -> bool:
        return bool((self._empty() < self.count).any()) if self._pooled else self.has_value

    def _empty(self) -> Array:
        """Count the replications of each design that has nothing to pool, and so no figure yet."""
        is_empty = np.any([pooled.is_empty for pooled in self._pooled.values()], axis=0)
        return np.asarray(np.array(self.count) * is_empty)

    def tries(self, position: int) -> float:
        """Count a design's replications, failed ones included."""
        return self.count[position] + self.failures[position]

    def left(self, position: int) -> float:
        """Return how many instances a design can still run; infinite with seeds."""
        if self._scheme.most == math.inf:
            return math.inf
        untried = self._scheme.most - self.tries(position) - self._ledger.missed(position)
        return untried + len(self.rechecks_due(position))

    def estimates(self, max_design_time: float | None, running: Array | None = None) -> Estimates:
        count, time = np.array(self.count), np.array(self.time)
        unmeasured = self._unmeasured_time() if self.unmeasured.time else 0.0
        room = room_left(time, count, max_design_time, running, unmeasured)
        if closed := self._exclusions.closed(len(count)) | self._resting():
            room[list(closed)] = 0.0
        failures, longest_failure = np.array(self.failures), np.array(self._longest_failure)
        lost, late, out = self._ledger.absent(len(count))
        for position, number in self._exclusions.cuts.items():
            lost[position] += number
        for position, times in self.unmeasured.ended.items():
            if position not in self.unmeasured.cold:
                lost[position] += len(times)
        if running is None:
            running = np.zeros(len(count))
        else:  # a plan counts on them
            late[:] = 0.0
        if self._scheme.most < math.inf:
            # A design has no room if all the instances that it has left are running.
            room[running >= [*map(self.left, range(len(count)))]] = 0.0
        if self._exclusions.set_aside:  # a further try is one replication, not a longer slice
            longest_failure[list(self._exclusions.set_aside)] = 0.0
        if self._pooled:
            empty = self._empty()
            count, failures = count - empty, failures + empty
            room[empty >= TRIES_AFTER_A_VALUE] = 0.0
        measures = zip(self.outputs, self._measures, strict=True)
        barred = self._exclusions.barred(len(count))
        is_random = self._rechecks is not None and self._rechecks.has_changed
        estimates = Estimates.from_sums(
            count,
            {name: (self._pooled.get(name) or mean).sums for name, mean in measures},
            self._scheme.to_compare(self._streams(), count),
            time=time,
            running=running,
            room=room,
            failures=failures,
            longest_failure=longest_failure,
            barred=np.isin(np.arange(len(count)), list(barred)) if barred else None,
            priced=None if self._failure_values is None else np.array(self._priced),
            population=math.inf if is_random else self._scheme.population,
            unproven=self._rechecks and self._rechecks.unproven(len(count)),
            overlap=self._scheme.overlap,
            lacking={output: pooled.lacking for output, pooled in self._pooled.items()},
            lost=lost,
            late=late,
            out=out,
            warmed=[*self.unmeasured.last_warm_up],
        )
        skips = self._experiment.settings.policy.skips_idle_designs
        return self._experiment.question.with_idle(estimates) if skips else estimates

    def final_estimates(self) -> Estimates:
        """Return the estimates for a result, where a design lacks room only if it is set aside."""
        room = np.full(len(self.count), np.inf)
        room[list(self._exclusions.set_aside | self._exclusions.barred(len(room)))] = 0.0
        unmeasured, over = dict(self.unmeasured.time), dict(self._exclusions.hopeless)
        estimates = self.estimates(None)
        extras = self._extras.figures()
        room[~estimates.known & (np.array(self.count) >= TRIES_AFTER_A_VALUE)] = 0.0
        debut = np.array(self._debut)
        measures = zip(self.outputs, self._measures, strict=True)
        extremes = {
            out: np.array(each.extremes) for out, each in measures if out not in self._pooled
        }
        estimates = replace(estimates, room=room, unmeasured=unmeasured, over=over)
        estimates = replace(estimates, extras=extras, extras_by_index=self._extras.by_index())
        return replace(estimates, extremes=extremes, debut=debut)

    def chance_of_order(self) -> float:
        """Return the chance that values which do not drift would come in this order."""
        streams = self._streams()
        tries = np.add(self.count, self.failures).max()
        return self._timeline.chance(
            lambda taken: self._scheme.series(taken, streams, self.outputs[0], tries)
        )

    def is_capped(self, position: int, cap: float, running: int = 0) -> bool:
        """Return whether a design has no time for another replication beside those running."""
        own = (
            self.time[position],
            self.count[position],
            running,
            self.unmeasured.time.get(position, 0.0),
        )
        time, count, begun, lost = map(np.array, own)
        return not room_left(time, count, cap, begun, lost)

    def _unmeasured_time(self) -> Array:
        time = np.zeros(len(self.count))
        time[list(self.unmeasured.time)] = list(self.unmeasured.time.values())
        return time

    def is_closed(self, position: int) -> bool:
        return self.left(position) <= 0 or self._exclusions.is_closed(position, len(self.count))

    def _resting(self) -> set[int]:
        """Return the designs that rest, as they were often cut before they had their first values.

        Such a design must not take all of the time.
        """
        cuts = self._exclusions.cuts
        allowed = TRIES + self.replications / (2 * len(self.count)) if cuts else 0
        resting = {at for at, number in cuts.items() if self.count[at] < 2 and number > allowed}
        return resting if len(resting) < len(self.count) else set()

    def dump(self) -> dict[str, Any]:
        streams = [[list(each) for each in output] for output in self._kept] or None
        return {
            **{key: list(column) for key, column in self._columns().items()},
            "spent": self.spent,
            "replications": self.replications,
            "power sums": [[list(column) for column in each.columns] for each in self._measures],
            "values by index": streams,
            "unmeasured": self.unmeasured.dump(),
            "pools": {output: pooled.dump() for output, pooled in self._pooled.items()},
            **self._extras.dump(),
            "in order": self._timeline.dump(),
            "rechecks": self._rechecks and self._rechecks.dump(),
            **self._exclusions.dump(),
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        for key, column in self._columns().items():
            column[:] = array("d", stored.get(key, column))
        self.spent, self.replications = stored["spent"], stored["replications"]
        self._measures = [*map(Mean, stored["power sums"])]
        kept = stored["values by index"] or ()
        self._kept = [[array("d", each) for each in output] for output in kept]
        self._exclusions.load(stored)
        if "unmeasured" in stored:
            self.unmeasured.load(stored["unmeasured"])
        self._extras.load(stored)
        for output, designs in stored.get("pools", {}).items():
            self._pooled[output] = PooledOutput(output, len(self.count))
            self._pooled[output].load(designs)
        if self._rechecks is not None:
            self._rechecks.load(stored["rechecks"])
        self._timeline.load(stored.get("in order", {}))

    def _columns(self) -> dict[str, array[float]]:
        """Return one number for each design, under the names that are stored."""
        return {
            "values": self.count,
            "time": self.time,
            "failures": self.failures,
            "priced failures": self._priced,
            "longest failure": self._longest_failure,
            "failures in a row": self._strikes,
            "debut": self._debut,
        }

    def _streams(self) -> Streams | None:
        kept = dict(zip(self.outputs, self._kept, strict=False))
        for output in kept.keys() & self._pooled.keys():
            kept[output] = self._pooled[output].by_index(kept[output])
        return self._ledger.names.streams(kept)


def _zeros() -> array[float]:
    return array("d")
