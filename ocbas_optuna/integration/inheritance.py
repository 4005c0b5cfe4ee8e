"""What a run-off's study keeps of its search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..inputs.designs import Params
from .records import Entry

AFRESH = "To take nothing over from the search, give the sampler list(shortlist(...))."

KEPT_DIRECTION = (
    "The search maximised, so this run-off does too, though its study was created to minimise."
    f' Create it with direction="maximize", so that Optuna agrees. {AFRESH}'
)
OTHER_DIRECTIONS = "The search had the directions {}, but this run-off goes by its study's {}."


@dataclass(frozen=True)
class Inheritance:
    """It is plain data, which is stored with the settings. By default there was no search.

    Attributes:
        directions: The search's.
        rows: The replications on instances that need not run again, each after its design.
        notes: Warnings of what could not be kept.
    """

    directions: Sequence[str] = ()
    rows: Sequence[tuple[Mapping[str, Any], Sequence[Any]]] = ()
    notes: Sequence[str] = ()

    def entries(self) -> list[tuple[Params, Entry]]:
        return [(Params(design), Entry(*row)) for design, row in self.rows]

    def directions_for(self, own: list[str]) -> tuple[list[str], str | None]:
        """Those to go by in a study with its `own`, and a warning if the two differ.

        A study that was given no direction minimises, so there the search's outranks it.
        """
        searched = list(self.directions)
        if not searched or searched == own:
            return own, None
        if (searched, own) == (["maximize"], ["minimize"]):
            return searched, KEPT_DIRECTION
        return own, OTHER_DIRECTIONS.format(searched, own)
