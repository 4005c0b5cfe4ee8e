"""One posterior stands behind all that a result shows, and what it shows comes true."""

import random

import numpy as np
import pytest
from helpers import margin, told
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ocbas_optuna import grid, select
from ocbas_optuna.goals import Best, Pareto, Top

numbers = st.integers(0, 3).map(float) | st.floats(-100, 100).map(lambda x: round(x, 3))
tables = st.lists(st.lists(numbers, min_size=2, max_size=12), min_size=2, max_size=7)


@given(tables, st.booleans(), st.sampled_from(["minimize", "maximize"]))
def test_no_two_figures_disagree(table, paired, direction):
    result = told(dict(enumerate(table)), paired=paired, direction=direction).result()
    rows, contenders = result.designs, result.contenders
    if any("One value decides" not in each for each in result.warnings):
        assert {result.loss_bound, *(row.chance for row in rows.values())} == {None}
        return
    assert rows[result.best].chance == result.pcs
    assert sum(row.chance for row in rows.values()) == pytest.approx(1)
    assert sum(rows[design].chance for design in contenders) >= 0.95 - 1e-9
    assert result.loss_bound > 0 or result.pcs >= 0.95
    assert contenders == [design for design in rows if design in contenders]
    assert all(row.gap_low <= row.gap <= row.gap_high for row in rows.values())
    assert (result.regret > 0) == (result.pcs < 1)


def test_the_contenders_are_as_few_as_hold_the_level():
    rng = np.random.default_rng(0)
    result = told({design: rng.normal(design / 5, 1, 40) for design in range(12)}).result()
    chances = sorted((result.designs[design].chance for design in result.contenders), reverse=True)
    assert sum(chances[:-1]) < 0.95 <= sum(chances)
    others = [row.chance for d, row in result.designs.items() if d not in result.contenders]
    assert max(others) <= chances[-1]


def test_the_bound_of_two_designs_is_the_normal_quantile():
    noise = np.resize([-1.0, 1.0], 2000)
    result = told({"A": noise, "B": noise + 0.01}).result()
    error = np.sqrt(2 / 2000)
    assert result.loss_bound == pytest.approx(
        stats.norm.ppf(0.975) * error - 0.01, abs=0.06 * error
    )
    assert result.to_dict()["loss_bound"] == result.loss_bound
    assert f"within {result.loss_bound:.2g} of it," in str(result)


def test_several_picks_are_bounded_by_the_worst_against_the_best_left_out():
    noise = np.resize([-1.0, 1.0], 2000)
    values = {"first": noise - 9, "A": noise, "B": noise + 0.01}
    result, pair = told(values, goal=Top(2)).result(), told({d: values[d] for d in "AB"}).result()
    assert result.loss_bound == pytest.approx(pair.loss_bound, rel=0.05)
    assert result.designs["first"].chance == 1
    assert sum(row.chance for row in result.designs.values()) == pytest.approx(2)


@pytest.mark.parametrize(
    "goal", [Best("a", at_most={"b": 0}), Pareto({"a": "minimize", "b": "minimize"})], ids=str
)
def test_a_goal_without_a_loss_has_chances_and_no_bound(goal):
    noise = np.resize([-1.0, 1.0], 400)
    means = {"sure": (1, -5), "on the limit": (0, 0), "beaten": (9, 9)}
    values = {d: [{"a": a + e, "b": b + e} for e in noise] for d, (a, b) in means.items()}
    result = told(values, goal=goal).result()
    chances = [result.designs[design].chance for design in means]
    assert (result.loss_bound, result.regret) == (None, None)
    assert chances == pytest.approx([0.5, 0.5, 0] if goal.at_most else [1, 1, 0], abs=0.02)
    assert sorted(result.contenders) == ["on the limit", "sure"]


def test_a_design_that_ties_the_pick_stays_a_contender():
    result = select(lambda d, item: (item + d // 2, 1), range(4), instances=range(5), seed=0)
    assert sorted(result.contenders) == [0, 1]
    assert [row.chance for row in result.designs.values()] == [1, 1, 0, 0]


def test_the_order_of_a_paired_table_does_not_matter():
    rng = np.random.default_rng(0)
    luck = rng.normal(0, 5, 12)
    values = {"odd": rng.normal(30, 5, 12), "A": luck, "B": luck + rng.normal(1, 0.1, 12)}
    for order in (["odd", "A", "B"], ["B", "A", "odd"]):
        result = told({design: values[design] for design in order}, paired=True).result()
        assert (result.contenders, result.loss_bound) == (["A"], 0)
        assert result.designs["B"].gap_high < 2


def test_designs_that_were_rightly_dropped_do_not_set_the_bound():
    def simulate(design, seed):
        return random.Random(f"{design} {seed}").gauss(design / 50 + 4 * (design >= 2), 1), 1

    result = select(simulate, range(24), 600, seed=1)
    assert sorted(result.contenders) == [0, 1]
    assert result.loss_bound < 0.3


def coin(design, rng):
    return -float(rng.random() < (0.02 if design == 0 else 0.005))


def long_tail(design, rng):
    return (1 + 0.15 * design) * rng.lognormvariate(-0.5, 1)


def just_ahead(design, rng):
    return rng.gauss(0.4 * (design > 0), 1)


@pytest.mark.parametrize(
    ("draw", "gaps", "budget"),
    [
        (coin, [0] + [0.015] * 4, 1000),
        (long_tail, [0.15 * design for design in range(10)], 300),
        (just_ahead, [0] + [0.4] * 29, 700),
    ],
)
@pytest.mark.statistical
def test_what_a_result_says_holds_where_a_posterior_is_least_at_home(draw, gaps, budget):
    def simulate(design, seed):
        return draw(design, random.Random(f"{design} {seed}")), 1

    runs, faults = 100, []
    for seed in range(runs):
        result = select(simulate, range(len(gaps))[::-1], budget, seed=seed)
        loss, rows = gaps[result.best], result.designs.items()
        held = all(row.gap_low - 1e-9 <= gaps[d] - loss <= row.gap_high for d, row in rows)
        faults.append([loss > (result.loss_bound or 0), 0 not in result.contenders, not held])
    assert np.mean(faults, axis=0).max() <= 0.05 + margin(0.05, runs)


@pytest.mark.statistical
def test_a_surface_is_not_too_sure_of_a_best_at_the_edge_of_a_cliff():
    def mean(design):
        return 8.0 if design["a"] < 3 else (design["a"] - 3) / 5 + abs(design["b"] - 2) / 5

    def simulate(design, seed):
        return random.Random(seed).gauss(mean(design), 1), 1

    runs, designs = 40, grid(a=range(8), b=range(5))
    results = [select(simulate, designs, 150, surface=True, seed=seed) for seed in range(runs)]
    right = np.mean([mean(result.best) == 0 for result in results])
    assert np.mean([result.pcs for result in results]) <= right + 0.1 + margin(right, runs)
    exceeded = np.mean([mean(result.best) > result.loss_bound for result in results])
    assert exceeded <= 0.05 + margin(0.05, runs)


def test_quiet_designs_say_nothing_of_the_mean_of_a_far_noisier_one():
    rng = np.random.default_rng(0)
    values = {design: rng.normal(design / 10, 1, 20) for design in range(19)}
    result = told({**values, "noisy": np.resize([-27.0, 33.0], 20)}).result()
    assert result.designs["noisy"].chance == pytest.approx(stats.t.cdf(-3.3 / 6.9, 19), abs=0.05)
    assert result.loss_bound > 6.9


def test_a_design_that_is_just_behind_on_every_seed_has_no_chance_beside_a_loose_rival():
    rng = np.random.default_rng(0)
    luck = rng.normal(0, 5, 12)
    loose = rng.normal(0, 3, 12)
    values = {
        "A": luck,
        "B": luck + rng.normal(0.1, 0.05, 12),
        "C": luck + loose - loose.mean() + 0.3,
    }
    result = told(values, paired=True).result()
    assert result.designs["B"].chance < 0.01
    assert sorted(result.contenders) == ["A", "C"]


def test_designs_with_two_values_that_are_far_behind_do_not_widen_the_bound():
    rng = np.random.default_rng(0)
    close = {design: rng.normal(0, 1, 200) for design in range(3)}
    far = {design: rng.normal(3 * design, 1, 2) for design in range(3, 30)}
    alone, among = told(close).result(), told({**close, **far}).result()
    assert among.loss_bound == pytest.approx(alone.loss_bound, rel=0.25)


def test_differences_that_vary_only_by_rounding_are_not_taken_for_precise():
    rng = np.random.default_rng(0)
    right = rng.integers(150, 170, 40)
    counts = {"A": right, "B": right - rng.integers(0, 5, 40), "C": right[:3] - 3}
    values = {design: np.float32(each / 171).tolist() for design, each in counts.items()}
    found = told(values, paired=True, direction="maximize").result().compare("A", "C")
    assert found.high - found.low > 1 / 171
