"""Other people's problems for noisy optimisers: COCO's functions, and SimOpt's simulators.

Each is minimised over a box. Those that are `is_held_out` had no part in setting a constant.
"""

import itertools
import random
from functools import cache
from typing import NamedTuple

import numpy as np
from banks.simulators import simopt


def gaussian(gap, rng, size):
    return gap * np.exp(rng.gauss(0, 0.3))


def uniform(gap, rng, size):
    spread = (1e9 / (gap + 1e-99)) ** (0.1 * (0.49 + 1 / size) * rng.random())
    return gap * rng.random() ** 0.1 * max(spread, 1)


def cauchy(gap, rng, size):
    outlier = rng.gauss(0, 1) / abs(rng.gauss(0, 1)) if rng.random() < 0.2 else 0.0
    return gap + max(0.0, 1000 + outlier)


def added(gap, rng, size):
    return gap + rng.gauss(0, 1)


NOISES = gaussian, uniform, cauchy, added
"""The three models of COCO's noisy suite (Hansen et al. 2009), at strengths within the range of its
moderate and its severe functions, and plain added noise."""

TUNED_ON = {
    "sphere": 1,
    "Rosenbrock": 8,
    "ellipsoid": 10,
    "Schaffer": 17,
    "Gallagher": 21,
    "step ellipsoid": 7,
    "different powers": 14,
    "Griewank-Rosenbrock": 19,
}
"""The eight of that suite, by their numbers without noise."""

HELD_OUT = {"attractive sector": 6, "bent cigar": 12, "sharp ridge": 13, "Rastrigin": 15}
"""Four more of COCO's functions, under the same noise."""

FUNCTIONS = TUNED_ON | HELD_OUT


@cache
def coco_function(number, size, instance):
    import cocoex

    return cocoex.BareProblem("bbob", number, size, instance)


class Coco(NamedTuple):
    """Its noise owes nothing to the seed alone, so pairing cannot cancel it."""

    function: str
    size: int
    noise: object

    suite = "COCO"

    @property
    def name(self):
        return f"{self.function} {self.size}, {self.noise.__name__}"

    @property
    def is_held_out(self):
        return self.function in HELD_OUT

    @property
    def box(self):
        return [(-5.0, 5.0)] * self.size

    def simulate(self, point, seed, run):
        rng = random.Random(hash((*point, seed)))
        return float(self.noise(self.truth(point, run)[0], rng, self.size))

    def truth(self, point, run):
        """The loss, and its unit. Each run has an instance of its own."""
        function = coco_function(FUNCTIONS[self.function], self.size, run + 1)
        return max(function(np.array(point, dtype=float)) - function.best_value(), 0.0), 1.0


simulator = cache(simopt)


class SimOpt(NamedTuple):
    """SimOpt leaves most ranges open above, so they are closed here, far beyond the best."""

    module: str
    name: str
    box: tuple
    sign: int

    suite, seeds, is_held_out = "SimOpt", 1000, False

    def simulate(self, point, seed, run):
        simulate = simulator(self.module, self.name)
        return self.sign * float(simulate(dict(enumerate(point)), seed % self.seeds))

    def truth(self, point, run):
        """The mean over the seeds that runs are drawn from, and the deviation."""
        values = [self.simulate(point, seed, run) for seed in range(self.seeds)]
        return np.mean(values), np.std(values)


PROBLEMS = [
    *(
        Coco(function, size, NOISES[(row + column) % len(NOISES)])
        for (row, function), (column, size) in itertools.product(
            enumerate(FUNCTIONS), enumerate([2, 5, 10])
        )
    ),
    SimOpt("sscont", "SSContMinCost", ((1.0, 1500.0),) * 2, 1),
    SimOpt("san", "SANLongestPath", ((0.01, 10.0),) * 13, 1),
    SimOpt("paramesti", "ParamEstiMaxLogLik", ((0.1, 10.0),) * 2, -1),
    SimOpt("dynamnews", "DynamNewsMaxProfit", ((0.0, 10.0),) * 10, -1),
    SimOpt("ironore", "IronOreMaxRevCnt", ((0.0, 200.0),) * 3, -1),
]
