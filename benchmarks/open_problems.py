"""Simulators whose designs cannot be listed. Each is minimised, and none was tuned on.

A seed gives every design the same inputs. The truth is the mean over a problem's `seeds`, from
which runs are drawn too.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    simulate: Callable
    factors: dict
    seeds: int = 500


def appointments(design, seed):
    """The gaps between nine patients: their waiting, and the doctor's idle time and overtime."""
    rng, free, due, cost = np.random.default_rng(seed), 0.0, 0.0, 0.0
    for gap, visit in zip([0, *design.values()], rng.lognormal(2.5, 0.5, 9).tolist(), strict=True):
        due += gap
        cost += max(free - due, 0) + 2 * max(due - free, 0)
        free = max(free, due) + visit
    return cost + 3 * max(free - 150, 0)


def bakery(design, seed):
    """Five kinds of loaf over ten days. Half of those who miss theirs take the next kind."""
    rng, baked = np.random.default_rng(seed), np.array([*design.values()])
    demand = rng.poisson(rng.gamma(8, 1 / 8, (10, 1)) * [60, 25, 90, 10, 40])
    demand = demand + np.roll(np.maximum(demand - baked, 0), 1, axis=1) // 2
    return float(baked @ [1, 2, 1, 3, 2] - (np.minimum(demand, baked) @ [3, 5, 2, 4, 6]).mean())


def upkeep(design, seed):
    """A machine wears at random. It is inspected so often, and renewed beyond some wear."""
    rng, wear, cost, since = np.random.default_rng(seed), 0.0, 0.0, 0
    price, error = {"glance": (1, 0.25), "gauge": (3, 0.08), "strip": (9, 0.01)}[design["check"]]
    for step, doubt in zip(
        rng.gamma(0.5, 0.04, 400).tolist(), rng.normal(size=400).tolist(), strict=True
    ):
        wear, since = wear + step, since + 1
        if wear > 1:
            wear, cost, since = 0.0, cost + 200, 0
        elif since >= design["every"]:
            is_renewed = wear + error * doubt > design["beyond"]
            wear, cost, since = wear * (not is_renewed), cost + price + 30 * is_renewed, 0
    return cost


def descent(design, seed):
    """Stochastic gradient descent with momentum on a narrow bowl. Too long a step diverges."""
    rng, curvature = np.random.default_rng(seed), np.geomspace(0.05, 5, 8)
    x, velocity = 3 * rng.normal(size=8), 0.0
    for step, noise in enumerate(rng.normal(size=(60, 8))):
        velocity = design["momentum"] * velocity + curvature * x + noise
        x = (x - design["rate"] / (1 + design["decay"] * step) * velocity).clip(-30, 30)
    return float(curvature @ x**2)


def valley(design, seed):
    """Rosenbrock's, without noise."""
    x = np.array([*design.values()])
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


@cache
def digits():
    from sklearn.datasets import load_digits

    return load_digits(return_X_y=True)


def classifier(design, seed):
    """The error of a support vector machine that is trained on 120 random digits."""
    from sklearn.svm import SVC

    images, labels = digits()
    train, test = np.split(np.random.default_rng(seed).permutation(len(labels))[:240], 2)
    return 1 - SVC(**design).fit(images[train], labels[train]).score(images[test], labels[test])


def numbered(count, interval):
    return {f"x{at}": interval for at in range(count)}


PROBLEMS = {
    "appointments": Problem(appointments, numbered(8, (0.0, 40.0))),
    "bakery": Problem(bakery, numbered(5, (0, 150))),
    "upkeep": Problem(
        upkeep, {"every": (1, 40), "beyond": (0.1, 1.0), "check": ["glance", "gauge", "strip"]}
    ),
    "descent": Problem(
        descent, {"rate": (1e-3, 3.0, "log"), "momentum": (0.0, 0.99), "decay": (1e-3, 1.0, "log")}
    ),
    "valley": Problem(valley, numbered(4, (-2.0, 2.0)), 1),
    "classifier": Problem(classifier, {"C": (1e-2, 1e4, "log"), "gamma": (1e-6, 1.0, "log")}, 60),
}
