"""What every sampling scheme says, and what the plain one says: each replication has a new seed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ..arrays import Array
from .names import Names
from .streams import Streams

Series = tuple[Array, Array]
"""Values in the order in which they were taken, each after the number of its group."""


class Scheme:
    """It does not change. What a run has drawn so far is in its `names`.

    Attributes:
        keywords: Those that choose it.
        parameters: What a simulator is given after the design.
        needs_seeds: Whether a simulator that ignores those defeats the run.
        in_blocks: Whether designs take turns, so that only values of one turn are compared.
        most: How many replications a design can have.
        population: How many make its mean exact.
        rechecks: Whether some have to be run again before that is believed.
        overlap: Of splits of one set of data: the size of a test set over that of a training set.
        reference: Another sampler is given means as on so many first replications, if any.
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
        return Names(key)

    def to_compare(self, streams: Streams | None, count: Array) -> Streams | None:
        """The values that designs are compared on, given how many each has in all."""
        return streams

    def how_compared(self, streams: Streams | None) -> str:
        """`compared_on`, if these are values that designs share."""
        return "" if streams is None else self.compared_on

    def knows(self, name: object) -> bool:
        """Whether a stored replication of this name can be one of its own."""
        return True

    def is_recheck(self, number: object) -> bool:
        """Whether this name, or this index, stands for an instance that is run again."""
        return False

    def promised_of(self, implied: Mapping[str, Any]) -> dict[str, Any]:
        """What the user has said of its values, for a table of them that implies these keywords."""
        return {}

    def instance(self, name: int) -> Any:
        raise ValueError("this sampler has no instances: make it with instances=[...]")

    def log_cells(self, name: int | None, key: int) -> list[str]:
        """Under `log_columns`."""
        return ["" if name is None else str(name)]

    def name_in_log(self, cells: Sequence[str]) -> str:
        """The inverse of `log_cells`, as text. It raises if they are not of this scheme."""
        return cells[0]

    def series(
        self, taken: Series, streams: Streams | None, output: str | None, most_tries: float
    ) -> list[Series]:
        """Those in which drift would show, from the values `taken` of all designs."""
        return [taken]

    def if_constant(self, is_complete: bool) -> dict[str, bool]:
        """The warning for values that never vary, with whether it voids any claim."""
        text = (
            "Every run of a design gave the same value: is the seed used? If nothing is random, the"
            " ranking is exact. If the outcome is rare, make each replication longer."
        )
        return {text: True}
