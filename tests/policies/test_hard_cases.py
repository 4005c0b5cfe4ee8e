"""Inputs on which the formulas divide by zero, or a loop could go on for ever."""

import random

import pytest
from helpers import POLICIES, counts, drive, noisy, seeded

from ocbas_optuna import Allocator, select

pytestmark = pytest.mark.parametrize("policy", POLICIES)


@pytest.mark.parametrize(
    ("means", "std"), [([1], 1), ([1, 0], 0.3), ([2, 2, 2], 0), ([3, 1, 2], 0), ([0, 0, 9], 1)]
)
def test_few_designs_ties_and_no_noise(policy, means, std):
    allocator = Allocator(range(len(means)), 600, policy=policy)
    drive(allocator, noisy(means, std))
    assert means[allocator.result().best] == min(means)


def test_a_slice_that_cannot_be_used_up_is_an_error(policy):
    with pytest.raises(ValueError, match="'A' was told duration 0"):
        drive(Allocator(["A", "B"], 10, policy=policy), lambda design: (1.0, 0.0))


def test_select_with_free_replications(policy):
    result = select(lambda d, s: (seeded(d, s)[0], 0), [3, 0], 10, policy=policy, seed=1)
    assert (result.best, result.stop_reason) == (0, "zero_durations")
    result = select(lambda d, s: (seeded(d, s)[0], d), [3, 0], 300, policy=policy, seed=1)
    assert (result.best, result.stop_reason) == (0, "budget")


def test_a_design_that_only_fails_is_set_aside(policy):
    simulate = noisy({"A": 1, "B": 0})
    allocator = Allocator(["broken", "A", "B"], 5000, policy=policy)
    drive(allocator, lambda design: (None, 5) if design == "broken" else simulate(design))
    result = allocator.result()
    row = result.designs["broken"]
    assert (result.best, row.set_aside, row.mean) == ("B", True, None)
    assert 3 <= row.failures <= 8
    assert "Set aside after repeated failures: broken" in str(result)


def test_all_designs_fail(policy):
    allocator = Allocator(["A", "B"], policy=policy)
    drive(allocator, lambda design: (None, 1))
    with pytest.raises(ValueError, match="all replications of 'A', 'B' failed"):
        allocator.result()


def test_a_design_that_breaks_later_cannot_hold_up_a_confidence_target(policy):
    values = iter([0.0, 5.0])
    simulate = noisy({"A": 1})
    allocator = Allocator(["A", "B"], policy=policy, confidence=0.95, tolerance=0.1)
    drive(allocator, lambda design: simulate("A") if design == "A" else (next(values, None), 1))
    assert allocator.result().stop_reason == "failures"


@pytest.mark.parametrize("time", [None, 30])
@pytest.mark.parametrize("budget", [20_000, None])
def test_runs_that_are_cut_off_at_the_end_of_their_slice(policy, time, budget):
    rng = random.Random(1)
    means, lengths = {"A": 2, "B": 0, "C": 3, "hangs": -9}, {"A": 1, "B": 20, "C": 5, "hangs": 1e99}
    designs = list(means) if budget else list("ABC")
    allocator = Allocator(designs, budget, policy=policy)
    while allocator.spent < 20_000:
        for design, left in allocator.ask(time).items():
            while left > 0:
                duration = lengths[design] * rng.uniform(0.5, 1.5)
                value = rng.gauss(means[design], 2) if duration <= left else None
                allocator.tell(design, value, min(duration, left))
                left -= duration
    result = allocator.result()
    assert result.best == "B"
    assert counts(result)["B"] > 100
    assert "cut off" in str(result)
