"""Each goal with unequal durations: the time to be right in 95% of runs, and honest stopping."""

import numpy as np
from common import curve_of, parser, percent, plus_minus, ratio, scaled, table, time_to_level

from ocbas_optuna.experiments import estimate_pcs
from ocbas_optuna.goals import Best, Pareto, Simplest, Top
from ocbas_optuna.problems import Problem, normal

DURATIONS = [1, 40, 2, 30, 1, 20, 3, 40, 1, 10]
ONE = normal(np.arange(10), 6, DURATIONS)


def two_outputs(waits):
    other = normal(waits, 6)

    def sample(designs, rng):
        cost, durations = ONE.sample(designs, rng)
        return {"cost": cost, "wait": other.sample(designs, rng)[0]}, durations

    return Problem({"cost": ONE.means, "wait": other.means}, sample)


CASES = {
    "`Top(3)`": (ONE, Top(3)),
    '`Best(loss="regret")`': (ONE, Best(loss="regret")),
    "`Best` with a limit": (
        two_outputs([9, 8, 6, 4, 3, 7, 2, 1, 8, 0]),
        Best("cost", at_most={"wait": 5}),
    ),
    "`Pareto`": (
        two_outputs([9, 12, 6, 10, 3, 8, 11, 7, 0, 5]),
        Pareto({"cost": "minimize", "wait": "minimize"}),
    ),
    "`Simplest`": (ONE, Simplest(lambda design: -design, good_enough=4.5)),
}


def row(name, problem, goal, runs):
    equal, ours = (
        time_to_level(curve_of(problem, goal=goal, policy=policy), 0.95, runs, 10**7)
        for policy in ("equal", "ocbas+")
    )
    options = {"goal": goal, "confidence": 0.95, "tolerance": 0.5, "progress": False}
    stopped = estimate_pcs(problem, [1e12], runs=runs // 2, seed=1, **options)
    wrong = percent(1 - stopped.pcs[0], stopped.runs)
    return name, plus_minus(*equal), plus_minus(*ours), ratio(ours, equal), wrong


if __name__ == "__main__":
    runs = scaled(6000, parser(__doc__).parse_args().scale)
    header = ["goal", "equal", "OCBAS+", "ratio", "wrong at confidence 0.95"]
    table(header, (row(name, *case, runs) for name, case in CASES.items()))
