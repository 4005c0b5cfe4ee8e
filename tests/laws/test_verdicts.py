"""What a result says agrees with the values behind it, whatever else is on the list."""

import random
import re

import numpy as np
import pytest
from front_ends import Driver, by_run
from helpers import said
from hypothesis import assume
from hypothesis import strategies as st
from options import cases, law
from scipy import stats

from ocbas_optuna import Allocator
from ocbas_optuna.goals import Best, NoWorse, Pareto, Top

GOALS = [
    Best("cost"),
    Top(2, "cost"),
    Best("cost", at_most={"wait": 0.5}),
    Pareto({"cost": "minimize", "wait": "minimize"}),
]
SCHEMES = [{}, {"paired": True}, {"interleave": True}]
MODELS = [{}, {"policy": "equal"}]

seeds, flags = st.integers(0, 10**6), st.booleans()
settings = st.builds(
    lambda goal, scheme, model: {"goal": goal, **scheme, **model},
    *map(st.sampled_from, (GOALS, SCHEMES, MODELS)),
)


def table_of(rng, means, count, deviation=1.0, luck=None):
    """`{design: [replication, output]}`. All designs share each replication's `luck`."""
    noise = rng.normal(0, deviation, (len(means), count, 2))
    noise += 0.0 if luck is None else luck[:count, None]
    return {design: mean + noise[at] for at, (design, mean) in enumerate(means.items())}


def result_of(table, **options):
    """Designs take turns, so that blocks and pairs are those of the rows."""
    allocator = Allocator(list(table), **options)
    for turn in range(max(map(len, table.values()))):
        for design, rows in table.items():
            for cost, wait in rows[turn : turn + 1]:
                allocator.tell(design, {"cost": cost, "wait": wait}, 1)
    return allocator.result()


def chances(result, designs):
    return [result.designs[design].chance for design in designs]


@pytest.mark.slow
@law(seeds, settings, st.sampled_from([5, 12, 60]), st.sampled_from([5, 60]), examples=60)
def test_hopeless_designs_move_no_leaders_chance(seed, options, count, theirs):
    rng = np.random.default_rng(seed)
    luck, noise = rng.normal(0, 0.5, 60), 10 ** rng.uniform(-3, 5)
    leaders = table_of(rng, dict(enumerate(rng.normal(0, count**-0.5, 4))), count, luck=luck)
    distance = max(noise, 1.0) * 10 ** rng.uniform(1.3, 4)
    far = {10 + at: distance * rng.uniform(1, 2) for at in range(rng.choice([1, 3, 12]))}
    alone = result_of(leaders, **options)
    among = result_of({**leaders, **table_of(rng, far, theirs, noise, luck)}, **options)
    assume(not alone.warnings and not among.warnings)
    assert chances(among, leaders) == pytest.approx(chances(alone, leaders), abs=0.05)


@law(seeds, settings, st.sampled_from([6, 10]), st.sampled_from([-1e4, 1e4]), examples=60)
def test_slight_noise_beside_a_rare_outcome_moves_no_chance(seed, options, count, rare):
    """Such as the times of solved runs beside a timeout, which two designs have not had yet."""
    rng = np.random.default_rng(seed)
    equal, noisy = {}, table_of(rng, dict.fromkeys(range(5), 0.0), count)
    for design, rows in noisy.items():
        outcomes = rare * rng.permutation(np.arange(count) < design - 1)
        equal[design] = np.column_stack([outcomes, rows[:, 1]])
        rows[:, 0] += outcomes
    # The noise alone would rank the two, so they are taken together.
    found, usual = (
        np.add.reduceat(chances(result_of(table, **options), table), [0, 2, 3, 4])
        for table in (noisy, equal)
    )
    assert found == pytest.approx(usual, abs=0.05)


@law(seeds, settings, st.sampled_from([3, 6, 10]), st.sampled_from([1e3, 1e8]), examples=60)
def test_one_design_with_a_wild_value_widens_no_other_range(seed, options, count, wild):
    table = table_of(np.random.default_rng(seed), dict.fromkeys(range(4), 0.0), count)
    tame = result_of(table, **options).compare(0, 1, "cost")
    table[3][seed % count, 0] = wild
    found = result_of(table, **options).compare(0, 1, "cost")
    # They have one design fewer to borrow from, so it is not the same range.
    assert found.high - found.low < 3 * (tame.high - tame.low)


@pytest.mark.slow
@law(seeds, settings, flags, st.sampled_from([1e-9, 3.0, 1e12]))
def test_units_and_order_change_nothing(seed, options, surface, unit):
    assume(not surface or "policy" not in options)
    rng = np.random.default_rng(seed)
    table = table_of(rng, dict(enumerate(rng.normal(0, 0.4, 6))), 9, luck=rng.normal(0, 1, 9))
    usual = result_of(table, surface=surface, **options)
    other = {design: table[design] * [unit, 1] for design in rng.permutation(6).tolist()}
    changed = result_of(other, surface=surface, **options)
    assume(not usual.warnings and not changed.warnings)
    assert set(changed.selected) == set(usual.selected)
    # Chances are drawn, 16,000 times.
    assert chances(changed, table) == pytest.approx(chances(usual, table), abs=0.025)
    before, after = usual.compare(0, 1), changed.compare(0, 1)
    assert [after.low / unit, after.high / unit] == pytest.approx(
        [before.low, before.high], abs=0.01
    )


@law(seeds, settings, st.sampled_from([30, 100]), examples=50)
def test_with_thirty_values_a_comparison_is_close_to_the_t_tests(seed, options, count):
    rng = np.random.default_rng(seed)
    luck, table = rng.normal(0, 10 ** rng.uniform(-1, 2), count), {}
    for design in range(5):
        table |= table_of(rng, {design: rng.normal(0, 3)}, count, 10 ** rng.uniform(-1, 1), luck)
    ours, theirs = table[0][:, 0], table[1][:, 0]
    is_paired = "paired" in options or "interleave" in options
    error = stats.sem(ours - theirs) if is_paired else np.hypot(stats.sem(ours), stats.sem(theirs))
    gap, half = ours.mean() - theirs.mean(), stats.t.ppf(0.975, count - 1) * error
    result = result_of(table, **options)
    found, back = result.compare(0, 1), result.compare(1, 0)
    assert found.estimate == pytest.approx(gap)
    assert [found.low, found.high] == pytest.approx([gap - half, gap + half], abs=0.3 * half)
    assert (back.low, back.high) == (-found.high, -found.low)
    if not result.warnings:
        assert found.chance == pytest.approx(stats.t.cdf(-gap / error, count - 1), abs=0.05)
        assert found.chance + back.chance == pytest.approx(1)


@law(seeds, settings, st.sampled_from([2, 3, 40]))
def test_an_output_that_is_known_exactly_has_no_range(seed, options, count):
    table = table_of(np.random.default_rng(seed), dict.fromkeys(range(4), 0.0), count)
    for design, rows in table.items():
        rows[:, 0] = 100 * design + 0.1
    found = result_of(table, **options).compare(2, 1)
    assert found.low == found.estimate == found.high == pytest.approx(100)


@law(seeds, settings, flags)
def test_without_an_estimate_of_noise_nothing_is_ruled_out(seed, options, surface):
    assume(not surface or "policy" not in options)
    rng = np.random.default_rng(seed)
    table = table_of(rng, dict(enumerate(rng.normal(0, 9, 30))), 1)
    result = result_of(table, surface=surface, **options)
    assert set(result.contenders) == set(table)
    assert "ruled out" not in str(result) + result.to_html()
    assert result.compare(0, 1).low is None


def number(text):
    return float(text.replace(",", ""))


def check_rounded(text, value):
    """It is the value, to the digits that it shows, or to two if it ends on zeros."""
    mantissa = text.partition("e")[0]
    step = 10.0 ** -len(mantissa.partition(".")[2]) if "e" not in text else 0.0
    assert number(text) == pytest.approx(value, abs=0.51 * step, rel=0.05)


@pytest.mark.slow
@law(cases, examples=60)
def test_each_sentence_follows_from_the_fields(case):
    result = by_run(Driver(case))
    text, rows = said(result), result.designs
    by_name = {f"x={design['x']}, y={design['y']}": design for design in rows}
    claims = {
        r"For the pick, the [a-z \"]+ (?:is|at) (\S+?)(?: \(|\. )": result.estimate,
        r"(?:or within|by more than) ([\d.e-]+)(?: of it)?, at 95%": result.loss_bound,
        r"wrong pick costs ([\d.e-]*\d)": result.regret,
        r"he chance that (?:this|none)[a-z -]+ is ([\d.]+)%": 100 * result.pcs,
        r"it (?:beats the baseline .*? by|gains) (\S+) ": result.saving and result.saving.estimate,
        r": ([\d,]+) replications": result.replications,
    }
    for pattern, value in claims.items():
        for figure in re.findall(pattern, text):
            check_rounded(figure, value)
    for name, chance in re.findall(r"\((x=\d, y=\d)\) \(([\d.]+)%", text):
        assert by_name[name] in result.contenders
        check_rounded(chance, 100 * rows[by_name[name]].chance)
    for name, stand in re.findall(r"(?m)^ +(x=\d, y=\d) +(passes|fails) ", str(result)):
        assert (stand == "passes") == (by_name[name] in result.selected)
    if isinstance(case.options.get("goal"), NoWorse):
        return
    lines = re.findall(r"(?m)^(\S*) +([xy]=\d(?:, y=\d)?)  ", str(result))
    shared = re.findall(r"In every row, ([xy]=\d)", text)
    marks = {", ".join(sorted([name, *shared])): mark for mark, name in lines}
    assert {name for name, mark in marks.items() if "*" in mark} == {
        name for name, design in by_name.items() if design in result.selected
    }
    for name, mark in marks.items():
        design = by_name[name]
        assert ("*" in mark or "?" in mark) == (design in result.contenders)
        if mark in "b" and rows[design].count and result.loss_bound is not None:
            gap = result.compare(design, result.best)
            assert gap.low > 0 if "direction" not in case.options else gap.high < 0


@law(seeds, flags)
def test_a_pick_that_has_not_the_best_figure_shows_what_it_won_on(seed, paired):
    rng = random.Random(seed)
    allocator = Allocator(range(12), paired=paired)
    for design in range(12):
        count = 3 if design else 200
        allocator.tell(
            design, [rng.gauss(0.1 * bool(design), 1) for _ in range(count)], [1] * count
        )
    result = allocator.result()
    is_passed = any(row.gap < 0 for row in result.designs.values())
    assert ("ranked by" in str(result)) == is_passed
