"""Telling rows of totals and means from replications."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence

from ..persistence.log_reader import SUMMARY_WORDS

MAYBE_WORDS = re.compile(
    r"means?|avg|averages|median|min(imum)?|max(imum)?|count|n|all|overall|summary|sd|se"
    r"|var(iance)?|std?\.? ?(dev|err)\.?|std|standard (deviation|error)|half[ -]?width"
    r"|.+ (total|subtotal|average)|(total|subtotal|sum|average|mean) (of|for) .+"
)
"""These head summary rows, but are names of designs as well."""


def word_of(cell: str) -> str:
    return cell.strip().casefold().rstrip(":")


def is_sure(cell: str) -> bool:
    return word_of(cell) in SUMMARY_WORDS


def is_possible(cell: str) -> bool:
    word = word_of(cell)
    return word in SUMMARY_WORDS or bool(MAYBE_WORDS.fullmatch(word))


def has_summary_word(row: Sequence[str], columns: Collection[int]) -> bool:
    return any(at < len(row) and not row[at].isdigit() and is_possible(row[at]) for at in columns)


class Block:
    """The values since the last summary row."""

    def __init__(self) -> None:
        self.count, self.sum, self.largest = 0, 0.0, 0.0

    def add(self, value: float) -> None:
        if not math.isnan(value):
            self.count += 1
            self.sum += value
            self.largest = max(self.largest, abs(value))

    def is_summed_up_by(self, value: float) -> bool:
        """Allowing for a summary that was rounded to the digits that it shows."""
        if self.count < 2 or math.isnan(value):
            return False
        decimals = len(f"{value:.10f}".rstrip("0").partition(".")[2])
        slack = min(0.51 * 10.0**-decimals, 0.02 * abs(value))
        return min(abs(value - self.sum), abs(value - self.sum / self.count)) <= slack

    def is_exactly(self, value: float) -> bool:
        """For a row without a label, which needs stronger proof."""
        if self.count < 3 or abs(value) == self.largest:
            return False
        is_mean = math.isclose(value, self.sum / self.count) and value != round(value, 1)
        return is_mean or (math.isclose(value, self.sum) and abs(value) > self.largest)
