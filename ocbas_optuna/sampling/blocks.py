"""`interleave=True`: a randomised block design. An index is a block in time, on any names."""

from __future__ import annotations

from typing import ClassVar

from .base import Series
from .common_seeds import CommonSeeds
from .instances import Instances
from .repeats import Repeats


class Blocks(CommonSeeds):
    """The scheme in which designs take turns, and are compared only within a turn."""

    keywords: ClassVar[tuple[str, ...]] = ("interleave",)
    in_blocks = True
    needs_seeds = False
    compared_on = "within blocks"
    if_used_up = "The blocks have come to the end of the instances"
    if_never_together = (
        "The pick has run in no block with a rival, so it may only have met better conditions."
        " Give the run more time."
    )

    def series(self, *_: object, **__: object) -> list[Series]:
        """Return no series, since drift is what blocks take out."""
        return []


class InstanceBlocks(Blocks, Instances):
    """Blocks in each of which all designs run one instance."""

    keywords = ("interleave", "instances")
    needs_seeds = True


class RepeatBlocks(Blocks, Repeats):
    """Blocks in each of which all designs run one repeat of an instance."""

    keywords = ("interleave", "repeats")
    needs_seeds = True
