"""Parallel runs: how busy the workers are, and what planning with work in flight costs."""

import heapq
import random
import time

import numpy as np
from common import mean_and_error, parser, plus_minus, ratio, scaled, table, time_to_level

from ocbas_optuna import Allocator, select


def busy_share(workers, seconds, seed):
    """Replications sleep for a lognormal time, with means from 0.03 to 0.3 seconds by design.

    Gives the workers' sleeping share of the whole call, and of the time after all have started.
    """

    def simulate(design, seed):
        rng = random.Random(seed)
        time.sleep(0.03 * (1 + design) * rng.lognormvariate(-0.125, 0.5))
        return rng.gauss(design, 6)

    marks, start = [], time.perf_counter()

    def mark(allocator):
        marks.append((time.perf_counter(), allocator.spent))

    result = select(
        simulate, range(10), workers * seconds, n_jobs=workers, callback=mark, seed=seed
    )
    whole = result.spent / (time.perf_counter() - start) / workers
    then, spent = next(mark for mark in marks if mark[1] >= 0.1 * result.spent)
    return whole, (result.spent - spent) / (marks[-1][0] - then) / workers


def busy_rows(scale):
    for workers in (4, 32):
        shares = 100 * np.array([busy_share(workers, 60 * scale, seed) for seed in range(3)])
        yield workers, *(f"{plus_minus(*mean_and_error(each))}%" for each in shares.T)


def right_at(budgets, workers, seed):
    """One run of `uniform` on a simulated clock. Work in flight is awaited at each budget."""
    rng, flying, now, right = random.Random(seed), [], 0.0, []
    allocator = Allocator(rng.sample(range(10), 10), budgets[0], seed=seed)
    for budget in budgets:
        allocator.budget = budget
        while flying or not allocator.done:
            while len(flying) < workers and (run := allocator.ask_replication()):
                duration = rng.randint(1, 19)
                heapq.heappush(flying, (now + duration, run.seed, duration, run))
            now, _, duration, run = heapq.heappop(flying)
            allocator.tell(run, rng.gauss(run.design, 6), duration)
        right.append(allocator.result().best == 0)
    return right


def time_rows(scale):
    times = []
    for workers in (1, 8):

        def curve(budgets, runs, seed, workers=workers):
            seeds = range(seed * runs, (seed + 1) * runs)
            return np.mean([right_at(budgets, workers, each) for each in seeds], axis=0)

        times.append(time_to_level(curve, 0.95, scaled(3000, scale), 30_000, least=1000))
        yield workers, plus_minus(*times[-1]), ratio(times[-1], times[0]) if workers > 1 else "1"


if __name__ == "__main__":
    scale = parser(__doc__).parse_args().scale
    table(["workers", "busy, whole call", "busy, after the first tenth"], busy_rows(scale))
    table(["workers", "summed time to PCS 0.95", "ratio"], time_rows(scale))
