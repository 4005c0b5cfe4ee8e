"""A run-off takes settings and values over from the search that made its shortlist."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, SupportsIndex, overload

from ..goals import Best
from ..goals.base import Goal
from ..inputs.designs import Params
from ..inputs.values import Output
from ..persistence import migrations, pickles
from ..settings import Settings
from .choices import checked_space, designs_of
from .roles import Inheritance
from .stored_settings import why_not_reused

NO_GOAL = "The search's goal does not fit this shortlist ({}), so the run-off looks for the best."
NO_CONSTRAINTS = (
    "The search's sampler had a constraints_func, and this run-off has none: give OCBASSampler the"
    " same constraints_func."
)


@dataclass(frozen=True)
class Search:
    """Holds all that a shortlist carries of its search.

    Attributes:
        keywords: The sampler's keywords that a run-off keeps, unless it is given others.
        instances: The `description_of` the list, which is known even if the list is not.
    """

    inheritance: Inheritance = field(default_factory=Inheritance)
    keywords: Mapping[str, Any] = field(default_factory=dict)
    instances: Mapping[str, Any] | None = None


class Finalist(dict[str, Any]):
    """Holds a design that knows its search's directions, into whatever list it is put."""

    directions: Sequence[str] = ()

    @classmethod
    def of(cls, design: Mapping[str, Any], directions: Sequence[str]) -> Finalist:
        finalist = cls(design)
        finalist.directions = directions
        return finalist


class Shortlist(list[dict[str, Any]]):
    """Lists parameter dicts, and keeps their search through slices, sums and copies.

    A sampler adds `salt` to its seed, so that a run-off's seeds are fresh.
    """

    salt = 0
    search = Search()

    @overload
    def __getitem__(self, at: SupportsIndex) -> dict[str, Any]: ...

    @overload
    def __getitem__(self, at: slice) -> Shortlist: ...

    def __getitem__(self, at: SupportsIndex | slice) -> dict[str, Any] | Shortlist:
        if not isinstance(at, slice):
            return super().__getitem__(at)
        return self._like(super().__getitem__(at))

    def __add__(self, others: list[Any]) -> Shortlist:  # type: ignore[override]
        return self._like([*self, *others])

    def __radd__(self, others: list[Any]) -> Shortlist:
        return self._like([*others, *self])

    def copy(self) -> Shortlist:
        return self._like(self)

    def _like(self, designs: list[dict[str, Any]]) -> Shortlist:
        other = Shortlist(designs)
        other.salt = self.salt
        other.search = self.search
        return other

    def __getstate__(self) -> dict[str, Any]:
        search = {**vars(self.search), "inheritance": vars(self.search.inheritance)}
        return pickles.versioned({"salt": self.salt, "search": search})

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = migrations.current(state, "shortlist")
        self.salt = stored.get("salt", 0)
        if search := stored.get("search"):
            self.search = Search(**{**search, "inheritance": Inheritance(**search["inheritance"])})


def taken_over(designs: object, given: Mapping[str, Any]) -> tuple[Settings, Inheritance]:
    """Return the settings of a sampler that was `given` these arguments, and what it inherits."""
    if isinstance(designs, Shortlist):
        return _from_a_shortlist(designs, given)
    listed = designs if isinstance(designs, list) else []
    directions = next((design.directions for design in listed if isinstance(design, Finalist)), ())
    return Settings.among(given), Inheritance(directions)


def _from_a_shortlist(
    shortlist: Shortlist, given: Mapping[str, Any]
) -> tuple[Settings, Inheritance]:
    """Fill in the keywords that were not given from the search, as far as they still fit."""
    search = shortlist.search
    designs = designs_of(checked_space(shortlist))
    kept = {name: value for name, value in search.keywords.items() if given[name] is None}
    notes = list(search.inheritance.notes) if given["constraints_func"] is None else []
    # The value of a failure was given for the search's outputs, and means nothing for others.
    if given["goal"] is not None and given["goal"].outputs != _outputs(search):
        kept.pop("on_failure", None)
    # A gate needs a baseline, and the search's is not taken over.
    if "goal" in kept and kept["goal"].is_gate and given["baseline"] is None:
        kept["goal"] = Best(kept["goal"].output)
    misfit = _why_goal_does_not_fit(kept["goal"], designs) if "goal" in kept else None
    if misfit:
        notes.append(NO_GOAL.format(misfit))
        kept["goal"] = Best(kept["goal"].output)
    settings = Settings.among({**given, **kept})
    if settings.seed is not None:
        settings = replace(settings, seed=settings.seed + shortlist.salt)

    # Values are used again only for designs still on the list, on the same instances and outputs.
    listed = set(designs)
    rows = [row for row in search.inheritance.rows if Params(row[0]) in listed]
    mismatch = why_not_reused(search.instances, settings)
    if mismatch:
        notes.append(mismatch)
        rows = []
    if settings.outputs != _outputs(search):
        rows = []
    return settings, replace(search.inheritance, rows=rows, notes=notes)


def _outputs(search: Search) -> list[Output]:
    return (search.keywords.get("goal") or Best()).outputs


def _why_goal_does_not_fit(goal: Goal, designs: Sequence[Any]) -> str | None:
    try:
        goal.bind(designs, 1.0)
    except ValueError as error:
        return str(error)
    return None
