"""The interface of all sampling schemes, and the plain one: each replication has a new seed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ..arrays import Array
from .names import Names
from .streams import Streams

Series = tuple[Array, Array]
"""The numbers of some values' groups, and those values in the order in which they were taken."""


class Scheme:
    """A way to name replications, and to say which ones designs share.

    It is immutable. What a run has drawn so far is in its `names`.

    Attributes:
        keywords: The keywords that choose it.
        parameters: What a simulator is given after the design.
        needs_seeds: Whether a simulator that ignores those defeats the run.
        in_blocks: Whether designs take turns, so that only values of one turn are compared.
        most: How many replications a design can have.
        population: How many replications make a design's mean exact.
        rechecks: Whether some replications have to be run again before a mean is believed to be
            exact.
        overlap: The size of a test set over that of a training set, for splits of one set of data.
        reference: The number of first replications on which another sampler is given the means, or
            0.
    """

    keywords: ClassVar[tuple[str, ...]] = ()
    parameters: ClassVar[tuple[str, ...]] = ("seed",)
    log_columns: ClassVar[tuple[str, ...]] = ("seed",)
    log_format = "1"
    needs_seeds = in_blocks = rechecks = False
    most = population = math.inf
    reference = 0

    # Its wording. An empty text is not said.
    compared_on = ""
    cheaper_way = "run all designs on the same seeds (`paired`)"
    if_never_together = ""
    if_a_seed_is_wanted = ""
    if_used_up = "The designs that matter have run every instance"
    way_past_the_end = ""

    def __init__(self, given: Mapping[str, Any]) -> None:
        share = given["test_fraction"] or 0.0
        self.overlap = share / (1 - share)

    def names(self, key: int) -> Names:
        """Return a new source of names for one run, whose random choices `key` decides."""
        return Names(key)

    def to_compare(self, streams: Streams | None, count: Array) -> Streams | None:
        """Return the values that designs are compared on, given how many each has in all."""
        return streams

    def how_compared(self, streams: Streams | None) -> str:
        """Return the wording `compared_on` if designs share these values, and else no text."""
        return "" if streams is None else self.compared_on

    def knows(self, name: object) -> bool:
        """Return whether a stored replication of this name can belong to this scheme."""
        return True

    def is_recheck(self, number: object) -> bool:
        """Return whether this name, or this index, stands for an instance that is run again."""
        return False

    def promised_of(self, implied: Mapping[str, Any]) -> dict[str, Any]:
        """Return the keywords in which the user has said something of the values.

        They are for a table of those values, which by itself implies the keywords `implied`.
        """
        return {}

    def instance(self, name: int) -> Any:
        """Return the instance that a name stands for."""
        raise ValueError("this sampler has no instances: make it with instances=[...]")

    def log_cells(self, name: int | None, key: int) -> list[str]:
        """Return a replication's cells under `log_columns`."""
        return ["" if name is None else str(name)]

    def name_in_log(self, cells: Sequence[str]) -> str:
        """Return, as text, the name that `log_cells` has written.

        It raises if the cells are not of this scheme.
        """
        return cells[0]

    def series(
        self, taken: Series, streams: Streams | None, output: str | None, most_tries: float
    ) -> list[Series]:
        """Return the series in which drift would show, from the values `taken` of all designs."""
        return [taken]

    def if_constant(self, is_complete: bool) -> dict[str, bool]:
        """Return the warning for values that never vary, with whether it voids any claim."""
        text = (
            "Every run of a design gave the same value: is the seed used? If nothing is random, the"
            " ranking is exact. If the outcome is rare, make each replication longer."
        )
        return {text: True}
