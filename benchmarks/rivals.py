"""A search beside optimisers that are made for noise, each read by its own recommendation."""

import importlib
import logging
import warnings

import numpy as np
from common import FLOOR, figure, in_parallel, parser, scaled, table
from noisy_problems import PROBLEMS
from scipy.stats import gmean

from ocbas_optuna import Allocator, space

BUDGETS = 100, 300, 1000


def ours(problem, run, budgets):
    factors = {f"x{at}": ends for at, ends in enumerate(problem.box)}
    allocator = Allocator(space(**factors), seed=run)
    for allocator.budget in budgets:
        result = allocator.run(lambda x, seed: (problem.simulate([*x.values()], seed, run), 1))
        yield [*result.best.values()]


def cma_es(problem, run, budgets):
    """Its mean. Each generation shares a seed."""
    import cma

    (low, high), rng = np.transpose(problem.box), np.random.default_rng(run)
    options = {"bounds": [0, 1], "seed": run + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy([0.5] * low.size, 0.25, options)
    for budget in budgets:
        while strategy.countevals + strategy.popsize <= budget:
            points, seed = strategy.ask(), int(rng.integers(2**30))
            values = [problem.simulate(low + (high - low) * x, seed, run) for x in points]
            strategy.tell(points, values)
        yield low + (high - low) * strategy.result.xfavorite


def pybads(problem, run, budgets):
    """It plans for its budget, so it starts afresh for each."""
    from pybads import BADS

    (low, high), rng = np.transpose(problem.box), np.random.default_rng(run)
    margin = (high - low) / 20
    options = {"uncertainty_handling": True, "display": "off", "random_seed": run}
    for budget in budgets:
        solver = BADS(
            lambda x: problem.simulate(np.ravel(x), int(rng.integers(2**30)), run),
            *((low + high) / 2, low, high, low + margin, high - margin),
            options={**options, "max_fun_evals": budget},
        )
        yield np.ravel(solver.optimize()["x"])


def astro_df(problem, run, budgets):
    """On SimOpt's own streams, with its common random numbers, in the same box."""
    from simopt.experiment.run_solver import run_solver
    from simopt.solvers.astrodf import ASTRODF

    problem.simulate([low for low, _ in problem.box], 0, run)  # which chooses the generator
    kind = getattr(importlib.import_module(f"simopt.models.{problem.module}"), problem.name)
    low, high = zip(*problem.box, strict=True)
    boxed = type(kind.__name__, (kind,), {"lower_bounds": low, "upper_bounds": high})
    for budget in budgets:
        start = tuple(np.mean(problem.box, axis=1))
        posed = boxed(fixed_factors={"budget": budget, "initial_solution": start})
        steps = run_solver(ASTRODF(), posed, run + 1, n_jobs=1)[0]
        yield np.clip(steps[steps.mrep == run].solution.iloc[-1], low, high)


METHODS = {"ours": ours, "CMA-ES": cma_es, "PyBADS": pybads, "ASTRO-DF": astro_df}


def one(method, problem, run, budgets):
    """[budget, (true mean, unit)]. NaN where the method is not run."""
    warnings.simplefilter("ignore")
    logging.disable()
    found = np.full((len(BUDGETS), 2), np.nan)
    if method != "ASTRO-DF" or problem.suite == "SimOpt":
        for at, point in enumerate(METHODS[method](problem, run, budgets)):
            found[at] = problem.truth(point, run)
    return found


def losses(problem, runs, slow_budgets):
    """[method, budget]: the geometric mean over runs. On SimOpt it is from the best point that
    any method found, in the picks' median deviation of one run. DynamNews has no noise at its
    picks, and keeps its own unit."""
    cases = [
        (method, problem, run, slow_budgets if method == "PyBADS" else BUDGETS)
        for method in METHODS
        for run in range(runs)
    ]
    found = np.reshape([*in_parallel(one, cases)], (len(METHODS), runs, len(BUDGETS), 2))
    best, unit = 0.0, 1.0
    if problem.suite == "SimOpt":
        best, unit = np.nanmin(found[..., 0]), np.nanmedian(found[..., 1]) or 1.0
    return gmean((found[..., 0] - best) / unit + FLOOR, axis=1)


def cells(figures):
    return " / ".join("-" if np.isnan(each) else f"{float(f'{each:.2g}'):g}" for each in figures)


def ratios(found):
    """Of our loss to each rival's, and to that of the best rival on each problem."""
    rivals = np.concatenate([found[:, 1:], np.nanmin(found[:, 1:], axis=1, keepdims=True)], axis=1)
    return map(cells, gmean(found[:, :1] / rivals))


def group_of(problem):
    """SimOpt's problems are too few and too unlike for a mean, so each stands alone."""
    if problem.suite == "SimOpt":
        return f"SimOpt, {problem.module}"
    return "COCO, held out" if problem.is_held_out else "COCO, tuned on"


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--slow-up-to", type=int, default=1000, help="PyBADS's longest run")
    arguments.add_argument("--tuned-on", action="store_true", help="COCO's other functions too")
    args = arguments.parse_args()
    slow = [budget for budget in BUDGETS if budget <= args.slow_up_to]
    groups = {}

    def rows():
        for problem in PROBLEMS:
            if problem.is_held_out or problem.suite == "SimOpt" or args.tuned_on:
                found = losses(problem, scaled(5, args.scale, 1), slow)
                groups.setdefault(group_of(problem), []).append(found)
                yield problem.name, *map(cells, found)

    table(["problem", *METHODS], rows())
    summary = ([name, *ratios(np.array(each))] for name, each in groups.items())
    table(["our loss over", *[*METHODS][1:], "the best of them"], summary, "rivals")
    *_, against_the_best = ratios(np.array(groups["COCO, held out"]))
    figure("rivals.held_out", against_the_best)


if __name__ == "__main__":
    main()
