import math
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna import distributions

from ocbas_optuna import Allocator, OCBASSampler, select, space
from ocbas_optuna.goals import Cheapest, NoWorse

UNIT = space(x=(0.0, 1.0))


def proposed(designs, count=40):
    allocator = Allocator(designs, seed=1)
    for at in range(count):
        allocator.tell(allocator.ask_replication(), math.sin(at), 1)
    return allocator.designs


@pytest.mark.parametrize(
    ("given", "kind", "fits"),
    [
        ((2, 5), int, {2, 3, 4, 5}.__contains__),
        ((2, 5.0), float, lambda x: 2 <= x <= 5),
        ((1, 1000, "log"), int, lambda x: 1 <= x <= 1000),
        ((1e-9, 1e-3, "log"), float, lambda x: 1e-9 <= x <= 1e-3),
        (range(20, 0, -5), int, {5, 10, 15, 20}.__contains__),
        ([2, 5], int, {2, 5}.__contains__),
        (["a", "b, c=d"], str, {"a", "b, c=d"}.__contains__),
        (distributions.FloatDistribution(0, 1, step=0.1), float, lambda x: x == round(x, 1)),
        (distributions.IntDistribution(1, 9, step=4), int, {1, 5, 9}.__contains__),
        (distributions.CategoricalDistribution([True, False]), bool, {True, False}.__contains__),
    ],
)
def test_each_form_of_a_factor(given, kind, fits):
    values = {design["x"] for design in proposed(space(x=given))}
    assert len(values) > 1
    assert all(type(each) is kind and fits(each) for each in values)


def test_a_log_scale_is_searched_evenly_in_its_powers():
    values = [design["x"] for design in proposed(space(x=(1e-9, 1.0, "log"), y=(0, 9)), 8)]
    assert sum(each < 1e-3 for each in values) >= 4


@settings(max_examples=25)
@given(st.floats(-1e12, 1e12), st.floats(1e-3, 1e12), st.sampled_from([1e-200, 1.0, 1e100]))
def test_designs_keep_within_any_interval(low, width, scale):
    low, high = low * scale, (low + width) * scale
    assert all(low <= design["x"] <= high for design in proposed(space(x=(low, high)), 12))


def test_rules_hold_together_and_leave_the_space_as_it_was():
    whole = space(a=(0, 20), b=(0.0, 1.0))
    narrow = whole.where(lambda d: d["a"] * d["b"] <= 3).where(lambda d: d["a"] % 2)
    assert all(d["a"] * d["b"] <= 3 and d["a"] % 2 for d in proposed(narrow, 80))
    assert any(d["a"] % 2 == 0 for d in proposed(whole))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ((3, 3), "empty"),
        ((3.0, 1.0), "reversed"),
        ((0, 1, "log"), "above 0"),
        ((0, math.inf), "finite"),
        ((0, math.nan), "finite"),
        ((1, 2, 3), "or a list"),
        (("a", "b"), "as a list"),
        ([], "from 1 to"),
        (range(0), "from 1 to"),
        ([1, 1], "twice"),
        ("abc", "list of choices"),
        (7, "list of choices"),
    ],
    ids=str,
)
def test_a_bad_factor_is_named(given, cause):
    with pytest.raises((ValueError, TypeError), match=f"'stock'.*{cause}"):
        space(stock=given)


def test_limits_on_the_size():
    with pytest.raises(ValueError, match="at least one factor"):
        space()
    with pytest.raises(ValueError, match="up to 30 factors"):
        space(**{f"x{at}": (0, 1) for at in range(31)})
    with pytest.raises(ValueError, match="up to 100,000 replications"):
        Allocator(UNIT, max_replications=100_001)


def test_a_rule_that_allows_nothing():
    with pytest.raises(ValueError, match="allows none"):
        UNIT.where(lambda design: design["x"] > 1)


@pytest.mark.parametrize("front_end", [Allocator, OCBASSampler])
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"goal": NoWorse(1), "baseline": {"x": 0.5}}, "a gate judges"),
        ({"goal": Cheapest({}, at_most={"wait": 1})}, "as a function"),
        ({"interleave": True}, "keeps adding designs"),
        ({"confidence": 0.9, "proven": True, "budget": 9}, "no proof"),
        ({"policy": "equal"}, "its own model"),
        ({"baseline": {"y": 1}}, "a dict of x"),
    ],
)
def test_what_a_search_cannot_serve_is_refused_with_the_reason(front_end, options, reason):
    with pytest.raises(ValueError, match=reason):
        front_end(UNIT, **options)


@pytest.mark.parametrize("options", [{}, {"max_regret": 0.1}, {"instances": range(5)}], ids=str)
def test_a_search_needs_something_that_ends_it(options):
    with pytest.raises(ValueError, match="nothing would end the run"):
        select(lambda design, seed: 1, UNIT, **options)


def test_a_space_pickles_and_prints_as_it_was_given():
    text = "space(a=(2, 16), b=(0.0001, 1.0, 'log'), c=['x', None])"
    assert (
        repr(pickle.loads(pickle.dumps(space(a=(2, 16), b=(1e-4, 1.0, "log"), c=["x", None]))))
        == text
    )
