"""Objectives in the shapes of Optuna's examples, each as `objective(trial, rng)`, to minimise.

The made-up ones lose 0 at best. The real ones give an error rate in percent. All luck comes from
`rng`, and with None a made-up one gives its true mean.
"""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import optuna
from banks.simulators import hold_out


class Objective(NamedTuple):
    """`splits` is the number of seeds that a real one's true mean is taken over."""

    run: Callable
    is_held_out: bool = False
    splits: int = 0


def noise(rng, deviation):
    return 0.0 if rng is None else rng.normal(0, deviation)


def quadratic(trial, rng):
    x, y = trial.suggest_float("x", -10, 10), trial.suggest_categorical("y", [-1, 0, 1])
    return (x - 2) ** 2 + y + 1


def bowl(trial, rng):
    x, y = (trial.suggest_float(name, -5, 5) for name in "xy")
    return (x - 1.7) ** 2 / 2 + (y + 2.4) ** 2 / 4 + noise(rng, 1)


def five_ints(trial, rng):
    centres = {"a": 2, "b": 7, "c": 5, "d": 0, "e": 8}
    misses = (trial.suggest_int(name, 0, 9) - centre for name, centre in centres.items())
    return sum(miss**2 for miss in misses) / 10 + noise(rng, 0.3)


def six_floats(trial, rng):
    x = np.array([trial.suggest_float(f"x{at}", 0, 1) for at in range(6)])
    return float((x - [0.2, 0.7, 0.35, 0.9, 0.6, 0.1]) ** 2 @ [8, 4, 4, 2, 1, 0.2])


def optimisers(trial, rng):
    """One name has a range for each branch."""
    if trial.suggest_categorical("optimiser", ["sgd", "adam"]) == "adam":
        rate = math.log10(trial.suggest_float("rate", 1e-6, 1e-2, log=True))
        return (rate + 3.3) ** 2 + 0.3 + noise(rng, 0.2)
    rate = math.log10(trial.suggest_float("rate", 1e-3, 1, log=True))
    momentum = trial.suggest_float("momentum", 0, 0.99)
    return (rate + 1 + momentum) ** 2 + 2 * (momentum - 0.8) ** 2 + noise(rng, 0.2)


def layers(trial, rng):
    depth = trial.suggest_int("layers", 1, 3)
    units = [trial.suggest_int(f"units {at}", 4, 128, log=True) for at in range(depth)]
    dropouts = [trial.suggest_float(f"dropout {at}", 0, 0.6) for at in range(depth)]
    kind = trial.suggest_categorical("optimiser", ["adam", "rmsprop", "sgd"])
    rate = math.log10(trial.suggest_float("rate", 1e-5, 0.1, log=True))
    loss = math.log1p((rate + (1.5 if kind == "sgd" else 2.7)) ** 2) + 0.2 * (kind != "adam")
    loss += 0.3 * abs(depth - 2) + np.mean(np.log2(np.divide(units, 64)) ** 2) / 8
    return loss + 3 * np.mean(np.subtract(dropouts, 0.2) ** 2) + noise(rng, 0.15)


def shares(trial, rng):
    """Each range depends on the shares before it."""
    first = trial.suggest_float("first", 0, 1)
    second = trial.suggest_float("second", 0, 1 - first)
    third = trial.suggest_float("third", 0, max(1 - first - second, 0))
    return 20 * math.dist([first, second, third], [0.15, 0.55, 0.25]) ** 2 + noise(rng, 0.2)


def boosting(trial, rng):
    """Nine parameters, of which few matter."""
    booster = trial.suggest_categorical("booster", ["tree", "linear", "dart"])
    l2, _ = (math.log10(trial.suggest_float(name, 1e-8, 1, log=True)) for name in ("l2", "l1"))
    rows = trial.suggest_float("rows", 0.2, 1)
    loss = max(l2 + 2, 0) ** 2 / 4 + 2 * (rows - 0.8) ** 2 + noise(rng, 0.2)
    if booster == "linear":
        return loss + 1.2
    depth = trial.suggest_int("depth", 3, 9, step=2)
    rate = math.log10(trial.suggest_float("rate", 1e-4, 1, log=True))
    trial.suggest_categorical("growth", ["by depth", "by loss"])
    if booster == "dart":
        loss += 0.1 + trial.suggest_float("dropped", 1e-8, 1, log=True)
        trial.suggest_categorical("sampling", ["even", "weighted"])
    return loss + (depth - 5) ** 2 / 30 + 2 * math.tanh((rate + 0.8) ** 2 / 3)


def epochs(trial, rng):
    """A learning curve under Optuna's default pruner. A low rate starts slowly."""
    rate = math.log10(trial.suggest_float("rate", 1e-4, 1, log=True))
    decay, width = trial.suggest_float("decay", 0, 1), trial.suggest_int("width", 1, 16)
    end = (rate + 2) ** 2 / 2 + 3 * (decay - 0.3) ** 2 + (width - 11) ** 2 / 60 + noise(rng, 0.2)
    for epoch in range(10 * (rng is not None)):
        trial.report(end + (9 - epoch) / 9 * (1 - rate / 4) + noise(rng, 0.1), epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return end


def himmelblau(trial, rng):
    x, y = (trial.suggest_float(name, -5, 5) for name in "xy")
    return ((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2) / 10


def settings(trial, rng):
    """Mostly categories."""
    effects = {"codec": [0.9, 0, 0.4, 1.5], "cache": [0.5, 0.2, 0], "lock": [0, 0.6]}
    effects["queue"] = [0.3, 0.8, 1.1, 0, 0.5]
    chosen = {n: trial.suggest_categorical(n, [*"abcde"[: len(x)]]) for n, x in effects.items()}
    loss = sum(effects[name]["abcde".index(choice)] for name, choice in chosen.items())
    threads = trial.suggest_int("threads", 1, 32, log=True)
    return (
        loss + math.log2(threads / (12 if chosen["lock"] == "a" else 4)) ** 2 / 4 + noise(rng, 0.4)
    )


def window(trial, rng):
    """Whole numbers, of which the second starts at the first."""
    start = trial.suggest_int("start", 0, 40)
    end, batch = trial.suggest_int("end", start, 50), trial.suggest_int("batch", 8, 64, step=8)
    loss = abs(start - 11) / 8 + abs(end - start - 14) / 8 + abs(batch - 48) / 40
    return loss + noise(rng, 0.3)


def pipeline(trial, rng):
    """The noise grows with the loss."""
    workers = trial.suggest_int("workers", 1, 24)
    chunk = math.log2(trial.suggest_int("chunk", 16, 4096, log=True))
    packing = trial.suggest_categorical("packing", ["none", "fast", "tight"])
    loss = math.log(workers / (14 if packing == "tight" else 7)) ** 2 + (chunk - 9) ** 2 / 8
    loss += {"none": 0.7, "fast": 0.25, "tight": 0}[packing]
    return loss + noise(rng, 0.25 + loss / 5)


def controller(trial, rng):
    """Three gains that must suit each other. One run in ten is thrown far off."""
    p, i, d = (math.log10(trial.suggest_float(name, 1e-3, 100, log=True)) for name in "pid")
    loss = math.log1p((p - 0.5) ** 2 + 2 * (i - p + 1) ** 2 + (d + i + 1.5) ** 2 / 2)
    return loss + noise(rng, 1.0 if rng and rng.random() < 0.1 else 0.2)


def two_dips(trial, rng):
    """The wider dip is the shallower."""
    point = [trial.suggest_float(name, 0, 1) for name in "xyz"]
    wide = 0.4 + 3 * math.dist(point, [0.7, 0.3, 0.6]) ** 2
    return min(wide, 10 * math.dist(point, [0.25, 0.7, 0.3]) ** 2) + noise(rng, 0.25)


def beam(trial, rng):
    """The weight of a beam, with a penalty for bending. It has no noise."""
    width, height = trial.suggest_float("width", 1, 10), trial.suggest_float("height", 2, 20)
    ribs = trial.suggest_int("ribs", 0, 8)
    bending = 2000 / (width * height**3 * (1 + ribs / 4))
    weight = width * height + 2 * ribs + max(height / width - 5, 0) ** 2
    return (weight + 30 * bending) / 10 - 4.0568


def split(data, share, rng):
    from sklearn.preprocessing import StandardScaler

    train, test, known, truth = hold_out(data, share, int(rng.integers(SPLITS)))
    scaler = StandardScaler().fit(train)
    return scaler.transform(train), scaler.transform(test), known, truth


def error_of(model, train, test, known, truth):
    return 100 * np.mean(model.fit(train, known).predict(test[:300]) != truth[:300])


def support_vectors(trial, rng):
    from sklearn.svm import SVC

    options = {"C": trial.suggest_float("C", 1e-3, 1e3, log=True)}
    if (kernel := trial.suggest_categorical("kernel", ["rbf", "linear", "sigmoid"])) != "linear":
        options["gamma"] = trial.suggest_float("gamma", 1e-5, 10, log=True)
    return error_of(SVC(kernel=kernel, max_iter=5000, **options), *split("breast_cancer", 0.7, rng))


def classifiers(trial, rng):
    """The split is fixed, so it has no noise."""
    from sklearn import svm, tree

    if trial.suggest_categorical("classifier", ["svc", "tree"]) == "svc":
        c, gamma = (trial.suggest_float(name, 1e-5, 1e3, log=True) for name in ("C", "gamma"))
        model = svm.SVC(C=c, gamma=gamma)
    else:
        depth, leaf = trial.suggest_int("depth", 2, 32, log=True), trial.suggest_int("leaf", 1, 20)
        model = tree.DecisionTreeClassifier(max_depth=depth, min_samples_leaf=leaf, random_state=0)
    return error_of(model, *split("digits", 0.92, np.random.default_rng(0)))


def descent(trial, rng):
    """It is pruned by its learning curve."""
    from sklearn.linear_model import SGDClassifier

    model = SGDClassifier(
        alpha=trial.suggest_float("alpha", 1e-6, 10, log=True),
        eta0=trial.suggest_float("rate", 1e-5, 10, log=True),
        loss=trial.suggest_categorical("loss", ["hinge", "log_loss"]),
        learning_rate="constant",
        random_state=int(rng.integers(2**30)),
    )
    train, test, known, truth = split("breast_cancer", 0.6, rng)
    for epoch in range(5):
        error = 100 * np.mean(model.partial_fit(train, known, [0, 1]).predict(test) != truth)
        trial.report(error, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return error


SPLITS = 40

OBJECTIVES = {
    **{each.__name__: Objective(each) for each in (quadratic, bowl, five_ints, six_floats)},
    **{each.__name__: Objective(each) for each in (optimisers, layers, shares, boosting, epochs)},
    "support_vectors": Objective(support_vectors, splits=SPLITS),
    "classifiers": Objective(classifiers, splits=1),
    **{each.__name__: Objective(each, True) for each in (settings, window, pipeline)},
    **{each.__name__: Objective(each, True) for each in (controller, two_dips, himmelblau, beam)},
    "descent": Objective(descent, True, splits=SPLITS),
}

WITHOUT_NOISE = {"quadratic", "six_floats", "classifiers", "himmelblau", "beam"}


def true_mean(name, params):
    objective, trial = OBJECTIVES[name], optuna.trial.FixedTrial(dict(params))
    warnings.simplefilter("ignore")
    rngs = [*map(np.random.default_rng, range(objective.splits))] or [None]
    return np.mean([objective.run(trial, rng) for rng in rngs])


def trade_off(trial, rng):
    """ZDT1 with four parameters."""
    first, *rest = (trial.suggest_float(f"x{at}", 0, 1) for at in range(4))
    far = 1 + 3 * np.mean(rest)
    return first + noise(rng, 0.1), far * (1 - math.sqrt(first / far)) + noise(rng, 0.1)


def two_bowls(trial, rng):
    point = [trial.suggest_float("x", -4, 4), trial.suggest_float("y", -4, 4)]
    point.append(trial.suggest_int("n", -4, 4))
    centres = [2, 1, 0], [0, -1, 1]
    return tuple(math.dist(point, centre) ** 2 / 9 + noise(rng, 0.1) for centre in centres)


FRONTS = {each.__name__: each for each in (trade_off, two_bowls)}
"""Their true fronts lie in the unit square."""
