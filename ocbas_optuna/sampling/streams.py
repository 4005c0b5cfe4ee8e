"""Common random numbers: differences between designs on the replications that both have run."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from ..arrays import Array, flatten
from .strata import noise_by_instance, stratified

Kept = Mapping[str | None, Sequence["array[float]"]]
"""The values by output, design and index."""

BANDS = 64
"""A number of bands that is more than any design has."""


class Bands(NamedTuple):
    """Groups of some designs' values, in the order of the designs.

    Attributes:
        design: Each group's design, as a place among those designs.
        shared: The `overlaps` of the groups. None if designs share no seeds.
    """

    design: Array
    count: Array  # type: ignore[assignment]
    mean: Array
    shared: Array | None

    def of_the_first(self, designs: int) -> Bands:
        size = int(self.design.searchsorted(designs))
        shared = None if self.shared is None else self.shared[:size, :size]
        return Bands(self.design[:size], self.count[:size], self.mean[:size], shared)


@dataclass(frozen=True)
class Streams:
    """Each design's values by replication index, laid end to end.

    Attributes:
        values: A flat array for each output, NaN where an index failed or is still missing.
        start: Where each design's index 0 is in that array.
        length: How many indices each design has there.
        in_blocks: Whether an index is a block in time, so that only differences within it count.
        strata: With repeats, the position of each index's instance.
        may_be_apart: Whether two designs that share too little are compared without their seeds.
    """

    may_be_apart: ClassVar[bool] = False

    values: Mapping[str | None, Array]
    start: Array
    length: Array
    in_blocks: bool = False
    strata: Array | None = None

    @classmethod
    def of(cls, kept: Kept, in_blocks: bool, strata: Array | None = None) -> Streams:
        """Lay the kept values of a single run end to end."""
        length = np.fromiter(map(len, next(iter(kept.values()))), dtype=np.intp)
        values = {output: np.frombuffer(b"".join(by_design)) for output, by_design in kept.items()}
        return cls(values, length.cumsum() - length, length, in_blocks, strata)

    def block_adjusted(self, output: str | None, reference: int) -> tuple[Array, Array]:
        """Return each design's mean and variance in a single run, without the seed effects.

        The mean is as it would be on the first `reference` indices.

        This is the additive model of an incomplete block design, value = design effect + seed
        effect, fitted by least squares.
        """
        design = np.repeat(np.arange(self.length.size), self.length)
        index = np.arange(design.size) - (self.length.cumsum() - self.length)[design]
        values = self.values[output][self.start[design] + index]
        is_there = ~np.isnan(values)
        design = design[is_there]
        index = index[is_there]
        values = values[is_there]
        counts, runs = np.bincount(design, minlength=self.length.size), np.bincount(index)
        # From each design's own mean, so that one which shares no index keeps that.
        design_effects = np.bincount(design, values, counts.size) / np.maximum(counts, 1)
        # Each value has two entries in the incidence matrix: its design's and its index's.
        cells = np.tile(np.arange(values.size), 2), np.append(design, counts.size + index)
        scale = np.maximum(np.append(counts, runs), 1) ** -0.5  # so that it converges quickly
        incidence = scipy.sparse.csr_array((scale[cells[1]], cells), (values.size, scale.size))
        fit = scipy.sparse.linalg.lsqr(incidence, values - design_effects[design], 0, 1e-12, 1e-12)
        shift, seed_effects = np.split(scale * fit[0], [counts.size])
        design_effects += shift
        squares = np.bincount(
            design, (values - design_effects[design] - seed_effects[index]) ** 2, counts.size
        )
        # A value loses 1 / runs of a degree of freedom to its seed, and a design one to its mean.
        freedom = np.bincount(design, 1 - 1 / runs[index], counts.size) - 1
        level = seed_effects[runs > 0][:reference].mean()
        return design_effects + level, squares / np.maximum(freedom, 0.5)

    def terms(self, output: str | None, first: Array, second: Array | None) -> tuple[Array, Array]:
        """Return each pair's `second - first` on common indices, or else the values of `first`.

        Returns:
            For each term, the number of its pair in the flattened pairs; and the terms, in order.
        """
        return self.indexed_terms(output, first, second)[::2]

    def indexed_terms(
        self, output: str | None, first: Array, second: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return what `terms` does, with the index of each term between the two."""
        pair, index, ours, theirs = self.side_by_side(output, first, second)
        terms = ours if theirs is None else theirs - ours
        missing = np.isnan(terms)
        if missing.any():
            return pair[~missing], index[~missing], terms[~missing]
        return pair, index, terms

    def side_by_side(
        self, output: str | None, first: Array, second: Array | None
    ) -> tuple[Array, Array, Array, Array | None]:
        """Line up the values of each pair of designs.

        For each index that both have reached, return the pair's number, the index, and the two
        values, which may be NaN.
        """
        sides = first, first if second is None else second
        a, b = np.broadcast_arrays(*(flatten(side, self.start.shape) for side in sides))
        a = a.ravel()
        b = b.ravel()
        lengths = np.minimum(self.length.take(a), self.length.take(b))
        # A design has no differences from itself.
        lengths = lengths if second is None else lengths * (a != b)
        # All pairs are laid end to end, and the index starts at 0 in each.
        pair = np.repeat(np.arange(a.size), lengths)
        index = np.arange(pair.size) - (lengths.cumsum() - lengths)[pair]
        values = self.values[output]
        at = index + self.start.take(a)[pair]
        if second is None:
            return pair, index, values[at], None
        return pair, index, values[at], values[at + (self.start.take(b) - self.start.take(a))[pair]]

    def bands(self, output: str | None, some: Array, count: Array, mean: Array) -> Bands:
        """Return these designs' values in a single run, in bands of indices that double in length.

        A design with many values can then be set against one with few on the seeds that both have
        run. Values outside the pairing, which `count` and `mean` include, make one more band.
        """
        design, index, values = self.indexed_terms(output, some, None)
        # The binary exponent puts the indices 0, 1, 2 to 3, 4 to 7 and so on into bands.
        band = np.frexp(index)[1]
        unpaired = count - np.bincount(design, minlength=some.size)
        rest = count * mean - np.bincount(design, values, some.size)
        outside = np.flatnonzero(unpaired > 0)
        keys = np.append(design * BANDS + band, outside * BANDS + BANDS - 1)
        keys, row = np.unique(keys, return_inverse=True)
        counts = np.bincount(row, np.append(np.ones(values.size), unpaired[outside]))
        means = np.bincount(row, np.append(values, rest[outside])) / counts
        shared = self.overlaps(row[: index.size], index, counts)
        return Bands(keys // BANDS, counts, means, shared)

    def overlaps(self, group: Array, index: Array, counts: Array) -> Array:
        """Return, for each two groups, the share of their pairs of values on one seed or instance.

        Each paired value is given by its `group` and its `index`. The `counts` may hold others too.
        """
        index = index if self.strata is None else self.strata[index]
        shape = counts.size, index.max(initial=0) + 1
        weights = scipy.sparse.csr_array((1 / counts[group], (group, index)), shape)
        unpaired = counts - np.bincount(group, minlength=counts.size)
        # A value outside the pairing meets only itself.
        return np.asarray((weights @ weights.T).toarray() + np.diag(unpaired / counts**2))

    def stratified_sums(self, output: str | None) -> tuple[Array, ...]:
        """Return each design's origin and sums of powers, in a single run with repeats."""
        assert self.strata is not None
        design, index, values = self.indexed_terms(output, np.arange(self.length.size), None)
        return stratified(design, self.strata[index], values, self.length.size, False)[1:]

    def noise_by_instance(self, output: str | None, instances: int) -> Array:
        """Return the variance within each instance, in a single run with repeats.

        It is that of the differences between the designs that get the most time.
        """
        assert self.strata is not None
        busiest = np.argsort(-self.length, kind="stable")[:4]
        pair, index, gaps = self.indexed_terms(output, busiest[:1], busiest)
        return noise_by_instance(pair, self.strata[index], gaps, instances)

    def differences(self, output: str | None, first: Array, second: Array) -> tuple[Array, ...]:
        """Return the count, origin and power sums of each `second - first` on common indices."""
        pair, index, gaps = self.indexed_terms(output, first, second)
        shape = np.broadcast_shapes((*self.start.shape[:-1], 1), first.shape, second.shape)
        size = math.prod(shape)
        if self.strata is not None:
            parts = stratified(pair, self.strata[index], gaps, size, for_a_test=True)
            return tuple(part.reshape(shape) for part in parts)
        count = np.bincount(pair, minlength=size)
        # Sums from each pair's first difference lose next to nothing to rounding.
        origin = np.zeros(size)
        origin[count > 0] = gaps[(count.cumsum() - count)[count > 0]]
        gaps -= origin[pair]
        squares = gaps * gaps
        sums = (np.bincount(pair, terms, size) for terms in (gaps, squares, squares * gaps))
        return tuple(part.reshape(shape) for part in (count, origin, *sums))
