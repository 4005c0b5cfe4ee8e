"""Figures and words that a user can check against their own values."""

import functools
import pickle
import random

import numpy as np
import optuna
import pytest
from helpers import said, told

from ocbas_optuna import Allocator, Difference, grid, select, summarize
from ocbas_optuna.goals import Best


@pytest.mark.parametrize("paired", [False, True])
def test_an_output_is_compared_alike_whether_or_not_the_goal_names_it(paired):
    waits = {"A": [3, 5, 4, 9, 6], "B": [1, 2, 1.5, 5]}
    values = {d: [{"cost": w % 2, "wait": w} for w in each] for d, each in waits.items()}
    extra, named = (
        told(values, goal=Best(output), paired=paired).result() for output in ("cost", "wait")
    )
    found, usual = extra.compare("A", "B", "wait"), named.compare("A", "B")
    assert (found.estimate, found.chance) == (pytest.approx(usual.estimate), None)
    assert (found.low, found.high) == pytest.approx((usual.low, usual.high), abs=0.2)  # for skew


@pytest.mark.parametrize("stored", ["result", "allocator", "log"])
@pytest.mark.parametrize("size", [1, 3])
def test_an_output_that_the_goal_does_not_name_is_compared_on_shared_items(stored, size, log):
    def simulate(design, item):
        tokens = 100 * random.Random(item).lognormvariate(0, 1) + 5 * (design == "B")
        score = 0.6 * (design == "B") + random.Random(f"{design}{item}").gauss(0, 1)
        return {"score": score, "tokens": tokens if size == 1 else [tokens] * size}, 1

    options = {"instances": range(60), "goal": Best("score"), "seed": 1}
    if stored == "log":
        _, result = (select(simulate, ["A", "B"], 70, log=log, **options) for _ in range(2))
    else:
        allocator = Allocator(["A", "B"], 70, **options)
        result = allocator.run(simulate)
        again = pickle.loads(pickle.dumps(result if stored == "result" else allocator))
        result = again if stored == "result" else again.result()
    found = result.compare("B", "A", "tokens")
    assert (found.low, found.estimate, found.high) == pytest.approx((5, 5, 5), abs=0.01)


def test_a_comparison_names_what_it_does_not_know():
    values = {d: [{"cost": d + at % 2} for at in range(4)] for d in (1, 2)}
    result = told(values, goal=Best("cost")).result()
    with pytest.raises(ValueError, match=r"no output 'cots'.*cost"):
        result.compare(1, 2, "cots")
    with pytest.raises(ValueError, match="3"):
        result.compare(1, 3)
    assert result.compare(2, 2) == Difference(0, 0, 0, 0.5)


def test_a_paired_gap_is_that_on_the_shared_seeds_beside_noisy_designs():
    best = np.array([6700, 6400, 7200, 6100, 6200])
    values = {"A": best, "B": best + np.array([90, 141, 127, 140, 124])}
    values |= {"C": [8300, 6000, 9200], "D": [8500, 6300], "E": [8700, 6400]}
    found = told(values, paired=True).result().compare("B", "A")
    assert found.estimate == pytest.approx(124.4)
    assert 80 < found.low < found.high < 170


def test_repeats_from_a_cache_claim_nothing():
    rng = random.Random(0)
    answer = functools.cache(lambda prompt, question: rng.random() < 0.6)
    result = select(
        lambda prompt, question, seed: (answer(prompt, question), 1),
        ["a", "b"],
        instances=range(20),
        repeats=50,
        confidence=0.95,
        tolerance=0.01,
        seed=1,
    )
    assert "seed" in result.warnings[0]
    assert "95% confidence" not in said(result)


def test_designs_that_print_alike_are_pointed_out():
    first, second = (lambda: 1), (lambda: 2)
    assert told({first: [1, 2, 1], second: [5, 6, 5]}).result().warnings


def test_pruned_trials_are_called_pruned():
    def objective(trial):
        x = trial.suggest_float("x", -5, 5)
        trial.report(x * x, 0)
        if x > 2:
            raise optuna.TrialPruned
        return x * x

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=30)
    text = said(summarize(study, surface=True))
    assert "Pruned trials count with an estimate" in text
    assert "never run" not in text


def test_a_surface_gives_its_own_estimate_and_not_the_picks_lucky_value():
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        designs = grid(x=range(-5, 6), y=range(-4, 5))
        values = {d: [d["x"] ** 2 + d["y"] ** 2 + rng.normal(0, 8)] for d in designs}
        result = told(values, surface=True).result()
        assert result.to_dict()["estimate"] == result.designs[result.best].estimate
        assert result.fun == result.estimate != result.mean
        assert f"puts the average value at {result.estimate:.2f}"[:28] in said(result)
        errors.append(result.estimate - result.best["x"] ** 2 - result.best["y"] ** 2)
    # The luckiest of the 30 nearest the best would be off by 16.
    assert abs(np.mean(errors)) < 4


def test_a_limit_is_marked_on_the_figure_that_is_printed():
    def simulate(design, seed):
        level = random.Random(seed).gauss(0.55 + 0.04 * sum(design.values()), 0.05)
        return {"cost": 100 * design["a"] + 130 * design["b"], "level": level}, 1

    goal = Best("cost", at_least={"level": 0.9})
    result = select(
        simulate, grid(a=range(1, 8), b=range(1, 8)), 100, surface=True, goal=goal, seed=0
    )
    assert "fitted level" in str(result)
    assert "x it may well break a limit" in said(result)


def test_an_estimate_is_the_mean_without_a_surface_also_after_a_pickle():
    result = pickle.loads(pickle.dumps(told({"A": [1, 2, 6], "B": [5, 9]}).result()))
    assert [row.estimate for row in result.designs.values()] == [3, 7]
    assert result.estimate == 3
