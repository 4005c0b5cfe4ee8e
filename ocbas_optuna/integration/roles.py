"""What our samplers and pruners were given, and finding them in a study."""

from __future__ import annotations

import math
from typing import NamedTuple

from optuna.pruners import BasePruner

from ..settings import Settings
from .choices import PlainSpace
from .inheritance import Inheritance

MOST_REPLICATIONS = 4096
"""In one trial. This many seeds are each trial's own in a study of up to 2**18 trials."""


class Role(NamedTuple):
    """The settings and the space, whether we choose the designs, and a trial's limit."""

    settings: Settings
    space: PlainSpace | None = None
    sampling: bool = False
    most: int = MOST_REPLICATIONS
    inheritance: Inheritance = Inheritance()


ONLOOKER = Role(Settings(math.inf))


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
