"""The sampler follows what the objective asks for now."""

import math
import pickle
import random
import tracemalloc
from collections import Counter

import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.samplers import PartialFixedSampler
from optuna.trial import FixedTrial, create_trial

from ocbas_optuna import OCBASSampler, space, summarize


def noisy(mean, deviation=0.05):
    return lambda trial: random.Random(trial.number).gauss(mean(trial), deviation)


def studied(objective, n_trials, given=None, **options):
    study = optuna.create_study(sampler=OCBASSampler(given, seed=1), **options)
    study.optimize(objective, n_trials=n_trials)
    return study


def can_run(design, mean):
    """Whether the objective asks for exactly these parameters, and allows their values."""
    trial = FixedTrial(dict(design))
    mean(trial)
    asked = trial.distributions.items()
    fits = (not hasattr(d, "low") or d.low <= design[name] <= d.high for name, d in asked)
    return trial.params.keys() == design.keys() and all(fits)


KINDS = {
    "floats": lambda trial, name, low, high: trial.suggest_float(name, low, high),
    "a list": lambda trial, name, low, high: trial.suggest_int(name, low, high),
    "steps": lambda trial, name, low, high: trial.suggest_float(name, low, high, step=0.125),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", ["xy", "yx"])
@pytest.mark.parametrize(("before", "after", "best"), [(9, 4, 1), (4, 9, 8)], ids=["less", "more"])
def test_a_range_that_is_edited(kind, order, before, after, best):
    def mean(highest):
        def of(trial):
            at = {
                name: KINDS[kind](trial, name, 0, highest if name == "x" else 3) for name in order
            }
            return min((at["x"] - 8) ** 2 / 9, 1 + (at["x"] - 1) ** 2 / 9) + (at["y"] - 2) ** 2

        return of

    study = studied(noisy(mean(before)), 50)
    study.optimize(noisy(mean(after)), n_trials=50)
    result = summarize(study)
    assert result.best["x"] == pytest.approx(best, abs=0.8)
    assert result.replications == 100
    assert sum(trial.params["x"] == after for trial in study.trials[50:]) < 15


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("before", "after"), [("x", "xy"), ("xy", "x")])
def test_a_parameter_that_is_added_or_dropped(kind, before, after):
    def mean(names, level):
        return lambda trial: level + sum((KINDS[kind](trial, n, 0, 4) - 3) ** 2 for n in names)

    study = studied(noisy(mean(before, 0)), 30)
    study.optimize(noisy(mean(after, 0.3)), n_trials=40)
    assert dict(summarize(study).best) == pytest.approx(dict.fromkeys(after, 3), abs=0.6)


def by_branch(trial):
    if trial.suggest_categorical("optimiser", ["sgd", "adam"]) == "sgd":
        return (math.log10(trial.suggest_float("rate", 1e-3, 1, log=True)) + 1) ** 2 + 0.5
    return (math.log10(trial.suggest_float("rate", 1e-6, 1e-2, log=True)) + 3.5) ** 2


def from_the_first(trial):
    start = trial.suggest_float("start", 0, 10)
    return ((start - 6) ** 2 + (trial.suggest_float("end", start, 10) - 7) ** 2) / 4


def shares(trial):
    first = trial.suggest_int("first", 0, 20)
    second = trial.suggest_int("second", 0, 20 - first)
    third = trial.suggest_int("third", 0, 20 - first - second)
    return math.dist([first, second, third], [4, 9, 5]) ** 2 / 30


def layers(trial):
    depth = trial.suggest_int("depth", 1, 4)
    units = [trial.suggest_int(f"units {at}", 4, 128, log=True) for at in range(depth)]
    return abs(depth - 2) + sum(math.log2(each / 40) ** 2 for each in units) / depth / 3


def in_a_corner(trial):
    x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
    return (x - 0.2) ** 2 + (y - 0.3) ** 2 + (trial.suggest_float("z", 1, 2) if x + y > 1 else 0)


@pytest.mark.parametrize("mean", [by_branch, from_the_first, shares, layers, in_a_corner])
def test_what_is_asked_depends_on_earlier_parameters(mean):
    study = studied(noisy(mean), 60)
    result = pickle.loads(pickle.dumps(summarize(study)))
    assert mean(FixedTrial(dict(result.best))) < 0.15
    assert can_run(result.best, mean)
    ends = [
        value in (each.low, each.high)
        for trial in study.trials
        for name, value in trial.params.items()
        if isinstance(each := trial.distributions[name], optuna.distributions.FloatDistribution)
    ]
    assert sum(ends) <= 0.15 * len(ends)


def gives_up_early(trial):
    if (x := trial.suggest_float("x", 0, 1)) > 0.6:
        raise optuna.TrialPruned
    return (x - 0.3) ** 2 + trial.suggest_float("y", 0, 1)


@pytest.mark.parametrize(
    ("mean", "given"),
    [(gives_up_early, None), (in_a_corner, space(x=(0.0, 1.0), y=(0.0, 1.0), z=(1.0, 2.0)))],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_design_that_is_run_only_in_part_does_not_keep_coming_up(mean, given, seed):
    study = optuna.create_study(sampler=OCBASSampler(given, seed=seed))
    study.optimize(noisy(mean, 0.01), n_trials=40)
    assert max(Counter(trial.params["x"] for trial in study.trials).values()) < 15


def follows(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    return 4 * (x - y) ** 2 + 4 * (y - 0.8) ** 2


@pytest.mark.parametrize("given", [None, space(x=(0.0, 1.0), y=(0.0, 1.0))], ids=str)
@pytest.mark.parametrize(("name", "other", "best"), [("y", "x", 0.123456), ("x", "y", 0.46)])
def test_a_parameter_that_is_fixed_and_freed_again(given, name, other, best):
    study = studied(noisy(follows), 40, given)
    sampler = study.sampler
    study.sampler = PartialFixedSampler({name: 0.123456}, sampler)
    study.optimize(noisy(follows), n_trials=30)
    assert dict(summarize(study).best) == {name: 0.123456, other: pytest.approx(best, abs=0.15)}
    study.sampler = sampler
    study.optimize(noisy(follows), n_trials=10)
    assert summarize(study).best[name] == pytest.approx(0.8, abs=0.2)


@pytest.mark.filterwarnings("ignore")
def test_values_that_another_sampler_searches_for_are_not_taken_as_fixed():
    def mean(trial):
        return follows(trial) + trial.suggest_categorical("kind", [0, 1])

    sampler = optuna.samplers.QMCSampler(independent_sampler=OCBASSampler(seed=1), seed=1)
    study = optuna.create_study(sampler=sampler)
    study.optimize(noisy(mean), n_trials=40)
    assert mean(FixedTrial(dict(summarize(study).best))) < study.best_value + 0.2


def test_the_rest_of_an_enqueued_trial_is_chosen_for_what_it_has():
    study = studied(noisy(follows), 60)
    for _ in range(20):
        study.enqueue_trial({"y": 0.3})
    study.optimize(noisy(follows), n_trials=20)
    assert sum(abs(trial.params["x"] - 0.3) < 0.2 for trial in study.trials[70:]) >= 7


def test_a_trial_that_is_added_by_hand_does_not_narrow_the_space():
    study = studied(noisy(follows), 40)
    narrow = dict.fromkeys("xy", optuna.distributions.FloatDistribution(0, 0.1))
    study.add_trial(create_trial(params={"x": 0.1, "y": 0.1}, distributions=narrow, value=2))
    assert summarize(study).best["y"] > 0.6


@pytest.mark.parametrize("levels", [2, 4, 10, 1000])
@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_values_steer_whole_numbers_however_many_there_are(levels, direction):
    def mean(trial):
        return sum(trial.suggest_int(name, 1, levels) for name in "abc") / levels

    best = summarize(studied(noisy(mean, 0.02), 40, direction=direction)).best
    corner = 1 if direction == "minimize" else levels
    assert sum(abs(each - corner) for each in best.values()) <= levels / 10


def test_wide_ranges_are_not_listed():
    def mean(trial):
        return trial.suggest_int("a", 1, 1000) + trial.suggest_int("b", 1, 1000)

    studied(mean, 5)  # its imports
    tracemalloc.start()
    studied(mean, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_more_parameters_than_a_space_takes():
    def mean(trial):
        return sum(trial.suggest_float(f"x{at}", 0, 1) for at in range(40))

    assert len(summarize(studied(noisy(mean), 5)).best) == 40


ASKS = {
    "float": lambda trial, name, last: trial.suggest_float(name, 0, 4),
    "int": lambda trial, name, last: trial.suggest_int(name, 0, 3),
    "category": lambda trial, name, last: trial.suggest_categorical(name, [0, 1, 2]),
    "from the last": lambda trial, name, last: trial.suggest_float(name, last, 4),
    "up to the last": lambda trial, name, last: trial.suggest_int(name, 0, int(last)),
    "in its steps": lambda trial, name, last: trial.suggest_int(name, 0, 4, step=1 + (last > 1)),
    "on a branch": lambda trial, name, last: trial.suggest_int(name, 0, 4) if last > 1 else 0,
    "constant": lambda trial, name, last: trial.suggest_float(name, 1.5, 1.5),
}


@pytest.mark.slow
@settings(max_examples=25, deadline=None)
@given(st.lists(st.sampled_from([*ASKS]), min_size=1, max_size=3), st.booleans())
def test_law_every_trial_counts_and_the_pick_can_be_run(kinds, is_resumed):
    def mean(trial):
        values = [trial.suggest_int("first", 0, 2)]
        for at, kind in enumerate(kinds):
            values.append(ASKS[kind](trial, f"x{at}", values[-1]))
        return sum((each - 2) ** 2 for each in values)

    study = studied(noisy(mean), 15)
    if is_resumed:
        study.sampler = OCBASSampler(seed=2)
    study.optimize(noisy(mean), n_trials=15)
    result = summarize(study)
    assert result.replications == 30
    assert can_run(result.best, mean)
    assert mean(FixedTrial(dict(result.best))) < study.best_value + 0.5
