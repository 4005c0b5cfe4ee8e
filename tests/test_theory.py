import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from ocbas_optuna.theory import apcs, optimal_shares, posterior_cdf, replication_count_pmf

EXAMPLE = [0, 1, 3], [4, 9, 16], [2, 5, 1]
UNIFORM = [0] + [1 / 19] * 19


def test_shares_of_the_worked_example():
    assert optimal_shares(*EXAMPLE) == pytest.approx([0.289016, 0.683963, 0.027021], abs=1e-6)


def test_many_problems_at_once():
    means = np.array([[0, 1, 3], [3, 1, 0]])
    shares = optimal_shares(means, *EXAMPLE[1:])
    assert shares[1] == pytest.approx(optimal_shares([3, 1, 0], *EXAMPLE[1:]))
    assert apcs(means, *EXAMPLE[1:], [9, 9, 9])[0] == apcs(*EXAMPLE, [9, 9, 9])


@pytest.mark.parametrize(
    ("means", "variances", "durations", "expected"),
    [
        ([1], [1], [1], [1]),
        ([0, 0, 5], [1, 1, 1], [1, 1, 1], [0.5, 0.5, 0]),
        ([0, 1], [0, 0], [1, 1], [0.5, 0.5]),
        ([0, 1], [1, 1], [0, 0], [0.5, 0.5]),
        ([0, 1e-18], [1e-36, 4e-36], [1, 1], [1 / 3, 2 / 3]),
    ],
)
def test_degenerate_shares(means, variances, durations, expected):
    assert optimal_shares(means, variances, durations) == pytest.approx(expected, abs=1e-9)


def test_apcs_by_hand():
    terms = stats.norm.cdf([-1 / math.sqrt(0.8 + 45 / 20), -3 / math.sqrt(0.8 + 16 / 30)])
    assert apcs(*EXAMPLE, [10, 20, 30]) == pytest.approx(1 - terms.sum())


@pytest.mark.parametrize(("time", "gap"), [(100, 0.1), (1000, 0.001), (3000, 1e-5)])
def test_theorem_2_nears_the_numerical_maximum(time, gap):
    def loss(logs):
        return -apcs(*EXAMPLE, time * np.exp(logs) / np.exp(logs).sum())

    best = -optimize.minimize(loss, np.zeros(3), method="Nelder-Mead", tol=1e-12).fun
    assert 0 <= best - apcs(*EXAMPLE, time * optimal_shares(*EXAMPLE)) < gap


@pytest.mark.parametrize("time", range(8))
def test_count_pmf_against_enumeration(time):
    pmf = [0, 0.2, 0.5, 0.3]
    expected = np.zeros(time + 1)
    for durations in itertools.product([1, 2, 3], repeat=time):
        expected[(np.cumsum(durations) <= time).sum()] += math.prod(pmf[d] for d in durations)
    assert replication_count_pmf(pmf, time) == pytest.approx(expected)


def test_count_pmf_follows_renewal_theory_at_long_times():
    pmf = replication_count_pmf(UNIFORM, 10_000)
    count = np.arange(len(pmf))
    assert pmf.sum() == pytest.approx(1)
    assert pmf @ count == pytest.approx(1000, abs=1)
    assert pmf @ (count - pmf @ count) ** 2 == pytest.approx(10_000 * 30 / 10**3, rel=0.01)


def test_posterior_against_simulation():
    rng, size = np.random.default_rng(0), 200_000
    count = (rng.integers(1, 20, (size, 15)).cumsum(axis=1) <= 15).sum(axis=1)
    noise = rng.standard_normal(size)
    draws = np.where(count > 0, 2 + 6 * noise / np.sqrt(count.clip(1)), 20 * noise)
    x = np.array([-5.0, 1.0, 4.0])
    tolerance = 4 * 0.5 / math.sqrt(size)
    exact = posterior_cdf(x, 2, 6, UNIFORM, 15, stats.norm(0, 20).cdf)
    assert exact == pytest.approx((draws[:, None] <= x).mean(axis=0), abs=tolerance)
    given_one = (draws[count > 0, None] <= x).mean(axis=0)
    assert posterior_cdf(x, 2, 6, UNIFORM, 15) == pytest.approx(given_one, abs=tolerance)


def test_lemma_3_is_approached():
    z = np.linspace(-3, 3, 61)
    errors = [
        np.abs(posterior_cdf(z * 6 * math.sqrt(10 / t), 0, 6, UNIFORM, t) - stats.norm.cdf(z)).max()
        for t in (30, 300, 3000)
    ]
    assert errors[0] > 5 * errors[1] > 25 * errors[2]
    assert errors[2] < 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: optimal_shares([0, 1], [1, 1, 1], [1, 1]), "variances has 3"),
        (lambda: optimal_shares([0, math.nan], [1, 1], [1, 1]), "means must be finite"),
        (lambda: apcs([0, 1], [1, -1], [1, 1], [1, 1]), "variances must not be negative"),
        (lambda: replication_count_pmf([0, 0.5], 3), "add up to 1"),
        (lambda: replication_count_pmf([0.5, 0.5], 3), "at least one unit"),
        (lambda: posterior_cdf(0, 0, 1, [0, 0, 1], 1), "prior_cdf"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
