"""These rules say which settings can go with a space."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..goals.base import Goal
from ..goals.cheapest import ByPrice

MOST_REPLICATIONS = 100_000

LIST_THEM = "Search without it, and then run the best few as a list"

REFUSED = {
    "stopwatch": "its blocks have to hold every design. Time the call yourself, and return that",
    "interleave": "its blocks have to hold every design, and a search keeps adding designs",
    "proven": f"no proof covers designs that are chosen from the values. {LIST_THEM}",
}


def obstacle(keywords: Mapping[str, Any], goal: Goal) -> str:
    """Return why these settings need a list, or an empty text if they do not."""
    for keyword, reason in REFUSED.items():
        if keywords[keyword]:
            return f"a search cannot go with {keyword}: {reason}"
    if not keywords["policy"].serves_any_model:
        return 'a search shares out the time by its own model: leave policy at "ocbas+"'
    if (keywords["max_replications"] or 0) > MOST_REPLICATIONS:
        return f"a search takes up to {MOST_REPLICATIONS:,} replications"
    if goal.is_gate:
        return f"a search cannot go with {goal!r}: a gate judges the designs that it is given"
    return ""


def check_space(keywords: Mapping[str, Any], goal: Goal) -> None:
    if reason := obstacle(keywords, goal):
        raise ValueError(reason)


def has_listed_prices(goal: Goal | None) -> bool:
    return isinstance(goal, ByPrice) and not callable(goal.arguments[goal.price_name])


def check_prices(goal: Goal | None) -> None:
    """Refuse listed prices in a search that is to run.

    A stored result may have them, since it keeps the prices of its designs as a mapping.
    """
    if goal is not None and has_listed_prices(goal):
        raise ValueError(
            f"a search tries designs of its own, so give {goal.price_name} as a function"
        )
