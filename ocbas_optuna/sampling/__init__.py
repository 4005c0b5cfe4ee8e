"""Sampling schemes: what a replication is, and which ones designs have in common."""

from collections.abc import Mapping
from typing import Any

from .base import Scheme
from .blocks import Blocks, InstanceBlocks, RepeatBlocks
from .common_seeds import CommonSeeds
from .guarded_seeds import GuardedSeeds
from .instances import Instances
from .repeats import Repeats

SCHEMES = [RepeatBlocks, InstanceBlocks, Blocks, Repeats, Instances, CommonSeeds, Scheme]
"""The schemes that keywords can choose, the most specific first."""


def scheme_for(keywords: Mapping[str, Any]) -> Scheme:
    """Return the first of `SCHEMES` whose keywords are all given.

    If `paired` is left open, it is `GuardedSeeds`.
    """
    if keywords["paired"] is None:
        return GuardedSeeds(keywords)
    given = {name for name, value in keywords.items() if value is not None and value is not False}
    if keywords["repeats"] == 1:  # it says that there are none
        given.remove("repeats")
    return next(kind for kind in SCHEMES if given.issuperset(kind.keywords))(keywords)
