"""OCBASPruner beside WilcoxonPruner under TPE, at equal simulation time.

The figure is the true loss of the final pick, above the optimum, so lower is better.
WilcoxonPruner needs a most number of replications for a trial, and is shown with two.
It is read by `best_params` or by `summarize`, whichever is better for it.
"""

import math
import random
import statistics
import warnings

import numpy as np
import optuna
import readings
import spaces
from common import figure, in_parallel, mean_and_error, parser, plus_minus, scaled, table

from ocbas_optuna import OCBASPruner, replicate, summarize

# dimensions, deviation of the noise, its share that is common to an instance, cost ratio, budget
CASES = {
    "low noise": (2, 1, 0, 1, 500),
    "high noise": (2, 6, 0, 1, 1500),
    "4 dimensions": (4, 3, 0, 1, 1000),
    "shared instances": (2, 6, 0.8, 1, 800),
    "unequal durations": (2, 3, 0, 20, 4000),
}


def loss(params):
    return sum((x - 1) ** 2 for x in params.values())


def run(case, instances, seed):
    """One study: with WilcoxonPruner if `instances` is given, else with ours."""
    dimensions, deviation, common, cost_ratio, budget = case
    rng, spent = random.Random(seed), 0.0
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)

    def objective(trial):
        params = {n: trial.suggest_float(f"x{n}", -4, 4) for n in range(dimensions)}
        duration = cost_ratio ** ((4 - params[0]) / 8)

        def simulate(instance):
            nonlocal spent
            spent += duration
            if spent >= budget:
                trial.study.stop()
            shared = random.Random(f"{seed} {instance}").gauss(0, math.sqrt(common))
            return loss(params) + deviation * rng.gauss(shared, math.sqrt(1 - common)), duration

        if instances is None:
            return replicate(trial, simulate)
        values = []
        for step in range(instances):
            values.append(simulate(step)[0])
            trial.report(values[-1], step)
            if trial.should_prune():
                break
        return statistics.fmean(values)

    ours = OCBASPruner(instances=range(1000) if common else None, seed=seed)
    pruner = ours if instances is None else optuna.pruners.WilcoxonPruner()
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), pruner=pruner)
    study.optimize(objective)
    return loss(study.best_params), loss(summarize(study).best)


def cells(case, instances, seeds):
    losses = zip(*in_parallel(run, [(case, instances, seed) for seed in seeds]), strict=True)
    found = [mean_and_error(each) for each in losses]
    return [plus_minus(*each, 2) for each in ([min(found)] if instances else found)]


def row(name, seeds):
    return [name, *(cell for n in (20, 60, None) for cell in cells(CASES[name], n, seeds))]


def in_a_short_study(name, seeds):
    """What the pruner adds to the loss of TPE's `best_params` after 100 replications."""
    plain, pruned = (
        spaces.searched(name, method, seeds, [100])[readings.LUCKIEST][:, 0]
        for method in ("TPE", spaces.PRUNED)
    )
    return (pruned[:, 0] - plain[:, 0]) / np.median(plain[:, 1])


if __name__ == "__main__":
    seeds = range(scaled(100, parser(__doc__).parse_args().scale))
    noisy = [name for name, problem in spaces.PROBLEMS.items() if problem.seeds > 1]
    added = np.hstack([in_a_short_study(name, seeds[: len(seeds) // 2]) for name in noisy])
    figure("pruner.added", plus_minus(*mean_and_error(added), 2))
    header = ["problem", "Wilcoxon, 20", "Wilcoxon, 60", "ours, `best_params`", "ours, `summarize`"]
    table(header, (row(name, seeds) for name in CASES), "pruner")
