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
from .replications import Replications
from .request import Request
from .rows import TableRows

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
        self._names = dict([*names.items()][:MOST_COLUMNS])
        self._request = request
        self._designs: dict[Any, int] = {}
        self._runs: list[tuple[int, float]] = []
        self._seeds: list[str] = []
        self._cells: list[list[str]] = []

    @property
    def wants_more(self) -> bool:
        return bool(self._names) and len(self._runs) < MOST_ROWS

    def add(self, rows: TableRows, runs: Replications, seeds: Array | None) -> None:
        """Take in replications, each with the row that it came from and any seed it pairs on."""
        values = runs.values[0]
        if not self.wants_more:
            return
        taken = np.flatnonzero(values == values)[: MOST_ROWS - len(self._runs)]
        for code, value in zip(runs.which[taken].tolist(), values[taken].tolist(), strict=True):
            design = runs.designs[code]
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
            # A column with one level explains nothing, and pairing removes one that the seed fixes.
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
        option = self._request.option
        # The commonest level is offered. Of several, it is the one that appears latest.
        level = max(reversed([*dict.fromkeys(cells)]), key=cells.count)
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
    """Tests whether one unused column was set by a plan, and explains the values within designs.

    Args:
        name: The column's heading.
        cells: The column's cell in each row.
        design: The number of each row's design.
        values: The value of each row.
    """

    def __init__(self, name: str, cells: Sequence[str], design: Array, values: Array) -> None:
        self._name = name
        self._texts = {cell.casefold() for cell in cells}
        numbers = np.array([as_moment(cell) for cell in cells])
        self._is_text = 2 * np.isnan(numbers).sum() > numbers.size
        self._levels, level = np.unique(
            np.array(cells) if self._is_text else numbers, return_inverse=True
        )
        # A group is the levels and the values of a design in which the column varies, in row order.
        groups = np.split(design.argsort(kind="stable"), np.bincount(design).cumsum()[:-1])
        self._groups = [(level[rows], values[rows]) for rows in groups if np.ptp(level[rows])]

    @property
    def is_in_the_way(self) -> bool:
        """Whether the column shows that a design's rows are not replications of one thing."""
        if self._is_text and self._texts & UNFINISHED:
            return True
        if not self._groups:
            return False
        if columns.is_a_parameter(self._name):  # it was set, whatever its levels look like
            return True

        # Levels that hardly repeat leave no variance within them, so only a trend can be tested.
        rows_a_level = np.mean([level.size / np.unique(level).size for level, _ in self._groups])
        if rows_a_level < 1.5:
            return not self._is_text and self._follows_a_plan() and self._has_a_trend()

        if columns.ITEM.fullmatch(self._name) and self._is_balanced():
            return False  # the mean over the same instances is a fair question
        is_set = self._follows_a_plan() or (self._is_text and not self._only_grades_the_value())
        return is_set and (self._explains(by_rank=True) or self._explains(by_rank=False))

    # Whether it was set

    def _is_sorted_by_value(self) -> bool:
        """Return whether the rows are sorted by value, so that their order says nothing."""
        steps = np.hstack([np.diff(values) for _, values in self._groups])
        return bool((steps >= 0).all() or (steps <= 0).all())

    def _is_evenly_spaced(self) -> bool:
        """Return whether the levels are numbers at equal steps."""
        if self._is_text:
            return False
        steps = np.diff(self._levels)
        return np.allclose(steps, steps[0])

    def _is_balanced(self) -> bool:
        """Test whether each design has every level equally often, by an exact multinomial test.

        If each of a design's n rows took one of the k levels at random, equal counts would have
        the probability n! / ((n/k)!^k k^n). The p-value is the product of that over the designs.
        """
        size = self._levels.size
        by_design = [np.bincount(level, minlength=size) for level, _ in self._groups]
        if any(np.ptp(counts) for counts in by_design):
            return False
        uniform = np.full(size, 1 / size)
        log_p_value = sum(
            scipy.stats.multinomial.logpmf(counts, counts.sum(), uniform) for counts in by_design
        )
        return bool(log_p_value < np.log(1e-3))

    def _follows_a_plan(self) -> bool:
        """Test whether the levels are balanced or else come in order, by a binomial runs test.

        From one row to the next, a level stays (as in blocks), moves to its neighbour (as in a
        count or a cycle), or jumps. In a random order, with the share p[i] of rows at level i,

            P(stay) = Σ p[i]²        P(rise by one) = P(fall by one) = Σ p[i] p[i + 1]

        The numbers of stays and of moves are each taken as binomial, and tested in the upper tail.
        """
        # A rank of the value is balanced too, but it is sorted and evenly spaced.
        if self._is_balanced() and not (self._is_sorted_by_value() and self._is_evenly_spaced()):
            return True

        total = stays = rises = falls = 0
        expected_stays = expected_moves = 0.0
        for level, _ in self._groups:
            _, own_level, counts = np.unique(level, return_inverse=True, return_counts=True)
            steps = np.diff(own_level)
            total += steps.size
            stays += int((steps == 0).sum())
            rises += int((steps == 1).sum())
            falls += int((steps == -1).sum())
            shares = counts / level.size
            expected_stays += steps.size * float(shares @ shares)
            expected_moves += steps.size * float(shares[1:] @ shares[:-1])
        moves = max(rises, falls)

        if self._is_sorted_by_value():  # a curve without noise is sorted too, in even steps
            is_a_sweep = self._is_evenly_spaced() and moves == total and total > 9
            return is_a_sweep and not columns.COUNTER.fullmatch(self._name)

        p_of_stays = scipy.stats.binom.sf(stays - 1, total, expected_stays / total)
        p_of_moves = scipy.stats.binom.sf(moves - 1, total, expected_moves / total)
        is_mostly_orderly = stays + moves >= 0.6 * total
        return bool(is_mostly_orderly and np.minimum(p_of_stays, p_of_moves) < BY_CHANCE)

    def _only_grades_the_value(self) -> bool:
        """Return whether the column only sorts the values into classes, as "late" does a wait.

        Then each level holds one range of the values, and no wide gap lies between two ranges.
        """
        level = np.hstack([level for level, _ in self._groups])
        values = np.hstack([values for _, values in self._groups])
        order = values.argsort(kind="stable")
        is_border = np.diff(level[order]) != 0
        gaps = np.diff(values[order])
        return bool(
            is_border.sum() < np.unique(level).size
            and gaps[is_border].max() < 3 * gaps[~is_border].max(initial=0)
        )

    # Whether it explains the values

    def _explains(self, by_rank: bool) -> bool:
        """Test whether the values differ by level, by an analysis of variance within designs.

        The sums of squares between and within levels, B and W, and their degrees of freedom, b
        and w, are added up over the designs. Then

            F = (B / b) / (W / w)        ε² = (B - b W / w) / (B + W)

        where ε² is the share of the variance that the levels explain (Kelley, 1935).

        Args:
            by_rank: Whether normal scores replace the values. Plain values show a few rows that
                lie far off, but have to explain most of the variance, since so does one outlier.
        """
        between = within = 0.0
        freedom_between = freedom_within = 0
        for level, values in self._groups:
            _, own_level, counts = np.unique(level, return_inverse=True, return_counts=True)
            scores = _normal_scores(values) if by_rank else values
            means = np.bincount(own_level, scores) / counts
            # Among plain values, a level with a single row could be an outlier, and has no weight.
            weights = counts if by_rank else np.where(counts > 1, counts, 0)
            centre = np.average(means, weights=weights + 1e-300)  # all weights may be zero
            between += float(weights @ (means - centre) ** 2)
            within += ((scores - means[own_level]) ** 2).sum()
            freedom_between += max(int(np.count_nonzero(weights)) - 1, 0)
            freedom_within += level.size - counts.size
        if not (freedom_between and freedom_within and between):
            return False

        noise = within / freedom_within + 1e-12 * between  # F stays finite without any noise
        f_ratio = between / freedom_between / noise
        p_value = scipy.stats.f.sf(f_ratio, freedom_between, freedom_within)
        share = (between - freedom_between * noise) / (between + within)
        return bool(p_value < BY_CHANCE and share > (LEAST_SHARE if by_rank else 0.8))

    def _has_a_trend(self) -> bool:
        """Test whether the values rise or fall with the level, by a rank correlation.

        This is for a column that has each level about once in a design. Pearson's r is taken
        between the levels' ranks and the values' normal scores: for each design, and for the mean
        score of each level. The p-values are multiplied by the number of series (Bonferroni).
        """
        series = [(level, _normal_scores(values)) for level, values in self._groups]
        all_levels = np.hstack([level for level, _ in series])
        all_scores = np.hstack([scores for _, scores in series])
        _, own_level, counts = np.unique(all_levels, return_inverse=True, return_counts=True)
        means = np.bincount(own_level, all_scores) / counts
        series.append((np.arange(means.size), means))

        # Designs may share a level's luck, as on a seed. So their rows are only pooled if the
        # levels are too odd to be a count, and the means go one way throughout.
        is_a_size = not self._is_evenly_spaced() and not columns.COUNTER.fullmatch(self._name)
        is_monotonic = means.size > 2 and abs(np.sign(np.diff(means)).sum()) == means.size - 1
        if is_a_size and counts.min() > 1 and is_monotonic:
            series.append((all_levels, all_scores))

        for level, scores in series:
            if level.size > 5 and np.ptp(scores):
                ranks = scipy.stats.rankdata(level)
                for shape in ranks, 1 / ranks:  # a steady trend, or a start that is soon over
                    fit = scipy.stats.pearsonr(shape, scores)
                    if fit.pvalue * len(series) < BY_CHANCE and fit.statistic**2 > LEAST_SHARE:
                        return True
        return False


def _normal_scores(values: Array) -> Array:
    """Return van der Waerden's scores, Φ⁻¹(rank / (n + 1)), which no outlier can sway."""
    return np.asarray(scipy.special.ndtri(scipy.stats.rankdata(values) / (values.size + 1)))
