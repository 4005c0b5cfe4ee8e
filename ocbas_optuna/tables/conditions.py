"""The columns that were left unused show whether rows are replications of one thing.

A column is in the way if it describes the conditions of runs, and explains their values. Conditions
are set, so they follow a plan: they count, cycle, come in blocks or are balanced. An output that
only moves with the value follows none. Its name plays next to no part.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy

from ..arrays import Array
from . import columns
from .cells import as_moment
from .request import Request
from .rows import Rows

MOST_ROWS, MOST_COLUMNS = 5000, 60
"""Only this many of a table's first rows and unused columns are looked at."""

BY_CHANCE, LEAST_SHARE = 1e-4, 0.05
"""A pattern counts if its p-value is below `BY_CHANCE`, and it explains `LEAST_SHARE` or more.

The share is one of the values' variance.
"""

UNFINISHED = frozenset(
    ["running", "failed", "killed", "crashed", "scheduled", "cancelled", "canceled"]
)


class Conditions:
    """Takes in rows with their designs and values.

    Args:
        names: The names of the unused columns, by their positions.
    """

    def __init__(self, names: Mapping[int, str], request: Request) -> None:
        self._names, self._request = dict([*names.items()][:MOST_COLUMNS]), request
        self._designs: dict[Any, int] = {}
        self._runs: list[tuple[int, float]] = []
        self._seeds: list[str] = []
        self._cells: list[list[str]] = []

    @property
    def wants_more(self) -> bool:
        return bool(self._names) and len(self._runs) < MOST_ROWS

    def add(self, rows: Rows, designs: Array, values: Array, seeds: Array | None) -> None:
        """Take in rows with a number for each one's design, its value, and any seed it pairs on."""
        if not self.wants_more:
            return
        taken = np.flatnonzero(values == values)[: MOST_ROWS - len(self._runs)]
        for design, value in zip(designs[taken].tolist(), values[taken].tolist(), strict=True):
            self._runs.append((self._designs.setdefault(design, len(self._designs)), value))
        self._seeds += [""] * taken.size if seeds is None else seeds[taken].tolist()
        for row in rows.only(taken).cells([*self._names]):
            self._cells.append([cell.strip()[:60] for cell in row])

    def doubts(self) -> Iterator[str]:
        """Yield a warning about the first column that is in the way, if there is one."""
        if not self._runs:
            return
        design, values = map(np.array, zip(*self._runs, strict=True))
        for name, cells in zip(self._names.values(), zip(*self._cells, strict=True), strict=True):
            can_matter = len(set(cells)) > 1 and not self._goes_with_the_seed(cells)
            if can_matter and Unused(name, cells, design, values).is_in_the_way:
                yield self._advice(name, cells)
                return

    def _goes_with_the_seed(self, cells: Sequence[str]) -> bool:
        """Return whether the seed fixes the cell, as with an instance's size.

        Pairing takes that out.
        """
        seeds = self._seeds
        return all(seeds) and len({*zip(seeds, cells, strict=True)}) == len({*seeds})

    def _advice(self, name: str, cells: Sequence[str]) -> str:
        option, level = (
            self._request.option,
            max(reversed([*dict.fromkeys(cells)]), key=cells.count),
        )
        where = f"{name}={level}" if self._request.command else {name: level}
        if columns.is_a_parameter(name) and not self._request.wide:
            return (
                f"The parameter {name!r} varies within a design, so its rows are not replications"
                f" of one thing. Make each parameter part of the design with {option('design')}."
            )
        ways = f"Keep one level with {option('where')} {where!r}"
        if not self._request.wide:
            ways += f"; or make it part of the design with {option('design')}"
        return (
            f"A design's values depend on the column {name!r}, so its rows are not replications of"
            f" one thing. {ways}; or, to compare designs level by level, name it with"
            f" {option('seed')}."
        )


class Unused:
    """One unused column, within each design."""

    def __init__(self, name: str, cells: Sequence[str], design: Array, values: Array) -> None:
        self._name, self._texts = name, {each.casefold() for each in cells}
        numbers = np.array([as_moment(cell) for cell in cells])
        self._is_text = 2 * np.isnan(numbers).sum() > numbers.size
        self._levels, level = np.unique(
            np.array(cells) if self._is_text else numbers, return_inverse=True
        )
        groups = np.split(design.argsort(kind="stable"), np.bincount(design).cumsum()[:-1])
        self._groups = [(level[rows], values[rows]) for rows in groups if np.ptp(level[rows])]

    @property
    def is_in_the_way(self) -> bool:
        if self._is_text and self._texts & UNFINISHED:
            return True
        if not self._groups:
            return False
        if columns.is_a_parameter(self._name):  # it was set, whatever its levels look like
            return True
        rows_a_level = np.mean([level.size / np.unique(level).size for level, _ in self._groups])
        if rows_a_level < 1.5:
            return not self._is_text and self._follows_a_plan and self._has_a_trend
        if columns.ITEM.fullmatch(self._name) and self._is_balanced:
            return False  # the mean over the same instances is a fair question
        is_set = self._follows_a_plan or (self._is_text and not self._only_grades_the_value)
        return is_set and (self._explains(by_rank=True) or self._explains(by_rank=False))

    # Whether it was set

    @property
    def _is_sorted(self) -> bool:
        """By the value, so that the order of the rows says nothing."""
        steps = np.hstack([np.diff(values) for _, values in self._groups])
        return bool((steps >= 0).all() or (steps <= 0).all())

    @property
    def _is_even(self) -> bool:
        """Whether its levels are numbers at equal steps."""
        return not self._is_text and np.allclose(steps := np.diff(self._levels), steps[0])

    @property
    def _is_balanced(self) -> bool:
        counts = [np.bincount(level, minlength=self._levels.size) for level, _ in self._groups]
        even = np.full(self._levels.size, 1 / self._levels.size)
        if any(map(np.ptp, counts)):
            return False
        return bool(
            sum(scipy.stats.multinomial.logpmf(c, c.sum(), even) for c in counts) < np.log(1e-3)
        )

    @property
    def _follows_a_plan(self) -> bool:
        if self._is_balanced and not (self._is_sorted and self._is_even):  # as a rank would be
            return True
        stays = rises = falls = 0
        by_chance = np.zeros(2)
        for level, _ in self._groups:
            _, own, counts = np.unique(level, return_inverse=True, return_counts=True)
            steps, shares = np.diff(own), counts / own.size
            stays, rises, falls = np.add(
                [stays, rises, falls], [(steps == k).sum() for k in (0, 1, -1)]
            )
            by_chance += steps.size * np.array([shares @ shares, shares[1:] @ shares[:-1]])
        total, moves = sum(level.size - 1 for level, _ in self._groups), max(rises, falls)
        chances = scipy.stats.binom.sf([stays - 1, moves - 1], total, by_chance / total)
        if self._is_sorted:  # a curve without noise is sorted too, and its steps are even
            return bool(
                self._is_even and moves == total > 9 and not columns.COUNTER.fullmatch(self._name)
            )
        return bool(stays + moves >= 0.6 * total and np.min(chances) < BY_CHANCE)

    @property
    def _only_grades_the_value(self) -> bool:
        """Such as "late" beyond some wait: its levels take turns along the values, with no gap."""
        level, values = (np.hstack(each) for each in zip(*self._groups, strict=True))
        order = values.argsort(kind="stable")
        turns, gaps = np.diff(level[order]) != 0, np.diff(values[order])
        return bool(
            turns.sum() < np.unique(level).size
            and gaps[turns].max() < 3 * gaps[~turns].max(initial=0)
        )

    # Whether it explains the values

    def _explains(self, by_rank: bool) -> bool:
        """An analysis of variance, of levels within designs. Plain values show a few rows that lie
        far off, but have to explain most, since so does one outlier."""
        between = within = 0.0
        freedom = np.zeros(2)
        for level, values in self._groups:
            _, own, counts = np.unique(level, return_inverse=True, return_counts=True)
            scores = _scores(values) if by_rank else values
            means, is_shown = np.bincount(own, scores) / counts, by_rank | (counts > 1)
            centre = np.average(means, weights=counts * is_shown + 1e-300)
            between += float((counts * is_shown) @ (means - centre) ** 2)
            within += ((scores - means[own]) ** 2).sum()
            freedom += max(is_shown.sum() - 1, 0), own.size - counts.size
        if not freedom.all() or not between:
            return False
        noise = within / freedom[1] + 1e-12 * between
        share = (between - freedom[0] * noise) / (between + within)
        chance = scipy.stats.f.sf(between / freedom[0] / noise, *freedom)
        return bool(chance < BY_CHANCE and share > (LEAST_SHARE if by_rank else 0.8))

    @property
    def _has_a_trend(self) -> bool:
        """Of a column that has each level once in a design. Designs may share a level's luck, as on
        a seed, so their evidence is not added up unless the levels are too odd to be a count."""
        series = [(level, _scores(values)) for level, values in self._groups]
        level, scores = (np.hstack(each) for each in zip(*series, strict=True))
        _, own, counts = np.unique(level, return_inverse=True, return_counts=True)
        means = np.bincount(own, scores) / counts
        series.append((np.arange(means.size), means))
        is_a_size = not self._is_even and not columns.COUNTER.fullmatch(self._name)
        if (
            is_a_size
            and counts.min() > 1
            and abs(np.sign(np.diff(means)).sum()) == means.size - 1 > 1
        ):
            series.append((level, scores))
        for order, figures in series:
            if order.size > 5 and np.ptp(figures):
                ranks = scipy.stats.rankdata(order)
                for shape in ranks, 1 / ranks:  # a steady trend, or a start that is soon over
                    fit = scipy.stats.pearsonr(shape, figures)
                    if fit.pvalue * len(series) < BY_CHANCE and fit.statistic**2 > LEAST_SHARE:
                        return True
        return False


def _scores(values: Array) -> Array:
    """Normal scores, which no outlier can sway."""
    return np.asarray(scipy.special.ndtri(scipy.stats.rankdata(values) / (values.size + 1)))
