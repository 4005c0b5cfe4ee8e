"""Following the verdict's next step brings what it says."""

import random
import re

import numpy as np
import pytest
from helpers import margin, said, told

from ocbas_optuna import Allocator, select
from ocbas_optuna.goals import Best, Pareto


def simulate(design, seed):
    rng = random.Random(f"{design} {seed}")
    return rng.gauss(design, 3), rng.uniform(0.5, 1.5) * (1 + design % 3)


def number_after(lead, result):
    found = re.search(rf"{lead}([\d,.]*\d)", said(result))
    return found and float(found[1].replace(",", ""))


def named(result):
    """The ends within which the verdict puts the need. Those of one figure are a factor 2 away."""
    if figure := number_after("about another ", result):
        return figure / 2, 2 * figure
    if low := number_after("a further ", result):
        return low, number_after(r"a further [\d,.]+ to ", result) or np.inf
    return None


def check_that_they_hold(cases):
    """Each case is what a verdict named, and the real need."""
    holds = [ends[0] <= need <= ends[1] for ends, need in cases if ends]
    assert len(holds) >= 20
    assert np.mean(holds) >= 0.8 - margin(0.8, len(holds))


@pytest.mark.statistical
def test_the_max_regret_that_it_offers_takes_the_time_that_it_names(tmp_path):
    cases = []
    for seed in range(40):
        options = {"seed": seed, "log": tmp_path / f"{seed}.csv", "paired": False, "surface": False}
        first = select(simulate, range(8), 200, **options)
        if offer := number_after("max_regret=", first):
            assert offer == pytest.approx(first.regret / 2, rel=0.05)
            then = select(simulate, range(8), max_regret=offer, **options)
            cases.append((named(first), then.spent - first.spent))
    check_that_they_hold(cases)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.statistical
def test_a_confidence_target_takes_the_time_that_it_names(paired):
    cases = []
    for seed in range(30):
        allocator = Allocator(range(8), 150, confidence=0.95, tolerance=1, paired=paired, seed=seed)
        first = allocator.run(simulate)
        allocator.budget = None
        cases.append((named(first), allocator.run(simulate).spent - first.spent))
    check_that_they_hold(cases)


def test_the_time_that_it_names_follows_the_values_and_not_the_time_so_far():
    noise = np.random.default_rng(0).normal(size=(2, 400))
    noise -= noise.mean(axis=1, keepdims=True)
    loose, strict = (
        named(told(dict(enumerate(noise)), confidence=0.95, tolerance=tolerance).result())
        for tolerance in (0.15, 0.05)
    )
    assert strict[1] > 4 * loose[1]


def test_it_names_no_more_runs_than_a_list_has_left():
    def score(design, item):
        return random.Random(f"{design} {item} {seed}").gauss(0, 1), 1

    most = []
    for seed in range(8):
        result = select(score, ["A", "B"], 180, instances=range(100), seed=seed)
        most += re.findall(r"(\d+) replications?[.,]", said(result).partition("Next:")[2])
    assert most
    assert max(map(int, most)) <= 20


def test_where_runs_fail_it_names_no_time():
    noise = np.random.default_rng(0).normal(size=(2, 200))
    values = {"A": [*noise[0], None], "B": noise[1] + 0.2}
    result = told(values, confidence=0.95, tolerance=0.1).result()
    assert ("give the run more time" in said(result), named(result)) == (True, None)


def test_it_counts_in_replications_where_those_are_the_limit():
    result = select(simulate, [0, 0.1], max_replications=40, seed=0)
    assert re.search(r"That \w+ take.* [\d,]+ replications", said(result))


def test_a_target_out_of_reach_gets_no_time():
    result = select(simulate, [0, 1e-9], 300, max_regret=1e-5, seed=0)
    assert "not met yet" in said(result)
    assert named(result) is None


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
    assert number_after(r"he chance that [a-z -]+ is ", result) == round(100 * result.pcs)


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
    assert named(result)[0] >= 4
