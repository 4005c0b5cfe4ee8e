"""Real simulators as `simulate(design, seed)`, each with the grid of designs that it is run on."""

import math
import random
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from . import latin_squares, walksat


class Simulator(NamedTuple):
    simulate: Callable
    levels: dict
    seeds: int
    direction: str = "minimize"


def simopt(module, name):
    """A SimOpt problem with its default factors. Each source of randomness has a substream."""

    @cache
    def load():
        import importlib
        import os

        os.environ.setdefault("MRG32K3A_BACKEND", "rust")
        from mrg32k3a.mrg32k3a import MRG32k3a

        problem = getattr(importlib.import_module(f"simopt.models.{module}"), name)()
        return problem, [MRG32k3a() for _ in range(problem.model.n_rngs)]

    def simulate(design, seed):
        problem, streams = load()
        for source, stream in enumerate(streams):
            stream.start_fixed_s_ss_sss([0, source, seed])
        point = tuple(design.values())
        problem.model.factors.update(problem.vector_to_factor_dict(point))
        for part in (problem.model, problem):
            part.before_replicate(streams)
        (objective,) = problem.replicate(point).objectives
        return objective.stochastic + objective.deterministic

    return simulate


def call_centre(design, seed):
    """Minutes of waiting for each of 100 callers, plus half a minute for each clerk."""
    import ciw

    ciw.seed(seed)
    centre = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(0.5), None],
            service_distributions=[ciw.dists.Exponential(0.2), ciw.dists.Lognormal(2.0, 0.9)],
            routing=[[0.0, 0.3], [0.0, 0.0]],
            number_of_servers=list(design.values()),
        )
    )
    centre.simulate_until_max_customers(100, method="Finish")
    served = centre.nodes[-1].all_individuals
    waited = sum(visit.waiting_time for caller in served for visit in caller.data_records)
    return waited / 100 + sum(design.values()) / 2


@cache
def hold_out(data, share, seed):
    from sklearn import datasets, model_selection

    x, y = getattr(datasets, f"load_{data}")(return_X_y=True)
    return model_selection.train_test_split(x, y, test_size=share, stratify=y, random_state=seed)


def support_vectors(design, seed):
    """Accuracy on the breast cancer data."""
    from sklearn import preprocessing, svm

    train, test, known, truth = hold_out("breast_cancer", 0.3, seed)
    scalers = {"standard": preprocessing.StandardScaler, "minmax": preprocessing.MinMaxScaler}
    scaler = scalers[design["scaler"]]().fit(train)
    model = svm.SVC(kernel=design["kernel"], C=10.0 ** design["log10_C"])
    return np.mean(
        model.fit(scaler.transform(train), known).predict(scaler.transform(test)) == truth
    )


def forest(design, seed):
    """Log loss on the wine data."""
    from sklearn.ensemble import RandomForestClassifier

    train, test, known, truth = hold_out("wine", 0.4, seed)
    model = RandomForestClassifier(random_state=seed, **design).fit(train, known)
    return -np.log(model.predict_proba(test)[np.arange(len(truth)), truth].clip(0.01)).mean()


def neighbours(design, seed):
    """Accuracy on the digits, from a fifth of them, after principal components."""
    from sklearn import decomposition, neighbors

    train, test, known, truth = hold_out("digits", 0.8, seed)
    axes = decomposition.PCA(design["components"], svd_solver="full").fit(train)
    model = neighbors.KNeighborsClassifier(
        design["k"], weights=design["weights"], algorithm="brute"
    )
    model.fit(axes.transform(train), known)
    return np.mean(model.predict(axes.transform(test[:400])) == truth[:400])


def machine_shop(design, seed):
    """Cost an hour of ten machines that wear out, with a crew and an age for servicing them."""
    import simpy

    shop, idle = simpy.Environment(), []
    crew = simpy.Resource(shop, design["crew"])

    def machine(rng):
        while True:
            life, work = rng.weibullvariate(60, 2.5), rng.expovariate(1)
            yield shop.timeout(min(life, design["age"]))
            stopped = shop.now
            with crew.request() as turn:
                yield turn
                yield shop.timeout(work * (12 if life < design["age"] else 2.5))
            idle.append(shop.now - stopped)

    for number in range(10):
        shop.process(machine(random.Random(10 * seed + number)))
    shop.run(600)
    return 10 * sum(idle) / 600 + design["crew"]


def evolution(design, seed):
    """The logarithm of what differential evolution reaches on Rosenbrock's function in 4-D."""
    from scipy import optimize

    found = optimize.differential_evolution(
        optimize.rosen, [(-3, 3)] * 4, maxiter=15, popsize=5, polish=False, tol=0, seed=seed,
        vectorized=True, updating="deferred", **design,
    )  # fmt: skip
    return np.log10(found.fun)


def epidemic(design, seed):
    """Cases in a town of 600, plus the cost of its vaccines and of its days under lockdown."""
    rng, vaccinated = random.Random(seed), round(600 * design["vaccinated"])
    healthy, ill, cases, days_locked = 592 - vaccinated, 8, 8, 0.0
    while ill:
        is_locked = ill >= design["lock at"]
        infections, recoveries = (0.2 if is_locked else 0.5) * ill * healthy / 600, 0.2 * ill
        days_locked += is_locked * rng.expovariate(infections + recoveries)
        is_infection = rng.random() * (infections + recoveries) < infections
        healthy, cases = healthy - is_infection, cases + is_infection
        ill += 1 if is_infection else -1
    return cases + 0.9 * vaccinated + 3 * days_locked


def lifts(design, seed):
    """Seconds that 150 riders wait for a lift, plus 6 for each car. An idle car goes to a floor."""
    rng, now, waited = random.Random(seed), 0.0, 0.0
    cars = [(0.0, 0)] * design["cars"]  # when each is free, and at which floor

    def arrival(car, floor):
        free, at = car
        way_home = design["home"] - at
        moved = min(max(now - free - design["linger"], 0) / 2, abs(way_home))
        return max(free, now) + 2 * abs(at + math.copysign(moved, way_home) - floor)

    for _ in range(150):
        now += rng.expovariate(1 / 25)
        floors = [0, rng.randint(1, 15)]
        start, end = floors if rng.random() < 0.6 else floors[::-1]
        boarded, chosen = min((arrival(car, start), at) for at, car in enumerate(cars))
        cars[chosen] = boarded + 2 * abs(end - start) + 12, end
        waited += boarded - now
    return waited / 150 + 6 * design["cars"]


SIMULATORS = {
    "dualsourcing": Simulator(
        simopt("dualsourcing", "DualSourcingMinCost"),
        {"expedited": range(44, 57, 3), "regular": range(105, 131, 5)},
        500,
    ),
    "ciw": Simulator(call_centre, {"front": range(3, 7), "back": range(2, 6)}, 1200),
    "sklearn_svc": Simulator(
        support_vectors,
        {
            "scaler": ["standard", "minmax"],
            "kernel": ["linear", "rbf", "poly", "sigmoid"],
            "log10_C": range(-2, 4),
        },
        350,
        "maximize",
    ),
    "forest": Simulator(
        forest, {"n_estimators": [1, 3, 10, 30, 100, 300], "max_features": [1, 3, 6, 13]}, 200
    ),
    "sscont": Simulator(
        simopt("sscont", "SSContMinCost"),
        {"s": range(300, 851, 50), "S-s": [10, 25, 50, 100, 150, 200, 300, 400, 500, 600]},
        1500,
    ),
    "shop": Simulator(machine_shop, {"crew": range(1, 6), "age": range(15, 75, 5)}, 600),
    "neighbours": Simulator(
        neighbours,
        {"components": [5, 10, 15, 25, 40], "k": [1, 3, 5, 9], "weights": ["uniform", "distance"]},
        250,
        "maximize",
    ),
    "evolution": Simulator(
        evolution,
        {
            "strategy": ["best1bin", "rand1bin"],
            "mutation": [0.2, 0.4, 0.6, 0.8, 1.0],
            "recombination": [0.1, 0.4, 0.7, 0.9, 1.0],
        },
        300,
    ),
    "epidemic": Simulator(
        epidemic,
        {"vaccinated": [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], "lock at": [5, 10, 20, 40, 80]},
        2000,
    ),
    "lifts": Simulator(
        lifts, {"cars": range(2, 6), "home": [0, 2, 4, 8], "linger": [0, 15, 60]}, 600
    ),
    "revenue": Simulator(
        simopt("rmitd", "RMITDMaxRevenue"),
        {"stock": range(80, 141, 20), "second": range(40, 71, 10), "third": range(10, 41, 10)},
        1500,
        "maximize",
    ),
    "latin_squares": Simulator(
        latin_squares.nodes,
        {"noise": [0.5, 1.1, 1.3, 1.6, 2.5], "restart": [80, 100, 200, 400]},
        300,
    ),
    "walksat": Simulator(
        walksat.flips, {"free_moves": [True, False], "noise": [n / 10 for n in range(10)]}, 400
    ),
}
