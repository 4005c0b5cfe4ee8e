"""Banks: every design of a real simulator run on the same seeds, recorded once and then replayed.

They are kept in the folder that `OCBAS_CACHE` names, by default ~/.cache/ocbas-optuna.
"""

import itertools
import os
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import classifiers, flow_line
from .simulators import SIMULATORS

CACHE = Path(os.environ.get("OCBAS_CACHE", Path.home() / ".cache" / "ocbas-optuna"))

TUNED_ON = [
    *("dualsourcing", "ciw", "sklearn_svc", "forest", "sscont", "flowline"),
    *("shop", "neighbours", "evolution"),
]

HELD_OUT = ["epidemic", "lifts", "revenue"]
"""No constant was set with these in view. One that helps to set a constant moves to `TUNED_ON`."""

NAMES = TUNED_ON + HELD_OUT


class Bank(NamedTuple):
    """`values` and `durations` are [design, seed]. The mean duration is 1."""

    designs: list
    values: np.ndarray
    durations: np.ndarray
    direction: str

    @property
    def gaps(self):
        """How much worse than the best each design's mean is."""
        costs = self.values.mean(axis=1) * (1 if self.direction == "minimize" else -1)
        return costs - costs.min()

    @property
    def sigma(self):
        """The mean deviation of the three best designs."""
        return self.values[self.gaps.argsort()[:3]].std(axis=1, ddof=1).mean()


def in_folder(folder):
    """The paths of the banks there, which `load` takes in place of names."""
    return [] if folder is None else sorted(map(str, Path(folder).glob("*.npz")))


def read(path):
    """An .npz file with `values`, `durations`, `maximize`, and the designs as `features`
    [design, factor], with the factors' `names` and whether each is `categorical`."""
    file = np.load(path)
    factors = list(zip(file["names"].tolist(), file["categorical"], strict=True))
    designs = [
        {
            name: f"c{level:g}" if is_category else level
            for (name, is_category), level in zip(factors, row, strict=True)
        }
        for row in file["features"].tolist()
    ]
    values, durations = (file[key].astype(float) for key in ("values", "durations"))
    direction = "maximize" if file["maximize"] else "minimize"
    return Bank(designs, values, durations / durations.mean(), direction)


def load(name):
    if name.endswith(".npz"):
        return read(name)
    if name == "flowline":
        designs, direction = flow_line.DESIGNS, "maximize"
        values, durations = cached(name, record_flow_line)
    elif name == "classifiers":
        values, durations = cached(name, classifiers.record)
        designs, direction = [{"model": at} for at in range(len(values))], "maximize"
    else:
        simulate, levels, seeds, direction = SIMULATORS[name]
        rows = itertools.product(*levels.values())
        designs = [dict(zip(levels, row, strict=True)) for row in rows]
        values, durations = cached(name, lambda: record(simulate, designs, seeds))
    return Bank(designs, values, durations / durations.mean(), direction)


def cached(name, make):
    """The array that `make` gives, from the cache if it is there."""
    path = CACHE / f"{name}.npy"
    if not path.exists():
        made = make()
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, made)
    return np.load(path)


def record(simulate, designs, seeds):
    """Values and processor seconds. Designs take turns, since a machine's speed drifts."""
    table = np.zeros((2, len(designs), seeds))
    simulate(designs[0], 0)  # its imports are no part of a duration
    rng = np.random.default_rng(0)
    for seed in range(seeds):
        for at in rng.permutation(len(designs)):
            began = time.process_time()
            table[0, at, seed] = simulate(designs[at], seed)
            table[1, at, seed] = max(time.process_time() - began, 1e-6)
    return table


def record_flow_line():
    values = np.stack([flow_line.throughputs(seed) for seed in range(flow_line.SEEDS)], axis=1)
    return np.stack([values, np.ones_like(values)])
