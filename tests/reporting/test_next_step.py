"""Following the verdict's next step brings what it says."""

import random
import re

import numpy as np
import pytest
from helpers import said, told

from ocbas_optuna import Allocator, select
from ocbas_optuna.goals import Best, Pareto


def simulate(design, seed):
    rng = random.Random(f"{design} {seed}")
    return rng.gauss(design, 3), rng.uniform(0.5, 1.5) * (1 + design % 3)


def number_after(lead, result):
    found = re.search(rf"{lead}([\d,.]*\d)", said(result))
    return found and float(found[1].replace(",", ""))


def is_mostly_within_a_factor_2(ratios):
    return len(ratios) >= 20 and np.mean(np.abs(np.log2(ratios)) <= 1) > 0.5


@pytest.mark.statistical
def test_the_max_regret_that_it_offers_takes_about_the_time_that_it_names(tmp_path):
    ratios = []
    for seed in range(40):
        options = {"seed": seed, "log": tmp_path / f"{seed}.csv", "paired": False, "surface": False}
        first = select(simulate, range(8), 200, **options)
        if offer := number_after("max_regret=", first):
            assert offer == pytest.approx(first.regret / 2, rel=0.05)
            then = select(simulate, range(8), max_regret=offer, **options)
            ratios.append((then.spent - first.spent) / number_after("another ", first))
    assert is_mostly_within_a_factor_2(ratios)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.statistical
def test_a_confidence_target_takes_about_the_time_that_it_names(paired):
    ratios = []
    for seed in range(30):
        allocator = Allocator(range(8), 150, confidence=0.95, tolerance=1, paired=paired, seed=seed)
        first = allocator.run(simulate)
        allocator.budget = None
        named = number_after("another ", first)
        ratios.append((allocator.run(simulate).spent - first.spent) / named)
    assert is_mostly_within_a_factor_2(ratios)


def test_it_counts_in_replications_where_those_are_the_limit():
    result = select(simulate, [0, 0.1], max_replications=40, seed=0)
    assert re.search(r"about another \d+ replications", said(result))


def test_a_target_out_of_reach_gets_no_time():
    result = select(simulate, [0, 1e-9], 300, max_regret=1e-5, seed=0)
    assert "set an easier target" in said(result)
    assert "another" not in said(result)


LIMITED = Best("cost", at_most={"wait": 5})


def outputs(means):
    def simulate(design, seed):
        rng, (cost, wait) = random.Random(seed), means[design]
        return {"cost": rng.gauss(cost, 2), "wait": rng.gauss(wait, 1)}, 1

    return simulate


@pytest.mark.parametrize(
    "goal", [Best("cost"), LIMITED, Pareto(dict.fromkeys(["cost", "wait"], "minimize"))], ids=str
)
def test_a_missed_target_still_says_how_sure_the_pick_is(goal):
    close = outputs([(10 + 0.3 * design, 5 - 0.1 * design) for design in range(4)])
    result = select(close, range(4), 120, goal=goal, confidence=0.95, paired=False, seed=1)
    assert "not met yet" in said(result)
    assert number_after(r"he chance that [a-zA-Z ]+ is ", result) == round(100 * result.pcs)


def test_a_rival_that_only_a_limit_keeps_out_is_not_said_to_be_close():
    means = {"safe": (100, 2), "borderline": (50, 5.1), "dear": (130, 1)}
    options = {"goal": LIMITED, "confidence": 0.95, "tolerance": {"cost": 1, "wait": 0.5}}
    results = [select(outputs(means), list(means), seed=seed, **options) for seed in range(8)]
    left_out = [said(each) for each in results if each.contenders == ["safe", "borderline"]]
    assert left_out
    for text in left_out:
        assert "or within 1 of it" in text
        assert "(give or take 0.5)" in text
        assert "breaking a limit, though it may just meet it: borderline (" in text
        assert "Too close" not in text


def test_the_time_allows_for_the_values_that_the_pick_still_needs():
    result = told({"A": [1, 3], "B": [2, 4]}).result()
    assert number_after("another ", result) >= 8
