"""A study on SQLite whose replications take 10 ms: its wall-clock time, and how well it picks."""

import random
import statistics
import tempfile
import time

import numpy as np
import optuna
from common import mean_and_error, parser, plus_minus, scaled, table

from ocbas_optuna import OCBASSampler, replicate, summarize

MODES = {"plain": {}, "paired": {"paired": True}, "instances": {"instances": range(1000)}}
DESIGNS, SECONDS, DEVIATION = 10, 0.01, 6


def value(mean, seed):
    """Half of the variance is common to all designs."""
    noise = random.Random(seed).gauss(0, 1) + random.Random(f"{mean} {seed}").gauss(0, 1)
    return mean + DEVIATION * noise / 2**0.5


def run_study(mode, seed, budget=None, timeout=None):
    """The wall clock over the simulation time, the replications in a trial, and the true loss."""
    means = random.Random(seed).sample(range(DESIGNS), DESIGNS)

    def objective(trial):
        mean = means[trial.suggest_int("x", 0, DESIGNS - 1)]
        return replicate(trial, lambda on: time.sleep(SECONDS) or value(mean, on + seed * 1000))

    with tempfile.TemporaryDirectory() as folder:
        sampler = OCBASSampler({"x": range(DESIGNS)}, budget, seed=seed, **MODES[mode])
        study = optuna.create_study(sampler=sampler, storage=f"sqlite:///{folder}/db")
        began = time.perf_counter()
        study.optimize(objective, timeout=timeout)
        wall_clock, result = time.perf_counter() - began, summarize(study)
        per_trial = result.replications / len(study.trials)
    return wall_clock / result.spent, per_trial, means[result.best["x"]] / DEVIATION


def rows(studies):
    for mode in MODES:
        ratios, sizes, _ = np.transpose([run_study(mode, n, budget=5) for n in range(5)])
        losses = [run_study(mode, n, timeout=3)[2] for n in range(studies)]
        cells = (plus_minus(*mean_and_error(each), 3) for each in (ratios, losses))
        yield mode, f"{statistics.mean(sizes):.0f}", *cells


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    header = ["study", "replications a trial", "wall clock over simulation", "loss after 3 seconds"]
    table(header, rows(scaled(100, parser(__doc__).parse_args().scale)))
