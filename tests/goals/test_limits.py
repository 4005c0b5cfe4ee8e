"""What a result says under limits: how loose they are, and why not one fewer."""

import random
import re

import pytest
from helpers import margin, said

from ocbas_optuna import select
from ocbas_optuna.goals import Best, Cheapest


@pytest.mark.statistical
def test_one_number_as_tolerance_leaves_a_limit_in_other_units_its_meaning():
    models = {"small": (0.7, 0.002), "mid": (0.8, 0.005), "big": (0.9, 0.015)}

    def ask(model, seed):
        rng, (skill, price) = random.Random(seed), models[model]
        return {"right": rng.random() < skill, "price": price * rng.uniform(0.6, 1.4)}, 1

    goal, runs = Best("right", at_most={"price": 0.01}), 30
    options = {"direction": "maximize", "confidence": 0.95, "tolerance": 0.01, "goal": goal}
    results = [select(ask, list(models), seed=seed, **options) for seed in range(runs)]
    assert sum(each.best != "mid" for each in results) <= runs * (0.05 + margin(0.05, runs))
    assert '"price" must be at most 0.01 (give or take 0.0005)' in said(results[0])


def test_a_tolerance_that_names_its_output_is_taken_as_it_is():
    def simulate(staff, seed):
        return {"cost": staff, "level": random.Random(seed).gauss(staff / 4, 0.05)}, 1

    goal, tolerance = Best("cost", at_least={"level": 0.9}), {"cost": 0, "level": 0.1}
    text = said(select(simulate, [2, 5], 500, goal=goal, confidence=0.95, tolerance=tolerance))
    assert text.startswith("Pick 5: this is the best design that meets the limit, at 95%")
    assert "at least 0.9 (give or take 0.1)" in text


def service(staff, seed):
    level = min(0.99, 0.92 - 0.03 * (30 - staff))
    return {"cost": 100 * staff, "level": random.Random(seed).gauss(level, 0.005)}, 1


GOALS = [
    Best("cost", at_least={"level": 0.9}),
    Cheapest(lambda staff: 100 * staff, at_least={"level": 0.9}),
]


@pytest.mark.parametrize("goal", GOALS, ids=["Best", "Cheapest"])
def test_the_verdict_and_the_report_say_why_not_one_fewer(goal):
    result = select(service, range(1, 36), 5000, confidence=0.95, seed=1, goal=goal)
    levels = {staff: result.designs[staff].outputs["level"].mean for staff in (29, 30)}
    for text in said(result), result.to_html().partition("The evidence")[0]:
        spare, short = re.search(
            r"(?s)([\d.]+) to spare.*?miss: 29,.*?([\d.]+) too low", text
        ).groups()
        assert float(spare) == pytest.approx(levels[30] - 0.9, abs=1e-3)
        assert float(short) == pytest.approx(0.9 - levels[29], abs=1e-3)
    assert re.findall(r"(?m)^\S* +(\d+) ", str(result))[:4] == ["30", "29", "28", "27"]


@pytest.mark.parametrize("goal", GOALS, ids=["Best", "Cheapest"])
def test_if_nothing_meets_the_limits_the_closest_come_first(goal):
    result = select(service, range(1, 30), 5000, confidence=0.95, seed=1, goal=goal)
    assert result.best is None
    assert "Closest: 29," in said(result)
    assert re.findall(r"(?m)^\S* +(\d+) ", str(result))[:2] == ["29", "28"]


def test_a_cost_that_never_varies_has_no_range_and_points_to_cheapest():
    result = select(service, [29, 30, 31], 500, confidence=0.95, seed=1, goal=GOALS[0])
    found = result.compare(31, 30)
    assert found.low == found.high == 100
    assert "Cheapest" in said(result)
