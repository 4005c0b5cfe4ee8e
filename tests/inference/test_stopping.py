import random

import numpy as np
import pytest
from helpers import counts, drive, margin, noisy, seeded

from ocbas_optuna import Allocator, problems, select
from ocbas_optuna.experiments import estimate_pcs

RARE = np.array([0.05, 0.02, 0.02, 0.02, 0.02])


@pytest.mark.parametrize(
    ("problem", "tolerance"),
    [
        (problems.normal([0, 1], 6), 1),
        (problems.normal([0] + [1] * 9, 3), 1),
        (problems.suite()["bernoulli"], 0.03),
        (
            problems.Problem(
                -RARE, lambda d, rng: (-1.0 * (rng.random(d.size) < RARE[d]), 1 + 0 * d)
            ),
            0.03,
        ),
    ],
)
@pytest.mark.statistical
def test_the_stopping_rule_keeps_its_promise(problem, tolerance):
    estimate = estimate_pcs(problem, 1e9, confidence=0.95, tolerance=tolerance, runs=1500, seed=1)
    assert 1 - estimate.pcs[0] <= 0.05 + margin(0.05, 1500)


def test_uniform_needs_at_most_600_replications():
    estimate = estimate_pcs(
        problems.uniform(), 1e9, confidence=0.95, tolerance=1, runs=2000, seed=1
    )
    assert estimate.replications[0] <= 600


@pytest.mark.parametrize(("means", "tolerance"), [([3, 1, 2], 0), ([1, 1, 1], 0), ([1, 1, 2], 0.1)])
def test_a_deterministic_objective_ends_soon(means, tolerance):
    allocator = Allocator(range(3), 1e9, confidence=0.95, tolerance=tolerance)
    drive(allocator, noisy(means, 0))
    result = allocator.result()
    assert (result.stop_reason, result.mean, result.pcs) == ("confidence", 1, 1)
    assert result.replications < 600


@pytest.mark.statistical
def test_identical_first_values_are_not_certainty():
    def simulate(design, seed):
        return (1 if design == "safe" else 20 * (random.Random(seed).random() < 0.1)), 1

    options = {"direction": "maximize", "confidence": 0.95, "tolerance": 0.5}
    picks = [select(simulate, ["safe", "lottery"], seed=s, **options).best for s in range(70)]
    assert picks.count("safe") / 70 <= 0.05 + margin(0.05, 70)


def test_a_tie_ends_by_its_tolerance_or_its_budget():
    assert (
        select(seeded, [0, 1e-99], confidence=0.95, tolerance=0.5, seed=1).stop_reason
        == "confidence"
    )
    assert select(seeded, [0, 1e-99], 500, confidence=0.95, seed=1).stop_reason == "budget"


def test_a_new_design_reopens_a_confident_run():
    allocator = Allocator([0, 1], confidence=0.95, tolerance=0.1)
    drive(allocator, noisy([0, 5]))
    allocator.add(2)
    assert not allocator.done


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_max_design_time(n_jobs):
    def simulate(design, seed):
        return random.Random(seed).gauss(design, 2), 3

    result = select(simulate, [0, 0.01, 30], max_design_time=301, seed=1, n_jobs=n_jobs)
    assert result.stop_reason == "max_design_time"
    assert counts(result)[0] == counts(result)[0.01] == 100
    assert counts(result)[30] <= 30  # enough to rule it out; how many more depends on timing


def test_time_that_a_full_design_cannot_take_goes_to_the_others():
    allocator = Allocator(range(3), max_design_time=50)
    for design, count in enumerate([45, 10, 10]):
        allocator.tell(design, np.linspace(-3, 3, count) * (10 - 4 * design) + design, [1] * count)
    plan = allocator.ask(60)
    assert sum(plan.values()) == pytest.approx(60)
    assert plan[0] <= 5
    assert max(plan.values()) <= 40


@pytest.mark.statistical
def test_rare_disagreements_on_shared_items():
    def right(designs, common, rng):
        # Each is wrong on items of its own, and all are wrong on a tenth.
        own = (common > 0.2 + 0.1 * designs) & (common < 0.202 + 0.105 * designs)
        return 1.0 * ((common > 0.1) & ~own), np.ones(designs.size)

    problem = problems.Problem(
        [0.898, 0.893],
        lambda designs, rng: right(designs, rng.random(designs.size), rng),
        direction="maximize",
        sample_paired=right,
    )
    options = {"confidence": 0.95, "tolerance": 0.005, "paired": True, "runs": 400, "seed": 1}
    assert 1 - estimate_pcs(problem, 1e9, **options).pcs[0] <= 0.05 + margin(0.05, 400)


def test_a_constant_design_that_is_far_behind_costs_little():
    def simulate(design, seed):
        return (50, 1) if design == "constant" else seeded(design, seed)

    result = select(simulate, [0, 1, "constant"], confidence=0.95, tolerance=0.2, seed=0)
    assert counts(result)["constant"] <= 12


@pytest.mark.parametrize("proven", [False, True])
@pytest.mark.statistical
def test_rounding_is_not_taken_for_the_noise_of_paired_differences(proven):
    def simulate(design, seed):
        rng = random.Random(seed)
        day, disaster = rng.gauss(0, 20), rng.random() < 0.05
        return day + (0.1 if design == "safe" else 30 * disaster), 1

    options = {
        "confidence": 0.95,
        "tolerance": 0.5,
        "paired": True,
        "budget": 150,
        "proven": proven,
    }
    results = [select(simulate, ["risky", "safe"], seed=seed, **options) for seed in range(40)]
    wrong = [each.best == "risky" and each.stop_reason == "confidence" for each in results]
    assert np.mean(wrong) <= 0.05 + margin(0.05, 40)


@pytest.mark.filterwarnings("ignore:first failure")
@pytest.mark.parametrize("steady", [["A", "B"], ["A", "B", "C", "D"]])
@pytest.mark.parametrize("paired", [False, True])
def test_a_wild_design_does_not_make_steady_ones_look_noisy(steady, paired):
    def simulate(design, seed):
        rng = random.Random(f"{design}{seed}")
        if design == "flaky":
            return (None if rng.random() < 0.3 else rng.gauss(30, 1)), 1
        return rng.gauss(5 * steady.index(design), 1), 1

    def runs_of_b(designs):
        options = {"confidence": 0.95, "tolerance": 0.5, "on_failure": 1000, "paired": paired}
        return sum(counts(select(simulate, designs, seed=s, **options))["B"] for s in range(5))

    assert runs_of_b([*steady, "flaky"]) <= 2 * runs_of_b(steady)


def test_many_rivals_that_are_far_behind_need_five_values():
    allocator = Allocator(range(20), confidence=0.95, tolerance=0.2)
    drive(allocator, noisy(range(0, 200, 10)))
    leader, closest, *others = counts(allocator.result()).values()
    assert min(leader, closest) >= 10
    assert min(others) == np.median(others) == 5


def test_a_lottery_among_a_few_designs_is_not_dropped_after_five_values():
    def sample(designs, rng):
        values = np.where(designs == 3, 4.0 * (rng.random(designs.size) < 0.3), 1 - designs / 10)
        return rng.normal(values, 0.02), np.ones(designs.size)

    problem = problems.Problem([1, 0.9, 0.8, 1.2], sample, direction="maximize")
    estimate = estimate_pcs(problem, 1e9, confidence=0.95, tolerance=0.2, runs=600, seed=1)
    assert 1 - estimate.pcs[0] <= 0.05 + margin(0.05, 600)
