"""This module says what designs are called in an answer's sentences and charts."""

from __future__ import annotations

from collections.abc import Sequence

from ...arrays import Array
from ...inputs import checks
from .. import words
from ..naming import changes, differing, listed, side_by_side
from .findings import Findings

MANY_FACTORS = 3
"""With this many factors, a label is too long to take in, and only what differs in it is said."""

WIDTH = 90
"""A design's name has at most this many characters in a chart or a table of the page."""


class DesignNames:
    """Names the picks, the baseline and the other designs of one answer.

    With `is_beside_a_table`, long labels of picks and of the baseline are left to that table.
    """

    def __init__(self, findings: Findings, is_beside_a_table: bool = False) -> None:
        self._designs = findings.designs
        self._picks = findings.picks
        shown = [findings.designs[at] for at in findings.shown_order[:200]]
        self._factors = len(differing(shown))
        self._is_brief = is_beside_a_table and self._factors >= MANY_FACTORS
        self._has_many_picks = is_beside_a_table and self._factors and self._picks.size > 3
        self._baseline = findings.baseline
        self._is_beside_a_table = is_beside_a_table

    @property
    def first_pick(self) -> str:
        if self._is_brief:
            return "the design below" if self._picks.size == 1 else "the first design below"
        return words.name(self._designs[self._picks[0]], 200)

    @property
    def picks(self) -> str:
        if self._picks.size == 1:
            return self.first_pick
        if self._is_brief or self._has_many_picks:
            return f"the {self._picks.size:,} designs below"
        return listed(self._designs, self._picks, in_full=True)

    @property
    def baseline(self) -> str:
        assert self._baseline is not None
        if self._is_brief:
            return "today's design"
        return f"the baseline {listed(self._designs, [self._baseline])}"

    def of_a_letter(self, position: int, letter: str) -> str:
        """Name a pick that the page's table and chart know by this letter."""
        if self._is_beside_a_table:
            return f"design {letter}"
        return words.name(self._designs[position], 200)

    def others(
        self, some: Sequence[int] | Array, most: int = 4, remarks: Sequence[str] = ()
    ) -> str:
        """List designs that are no picks, by how they differ from the pick if that is shorter."""
        own = [
            self._changes(at, self._picks[0]) if self._picks.size == 1 else "" for at in some[:most]
        ]
        # A design that differs in more than half of the factors is clearer under its own name.
        if not all(own) or max(text.count("=") for text in own) > self._factors / 2:
            return listed(self._designs, some, most, remarks=remarks)
        texts = [f"(the pick with {text})" for text in own]
        texts[: len(remarks)] = map(str.__add__, texts, remarks)
        return checks.listing(texts + [""] * (len(some) - len(texts)), most)

    def rows(self, positions: Sequence[int], first: str) -> tuple[list[str], str]:
        """Return labels for the rows of a chart, and a note on what they leave out.

        Args:
            first: What the first of them is, such as "the pick".
        """
        own = [self._changes(at, positions[0]) for at in positions[1:]]
        if all(own):
            return [first, *own], f"A row names only the factors in which it differs from {first}."
        names = side_by_side([self._designs[at] for at in positions], WIDTH)
        heading = "" if names.heading == "design" else f"Designs are {names.heading}."
        return names.labels, words.joined(names.shared, heading)

    def _changes(self, position: int, base: int) -> str:
        """Return the factors in which a design differs from `base`, if there are many in all."""
        if self._factors < MANY_FACTORS:
            return ""
        return changes(self._designs[position], self._designs[base])
