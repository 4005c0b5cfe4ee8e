"""What a result that rests on the model says, set against a truth that is known by formula."""

import functools
import math
import random
import re
import statistics

import numpy as np
import pytest
from helpers import said
from scipy import stats

from ocbas_optuna import grid, select, space
from ocbas_optuna.goals import Best, Cheapest

SPEEDS = space(first=(1.1, 4.0), second=(1.1, 4.0))
POLICIES = grid(below=range(0, 20, 2), order=range(15, 65, 5))


def two_stations(design, seed):
    """Two M/M/1 queues in a row, begun in their steady state."""
    rng = np.random.default_rng(seed)
    times = arrivals = rng.exponential(size=300).cumsum()
    for speed in design.values():
        services = rng.exponential(size=300) / speed
        backlog = rng.exponential() / (speed - 1) * (rng.random() < 1 / speed)
        ends = services.cumsum()
        times = ends + np.maximum.accumulate(times - ends + services).clip(times[0] + backlog)
    return {"stay": times - arrivals}, 1


def stay(design):
    return sum(1 / (speed - 1) for speed in design.values())


def price(design):
    return 100 * design["first"] + 250 * design["second"]


def chance_of_the_limit(result):
    return float(re.search(r"it meets the limit is \D*([\d.]+)%", said(result))[1]) / 100


@pytest.mark.statistical
def test_a_pick_under_a_limit_exists_is_likely_to_meet_it_and_does_as_often_as_it_says():
    goal = Cheapest(price, at_most={"stay": 3})
    results = [select(two_stations, SPEEDS, 200, goal=goal, seed=seed) for seed in range(10)]
    risks = [1 - chance_of_the_limit(result) for result in results]
    assert max(risks) <= 0.5
    assert sum(stay(each.best) > 3 for each in results) <= sum(risks) + 3 * math.sqrt(sum(risks))
    assert statistics.median(price(each.best) for each in results) < 1.08 * 572


def test_a_limit_on_an_output_without_noise_is_met_for_certain():
    def simulate(design, seed):
        return {**two_stations(design, seed)[0], "price": price(design)}, 1

    result = select(simulate, SPEEDS, 120, goal=Best("stay", at_most={"price": 700}), seed=1)
    assert 670 < price(result.best) <= 700
    assert chance_of_the_limit(result) >= 0.999


def one_day(design, stock, demand):
    left = max(stock - demand, 0)
    cost = 12 * max(demand - stock, 0) + left / 2
    return (cost + 40, sum(design.values())) if left <= design["below"] else (cost, left)


def store(design, seed):
    """The policies with much stock are the steadiest, so their repeats understate the noise."""
    stock, total = sum(design.values()), 0.0
    for demand in np.random.default_rng(seed).poisson(8, 60).tolist():
        cost, stock = one_day(design, stock, demand)
        total += cost
    return total / 60, 1


@functools.cache
def daily_cost(design):
    size = sum(design.values()) + 1
    steps, costs = np.zeros((size, size)), np.zeros(size)
    for demand, chance in enumerate(stats.poisson.pmf(range(40), 8)):
        for stock in range(size):
            cost, after = one_day(design, stock, demand)
            steps[stock, after] += chance
            costs[stock] += chance * cost
    return np.mean([np.linalg.matrix_power(steps, day)[-1] @ costs for day in range(60)])


@pytest.mark.statistical
def test_a_saving_from_very_few_repeats_is_seldom_overstated():
    today = next(each for each in POLICIES if each == {"below": 14, "order": 25})
    results = [select(store, POLICIES, 50, baseline=today, seed=seed) for seed in range(60)]
    misses = sum(each.saving.low > daily_cost(today) - daily_cost(each.best) for each in results)
    assert misses <= 60 * 0.05 + 2 * math.sqrt(60 * 0.05)


def test_no_time_is_named_while_a_model_stands_in_for_designs_that_have_not_run():
    advice = said(select(store, POLICIES, 50, seed=1)).partition("Next:")[2]
    assert "max_regret=" in advice
    assert not re.search("another|a further", advice)


def test_no_chance_of_being_the_very_best_is_printed_among_near_twins():
    def simulate(design, seed):
        return random.Random(f"{design} {seed}").gauss(design["x"] ** 2, 1), 1

    text = said(select(simulate, space(x=(-2.0, 2.0)), 100, seed=1))
    assert "it is the best tried or within" in text
    assert "chance" not in text
