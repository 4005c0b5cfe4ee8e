"""Many independent selections on one problem, advanced together a round at a time."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate, repeat
from typing import Any

import numpy as np

from ..arrays import Array, total
from ..decision.question import Question
from ..inference.estimates import Estimates, moments
from ..inputs.values import Output, check_bounds
from ..policies.planning import plan, room_left
from ..problems.problem import Problem
from ..sampling.streams import Streams
from ..settings import Settings

MAX_DRAWS = 2_000_000
"""The most replications to ask of a problem in one call."""


CELLS = 20_000
"""The number of runs times designs that are advanced together. This bounds the memory, and fits the
processor's cache."""


def runs_at_once(settings: Settings, designs: int) -> int:
    """Return how many runs to advance together. Paired ones keep every value, so fewer fit."""
    return max(CELLS // designs // (8 if settings.paired else 1), 1)


class Runs:
    """The tallies of `size` runs. Each does what the loop in `Allocator`'s docstring does.

    A *cell* is one design in one run, numbered as in the flattened arrays. Every run sees the
    designs in an order of its own, so that being first is no help.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        question: Question,
        order: Array,
        rng: np.random.Generator,
    ) -> None:
        if settings.paired and problem.sample_paired is None:
            raise ValueError("paired=True needs a problem with a sample_paired function")
        self.problem = problem
        self.question = question
        self.order = order
        self.rng = rng
        self.policy = settings.policy
        self.max_design_time = settings.max_design_time
        outputs = question.goal.outputs
        self.count = np.zeros(order.shape)
        self.time = np.zeros(order.shape)
        # An origin, and sums of the first three powers.
        self.sums = {output: np.zeros((4, *order.shape)) for output in outputs}
        is_slow = question.model is not question.plain  # and so serves one run at a time
        self._questions = [question.reordered(row) for row in order] if is_slow else []
        self.ended = np.zeros(len(order), dtype=bool)
        self.common = np.zeros((len(order), 0)) if settings.paired else None
        self.values = {output: np.zeros((*order.shape, 0)) for output in outputs}

    def estimates(self, rows: Array | slice | int = slice(None)) -> Estimates:
        """Return the estimates of these runs."""
        count, time = self.count[rows], self.time[rows]
        both = {output: moments(count, *sums[:3, rows]) for output, sums in self.sums.items()}
        powers = {output: list(sums[1:, rows]) for output, sums in self.sums.items()}
        streams = None
        if self.common is not None:
            start = np.arange(self.count.size).reshape(self.count.shape) * self.common.shape[1]
            flat = {output: values.ravel() for output, values in self.values.items()}
            streams = Streams(flat, start[rows], count.astype(np.intp))
        return Estimates.without_failures(
            count, time, both, room_left(time, count, self.max_design_time), streams, powers
        )

    def picks(self) -> Array:
        """Return the mask of each run's picks, in its own order of the designs."""
        if self._questions:
            return np.array(
                [one.picks(self.estimates(row)) for row, one in enumerate(self._questions)]
            )
        return self.question.reordered(self.order).picks(self.estimates())

    def advance(self, budget: float) -> None:
        """Play rounds until each run has spent `budget` or has ended."""
        may_end = self.question.target.reason is not None or self.max_design_time is not None
        while (rows := np.flatnonzero((total(self.time)[:, 0] < budget) & ~self.ended)).size:
            estimates = self.estimates(rows if rows.size < len(self.ended) else slice(None))
            remaining = budget - total(estimates.time)
            question = self.question.reordered(self.order[rows])
            if self._questions:
                slices = np.array([*map(self._plan_one, rows.tolist(), repeat(budget), remaining)])
            else:
                slices = plan(self.policy, question, estimates, budget, remaining).slices
            if may_end:
                is_met, wanted = question.progress(estimates)
                can_go_on = (wanted & estimates.open).any(axis=-1) | estimates.open.all(axis=-1)
                self.ended[rows] = is_met | ~can_go_on
                slices[self.ended[rows]] = 0.0
            self._play(rows, slices, estimates, remaining)

    def _plan_one(self, row: int, budget: float, remaining: Array) -> Array:
        """Plan one run's round, after tuning its model if that is due."""
        estimates = self.estimates(row)
        replications = self.count[row].sum()
        if self._questions[row].model.is_due(replications):
            self._questions[row] = self._questions[row].tuned(estimates, replications)
        return plan(self.policy, self._questions[row], estimates, budget, remaining).slices

    def _play(self, rows: Array, slices: Array, estimates: Estimates, remaining: Array) -> None:
        """Run each slice until it is used up, design after design, while the budget lasts."""
        local = np.flatnonzero(slices)
        size = slices.shape[-1]
        cells = rows[local // size] * size + local % size
        allowed = slices.take(local)
        guess = np.where(estimates.known, estimates.duration, np.inf).take(local)

        # Draw about as many as each slice should hold, and again for those that hold more.
        used, drawn = np.zeros(local.size), np.zeros(local.size, dtype=np.intp)
        draws = []
        todo = np.arange(local.size)
        while todo.size:
            wanted = np.ceil((allowed[todo] - used[todo]) / guess[todo])
            wanted = wanted.clip(1, max(MAX_DRAWS // todo.size, 1)).astype(np.intp)
            owner = np.repeat(todo, wanted)
            firsts = wanted.cumsum() - wanted
            index = np.arange(owner.size) + np.repeat(drawn[todo] - firsts, wanted)
            values, durations = self._draw(cells[owner], index)
            # When each replication begins within its slice. It runs if that is before the end.
            before = durations.cumsum() - durations
            begins = before + np.repeat(used[todo] - before[firsts], wanted)
            begins[firsts] = used[todo]
            begun = begins < allowed[owner]
            used[todo] += np.add.reduceat(durations * begun, firsts)
            drawn[todo] += wanted
            draws.append((owner, values, durations, begins, begun))
            guess[todo] = np.where(guess[todo] < np.inf, guess[todo], used[todo])
            todo = todo[used[todo] < allowed[todo]]

        # A slice has only the budget that the designs before it have left.
        spent = np.zeros(slices.shape)
        spent.put(local, used)
        left = (remaining - (spent.cumsum(axis=-1) - spent)).take(local)
        for owner, values, durations, begins, begun in draws:
            keep = np.flatnonzero(begun & (begins < left[owner]))
            kept = {output: column[keep] for output, column in values.items()}
            self._tally(cells[owner[keep]], kept, durations[keep])

    def _draw(self, cells: Array, index: Array) -> tuple[dict[Output, Array], Array]:
        """Draw a replication for each cell, and return the checked values and the durations.

        `index` counts the cell's replications in this round.
        """
        designs = self.order.take(cells)
        if self.common is None or self.problem.sample_paired is None:
            values, durations = self.problem.sample(designs, self.rng)
        else:
            index = index + self.count.take(cells).astype(np.intp)
            self._reserve(int(index.max()) + 1)
            common = self.common[cells // self.order.shape[1], index]
            values, durations = self.problem.sample_paired(designs, common, self.rng)
        columns = by_output(values, list(self.sums), "the problem's sample")
        if bounds := self.question.rule.bounds:
            extremes = [[column.min(), column.max()] for column in columns.values()]
            check_bounds("of the problem", extremes, list(columns), bounds)
        durations = np.asarray(durations, dtype=float)
        if any(array.shape != designs.shape for array in (durations, *columns.values())):
            raise ValueError("a problem must give one value and one duration for each design asked")
        if not (durations.min() > 0 and durations.max() < np.inf):
            raise ValueError("a problem's durations must be positive and finite")
        if self.common is not None:
            for output, column in columns.items():
                self.values[output].put(cells * self.common.shape[1] + index, column)
        return columns, durations

    def _reserve(self, length: int) -> None:
        """Make room in a paired run for this many replications of a design."""
        assert self.common is not None
        if length > self.common.shape[1]:
            more = length + length // 2 - self.common.shape[1]
            fresh = self.rng.uniform(1e-16, 1.0, (len(self.common), more))
            self.common = np.hstack([self.common, fresh])
            for output, values in self.values.items():
                self.values[output] = np.pad(values, ((0, 0), (0, 0), (0, more)))

    def _tally(self, cells: Array, values: Mapping[Output, Array], durations: Array) -> None:
        """Add replications, which come grouped by cell."""
        if not cells.size:
            return
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        distinct = cells[firsts]
        counts = np.diff(firsts, append=cells.size)
        new = self.count.take(distinct) == 0
        for output, column in values.items():
            origin, *powers = self.sums[output].reshape(-1, self.count.size)
            # A cell's first value is the origin of its sums.
            origin[distinct[new]] = column[firsts[new]]
            offsets = column - origin[cells]
            # The running product gives the offsets, their squares and their cubes.
            for sums, terms in zip(powers, accumulate(repeat(offsets), np.multiply), strict=False):
                sums[distinct] += np.add.reduceat(terms, firsts)
        self.count.reshape(-1)[distinct] += counts
        self.time.reshape(-1)[distinct] += np.add.reduceat(durations, firsts)


def by_output(values: Any, outputs: list[Output], what: str) -> dict[Output, Array]:
    """Return a problem's values as a finite array for each output, or raise."""
    given = values if isinstance(values, Mapping) else {None: values}
    if not all(output in given for output in outputs):
        wanted = "plain numbers" if outputs == [None] else f"the outputs {outputs}"
        raise ValueError(f"the goal needs {wanted}, which {what} does not give")
    columns = {output: np.asarray(given[output], dtype=float) for output in outputs}
    if not all(np.isfinite(column).all() for column in columns.values()):
        raise ValueError(f"{what} must be finite")
    return columns
