"""A study's candidates are its search space, with what trials have shown about that."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from ..inputs import grids, spaces
from ..inputs.designs import MAX_DESIGNS, Params
from ..inputs.spaces import Space
from ..settings import Settings
from .asking import AskedSpace, Asking
from .choices import PlainSpace, agrees, designs_of, on_steps


class Candidates:
    """Holds a study's designs, which are given or else learnt from what the objective asks for.

    A list that is given can hold designs that the objective never runs. A trial that ends without
    asking for all of its design's parameters shows a *partial* design, which stands for all that
    agree with it. One whose parameter cannot take its design's value shows a *restriction*.

    Attributes:
        choices: The designs or the choices of a list. None in a search, and before the first trial.
        most_listed: A space that is learnt is searched if it has more designs. With 0, as for a
            reader, none is learnt.
        version: A number that goes up with all that is learnt.
    """

    def __init__(
        self, given: PlainSpace | None, box: Space | None = None, order: Iterable[str] = ()
    ) -> None:
        self.asking = Asking(order)
        self.choices = given
        self._box = box
        self.is_given = given is not None or box is not None
        self.version = self.most_listed = 0
        self._edits = self.asking.edits
        self._given: Mapping[str, Any] = {}
        self._partial: dict[frozenset[str], dict[Params, None]] = {}
        self._restrictions: list[tuple[Params, Params]] = []
        self._tried: set[object] = set()
        self._completions: dict[Params, Params] = {}

    @cached_property
    def searched(self) -> AskedSpace | None:
        """The space of a search, in which each trial is a design. None if there are `choices`."""
        return None if self._box is None else AskedSpace(self._box, self.asking)

    @cached_property
    def designs(self) -> list[Params]:
        listed = [] if self.choices is None else designs_of(self.choices)
        return list(dict.fromkeys(map(self.canonical, filter(self._can_run, listed))))

    @cached_property
    def names(self) -> set[str]:
        choices = self.searched.axes if self.searched else self.choices or {}
        return set(choices) if isinstance(choices, dict) else {n for d in choices for n in d}

    @cached_property
    def members(self) -> set[Params]:
        return set(self.designs)

    def learn(
        self,
        params: Mapping[str, Any],
        distributions: Mapping[str, BaseDistribution],
        is_whole: bool = False,
    ) -> None:
        """Learn from a trial as `Asking.learn` does, unless the designs are a given list."""
        is_learnt = self.searched or (self.most_listed and not self.is_given)
        if is_learnt and self.asking.learn(params, distributions, is_whole):
            self._update_from_asking()

    def search(self, box: Space) -> None:
        """Take the designs for a search of this space, unless that is small. It is for a reader."""
        if box.size > spaces.MOST_LISTED:
            self._box = box
            self._changed()

    def hold(self, given: Mapping[str, Any]) -> None:
        """Take in the values that a trial got from a sampler around ours.

        One counts as fixed once it has come twice in a row, since that sampler may be searching.
        """
        held = {name: value for name, value in given.items() if agrees(self._given, {name: value})}
        self._given = given
        if repr(held) != repr(self.asking.held):
            self.asking.held = held
            self._update_from_asking()

    def _update_from_asking(self) -> None:
        """Keep up with what the objective asks for."""
        before = repr((self.choices, self._box, self._edits))
        if not self.is_given and (axes := self.asking.axes):
            self.choices = self.asking.listed(self.most_listed)
            self._box = None if self.choices else Space(axes)
        self._edits = self.asking.edits
        if repr((self.choices, self._box, self._edits)) != before:
            self._changed()

    def narrow(self, trial: FrozenTrial, assigned: Params, ours: Collection[str]) -> None:
        """Narrow a given list by a whole trial, of which we or the queue set only `ours`."""
        if not (self.is_given and self.choices):
            return
        before: dict[str, Any] = {}
        for name, value in trial.params.items():
            if name not in ours and name in self.names:
                # A single choice may depend on earlier parameters. A fixed value does not.
                self._restrict(before if trial.distributions[name].single() else {}, name, value)
            before[name] = value
        if not trial.params.keys() >= assigned.keys():
            self._learn_partial(trial.params, assigned)

    def _learn_partial(self, params: Mapping[str, Any], assigned: Params) -> None:
        """Learn from a trial that was given `assigned`, and ran to its end on `params` alone."""
        partial = Params({name: params[name] for name in assigned if name in params})
        if not partial or partial in self._completions:
            return
        # If only one design agrees with it, that design keeps its full name.
        if sum(agrees(design, partial) for design in self.designs) > 1:
            self.add_partial([partial])
        else:
            self._completions[partial] = assigned
            self.version += 1

    def add_partial(self, partial: Iterable[Mapping[str, Any]]) -> None:
        """Add partial designs, each of which stands for all that agree with it."""
        for design in partial:
            self._partial.setdefault(frozenset(design), {})[Params(design)] = None
            self._changed()

    def _restrict(self, given: Mapping[str, Any], name: str, value: Any) -> None:
        """Note that where the `given` parameters hold, `name` can take only this value."""
        tried = Params(given), Params({name: value})
        if tried in self._tried:
            return
        self._tried.add(tried)
        before = len(self.designs)
        self._restrictions.append(tried)
        # A restriction is kept only if it rules out some designs, and not all.
        if 0 < sum(map(self._can_run, self.designs)) < before:
            self._changed()
        else:
            self._restrictions.pop()

    def canonical(self, design: Params) -> Params:
        """Return the one design that stands for this and for all that run the same way."""
        for names, partial in self._partial.items():
            if names <= design.keys() and (part := _part(design, names)) in partial:
                return part
        return design

    def design_of(self, trial: FrozenTrial, assigned: Params | None) -> Params:
        """Return the design that a trial ran, perhaps with only some of its parameters."""
        params = trial.params
        if assigned is not None and dict.__eq__(assigned, params):
            return assigned
        if not params and assigned is None:
            params = trial.system_attrs.get("fixed_params", {})
        # A parameter with a single value is no part of the design, unless the space names it.
        if self.searched is not None:
            constant = {
                name for name, distribution in trial.distributions.items() if distribution.single()
            }
            ours = _part(params, params.keys() - (constant - self.searched.axes.keys()))
            return ours or assigned or ours
        if self.choices is not None and not self.names.issuperset(params):
            constant = {
                name for name, distribution in trial.distributions.items() if distribution.single()
            }
            params = _part(params, self.names | (params.keys() - constant))
        design = Params(params)
        if assigned is not None and agrees(assigned, params) and design not in self.members:
            return assigned
        if self.choices is None or design in self.members:
            return design
        # It is on no list as it stands, but may be so once it is rounded or completed.
        stepped = on_steps(design, trial.distributions)
        return stepped if stepped in self.members else self._completions.get(design, design)

    @property
    def partial(self) -> list[Params]:
        return [design for designs in self._partial.values() for design in designs]

    def dump(self) -> dict[str, Any]:
        narrowed = self._restrictions or self._partial
        return {
            "space": [dict(design) for design in self.designs] if narrowed else self.choices,
            "searched": self.searched and self.searched.dump(),
            "rules": [],
            "order": self.asking.order,
            "partial": [dict(design) for design in self.partial],
            "completions": [[dict(a), dict(b)] for a, b in self._completions.items()],
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Candidates:
        box = stored.get("searched") and Space.load(stored["searched"])
        space = cls(stored["space"], box, stored.get("order") or stored.get("searched") or ())
        space.add_partial(stored["partial"])
        space._completions = {Params(a): Params(b) for a, b in stored.get("completions", ())}
        return space

    def _can_run(self, design: Params) -> bool:
        """Return whether a design meets every restriction."""
        return all(
            agrees(design, needed) or not (agrees(design, given) and needed.keys() <= design.keys())
            for given, needed in self._restrictions
        )

    def _changed(self) -> None:
        """Raise the version, and drop the cached properties."""
        self.version += 1
        for derived in ("searched", "designs", "names", "members"):
            vars(self).pop(derived, None)


def _part(params: Mapping[str, Any], names: Iterable[str]) -> Params:
    return Params({name: value for name, value in params.items() if name in names})


def most_listed(settings: Settings) -> int:
    """Return the most designs that a learnt space may have and still be listed, not searched.

    Only what needs a list gets a long one.
    """
    if settings.needs_a_list:
        return MAX_DESIGNS
    return grids.MOST_LISTED if settings.runs_every_design else spaces.MOST_LISTED
