"""The space that a study searches: only those designs of it that the objective would run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..inputs.axes import Interval, Places
from ..inputs.designs import Params
from ..inputs.spaces import Space
from .asking import Asking, Ranges


class AskedSpace(Space):
    """A point outside its parameter's range is reflected into that, as at the edge of a space.

    Args:
        box: A space that covers it.
        pinned: Values that all of its designs have.
    """

    def __init__(self, box: Space, asking: Asking, pinned: Mapping[str, Any] | None = None) -> None:
        super().__init__(box.axes, box.rules)
        self.box, self._asking, self._pinned = box, asking, pinned or {}

    def given(self, params: Mapping[str, Any]) -> AskedSpace:
        """The part of it that has these values."""
        return AskedSpace(self.box, self._asking, params)

    @cached_property
    def start(self) -> Params:
        return self.box.start

    def has(self, design: Mapping[str, Any]) -> bool:
        return self.box.has(design) and self._asking.still_allows(design)

    def snapped(self, points: Places) -> Places:
        points = super().snapped(np.nan_to_num(points, nan=0.5))
        moved = self._moved(points)
        for at, (name, axis) in enumerate(self.axes.items()):
            if name in moved:
                points[:, at] = axis.places(moved[name])
        return points

    def designs(self, points: Places) -> list[Params]:
        found = super().designs(points)
        if not (moved := self._moved(np.nan_to_num(points, nan=0.5))):
            return found
        rows = (dict(zip(moved, row, strict=True)) for row in zip(*moved.values(), strict=True))
        whole = ({**design, **row} for design, row in zip(found, rows, strict=True))
        return [Params({name: v for name, v in each.items() if v is not ...}) for each in whole]

    def _obeys(self, design: Mapping[str, Any]) -> bool:
        """A rule may read a parameter that this design's branch does not have."""
        return not self.rules or super()._obeys({**self.start, **design})

    def _moved(self, points: Places) -> dict[str, list[Any]]:
        """The values of those parameters that the box may get wrong. An absent one is `...`."""
        asking, size = self._asking, len(points)
        places = dict(zip(self.axes, points.T, strict=True))
        fixed = {**asking.held, **self._pinned}
        moved: dict[str, list[Any]] = {}

        def column(name: str) -> Places:
            parameter = asking.parameters[name]
            if name not in places:  # a constant that a given space leaves out
                return np.full(size, parameter.number(parameter.latest.value(0.5)))
            values = moved[name] if name in moved else self.axes[name].values(places[name])
            return np.array([math.nan if v is ... else parameter.number(v) for v in values], float)

        for name in (each for each in asking.order if each in places and each in asking.parameters):
            axis, parameter = self.axes[name], asking.parameters[name]
            if name not in fixed and asking.is_plain(name) and parameter.latest == axis:
                continue
            if name in fixed:
                values = [fixed[name]] * size
            elif isinstance(axis, Interval) and parameter.is_a_range:
                values = _inside(axis, places[name], parameter.ranges(column, size))
            else:
                values = axis.values(places[name])
            is_asked = parameter.is_asked(column, size).tolist()
            moved[name] = [v if each else ... for v, each in zip(values, is_asked, strict=True)]
        return moved

    def __reduce__(self) -> Any:
        """What has been learnt of the objective stays with the study."""
        return self.box.__reduce_ex__(4)


def _inside(axis: Interval, places: Places, ranges: Ranges) -> list[Any]:
    """The values at these places, or at their reflections in the ends of their ranges."""
    low, high, step = ranges
    first = axis.places((low - step / 2).tolist()).clip(0.0, 1.0)
    width = np.maximum(axis.places((high + step / 2).tolist()).clip(0.0, 1.0) - first, 1e-300)
    reflected = first + width * (1 - np.abs(1 - (places - first) / width % 2))
    values = np.array(axis.values(reflected), dtype=float)
    stepped = low + np.round((values - low) / np.where(step, step, 1.0)) * step
    values = np.where(step, stepped, values).clip(low, high).clip(axis.low, axis.high)
    if isinstance(axis.low, int):
        return [*map(round, values.tolist())]
    pairs = zip(values.tolist(), step, strict=True)
    return [float(f"{value:.15g}") if is_stepped else value for value, is_stepped in pairs]
