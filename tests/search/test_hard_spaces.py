"""What used to mislead a search: shapes, wild values, rules, failures, measures and limits."""

import itertools
import math
import random
import statistics

import numpy as np
import pytest
from helpers import counts, said

from ocbas_optuna import Allocator, grid, plots, select, space
from ocbas_optuna.goals import Best, Cheapest, Top

SQUARE = space(x=(0.0, 1.0), y=(0.0, 1.0))


def bowl(design):
    return 4 * (design["x"] - 0.3) ** 2 + 4 * (design["y"] - 0.6) ** 2


def own(design, seed):
    return random.Random(f"{design} {seed}")


def noisy_bowl(design, seed):
    return bowl(design) + own(design, seed).gauss(0, 0.1), 1


def test_a_valley_need_not_follow_the_axes():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]

    def cost(design):
        return float(np.logspace(0, 4, 4) @ (turn @ (np.array([*design.values()]) - 1)) ** 2)

    box = space(**dict.fromkeys("abcd", (-5.0, 5.0)))
    assert cost(select(lambda d, seed: (cost(d), 1), box, 400, seed=1).best) < 0.1


@pytest.mark.parametrize("penalty", [1e3, 1e10, 1e90])
def test_how_bad_a_hopeless_corner_is_makes_no_difference(penalty):
    def simulate(design, seed):
        return (penalty, 1) if design["x"] + design["y"] > 1.4 else noisy_bowl(design, seed)

    result = select(simulate, SQUARE, 100, seed=1)
    assert bowl(result.best) < 0.05
    assert result.estimate == pytest.approx(bowl(result.best), abs=0.15)


def test_wild_values_on_both_sides_do_not_decide_the_pick():
    def simulate(design, seed):
        rng = own(design, seed)
        return bowl(design) + rng.gauss(0, 0.05) + (rng.random() < 0.08) * rng.gauss(0, 30), 1

    losses = [bowl(select(simulate, SQUARE, 150, seed=seed).best) for seed in range(5)]
    assert statistics.median(losses) < 0.02
    assert max(losses) < 0.05


def test_a_wide_range_whose_best_lies_near_its_low_end():
    def cost(design):
        return sum(each + 1 / each for each in design.values())

    wide = space(**dict.fromkeys("abcde", (0.01, 30.0)))
    assert cost(select(lambda d, seed: (cost(d), 1), wide, 250, seed=1).best) < 10.5


@pytest.mark.parametrize("unit", [1e-200, 1e90])
def test_values_of_any_size(unit):
    result = select(lambda d, seed: (unit * noisy_bowl(d, seed)[0], 1), SQUARE, 50, seed=1)
    assert bowl(result.best) < 0.3
    assert "nan" not in said(result)


def test_a_share_near_zero_is_not_fitted_as_negative():
    def simulate(design, seed):
        return float(own(design, seed).random() < bowl(design) / 4), 1

    assert min(row.estimate for row in select(simulate, SQUARE, 90, seed=1).designs.values()) >= 0


def test_without_noise_next_to_nothing_is_repeated_and_a_search_at_rest_starts_afresh():
    result = select(lambda design, seed: (bowl(design), 1), SQUARE, 300, seed=1)
    assert len(result.designs) > 0.95 * 300
    assert result.estimate == pytest.approx(bowl(result.best))
    assert result.estimate < 1e-5
    assert sum(bowl(design) > 0.5 for design in [*counts(result)]) > 15


def test_under_a_narrow_rule_new_designs_come_from_allowed_ones():
    calls = itertools.count()

    def rising(design):
        next(calls)
        return [*design.values()] == sorted(design.values())

    thresholds = space(**dict.fromkeys("abcdefg", (0, 1000))).where(rising)
    before = next(calls)
    result = select(lambda d, seed: (sum(d.values()), 1), thresholds, 40, seed=1)
    assert next(calls) - before < 10_000
    assert len(result.designs) > 30
    assert all(map(rising, result.designs))


@pytest.mark.filterwarnings("ignore:first failure")
def test_failures_that_come_by_chance_bar_no_region():
    def simulate(design, seed):
        return (None, 1) if own(seed, design).random() < 0.15 else noisy_bowl(design, seed)

    assert max(bowl(select(simulate, SQUARE, 120, seed=s).best) for s in range(3)) < 0.05


def day(design, seed):
    """Busy days have more customers and longer waits. Over all customers, it is 142.1 / speed."""
    rng = random.Random(seed)
    customers = rng.choice([20, 60, 100, 200])
    return {"wait": [rng.expovariate(design["speed"] / customers) for _ in range(customers)]}, 1


@pytest.mark.slow
@pytest.mark.parametrize(("name", "times_the_speed"), [("wait", 142.1), ("p90(wait)", 342.0)])
def test_a_measure_means_what_it_does_on_a_list(name, times_the_speed):
    goal = Cheapest(lambda design: design["speed"], at_most={name: times_the_speed / 28})
    results = [select(day, space(speed=(5.0, 60.0)), 300, goal=goal, seed=s) for s in range(3)]
    # The mean of each day's own figure would be met at a speed of 19 or 18.
    assert 26 < statistics.median(result.best["speed"] for result in results) < 35
    assert all("Nearest miss" in said(result) for result in results)


@pytest.mark.parametrize("seed", [7, 25])
def test_under_a_noisy_limit_it_finds_a_design_that_meets_it(seed):
    """Cheap designs keep looking as if they might do, and only dear ones really do."""
    loads, pay = {"a": 2.0, "b": 3.0, "c": 4.0, "d": 2.5}, {"a": 30, "b": 50, "c": 80, "d": 40}

    def simulate(design, seed):
        wait = sum(12 * math.exp(-0.35 * (design[name] - load)) for name, load in loads.items())
        return {"wait": wait * random.Random(str((seed, design))).expovariate(1)}, 1

    goal = Cheapest(lambda design: sum(pay[n] * design[n] for n in pay), at_most={"wait": 20})
    assert select(simulate, space(**dict.fromkeys(pay, (2, 9))), 200, goal=goal, seed=seed).best


@pytest.mark.statistical
def test_picks_break_a_limit_about_as_often_as_the_printed_chances_say():
    def wait(design):
        return sum(14 * math.exp(-0.35 * each) for each in design.values())

    def simulate(design, seed):
        return {"wait": wait(design) * random.Random(seed).expovariate(1)}, 1

    goal = Cheapest(lambda design: sum(design.values()), at_most={"wait": 15})
    broken = allowed = 0
    for seed in range(12):
        result = select(simulate, space(**dict.fromkeys("abc", (0, 9))), 150, goal=goal, seed=seed)
        chance = said(result).partition("it meets the limit is ")[2].removeprefix("above ")
        broken += wait(result.best) > 15
        allowed += 1 - float(chance.partition("%")[0]) / 100
    assert broken <= allowed + 3 * math.sqrt(allowed)


def test_the_best_few_and_the_cheapest_good_design_are_among_those_tried():
    best_three = select(noisy_bowl, SQUARE, 100, goal=Top(3), seed=1).selected
    assert (len(best_three), max(map(bowl, best_three)) < 0.05) == (3, True)
    goal = Cheapest(lambda design: design["x"], within=0.16)
    assert 0.07 < select(noisy_bowl, SQUARE, 250, goal=goal, seed=1).best["x"] < 0.16


@pytest.mark.slow
def test_it_calls_for_more_time_until_nothing_is_left_to_gain():
    def simulate(design, seed):
        return 9 * bowl({name: n / 20 for name, n in design.items()}) + own(design, seed).gauss(
            0, 0.05
        ), 1

    whole_numbers = space(x=(0, 20), y=(0, 20))
    assert "more time" in said(select(simulate, whole_numbers, 25, seed=1))
    late = [select(simulate, whole_numbers, 300, seed=seed) for seed in range(4)]
    assert all(each.best == {"x": 6, "y": 12} for each in late)
    ends = "leading designs are compared on their own runs", "No more replications are needed"
    assert any(all(end in said(each) for end in ends) for each in late)


def test_a_space_has_a_surface_to_draw_and_no_forecast():
    allocator = Allocator(SQUARE, 60, seed=1)
    assert plots.surface(allocator.run(noisy_bowl)).get_xlabel() in ("x", "y")
    with pytest.raises(ValueError, match="no forecast for a space"):
        allocator.forecast([10])


def test_a_large_grid_is_searched_and_never_listed(log):
    designs = grid(x=[step / 999 for step in range(1000)], y=[0.2, 0.6], z=range(10**9))
    assert (len(designs), designs[-1]) == (2 * 10**12, {"x": 1.0, "y": 0.6, "z": 10**9 - 1})
    for budget in 50, 100:
        result = select(noisy_bowl, designs, budget, log=log, seed=1)
    assert (result.replications, bowl(result.best) < 0.05) == (100, True)
    assert all(design in designs for design in result.designs)


def test_one_that_needs_every_design_is_listed_after_all():
    designs = grid(x=range(101), y=range(100))
    assert list(designs)[205] == designs[205] == designs[200:210][5]
    for options in {"surface": False}, {"policy": "equal"}, {"max_regret": 1}, {"interleave": True}:
        assert len(Allocator(designs, 10, **options).designs) == 10_100
    assert len(Allocator(designs, 10, goal=Best()).designs) == 1
