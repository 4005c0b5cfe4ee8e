"""Nothing is claimed on values so few that they may have missed what decides it."""

import random

import numpy as np
import pytest
from helpers import counts, margin, said, told

from ocbas_optuna import select
from ocbas_optuna.goals import Best, Cheapest, NoWorse, Top

TIMEOUT = 18_000


def solved(count, seed=0):
    return np.random.default_rng(seed).uniform(1, 5, count).tolist()


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"direction": "maximize"}], ids=str)
def test_a_solver_that_has_not_yet_met_its_rivals_timeout_is_no_sure_pick(options):
    def chance(count):
        values = {"calm": solved(count), "rival": [TIMEOUT, *solved(3, 1)] * 15}
        sign = -1 if "direction" in options else 1
        signed = {design: sign * np.array(each) for design, each in values.items()}
        return told(signed, **options).result().designs["calm"].chance

    # It would have to time out as often as its rival, once in four.
    assert chance(5) == pytest.approx(1 - 0.75**6, abs=0.1)
    assert chance(40) > 0.99


@pytest.mark.parametrize(
    "goal", [Best("x"), Top(2, "x"), Cheapest({0: 1, 1: 2, 2: 3}, at_most={"x": 50})], ids=str
)
def test_five_values_give_no_chance_above_95_percent_however_wide_the_lead(goal):
    def chance(count):
        values = {at: [{"x": 100 * at + each} for each in solved(count, at)] for at in range(3)}
        return told(values, goal=goal).result().pcs

    assert 0.9 < chance(5) < 0.95 < 0.98 < chance(10) < 0.999 < chance(30)


def test_a_target_runs_a_calm_leader_until_its_rivals_timeout_would_have_shown():
    values = {"calm": solved(10), "rival": [*solved(900, 1), *[TIMEOUT] * 100]}
    assert not told(values, budget=1e6, confidence=0.95).done
    assert told({**values, "calm": solved(100)}, budget=1e6, confidence=0.95).done


@pytest.mark.statistical
@pytest.mark.parametrize("measure", ["p95(wait)", "cvar95(wait)"])
def test_a_percentile_waits_for_the_kind_of_day_that_decides_it(measure):
    def day(desks, seed):
        rng = np.random.default_rng(seed)
        level = 2 if desks == 2 else 10 if rng.random() < 0.1 else 2.5
        return {"wait": rng.normal(level, 1, 100)}, 1

    goal = Cheapest(lambda desks: desks, at_most={measure: 6})
    results = [select(day, [1, 2], 400, goal=goal, confidence=0.95, seed=n) for n in range(20)]
    wrong = np.mean([(each.best, each.stop_reason) == (1, "confidence") for each in results])
    assert wrong <= 0.05 + margin(0.05, 20)
    early = select(day, [2, 3], 30, goal=goal, seed=0)
    assert "about 59 replications" in early.warnings[0]


@pytest.mark.statistical
def test_a_gate_does_not_pass_before_a_stall_would_have_shown():
    def timed(build, seed):
        rng = random.Random(f"{build} {seed}")
        return rng.gauss(1, 0.01) + 10 * (build == "branch" and rng.random() < 0.05), 1

    gate = {"goal": NoWorse("5%"), "baseline": "main"}
    results = [select(timed, ["main", "branch"], 130, seed=n, **gate) for n in range(20)]
    assert np.mean(["Pass" in str(each) for each in results]) <= 0.05 + margin(0.05, 20)


def test_a_gate_says_how_many_runs_a_pass_takes():
    values = {"main": solved(20), "branch": solved(20, 1)}
    text = said(told(values, goal=NoWorse(5), baseline="main").result())
    assert (text.startswith("Not settled"), "at least 59 runs" in text) == (True, True)


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"interleave": True}], ids=str)
@pytest.mark.parametrize(("allocated", "word"), [(19_500, "Fail:"), (18_000, "Pass:")])
def test_a_gate_settles_counts_that_never_vary(options, allocated, word):
    def count(build, seed):
        return {"main": 18_000, "branch": allocated}[build], 1

    result = select(count, ["main", "branch"], goal=NoWorse("3%"), baseline="main", **options)
    assert (word in str(result), max(counts(result).values()) <= 100) == (True, True)


@pytest.mark.parametrize(("wild", "named"), [(315.0, True), (0.45, False)])
def test_a_single_wild_value_that_decides_the_pick_is_named(wild, named):
    rng, goal = random.Random(1), Cheapest(lambda desks: desks, at_most={"wait": 0.6})
    waits = {n: [w * rng.uniform(0.7, 1.3) for _ in range(9)] for n, w in enumerate([2, 0.35, 0.1])}
    waits[1].insert(2, wild)
    waits[0].append(9000.0)  # it changes nothing
    values = {design: [{"wait": wait} for wait in each] for design, each in waits.items()}
    warnings = told(values, goal=goal).result().warnings
    assert [f'1 once gave {wild:g} for "wait",' in each for each in warnings] == [True] * named


def test_a_wild_value_that_makes_its_design_the_pick_is_named():
    values = {"A": [*solved(9), -5000.0], "B": [each - 1 for each in solved(10, 1)]}
    assert "A once gave -5000," in told(values).result().warnings[0]


def test_a_lone_success_is_no_wild_value():
    assert not told({"A": [0] * 30 + [1], "B": [0] * 31}, direction="maximize").result().warnings
