"""The cheapest of 32,768 staffings under two limits: how near a search comes, and how sure it is.

Patients pass five stations in turn, and a replication is one day. The limits are on the 95th
percentile of their whole wait, and on their mean wait at the first station.
"""

import heapq
import warnings
from functools import cache

import numpy as np
from common import in_parallel, parser, scaled, table

from ocbas_optuna import grid, select
from ocbas_optuna.goals import Cheapest
from ocbas_optuna.reporting.result import answer_of

STATIONS = {"desk": (4, 210), "nurse": (11, 330), "scan": (8, 520), "doctor": (17, 900)}
STATIONS["pharmacy"] = 6, 280
"""The mean minutes of a service, and the pay of a server."""

STAFFINGS = grid(**dict.fromkeys(STATIONS, range(1, 9)))
LIMITS = {"p95(wait)": 25, "first wait": 1.0}
DAYS = 600


def payroll(design):
    return sum(pay * design[name] for name, (_, pay) in STATIONS.items())


def day(design, seed):
    rng = np.random.default_rng(seed % DAYS)
    size = rng.poisson(rng.gamma(25, 100 / 25))
    ready, waits = np.sort(rng.uniform(0, 480, size)), np.zeros((len(STATIONS), size))
    for at, (name, (minutes, _)) in enumerate(STATIONS.items()):
        needed, free = rng.gamma(2, minutes / 2, size), [0.0] * design[name]
        for patient in ready.argsort().tolist():
            start = max(ready[patient], free[0])
            waits[at, patient], ready[patient] = start - ready[patient], start + needed[patient]
            heapq.heapreplace(free, ready[patient])
    return {"wait": waits.sum(axis=0), "first wait": waits[0]}, 1


@cache
def is_good(design, days=DAYS, slack=1.0):
    runs = [day(design, seed)[0] for seed in range(days)]
    whole, first = (np.concatenate([each[name] for each in runs]) for name in runs[0])
    figures = np.quantile(whole, 0.95), first.mean()
    return all(np.less_equal(figures, slack * np.array([*LIMITS.values()])))


def least_payroll():
    """Each staffing in turn, but for those that a few days show to be hopeless."""
    busy = {name: minutes * 100 / 480 for name, (minutes, _) in STATIONS.items()}
    able = (each for each in STAFFINGS if all(each[name] > 1.15 * busy[name] for name in busy))
    for design in sorted(able, key=payroll):
        if is_good(design, 20, 2.0) and is_good(design, 100, 1.3) and is_good(design):
            return payroll(design)
    raise AssertionError("no staffing is good")


def one(runs, seed):
    """The pick's payroll, whether it breaks a limit, and the printed chance of that."""
    warnings.simplefilter("ignore")
    result = select(day, STAFFINGS, runs, goal=Cheapest(payroll, at_most=LIMITS), seed=seed)
    chance = answer_of(result).posterior.chance_of_limits
    return payroll(result.best), not is_good(result.best), 1 - chance


def rows(count):
    least = least_payroll()
    for runs in 400, 800:
        found = np.array([*in_parallel(one, [(runs, seed) for seed in range(count)])])
        (pay, is_broken, chance), excess = found.T, found[:, 0] / least - 1
        is_near = (excess <= 0.03) & (is_broken == 0)
        yield (
            runs,
            f"{is_near.sum()} of {count}",
            f"{pay.mean() / least - 1:+.1%}",
            f"{is_broken.sum():.0f}",
            f"{chance.sum():.1f}",
        )


if __name__ == "__main__":
    header = [
        "runs",
        "good, and within 3%",
        "payroll over the least",
        "break a limit",
        "the chances allow",
    ]
    table(header, rows(scaled(20, parser(__doc__).parse_args().scale)), "staffings")
