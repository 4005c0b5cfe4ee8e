"""Searching a space: the pick's true loss beside SMAC and Optuna's samplers at their best."""

import io
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from functools import cache
from pathlib import Path

import numpy as np
import optuna
import readings
from common import FLOOR, by_size, figure, in_parallel, parser, scaled, table
from open_problems import PROBLEMS, numbered
from scipy.stats import gmean

from ocbas_optuna import Allocator, OCBASPruner, OCBASSampler, replicate, space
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
        yield readings.picks(study), (seconds - sum(calls)) / len(calls)


def by_select(problem, method, seed, budgets):
    allocator = Allocator(space(**problem.factors), seed=seed)
    for allocator.budget in budgets:
        result = allocator.run(lambda design, at: (problem.simulate(design, at % problem.seeds), 1))
        yield {readings.OWN: result.best}, np.nan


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
    # The threads of its forests print a warning for each tree, whatever the filters say.
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        options = {"instances": [*features], "instance_features": features, "seed": seed}
        scenario = Scenario(factors, None, Path(folder), True, n_trials=budgets[0], **options)
        best = AlgorithmConfigurationFacade(scenario, target, logging_level=False).optimize()
    yield {readings.OWN: design_of(best)}, np.nan


def one(name, method, seed, budgets):
    """By reading, [budget, figure]: the pick's true mean and deviation, and a trial's seconds."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    search = {SELECT: by_select, SMAC: by_smac}.get(method, by_optuna)
    found = {}
    for picks, seconds in search(PROBLEMS[name], method, seed, budgets):
        for reading, pick in picks.items():
            found.setdefault(reading, []).append((*truth(name, Params(pick)), seconds))
    return found


def searched(name, method, seeds, budgets):
    """By reading, [run, budget, figure]."""
    runs = [*in_parallel(one, [(name, method, seed, budgets) for seed in seeds])]
    return {reading: np.array([run[reading] for run in runs]) for reading in runs[0]}


def measured(name, runs):
    """By method and reading, the mean loss at each budget. And by method, a trial's seconds."""
    found = {
        method: searched(name, method, range(runs // 2), BUDGETS[:1])
        if method in SLOW
        else searched(name, method, range(runs), BUDGETS)
        for method in METHODS
    }
    long = searched(name, SELECT, (98, 99), [3000])
    picks = np.vstack([x.reshape(-1, 3) for each in [*found.values(), long] for x in each.values()])
    best, unit, _ = picks[picks[:, 0].argmin()]
    losses = {
        method: {key: (x[..., 0].mean(0) - best) / (unit or 1.0) + FLOOR for key, x in each.items()}
        for method, each in found.items()
    }
    seconds = {method: found[method][readings.SUMMARIZED][..., 2].mean(0) for method in SAMPLERS}
    return losses, seconds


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


def by_reading(found, names, method):
    """[problem, budget] for each of the method's readings."""
    losses = [found[name][0][method] for name in names]
    return {reading: np.array([each[reading] for each in losses]) for reading in losses[0]}


def show_losses(found):
    noisy = [name for name in found if PROBLEMS[name].seeds > 1]
    rows = (
        [method, reading, by_size(gmean(losses))]
        for method in METHODS
        for reading, losses in by_reading(found, noisy, method).items()
    )
    table(["method", "read by", "loss with noise"], rows)

    best = {method: readings.at_its_best(by_reading(found, noisy, method)) for method in METHODS}
    table(["problem", *METHODS], zip(noisy, *(map(by_size, x) for x in best.values()), strict=True))
    steady = [name for name in found if name not in noisy]
    rows = (
        [
            method,
            by_size(gmean(best[method])),
            by_size(gmean(readings.at_its_best(by_reading(found, steady, method)))),
        ]
        for method in METHODS
    )
    table(["method", "with noise", "a valley without noise"], rows, "spaces")


def show_costs(found):
    seconds = {m: np.mean([each[m] for _, each in found.values()], axis=0) for m in SAMPLERS}
    ratios = {m: by_size(x / seconds["TPE"][: x.size]) for m, x in seconds.items()}
    table(["sampler", "a trial over TPE's"], ratios.items())
    figure("spaces.cost", ratios[OURS])
    figure("spaces.gp_cost", f"{seconds['GP'][0] / seconds['TPE'][0]:.0f}")


def show_growth():
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        costs = zip(["unpaired", "paired"], pool.map(growth, [False, None]), strict=True)
        table(["20 factors", "at 10,000 over at 1,000", "MB"], ([a, *b] for a, b in costs))


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--growth", action="store_true", help="the cost of a long search only")
    args = arguments.parse_args()
    if args.growth:
        show_growth()
        return
    found = {name: measured(name, scaled(10, args.scale)) for name in PROBLEMS}
    show_losses(found)
    show_costs(found)


if __name__ == "__main__":
    main()
