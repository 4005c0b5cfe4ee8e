"""This module lays the fitted means out over one or two factors, for `plots.surface`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ...arrays import Array
from ...inputs import checks
from ...inputs.values import Output
from ...models.factors import Factors, can_be_modelled
from ..naming import side_by_side
from ..words import WHOLE, level, name
from .findings import Findings

MOST_LEVELS = 24
"""An ordered factor with more levels is cut into half this many bands."""


class Axis(NamedTuple):
    """Holds one factor as an axis of the picture.

    `places` gives each design's position among the `labels`.
    """

    name: str
    labels: list[str]
    places: Array


class FittedSurface:
    """Holds a grid of the fitted means.

    Where several designs share a cell, it shows the best of them.

    Attributes:
        axes: One or two axes. By default, the factors along which the means change most.
        means: The means as [second axis, first axis], NaN where there is no design.
        run: Whether any of a cell's designs has been run, in the shape of `means`.
        picks: The picks' cells, as (first axis, second axis).
    """

    def __init__(self, findings: Findings, output: Output, wanted: Sequence[str | None]) -> None:
        posterior = findings.posterior.fitted or findings.posterior
        if not can_be_modelled(findings.designs):
            raise ValueError("only designs with parameters have a surface to draw")
        factors = Factors.of(findings.designs)
        sign = posterior.goal.sign_of(output)
        figures = posterior.figures(output, findings.credible.tail)[0]
        design_costs = np.where(posterior.has_grounds, sign * figures, np.inf)
        if not factors.names:
            raise ValueError("the designs have no factor that varies")
        for factor in wanted:
            if factor is not None and factor not in factors.names:
                raise ValueError(f"no factor {factor!r}. {checks.near_miss(factor, factors.names)}")
        # An axis that the caller left open gets the strongest of the other factors.
        chosen = [factors.names.index(factor) for factor in wanted if factor is not None]
        effects = [_effect(_axis(factors, at), design_costs) for at in range(len(factors.names))]
        others = [at for at in np.argsort(effects)[::-1].tolist() if at not in chosen]
        rest = iter(sorted(others[: 2 - len(chosen)]))
        both = [next(rest, None) if n is None else factors.names.index(n) for n in wanted]
        self.axes = [_axis(factors, at) for at in both if at is not None]
        self.is_fitted = bool(posterior.gap_note)
        self.hides_factors = len(factors.names) > len(self.axes)

        across, *up = self.axes
        rows = up[0].places if up else np.zeros_like(across.places)
        costs = np.full((rows.max() + 1, len(across.labels)), np.inf)
        # Each cell takes the least cost of the designs that fall in it.
        np.minimum.at(costs, (rows, across.places), design_costs)
        self.sign = sign
        self.means = np.where(costs < np.inf, sign * costs, np.nan)
        self.run = np.zeros(costs.shape, dtype=bool)
        self.run[rows[findings.estimates.known], across.places[findings.estimates.known]] = True
        self.picks = [
            (across.places[at], rows[at]) for at in np.flatnonzero(findings.posterior.picked)
        ]


def _effect(axis: Axis, costs: Array) -> float:
    """Return how much of the order of the costs a factor's levels explain."""
    ranks = scipy.stats.rankdata(costs) - (costs.size + 1) / 2
    # This is the sum of squares of the ranks between levels, as in the Kruskal-Wallis test, less
    # about what chance alone would give so many levels.
    counts = np.maximum(np.bincount(axis.places), 1)
    return float((np.bincount(axis.places, ranks) ** 2 / counts).sum() - counts.size * ranks.var())


def _axis(factors: Factors, at: int) -> Axis:
    """Return the axis of the factor at this index, in bands if it has too many levels."""
    levels = factors.levels[at]
    places = factors.codes[at].astype(np.intp)
    labels = [level(factors.level(at, code), WHOLE) for code in range(len(levels))]
    labels = side_by_side(labels, 20).labels
    if len(levels) > MOST_LEVELS and factors.ordered[at]:
        bands = np.arange(len(levels)) * (MOST_LEVELS // 2) // len(levels)
        starts = np.flatnonzero(np.diff(bands, prepend=-1))
        labels = [f"{levels[start]:.3g}+" for start in starts]
        places = bands[places]
    return Axis(name(factors.names[at], 40), labels, places)
