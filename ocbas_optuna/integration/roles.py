"""What our samplers and pruners were given, and finding them in a study."""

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
    """What a run-off keeps of its search, as plain data. By default there was none.

    Attributes:
        directions: The search's.
        rows: The replications on instances that need not run again, each after its design.
        notes: Warnings of what could not be kept.
    """

    directions: Sequence[str] = ()
    rows: Sequence[tuple[Mapping[str, Any], Sequence[Any]]] = ()
    notes: Sequence[str] = ()

    def entries(self) -> list[tuple[Params, Entry]]:
        return [(Params(design), Entry.of(row)) for design, row in self.rows]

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


MOST_REPLICATIONS = 4096
"""In one trial. This many seeds are each trial's own in a study of up to 2**18 trials."""


class Role(NamedTuple):
    """The settings and the space, whether we choose the designs, and a trial's limit."""

    settings: Settings
    space: PlainSpace | None = None
    sampling: bool = False
    most: int = MOST_REPLICATIONS
    inheritance: Inheritance = Inheritance()


DEFAULT_ROLE = Role(Settings(math.inf))


class HasRole:
    """Our sampler or our pruner."""

    _role: Role


def role_of(part: object) -> Role | None:
    """Of a sampler or a pruner that is ours, or of ours inside a pruner such as `PatientPruner`."""
    if isinstance(part, HasRole):
        return part._role  # noqa: SLF001 (a function, so that it is no member of a public class)
    inside = getattr(part, "__dict__", {}).values() if isinstance(part, BasePruner) else ()
    roles = (role_of(each) for each in inside if isinstance(each, BasePruner) and each is not part)
    return next(filter(None, roles), None)
