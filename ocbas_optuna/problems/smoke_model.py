"""The paper's smoke detection problem: where should three sensors go?

The geometry is a reconstruction from the paper's text and its Table I; docs/paper.md describes it.
"""

from __future__ import annotations

import itertools
import math
import random
from bisect import bisect
from functools import cache

import numpy as np

from ..arrays import Array, sampler
from .problem import Draws, Problem

__all__ = ["PLACEMENTS", "SENSORS", "TABLE_I", "detection_time_pmf", "simulate"]

SIDE = 10
INSIDE = list(itertools.product(range(1, SIDE), repeat=2))

SENSORS = dict(enumerate(itertools.product((2, 5, 8), repeat=2), start=1))
"""The (row, column) of each position that a sensor can take."""


def _placements() -> list[str]:
    """Return the smallest member of each class of three positions under the square's symmetries."""
    number = {point: position for position, point in SENSORS.items()}
    smallest = set()
    for points in itertools.combinations(SENSORS.values(), 3):
        images = []
        # The eight symmetries are four quarter turns, each with its mirror image.
        for _ in range(4):
            points = tuple((column, SIDE - row) for row, column in points)  # type: ignore[assignment]
            images += [points, tuple((column, row) for row, column in points)]
        smallest.add(min(tuple(sorted(number[point] for point in image)) for image in images))
    return [",".join(map(str, positions)) for positions in sorted(smallest)]


PLACEMENTS = _placements()

TABLE_I = {
    "1,2,3": 11.5989, "1,2,4": 10.6383, "1,2,5": 9.3776, "1,2,6": 9.3353,
    "1,2,7": 9.7781, "1,2,8": 8.2390, "1,2,9": 8.7794, "1,3,5": 8.6344,
    "1,3,7": 8.6777, "1,3,8": 7.6482, "1,5,6": 8.0903, "1,5,9": 8.1355,
    "1,6,8": 7.4699, "2,4,5": 8.5127, "2,4,6": 7.6968, "2,5,8": 7.7671,
}  # fmt: skip
"""The mean detection times that the paper prints."""


def simulate(placement: str, seed: int) -> tuple[int, int]:
    """Follow the particles of one fire. Value and duration are both the slot of detection.

    A seed fixes the fire and every particle's path, whatever the placement, so seeds pair well.

    >>> simulate("1,6,8", seed=1) == simulate("1,6,8", seed=1)
    True
    """
    sensors = _sensor_cells(placement)
    draw = random.Random(int(seed)).random
    fire = int(draw() * len(INSIDE))
    if fire in sensors:
        return 1, 1
    moves = _moves(fire)
    particles: list[int] = []
    while sensors.isdisjoint(particles):
        # In each slot the fire gives off one particle, and then all of them move.
        particles.append(fire)
        particles = [moves[cell][0][bisect(moves[cell][1], draw())] for cell in particles]
    return len(particles), len(particles)


def detection_time_pmf(placement: str) -> Array:
    """Return the exact distribution: entry `t` is the chance of detection in slot `t`."""
    clear = np.ones(len(INSIDE))
    clear[list(_sensor_cells(placement))] = 0.0
    # whereabouts[fire, cell] is the chance that a particle of this age is there, undetected.
    whereabouts = np.diag(clear)
    undetected = clear
    survival = [1.0]
    while survival[-1] > 1e-15:
        whereabouts = (whereabouts[:, None, :] @ _transitions())[:, 0] * clear
        undetected = undetected * whereabouts.sum(axis=1)  # particles are independent
        survival.append(undetected.mean())
    return np.append(0.0, -np.diff(survival))


@cache
def smoke() -> Problem:
    """Return the paper's problem of Section IV-C: the 16 `PLACEMENTS`, drawn exactly."""
    rows = [detection_time_pmf(placement) for placement in PLACEMENTS]
    slots = np.arange(max(map(len, rows)))
    pmf = np.array([np.pad(row, (0, len(slots) - len(row))) for row in rows])
    means = pmf @ slots
    draw = sampler(pmf)

    def sample(designs: Array, rng: np.random.Generator) -> Draws:
        times = draw(designs, rng)
        return times, times

    return Problem(means, sample, variances=pmf @ slots**2 - means**2, mean_durations=means)


@cache
def _sensor_cells(placement: str) -> frozenset[int]:
    try:
        return frozenset(INSIDE.index(SENSORS[int(part)]) for part in placement.split(","))
    except (AttributeError, KeyError, ValueError):
        raise ValueError(
            f'a placement is sensor positions from 1 to 9, such as "1,6,8", not {placement!r}'
        ) from None


@cache
def _moves(fire: int) -> list[tuple[list[int], list[float]]]:
    """Return each cell's four next cells, and the cumulative chances that divide them."""
    cells = {point: cell for cell, point in enumerate(INSIDE)}
    moves = []
    for (row, column), cell in cells.items():
        steps = [(row + 1, column), (row - 1, column), (row, column + 1), (row, column - 1)]
        # A step is likelier the further from the fire it leads.
        weights = list(itertools.accumulate(math.dist(step, INSIDE[fire]) for step in steps))
        targets = [cells.get(step, cell) for step in steps]  # the boundary bounces it back
        moves.append((targets, [weight / weights[-1] for weight in weights[:-1]]))
    return moves


@cache
def _transitions() -> Array:
    """Return the chance of each move, as [fire, cell, next cell]."""
    chances = np.zeros((len(INSIDE),) * 3)
    for fire in range(len(INSIDE)):
        for cell, (targets, bounds) in enumerate(_moves(fire)):
            for target, (low, high) in zip(
                targets, itertools.pairwise([0, *bounds, 1]), strict=True
            ):
                chances[fire, cell, target] += high - low
    return chances
