"""Searching a space: the pick's true loss beside Optuna's samplers, and what a trial costs."""

import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import optuna
from common import figure, in_parallel, parser, scaled, table
from open_problems import PROBLEMS, numbered

from ocbas_optuna import Allocator, OCBASPruner, OCBASSampler, replicate, space, summarize
from ocbas_optuna.inputs.designs import Params

BUDGETS = 100, 300, 1000
OURS = "`OCBASSampler`"
SAMPLERS = {
    "TPE": optuna.samplers.TPESampler,
    "GP": optuna.samplers.GPSampler,
    "CMA-ES": optuna.samplers.CmaEsSampler,
    OURS: OCBASSampler,
}
SELECT, SMAC = "`select`", "SMAC"
PRUNED = "TPE under our pruner"
METHODS = [SMAC, *SAMPLERS, SELECT]
SLOW = "GP", SMAC


@cache
def truth(name, design):
    problem = PROBLEMS[name]
    values = [problem.simulate(design, seed) for seed in range(problem.seeds)]
    return np.mean(values), np.std(values)


def suggested(trial, name, given):
    if isinstance(given, list):
        return trial.suggest_categorical(name, given)
    suggest = trial.suggest_int if isinstance(given[0], int) else trial.suggest_float
    return suggest(name, *given[:2], log=len(given) > 2)


def by_optuna(problem, method, seed, budgets):
    rng, calls, is_pruned = np.random.default_rng(seed), [], method == PRUNED

    def objective(trial):
        design = {name: suggested(trial, name, given) for name, given in problem.factors.items()}

        def simulate(_):
            calls.append(-time.process_time())
            value = problem.simulate(design, int(rng.integers(problem.seeds)))
            calls[-1] += time.process_time()
            if len(calls) in budgets:
                trial.study.stop()
            return value, 1

        return replicate(trial, simulate) if is_pruned else simulate(None)[0]

    pruner = OCBASPruner() if is_pruned else None
    study, seconds = (
        optuna.create_study(
            sampler=SAMPLERS.get(method, SAMPLERS["TPE"])(seed=seed), pruner=pruner
        ),
        0.0,
    )
    for _ in budgets:
        began = time.process_time()
        study.optimize(objective)
        seconds += time.process_time() - began
        result = summarize(study) if "OCBAS" in method else None
        best, estimate = (result.best, result.estimate) if result else (study.best_params, np.nan)
        yield best, estimate, (seconds - sum(calls)) / len(calls)


def by_select(problem, method, seed, budgets):
    allocator = Allocator(space(**problem.factors), seed=seed)
    for allocator.budget in budgets:
        result = allocator.run(lambda design, at: (problem.simulate(design, at % problem.seeds), 1))
        yield result.best, result.estimate, np.nan


def by_smac(problem, method, seed, budgets):
    """It races designs on instances, which are the seeds."""
    from ConfigSpace import Categorical, ConfigurationSpace, Float, Integer
    from smac import AlgorithmConfigurationFacade, Scenario

    factors = ConfigurationSpace(seed=seed)
    for name, given in problem.factors.items():
        kind = Integer if isinstance(given[0], int) else Float
        is_list = isinstance(given, list)
        factors.add(
            Categorical(name, given) if is_list else kind(name, given[:2], log=len(given) > 2)
        )

    def design_of(config):
        return {name: config[name] for name in problem.factors}

    def target(config, instance, seed):
        return problem.simulate(design_of(config), int(instance))

    features = {str(at): [0.0] for at in range(min(problem.seeds, budgets[0]))}
    with tempfile.TemporaryDirectory() as folder:
        options = {"instances": [*features], "instance_features": features, "seed": seed}
        scenario = Scenario(factors, None, Path(folder), True, n_trials=budgets[0], **options)
        best = AlgorithmConfigurationFacade(scenario, target, logging_level=False).optimize()
    yield design_of(best), np.nan, np.nan


def one(name, method, seed, budgets):
    """At each budget: the pick's true mean and deviation, its estimate, and a trial's seconds."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    runs = {SELECT: by_select, SMAC: by_smac}.get(method, by_optuna)(
        PROBLEMS[name], method, seed, budgets
    )
    return [(*truth(name, Params(best)), *rest) for best, *rest in runs]


def measured(name, runs):
    """By method, as [run, budget, figure]: the loss, the estimate's error, and the seconds."""
    found = {}
    for method in METHODS:
        count, budgets = 2 if method in SLOW else runs, BUDGETS[: 1 if method in SLOW else None]
        found[method] = np.array(
            [*in_parallel(one, [(name, method, at, budgets) for at in range(count)])]
        )
    long = np.array([*in_parallel(one, [(name, SELECT, at, [3000]) for at in (98, 99)])])
    best, unit = min(
        tuple(row[:2]) for each in [*found.values(), long] for run in each for row in run
    )
    unit = unit or 1.0
    return {
        method: np.stack([(x[..., 0] - best) / unit, (x[..., 2] - x[..., 0]) / unit, x[..., 3]], -1)
        for method, x in found.items()
    }


def growth(paired):
    """With 20 factors: how the cost of a replication grows from 1,000 to 10,000, and the memory."""
    allocator, seconds = Allocator(space(**numbered(20, (0.0, 1.0))), paired=paired, seed=0), []
    for count in 500, 500, 4000, 5000:
        began = time.process_time()
        for _ in range(count):
            asked = allocator.ask_replication()
            value = sum((x - 0.3) ** 2 for x in asked.design.values())
            allocator.tell(
                asked, value + np.random.default_rng(asked.seed).normal() + np.sin(1e6 * value), 1
            )
        seconds.append((time.process_time() - began) / count)
    allocator.result()
    return (
        f"{seconds[3] / seconds[1]:.2f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
    )


def cells(figures, form=".2f"):
    return " / ".join(format(each, form) for each in figures)


def show_losses(found):
    losses = {m: np.array([each[m][..., 0].mean(0) for each in found.values()]) for m in METHODS}
    rows = [[name, *(cells(losses[m][at]) for m in METHODS)] for at, name in enumerate(found)]
    noisy = [problem.seeds > 1 for problem in PROBLEMS.values()]
    means = {m: np.exp(np.log(losses[m][noisy].clip(0.01)).mean(0)) for m in METHODS}
    table(["problem", *METHODS], rows)
    steady = [[f"{name}, no noise", *rest] for name, *rest in rows if PROBLEMS[name].seeds == 1]
    table(["problem", *METHODS], [["noisy", *map(cells, means.values())], *steady], "spaces")


def show_estimates(found):
    errors = {m: np.vstack([each[m][..., 1] for each in found.values()]) for m in (OURS, SELECT)}
    rows = ([m, cells(x.mean(0), "+.2f"), cells(np.abs(x).mean(0))] for m, x in errors.items())
    table(["`estimate`", "mean error", "mean size of error"], rows)


def show_costs(found):
    seconds = {
        m: np.mean([each[m][..., 2].mean(0) for each in found.values()], 0) for m in SAMPLERS
    }
    ratios = {m: cells(x / seconds["TPE"][: x.size]) for m, x in seconds.items()}
    table(["sampler", "a trial over TPE's"], ratios.items())
    figure("spaces.cost", ratios[OURS])
    figure("spaces.gp_cost", ratios["GP"])


def main():
    runs = scaled(10, parser(__doc__).parse_args().scale)
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        costs = zip(["unpaired", "paired"], pool.map(growth, [False, None]), strict=True)
        table(["20 factors", "at 10,000 over at 1,000", "MB"], ([a, *b] for a, b in costs))
    found = {name: measured(name, runs) for name in PROBLEMS}
    show_losses(found)
    show_estimates(found)
    show_costs(found)


if __name__ == "__main__":
    main()
