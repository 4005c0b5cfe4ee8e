"""This module holds what our samplers and pruners were given, and finds them in a study."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from optuna.pruners import BasePruner

from ..inputs.designs import Params
from ..settings import Settings
from .choices import PlainSpace
from .records import Entry

AFRESH = "To take nothing over from the search, give the sampler a dict() of each design."

KEPT_DIRECTION = (
    "The search maximised, so this run-off does too, though its study was created to minimise."
    f' Create it with direction="maximize", so that Optuna agrees. {AFRESH}'
)
OTHER_DIRECTIONS = "The search had the directions {}, but this run-off goes by its study's {}."


@dataclass(frozen=True)
class Inheritance:
    """Holds what a run-off keeps of its search, as plain data. By default there was none.

    Attributes:
        directions: The directions of the search's objectives.
        rows: The replications on instances that need not run again, each after its design.
        notes: Warnings of what could not be kept.
    """

    directions: Sequence[str] = ()
    rows: Sequence[tuple[Mapping[str, Any], Sequence[Any]]] = ()
    notes: Sequence[str] = ()

    def entries(self) -> list[tuple[Params, Entry]]:
        return [(Params(design), Entry.of(row)) for design, row in self.rows]

    def directions_for(self, own: list[str]) -> tuple[list[str], str | None]:
        """Return the directions for a study with its `own`, and a warning if the two differ.

        A study that was given no direction minimises, so there the search's outranks it.
        """
        searched = list(self.directions)
        if not searched or searched == own:
            return own, None
        if (searched, own) == (["maximize"], ["minimize"]):
            return searched, KEPT_DIRECTION
        return own, OTHER_DIRECTIONS.format(searched, own)


MOST_REPLICATIONS = 4096
"""One trial has at most this many replications.

This many seeds are each trial's own in a study of up to 2**18 trials.
"""


class Role(NamedTuple):
    """Holds what a sampler or a pruner of ours was given.

    Attributes:
        space: The list of designs or of choices, if one was given.
        sampling: Whether we choose the designs.
        most: The most replications in one trial.
    """

    settings: Settings
    space: PlainSpace | None = None
    sampling: bool = False
    most: int = MOST_REPLICATIONS
    inheritance: Inheritance = Inheritance()


DEFAULT_ROLE = Role(Settings(math.inf))
"""This is the role in a study that has neither our sampler nor our pruner."""


class HasRole:
    """Marks our sampler and our pruner, so that `role_of` can find their roles."""

    _role: Role


def role_of(part: object) -> Role | None:
    """Return the role of a sampler or a pruner of ours, or None for any other.

    It also finds ours inside a pruner such as `PatientPruner`.
    """
    if isinstance(part, HasRole):
        return part._role  # noqa: SLF001 (a function, so that it is no member of a public class)
    inside = getattr(part, "__dict__", {}).values() if isinstance(part, BasePruner) else ()
    roles = (
        role_of(inner) for inner in inside if isinstance(inner, BasePruner) and inner is not part
    )
    return next(filter(None, roles), None)
