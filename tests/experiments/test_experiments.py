import math
import tracemalloc

import numpy as np
import pytest
from helpers import POLICIES, drive, margin

from ocbas_optuna import Allocator, problems
from ocbas_optuna.experiments import estimate_pcs
from ocbas_optuna.policies import OCBA, OCBAS, Equal


@pytest.mark.parametrize("policy", POLICIES)
def test_the_engine_runs_the_very_replications_that_an_allocator_does(policy):
    """With fixed values and durations, both must spend the same time on the same count."""
    table = np.random.default_rng(0).normal([[0], [1], [2]], 4, (3, 2000))

    def source():
        taken = [0, 0, 0]

        def next_of(design):
            taken[design] += 1
            return table[design, taken[design] - 1], 2.5

        return taken, next_of

    engine_taken, next_of = source()
    problem = problems.Problem([0, 1, 2], lambda d, rng: np.array([next_of(i) for i in d]).T)
    estimate = estimate_pcs(problem, 1001, policy=policy, runs=1, seed=0)

    taken, next_of = source()
    allocator = Allocator(range(3), 1001, policy=policy)
    drive(allocator, next_of)
    assert estimate.spent[0] == allocator.spent
    assert estimate.pcs[0] == (allocator.result().best == 0)
    # The budget cuts the last round, which the engine has already drawn.
    assert all(0 <= drawn - told <= 2 for drawn, told in zip(engine_taken, taken, strict=True))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.statistical
def test_the_engine_agrees_with_the_allocator_under_random_durations(policy):
    problem, rng = problems.normal(range(4), 5, [3, 20, 1, 10]), np.random.default_rng(0)

    def simulate(design):
        return tuple(column[0] for column in problem.sample(np.array([design]), rng))

    hits, replications = [], []
    for _ in range(300):
        allocator = Allocator(rng.permutation(4), 500, policy=policy)
        replications.append(len(drive(allocator, simulate)))
        hits.append(allocator.result().best == 0)
    estimate = estimate_pcs(problem, 500, policy=policy, runs=20_000, seed=1)
    assert np.mean(hits) == pytest.approx(estimate.pcs[0], abs=margin(0.7, 300))
    error = np.std(replications) / math.sqrt(300)
    assert np.mean(replications) == pytest.approx(estimate.replications[0], abs=3.5 * error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "policy", "reference"),
    [
        (problems.uniform(10), Equal(), [0.515, 0.691, 0.871]),
        (problems.uniform(10), OCBA(5, 10), [0.621, 0.839, 0.976]),
        (problems.gaussian(10), OCBAS(50, 100), [0.666, 0.887, 0.991]),
        (problems.correlated(0), OCBAS(50, 100), [0.609, 0.861, 0.985]),
    ],
)
def test_the_papers_experiments_match_an_independent_implementation(problem, policy, reference):
    estimate = estimate_pcs(problem, [1000, 3000, 10_000], policy=policy, runs=3000, seed=1)
    assert (np.abs(estimate.pcs - reference) <= 0.02 + 3 * estimate.stderr).all()


@pytest.mark.parametrize(("name", "budget"), [("slippage", 10_000), ("bernoulli", 60_000)])
@pytest.mark.statistical
def test_the_default_does_not_starve_the_best(name, budget):
    estimate = estimate_pcs(problems.suite()[name], budget, runs=2000, seed=1)
    assert estimate.pcs[0] > 0.95 + margin(0.95, 2000) / 3


@pytest.mark.parametrize("name", list(problems.suite()))
def test_problems_draw_what_they_declare(name):
    problem, size = problems.suite()[name], 20_000
    designs = np.repeat(np.arange(len(problem.means)), size)
    values, durations = (
        np.reshape(column, (-1, size))
        for column in problem.sample(designs, np.random.default_rng(0))
    )
    for draws, means in ((values, problem.means), (durations, problem.mean_durations)):
        assert (np.abs(draws.mean(axis=1) - means) < 4.5 * draws.std(axis=1) / size**0.5).all()


def test_being_first_is_no_help_and_budgets_keep_their_order():
    never_differs = problems.Problem([0, 1], lambda d, rng: (0 * d, np.ones(d.size)))
    estimate = estimate_pcs(never_differs, [20, 10], runs=2000, seed=1)
    assert estimate.pcs == pytest.approx([0.5, 0.5], abs=margin(0.5, 2000))
    assert list(estimate.spent) == [20, 10]


@pytest.mark.statistical
def test_memory_does_not_grow_with_runs():
    peaks = []
    for runs in (2000, 20_000):
        tracemalloc.start()
        estimate_pcs(problems.uniform(), 300, runs=runs, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (lambda d, rng: (d, 0 * d), {}, "positive"),
        (lambda d, rng: (d * np.nan, d + 1), {}, "finite"),
        (lambda d, rng: (1.0, 1.0), {}, "one value and one duration"),
        (lambda d, rng: (d, d + 1), {"paired": True}, "sample_paired"),
        (lambda d, rng: (d, d + 1), {"runs": 0}, "runs"),
    ],
)
def test_bad_problems(sample, options, message):
    with pytest.raises(ValueError, match=message):
        estimate_pcs(problems.Problem([0, 1], sample), [10], **options)
