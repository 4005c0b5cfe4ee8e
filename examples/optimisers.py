"""Which of scipy's optimisers gets furthest on a list of test problems? Timed by the clock."""

import argparse
import itertools

import numpy as np
from scipy import optimize

from ocbas_optuna import select

METHODS = ["Nelder-Mead", "Powell", "CG", "BFGS", "L-BFGS-B", "SLSQP"]


def rosenbrock(x):
    return optimize.rosen(x)


def zakharov(x):
    weighted = x @ np.arange(1, x.size + 1) / 2
    return x @ x + weighted**2 + weighted**4


def griewank(x):
    return 1 + x @ x / 4000 - np.cos(x / np.sqrt(np.arange(1, x.size + 1))).prod()


def ellipsoid(x):
    return np.geomspace(1, 1e4, x.size) @ x**2


def digits_reached(method, problem):
    """Every function's least value is 0. More than eight digits count as eight."""
    function, size, start = problem
    first = np.random.default_rng(start).uniform(-3, 3, size)
    found = optimize.minimize(function, first, method=method, options={"maxiter": 100})
    return -np.log10(max(found.fun, 1e-8))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=25, help="for each function and size")
    functions = rosenbrock, zakharov, griewank, ellipsoid
    problems = list(itertools.product(functions, (2, 5, 10), range(parser.parse_args().starts)))
    options = {"direction": "maximize", "confidence": 0.95, "tolerance": 0.1}
    print(result := select(digits_reached, METHODS, instances=problems, **options))
    print(f"\n{result.replications:,} runs, where all would be {len(METHODS) * len(problems):,}.")


if __name__ == "__main__":
    main()
