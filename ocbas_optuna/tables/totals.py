"""Rows of totals and means are told from runs: a word raises the doubt, and numbers settle it."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..persistence.log_reader import SUMMARY_WORDS

_STATISTICS = {
    r"(grand |sub)?totals?|sum": ["sum"],
    r"means?|avg|averages?": ["mean"],
    r"all|overall|summary|": ["sum", "mean"],
    r"median": ["median"],
    r"min(imum)?": ["least"],
    r"max(imum)?": ["most"],
    r"count|n": ["count"],
    r"sd|std?\.? ?dev\.?|std|standard deviation": ["deviation", "plain deviation"],
    r"var(iance)?": ["variance"],
    r"sem?|std?\.? ?err(or|\.)?|standard error": ["error"],
    r"half[ -]?width": ["half-width"],
}
"""These words head summary rows, each with what such a row may hold. They name designs as well."""

_OF_SOME = re.compile(
    r".+ (total|subtotal|average|mean)|(total|subtotal|sum|average|mean) (?:of|for) .+"
)
_ANY = re.compile("|".join(_STATISTICS))

KEPT = 1000
"""A median is taken of at most this many values."""


def word_of(cell: str) -> str:
    return cell.strip().casefold().rstrip(":")


def is_sure(cell: str) -> bool:
    """Return whether a cell is a word for a summary that a design is seldom called."""
    return word_of(cell) in SUMMARY_WORDS


def is_possible(cell: str) -> bool:
    """Return whether a cell is a word that could head a summary."""
    word = word_of(cell)
    return bool(word and (_ANY.fullmatch(word) or _OF_SOME.fullmatch(word)))


class Scope:
    """Holds the statistics of some values that a later row may sum up."""

    __slots__ = "count", "kept", "least", "most", "origin", "squares", "sum"

    def __init__(self, values: Iterable[float] = (), keeps: bool = True) -> None:
        self.count = 0
        self.sum = 0.0
        self.squares = 0.0
        self.origin = 0.0
        self.least = math.inf
        self.most = -math.inf
        self.kept: list[float] | None = [] if keeps else None
        for value in values:
            self.add(value)

    def add(self, value: float) -> None:
        if value != value:
            return
        if not self.count:
            self.origin = value
        self.count += 1
        self.sum += value
        # Squares are taken from the first value, so that a large mean costs no precision.
        self.squares += (value - self.origin) ** 2
        if value < self.least:
            self.least = value
        if value > self.most:
            self.most = value
        if self.kept is not None and self.count <= KEPT:
            self.kept.append(value)

    def add_all(self, values: Array) -> None:
        """Do as `add` does for each value."""
        values = values[~np.isnan(values)]
        if not values.size:
            return
        if not self.count:
            self.origin = float(values[0])
        if self.kept is not None:
            self.kept += values[: KEPT - len(self.kept)].tolist()
        self.count += values.size
        self.sum += float(values.sum())
        self.squares += float(((values - self.origin) ** 2).sum())
        self.least = min(self.least, float(values.min()))
        self.most = max(self.most, float(values.max()))

    def is_summed_up_by(self, word: str, value: float) -> bool:
        """Return whether `value` is the statistic that `word` names, to the digits shown."""
        if self.count < 2 or math.isnan(value):
            return False
        word = word_of(word)
        if found := _OF_SOME.fullmatch(word):
            word = found[1] or found[2]
        kinds = next(each for words, each in _STATISTICS.items() if re.fullmatch(words, word))
        decimals = len(f"{value:.10f}".rstrip("0").partition(".")[2])
        # The slack is half of the last digit shown, but at most 4% of the value.
        slack = max(min(0.51 * 10.0**-decimals, 0.04 * abs(value)), 1e-6 * abs(value))
        figures = self._figures()
        if kinds == ["half-width"]:  # from 80% of many values to 99% of two
            return 1.2 * figures["error"] <= value <= 64 * figures["error"]
        return any(abs(value - figures[kind]) <= slack for kind in kinds)

    def is_exactly(self, value: float) -> bool:
        """Return whether `value` is the exact mean or sum.

        A row without any sign of being a summary needs this stronger proof.
        """
        largest = max(-self.least, self.most)
        if self.count < 3 or abs(value) == largest:
            return False
        is_mean = math.isclose(value, self.sum / self.count) and value != round(value, 1)
        return is_mean or (math.isclose(value, self.sum) and abs(value) > largest)

    def _figures(self) -> dict[str, float]:
        count = self.count
        mean = self.sum / self.count
        # Σ(x - mean)² = Σ(x - origin)² - n (mean - origin)²
        squares = max(self.squares - count * (mean - self.origin) ** 2, 0.0)
        return {
            "sum": self.sum,
            "mean": mean,
            "count": count,
            "least": self.least,
            "most": self.most,
            "median": statistics.median(self.kept or [math.nan]),
            "variance": squares / (count - 1),
            "deviation": math.sqrt(squares / (count - 1)),
            "plain deviation": math.sqrt(squares / count),
            "error": math.sqrt(squares / (count - 1) / count),
        }
