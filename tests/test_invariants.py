import json

import pytest
from helpers import POLICIES, drive, noisy
from hypothesis import given
from hypothesis import strategies as st

from ocbas_optuna import Allocator

policies = st.sampled_from(POLICIES)
values = st.none() | st.sampled_from([0.0, 1.0]) | st.floats(-1e9, 1e9)
durations = st.sampled_from([0.0, 1.0]) | st.floats(1e-6, 1e6)
histories = st.lists(st.tuples(st.integers(0, 3), values, durations), max_size=40)


@given(policies, histories, st.none() | st.floats(1e-3, 1e7), st.booleans(), st.booleans())
def test_any_history_gives_a_sound_plan_and_result(policy, history, time, paired, confident):
    options = {"confidence": 0.9} if confident else {}
    allocator = Allocator(range(4), 3e6, policy=policy, paired=paired, **options)
    for replication in history:
        allocator.tell(*replication)
    plan = allocator.ask(time)
    assert plan == allocator.ask(time)
    assert bool(plan) != allocator.done
    assert all(each > 0 for each in plan.values())
    assert sum(plan.values()) <= allocator.remaining * (1 + 1e-12)
    if plan and time is not None:
        assert sum(plan.values()) == pytest.approx(min(time, allocator.remaining), rel=1e-8)
    if any(value is not None for _, value, _ in history):
        result = allocator.result()
        chances = [row.chance for row in result.designs.values() if row.chance is not None]
        assert not chances or (sum(chances), chances[0]) == pytest.approx((1, result.pcs))
        assert "nan" not in str(result)
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


@given(
    policies,
    st.integers(0, 1000),
    st.sampled_from([(1, 0), (1e-18, 0), (3.7e12, 0), (1, 1e9), (0.3, -55)]),
    st.sampled_from([1, 1e-6, 3600]),
    st.booleans(),
)
def test_decisions_ignore_scale_shift_unit_and_mirror(policy, seed, line, unit, mirrored):
    def designs_run(scale, shift, unit, direction):
        simulate = noisy([0, 1, 2, 4], 3, seed)

        def transformed(design):
            value, duration = simulate(design)
            return value * scale + shift, duration * unit

        allocator = Allocator(range(4), 400 * unit, policy=policy, direction=direction)
        return [design for design, *_ in drive(allocator, transformed)], allocator.result().best

    scale, direction = (-line[0], "maximize") if mirrored else (line[0], "minimize")
    assert designs_run(scale, line[1], unit, direction) == designs_run(1, 0, 1, "minimize")


@given(policies, st.integers(0, 1000), st.floats(1, 500), st.none() | st.floats(0.1, 100))
def test_the_budget_is_passed_by_less_than_one_replication(policy, seed, budget, time):
    allocator = Allocator(range(3), budget, policy=policy)
    told = drive(allocator, noisy([0, 1, 2], 3, seed), time)
    assert sum(duration for *_, duration in told[:-1]) < budget <= allocator.spent


@given(histories)
def test_a_batch_counts_as_its_replications(history):
    one_by_one, batched = Allocator(["A"]), Allocator(["A"])
    values, durations = [1.0, *(v for _, v, _ in history)], [1.0, *(d for *_, d in history)]
    for value, duration in zip(values, durations, strict=True):
        one_by_one.tell("A", value, duration)
    batched.tell("A", values, durations)
    assert batched.result().designs == one_by_one.result().designs
