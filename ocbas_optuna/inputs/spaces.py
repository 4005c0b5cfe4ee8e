"""`space`: designs that are too many to list."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from . import checks
from .axes import Axis, Places, axis_of, dump_axis, load_axis
from .designs import Params, label

MOST_FACTORS = 30

MOST_DRAWS = 100_000
"""A rule that allows none of so many random designs is taken to allow nothing."""

MOST_LISTED = 100
"""A space of up to so many designs is run as the list of them."""

FORMAT = 4

Rule = Callable[[Mapping[str, Any]], object]


def space(**factors: Any) -> Space:
    """Return a space of designs to search, which are dicts. It goes where a list of designs goes.

    >>> space(agents=(2, 16), rate=(1e-4, 1.0, "log"), rule=["fifo", "lifo"])
    space(agents=(2, 16), rate=(0.0001, 1.0, 'log'), rule=['fifo', 'lifo'])

    Args:
        **factors: A pair is an interval, of whole numbers if both ends are ints. `"log"` after it
            gives it a log scale. A list is its choices. A `range` and Optuna's distributions work
            too.
    """
    if not factors:
        raise ValueError("a space needs at least one factor, as in space(stock=(0, 500))")
    if len(factors) > MOST_FACTORS:
        raise ValueError(f"a search takes up to {MOST_FACTORS} factors, not {len(factors)}")
    return Space({name: axis_of(name, given) for name, given in factors.items()})


class Space:
    """The designs that `space` describes. Only `where` is public.

    A design is a point in the unit cube, with a place on each factor's axis.
    """

    def __init__(self, axes: Mapping[str, Axis], rules: Sequence[Rule] = ()) -> None:
        self.axes = dict(axes)
        self.rules = tuple(rules)

    def where(self, rule: Rule) -> Space:
        """Return a space of only the designs for which `rule(design)` is true."""
        if not callable(rule):
            raise TypeError(f"a rule must be a function of the design, not {rule!r}")
        narrower = Space(self.axes, [*self.rules, rule])
        _ = narrower.start  # which shows that it allows something
        return narrower

    @cached_property
    def start(self) -> Params:
        """The first design of a search: the middle, if that is allowed."""
        middle = self.design(np.full(len(self.axes), 0.5))
        if self.has(middle):
            return middle
        points = np.random.default_rng(0).random((MOST_DRAWS, len(self.axes)))
        drawn = itertools.chain.from_iterable(map(self.designs, np.array_split(points, 1000)))
        if (allowed := next(filter(self.has, drawn), None)) is None:
            raise ValueError(
                f"the rule allows none of {MOST_DRAWS:,} designs from all over the space. If it"
                " asks for an exact sum, leave one factor out and work it out from the others"
            )
        return allowed

    def design(self, point: Places) -> Params:
        return self.designs(point[None])[0]

    def designs(self, points: Places) -> list[Params]:
        """Return the designs at these points. A factor whose place is NaN is left out."""
        places = zip(self.axes.values(), np.nan_to_num(points).T, strict=True)
        rows = zip(*(axis.values(column) for axis, column in places), strict=True)
        return [
            Params(itertools.compress(zip(self.axes, row, strict=True), is_present))
            for row, is_present in zip(rows, (points == points).tolist(), strict=True)
        ]

    @cached_property
    def listed(self) -> list[Params]:
        """All of the space's designs if it is small, and else none."""
        if self._combinations > MOST_LISTED:
            return []
        rows = itertools.product(*(axis.levels for axis in self.axes.values()))
        return [*filter(self._obeys, (Params(zip(self.axes, row, strict=True)) for row in rows))]

    @property
    def size(self) -> float:
        """The number of its designs. Unless it is small, that counts those that a rule refuses."""
        return len(self.listed) or self._combinations

    @cached_property
    def _combinations(self) -> float:
        return math.prod(float(axis.size) for axis in self.axes.values())

    def without_rules(self) -> Space:
        """Return a space that can be pickled.

        A small one keeps the designs that its rules allow.
        """
        is_narrowed = self.rules and self.listed
        return Space(self.axes, [[*map(dict, self.listed)].__contains__] if is_narrowed else [])

    def points(self, designs: Iterable[Mapping[str, Any]]) -> Places:
        """Return the points of these designs, with NaN for each factor that one lacks."""
        rows = list(designs)
        columns = [
            axis.places([design.get(name, ...) for design in rows])
            for name, axis in self.axes.items()
        ]
        return np.column_stack(columns)

    def snapped(self, points: Places) -> Places:
        """Return the nearest points that are designs."""
        columns = zip(self.axes.values(), points.clip(0.0, 1.0).T, strict=True)
        return np.column_stack([axis.snapped(column) for axis, column in columns])

    def allows(self, points: Places) -> Any:
        """Return the mask of the snapped points that the rules allow."""
        if not self.rules:
            return np.ones(len(points), dtype=bool)
        return np.array([*map(self._obeys, self.designs(points))], dtype=bool)

    def has(self, design: Mapping[str, Any]) -> bool:
        """Return whether a design lies in the space.

        A design may lack factors, as on a branch of a conditional objective.
        """
        fits = all(name in self.axes and self.axes[name].has(v) for name, v in design.items())
        return fits and (len(design) < len(self.axes) or self._obeys(design))

    def _obeys(self, design: Mapping[str, Any]) -> bool:
        return all(rule(design) for rule in self.rules)

    def check(self, design: Any) -> None:
        """Raise unless a design has this space's factors. It need not lie within their ranges."""
        if not isinstance(design, Mapping) or design.keys() != self.axes.keys():
            raise ValueError(
                f"a design of this space is a dict of {checks.listing(list(self.axes))}, not"
                f" {design!r}"
            )

    def read(self, text: str) -> Params | None:
        """Return the design with this `label`, if it has this space's factors."""
        if (match := self._label.fullmatch(text)) is None:
            return None
        texts = dict(zip(sorted(self.axes), match.groups(), strict=True))
        try:
            design = Params({name: axis.read(texts[name]) for name, axis in self.axes.items()})
        except ValueError:
            return None
        return design if label(design) == text else None

    @cached_property
    def _label(self) -> re.Pattern[str]:
        parts = (f"{re.escape(name)}=({self.axes[name].pattern})" for name in sorted(self.axes))
        return re.compile(", ".join(parts))

    def dump(self) -> dict[str, Any]:
        """Return the factors as plain data, without the rules."""
        return {name: dump_axis(axis) for name, axis in self.axes.items()}

    @classmethod
    def load(cls, stored: Mapping[str, Any], rules: Sequence[Rule] = ()) -> Space:
        return cls({name: load_axis(axis) for name, axis in stored.items()}, rules)

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "factors": self.dump(), "rules": self.rules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        checks.known_format(state["format"], FORMAT, "space")
        vars(self).update(vars(Space.load(state["factors"], state["rules"])))

    def __repr__(self) -> str:
        factors = ", ".join(f"{name}={axis!r}" for name, axis in self.axes.items())
        return f"space({factors}){'.where(...)' * len(self.rules)}"
