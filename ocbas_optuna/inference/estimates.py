"""What is known of each design at one moment, for one run or for many."""

from __future__ import annotations

import math
from array import array
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..arrays import Array, average
from ..inputs.measures import tail_level
from ..inputs.values import Output
from ..sampling.base import Scheme
from ..sampling.streams import Bands, Streams

LEAST_COUNT = 10
"""The number of values that a design needs, unless it is a rival that is far behind. Checked by
benchmarks/stopping.py."""


def relative(output: str | None) -> str:
    """Return the key of an output's means without their seed effects, beside the plain ones.

    An objective that also has a limit needs both: the limit is on its level, and designs are
    compared by their differences.
    """
    return f"<{output!r} on shared seeds>"


class Reading(NamedTuple):
    """An output, the key that it is estimated under, and whether only differences matter there."""

    output: str | None
    key: str | None
    is_relative: bool


@dataclass(frozen=True)
class Estimates:
    """The statistics of all designs at one moment, as arrays whose last axis is the design.

    `unmeasured`, `over`, `extras`, `extras_by_index`, `extremes` and `debut` are for a result.

    Attributes:
        count: The number of replications that gave a value.
        time: All the time charged, failures included.
        mean: Sample means by output; zero without a value.
        variance: Sample variances by output; zero without two values.
        running: Replications that have started and are not told yet.
        room: The most further time that a design may get; zero once it is set aside or full.
        failures: Replications that gave no value.
        longest_failure: The duration of the longest failure since the last value.
        streams: The values by replication index, in a paired run.
        sums: By output, sums of the first three powers. Without them, nothing counts as skewed.
        barred: Designs that rank behind all others, whatever their means.
        priced: Failures that were given a value. They are in `count`, and not in `failures`.
        population: How many values make a mean exact: the number of instances, without repeats.
        unproven: The mask of the designs whose values rechecks have not yet shown to be fixed. None
            where that need not be shown.
        overlap: The size of a test set over that of a training set, for splits of one set of data.
        unmeasured: By position, the time of calls that were no replications.
        over: By position, the time that each hopeless design is known to exceed.
        extras: By name and position, the count, mean and sum of squared deviations of each output
            that the goal does not name.
        extras_by_index: The values of those outputs by replication index, in a paired run.
        extremes: Each design's lowest values and its highest, for each output that is not pooled.
            NaN where they are not known.
        debut: The number of replications that had been told before each design's first.
        idle: Designs that need no runs as things stand, such as those dearer than a good one.
        screened: Designs that a model has passed over, so that only the others are compared.
        lacking: For each output that is pooled, and so has pseudo-values in place of values: how
            many more replications each design needs for enough numbers beyond its percentile.
        lost: Runs that were abandoned, cut or killed, or are long overdue. They are no `failures`.
        late: Runs that are still out, although one that began after them has come back.
        out: How many runs are still out in all, late or not.
        warmed: The positions of the designs that have had a warm-up call.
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
    extras_by_index: Mapping[str, Mapping[int, Sequence[float]]] = field(default_factory=dict)
    debut: Array | None = None
    idle: Array | None = None
    lacking: Mapping[Output, Array] = field(default_factory=dict)
    lost: Array = field(default_factory=lambda: np.zeros(1))
    late: Array = field(default_factory=lambda: np.zeros(1))
    out: int = 0
    unproven: Array | None = None
    extremes: Mapping[Output, Array] = field(default_factory=dict)
    screened: Array | None = None
    warmed: Sequence[int] = ()

    @classmethod
    def from_sums(
        cls,
        count: Array,
        sums: Mapping[Output, Sequence[Any]],
        streams: Streams | None,
        **rest: Any,
    ) -> Estimates:
        """Build estimates from each output's origin and sums of powers.

        With repeats, all instances weigh alike.
        """
        mean = {}
        variance = {}
        powers = {}
        for output, origin_and_powers in sums.items():
            if streams is not None and streams.strata is not None:
                origin_and_powers = streams.stratified_sums(output)
            origin, *powers[output] = map(np.array, origin_and_powers)
            mean[output], variance[output] = moments(count, origin, *powers[output][:2])
        return cls(count, mean=mean, variance=variance, streams=streams, sums=powers, **rest)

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
        """Build the estimates of simulated runs, in which nothing fails or is under way."""
        mean = {output: both[0] for output, both in moments.items()}
        variance = {output: both[1] for output, both in moments.items()}
        none = np.zeros(count.shape[-1])
        return cls(count, time, mean, variance, none, room, none, none, streams, sums)

    @property
    def gone(self) -> Array:
        """Each design's runs whose values are no longer awaited."""
        return np.asarray(self.failures + self.lost)

    @cached_property
    def missing(self) -> Array:
        """Each design's runs whose values have not arrived, and may differ from those that have."""
        return np.asarray(self.gone + self.late)

    def on_time(self, coming: Array | float = 0.0) -> Estimates:
        """Return these estimates as if no run were late, and so many more were sure to come."""
        return replace(self, running=self.running + coming, late=np.zeros(1))

    def inflation(self, count: Array) -> Array | float:
        """Return the factor on the squared error of a mean of `count` splits that overlap.

        It turns 1/n into 1/n + `overlap` (Nadeau and Bengio 2003).
        """
        return 1 + count * self.overlap if self.overlap else 1.0

    def readings(
        self, outputs: Sequence[Output], limited: set[Output], aims: Container[Output]
    ) -> Iterator[Reading]:
        """Yield what has to be estimated of outputs, some of them `aims` and some `limited`."""
        for output in outputs:
            yield Reading(output, output, output not in limited)
            if output in limited and output in aims and self.streams is not None:
                yield Reading(output, relative(output), True)

    def differences(self, output: Output, first: Array, second: Array) -> Array:
        """Return every `second - first` on the replications that the two designs share."""
        return np.zeros(0) if self.streams is None else self.streams.terms(output, first, second)[1]

    def compared(self, output: Output, anchor: Array | None) -> tuple[Array, ...]:
        """Return the count, the mean and the sums of powers of what each design is judged by.

        That is its differences from `anchor`, if one is given and designs share replications.
        Otherwise it is its values.
        """
        if anchor is None or (shared := self.shared(output, anchor)) is None:
            none = [np.zeros(self.count.shape)] * 3
            return self.count, self.mean[output], *(self.sums[output] if self.sums else none)
        count, origin, *powers = shared
        mean, _ = moments(count, origin, *powers[:2])
        return count, mean, *powers

    def shared(self, output: Output, base: Array) -> tuple[Array, ...] | None:
        """Return the count, origin and sums of powers of each design's differences from `base`.

        It is None if designs share no replications.
        """
        everyone = np.arange(self.count.shape[-1])
        return None if self.streams is None else self.streams.differences(output, base, everyone)

    def bands(self, output: Output, some: Array) -> Bands:
        """Return these designs' values in groups, for a model of a single run to be fitted to.

        A percentile is only true of all of a design's runs, so those stay together.
        """
        count = self.count[some]
        mean = self.mean[output][some]
        streams = self.streams
        if streams is not None and not self.has_a_tail(output) and streams.strata is None:
            return streams.bands(output, some, count, mean)
        shared = None
        if streams is not None:
            shared = streams.overlaps(*streams.indexed_terms(output, some, None)[:2], count)
        return Bands(np.arange(some.size), count, mean, shared)

    def has_a_tail(self, output: Output) -> bool:
        """Return whether the output is a percentile or a `cvar`."""
        return output in self.lacking and tail_level(output) is not None

    def shows_own_skew(self, is_relative: bool) -> bool:
        """Return whether the skew of the values is that of what is compared."""
        return self.sums is not None and (self.streams is None or not is_relative)

    def block_adjusted(self, reference: int) -> Estimates:
        """Return unpaired estimates, with each mean as on the first `reference` replications.

        So the means keep one scale as the run goes on.
        """
        if self.streams is None or not reference:
            return self
        both = {output: self.streams.block_adjusted(output, reference) for output in self.mean}
        mean = {output: pair[0] for output, pair in both.items()}
        variance = {output: pair[1] for output, pair in both.items()}
        return replace(self, mean=mean, variance=variance, streams=None, sums=None)

    @cached_property
    def known(self) -> Array:
        """The mask of the designs that have a value."""
        return self.count > 0

    @cached_property
    def eligible(self) -> Array:
        """The mask of the designs that may be picked."""
        if self.screened is not None:
            return np.asarray(self.whole.eligible & ~self.screened)
        # If every known design is barred, one of them still has to be picked.
        if self.barred is None or not (self.known & ~self.barred).any():
            return self.known
        return np.asarray(self.known & ~self.barred)

    @cached_property
    def whole(self) -> Estimates:
        """These estimates with no design screened."""
        return self if self.screened is None else replace(self, screened=None)

    @property
    def has_lone_survivor(self) -> bool:
        """Whether failures have barred all designs but one. It is for a single run."""
        is_broken = self.barred is not None and (self.barred & (self.failures > 0)).any()
        return bool(is_broken and self.barred is not None and (~self.barred).sum() == 1)

    @cached_property
    def open(self) -> Array:
        """The mask of the designs that may get more time."""
        return self.room > 0

    @cached_property
    def untried(self) -> Array:
        """The designs that have no value yet, and should get one."""
        return np.asarray(self.open & ~self.known & self.in_play)

    @cached_property
    def in_play(self) -> Array:
        """The mask of the designs that are neither idle nor screened."""
        is_needed = np.array(True) if self.idle is None else ~self.idle
        return is_needed if self.screened is None else is_needed & ~self.screened

    @cached_property
    def single(self) -> Array:
        """The designs that may be picked on one value, which shows nothing of their noise."""
        return np.asarray(
            self.eligible & (self.count == 1) & (self.finite_correction > 0) & self.in_play
        )

    def errors(self, output: Output) -> Array:
        """Return the standard error of each mean, once the running replications are in.

        It is s / sqrt(n), less for instances that are used up, and more for splits that overlap.
        """
        count = self.expected_count
        share = self.finite_correction * self.inflation(count) / count
        return np.asarray(np.sqrt(self.variance[output] * share))

    def half_widths(self, output: Output, level: float) -> Array:
        """Return the half-width of each mean's own t interval.

        It is infinite without two values.
        """
        reach = scipy.special.stdtrit(np.maximum(self.count - 1, 1), (1 + level) / 2)
        return np.where(self.count > 1, reach * self.errors(output), np.inf)

    def of_an_extra(self, name: str, scheme: Scheme) -> Estimates:
        """Return the estimates that a single run would have if `name` were its only output.

        No recheck has shown that such an output is fixed, so its values count as random.
        """
        size = self.count.size
        sums = self.extras[name]
        count, mean, squares = np.zeros((3, size))
        positions = list(sums)
        columns = np.reshape([*sums.values()], (-1, 3)).T
        count[positions], mean[positions], squares[positions] = columns
        streams = None
        if kept := self.extras_by_index.get(name):
            values = [array("d", kept.get(at, ())) for at in range(size)]
            strata = self.streams.strata if self.streams else None
            streams = scheme.to_compare(Streams.of({name: values}, self.in_blocks, strata), count)
        both: dict[Output, tuple[Array, Array]] = {name: (mean, squares / np.maximum(count - 1, 1))}
        estimates = Estimates.without_failures(count, self.time, both, self.room, streams)
        return replace(estimates, overlap=self.overlap)

    def has_error(self, output: Output) -> Array:
        """Return the mask of the designs whose values show their error.

        For a tail, that takes a third of the replications that a claim does.
        """
        lacking = self.lacking.get(output, 0.0) * (self.finite_correction > 0)
        return np.asarray((self.count > 1) & (lacking <= 2 * self.count))

    @property
    def shows_noise(self) -> bool:
        """Whether enough designs were repeated to pool a variance. It is for a single run."""
        return bool(np.maximum(self.count - 1, 0).sum() >= 3)

    @cached_property
    def is_noiseless(self) -> bool:
        """Whether a single run has enough repeats, and all have given the same values again."""
        return all(map(self.never_varies, self.variance))

    def never_varies(self, output: Output) -> bool:
        """Return whether enough repeats have all given the same value of this output again."""
        return self.shows_noise and not self.variance[output].any()

    @property
    def samples_in_a_claim(self) -> int:
        """The number of independent samples in a claim: two if unpaired, and else one."""
        return 2 if self.streams is None else 1

    @property
    def in_blocks(self) -> bool:
        return self.streams is not None and self.streams.in_blocks

    @cached_property
    def unconfirmed(self) -> Array:
        """The mask of the designs in blocks that have barred all rivals, yet lack own values."""
        if not self.in_blocks or self.barred is None:
            return np.zeros(self.count.shape, dtype=bool)
        most = (self.count * self.eligible).max()
        return np.asarray(
            self.eligible & self.open & (self.finite_correction > 0) & (most < LEAST_COUNT)
        )

    @cached_property
    def anchor_count(self) -> Array:
        """How fit each design is to be compared with all others.

        That is its count. In blocks, it is zero unless the design has taken part lately.
        """
        is_narrowed = self.in_blocks or self.screened is not None
        count = self.count * self.eligible if is_narrowed else self.count
        if self.streams is None or not self.in_blocks:
            return count
        last = self.streams.length * self.eligible
        return np.asarray(count * (last >= last.max() - max(2, count.max() / 10)))

    @cached_property
    def set_aside(self) -> Array:
        """The mask of the designs that were set aside.

        It holds only in a result's estimates, which have no other reason for a design to lack room.
        """
        return np.asarray(~self.open if self.barred is None else ~self.open & ~self.barred)

    @cached_property
    def duration(self) -> Array:
        """The time that one more value is expected to cost. Always positive."""
        duration = self.time / np.maximum(self.count, 1)
        timed = self.known & (duration > 0)
        if timed.all():
            return np.asarray(duration)
        # A design that has not been timed is taken to be as slow as the others are on average.
        typical = average(duration, timed)
        return np.where(timed, duration, np.where(typical > 0, typical, 1.0))

    @cached_property
    def expected_count(self) -> Array:
        """The count once the running replications are in, and at least one."""
        return np.asarray(np.maximum(self.count + self.running, 1))

    @cached_property
    def begun(self) -> Array:
        """Each design's replications, with those that have failed or are running."""
        return np.asarray(self.count + self.failures + self.running)

    @cached_property
    def finite_correction(self) -> Array:
        """The finite population correction 1 - n / N, for n of N instances begun.

        It is 1 for a design whose values are random.
        """
        begun = self.begun if self.unproven is None else self.begun * ~self.unproven
        return np.asarray(np.maximum(1 - begun / self.population, 0.0))

    @cached_property
    def all_failures(self) -> Array:
        """Each design's failures, with those that were given a value."""
        return self.failures if self.priced is None else self.failures + self.priced

    @cached_property
    def all_time(self) -> Array:
        """Each design's time, with that of calls which were no replications."""
        time = self.time.copy()
        time[list(self.unmeasured)] += list(self.unmeasured.values())
        return time

    @cached_property
    def served(self) -> Array:
        """The time that each design has had or is having. Always positive."""
        return np.asarray(self.expected_count * self.duration)

    def dump(self) -> dict[str, Any]:
        """Return the estimates of a single run as plain data."""
        streams = self.streams
        sums = self.sums
        return {
            "values": self.count.tolist(),
            "time": self.time.tolist(),
            "failures": self.failures.tolist(),
            "open": (self.room > 0).tolist(),
            "barred": None if self.barred is None else self.barred.tolist(),
            "priced failures": None if self.priced is None else self.priced.tolist(),
            "means": _lists(self.mean),
            "variances": _lists(self.variance),
            "power sums": sums and _lists(sums),
            "values by index": streams and _lists(streams.values),
            "indices": streams and streams.length.tolist(),
            "in blocks": self.in_blocks,
            "strata": None if not streams or streams.strata is None else streams.strata.tolist(),
            "unmeasured time": dict(self.unmeasured),
            "over": dict(self.over),
            "extra outputs": self.extras,
            "extra outputs by index": {
                name: _lists(by_design) for name, by_design in self.extras_by_index.items()
            },
            "debut": None if self.debut is None else self.debut.tolist(),
            "idle": None if self.idle is None else self.idle.tolist(),
            "lacking": _lists(self.lacking),
            "lost": self.lost.tolist(),
            "late": self.late.tolist(),
            "out": self.out,
            "extremes": _lists(self.extremes),
            "unproven": None if self.unproven is None else self.unproven.tolist(),
            "random": self.population == math.inf,
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any], scheme: Scheme) -> Estimates:
        """Build estimates from what `dump` gave. Older releases stored fewer keys."""
        count = np.array(stored["values"])
        streams = None
        if stored["indices"] is not None:
            length = np.array(stored["indices"], dtype=np.intp)
            values = _arrays(stored["values by index"])
            in_blocks = stored.get("in blocks", False)
            strata = (
                None if stored.get("strata") is None else np.array(stored["strata"], dtype=np.intp)
            )
            streams = Streams(values, length.cumsum() - length, length, in_blocks, strata)
            streams = scheme.to_compare(streams, count)
        return cls(
            count=count,
            time=np.array(stored["time"]),
            mean=_arrays(stored["means"]),
            variance=_arrays(stored["variances"]),
            running=np.zeros_like(count),
            room=np.where(stored["open"], np.inf, 0.0),
            failures=np.array(stored["failures"]),
            longest_failure=np.zeros_like(count),
            barred=None if stored.get("barred") is None else np.array(stored["barred"]),
            priced=stored.get("priced failures") and np.array(stored["priced failures"]),
            population=math.inf if stored.get("random") else scheme.population,
            unproven=stored.get("unproven") and np.array(stored["unproven"]),
            overlap=scheme.overlap,
            unmeasured=stored.get("unmeasured time", {}),
            over=stored.get("over", {}),
            extras=stored.get("extra outputs", {}),
            extras_by_index=stored.get("extra outputs by index", {}),
            debut=stored.get("debut") and np.array(stored["debut"]),
            idle=None if stored.get("idle") is None else np.array(stored["idle"]),
            lacking=_arrays(stored.get("lacking", {})),
            lost=np.array(stored.get("lost", [0.0])),
            late=np.array(stored.get("late", [0.0])),
            out=stored.get("out", 0),
            extremes=_arrays(stored.get("extremes", {})),
            streams=streams,
            sums=stored["power sums"] and _arrays(stored["power sums"]),
        )


def moments(count: Array, origin: Array, sums: Array, squares: Array) -> tuple[Array, Array]:
    """Return the mean and the variance from sums of `value - origin` and of its square.

    The origin is one of the values, so the subtraction loses next to nothing, and identical values
    have a variance of exactly zero.
    """
    offset = sums / np.maximum(count, 1)
    return origin + offset, np.maximum(squares - sums * offset, 0.0) / np.maximum(count - 1, 1)


def _lists(by_output: Mapping[Any, Any]) -> dict[Any, Any]:
    return {output: np.asarray(numbers).tolist() for output, numbers in by_output.items()}


def _arrays(by_output: Mapping[Any, Any]) -> dict[Any, Any]:
    return {output: np.array(numbers, dtype=float) for output, numbers in by_output.items()}
