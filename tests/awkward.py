"""Results that are hard to lay out: every goal, long and non-Latin names, 2 designs and 3,000."""

import random
from functools import cache

from helpers import told

from ocbas_optuna import analyze, grid, select
from ocbas_optuna.goals import Best, Pareto, Simplest, Top

SOLVER = (
    "solver --input instances/large/network.txt --time-limit 600 --threads 8"
    " --branching {} --presolve on"
)

DESIGNS = {
    "two": ["old", "new"],
    "long": [SOLVER.format(rule) for rule in ("strong", "pseudocost", "random")] + ["x" * 150],
    "non-Latin": [
        "二台のレジと優先レーンを設ける案" * 3,
        "Три кассы и самообслуживание",
        "خطة الطوابير",
        "é",
    ],
    "factors": grid(
        number_of_servers=[2, 3, 4],
        queue_discipline=["first come", "priority"],
        size_of_the_buffer=[10, 20],
        shift=["late"],
    ),
    "3,000": grid(a=range(60), b=range(50)),
}

LIMITS = {"at_most": {"wait (min)": 5.75, "share of customers lost": 0.0425}}
GOALS = {
    "best": Best("cost"),
    "limits": Best("cost", **LIMITS),
    "no pick": Best("cost", at_most={"wait (min)": -9}),
    "top": Top(2, "cost"),
    "pareto": Pareto({"cost": "minimize", "wait (min)": "minimize"}),
    "simplest": Simplest(lambda design: len(str(design)), good_enough=1300, output="cost"),
}

CASES = [(designs, goal) for designs in DESIGNS for goal in GOALS]
CASES = [case for case in CASES if case[0] != "3,000" or case[1] in ("best", "pareto")]
CASES += [("factors", "surface"), ("3,000", "surface"), ("two", "warnings"), ("long", "timings")]


@cache
def result_of(kind, goal):
    designs = DESIGNS[kind]
    if goal == "warnings":
        return told({"old": [1, None], "new": []}).result()
    if goal == "timings":
        times = [[n / 99 + step / 1e4 for step in (1, 5, 2)] for n in (1, 2, 40, 900)]
        return analyze(
            {"results": [{"command": c, "times": t} for c, t in zip(designs, times, strict=True)]}
        )
    places = {str(design): at / len(designs) for at, design in enumerate(designs)}

    def simulate(design, seed):
        rng, place = random.Random(seed), places[str(design)]
        outputs = {
            "cost": rng.gauss(1000 + 600 * place, 200),
            "wait (min)": rng.gauss(7 - 5 * place, 1),
        }
        outputs |= {"share of customers lost": rng.gauss(0.03, 0.01), "稼働率": rng.random()}
        return outputs | {f"queue at desk {n}": rng.expovariate(1e-4) for n in range(4)}, 1.5

    if goal == "surface":
        return select(simulate, designs, 150, goal=GOALS["best"], surface=True, seed=1)
    return select(simulate, designs, max(150, 3.3 * len(designs)), goal=GOALS[goal], seed=1)
