import numpy as np
import pytest
from helpers import margin
from scipy import stats

from ocbas_optuna import problems
from ocbas_optuna.experiments import estimate_pcs
from ocbas_optuna.problems.smoke_model import PLACEMENTS, TABLE_I, detection_time_pmf, simulate

# From an independent implementation of the same geometry.
EXACT = {"1,2,3": 11.5022, "1,3,8": 7.6784, "1,6,8": 7.5082, "2,4,6": 7.6619, "2,5,8": 7.8273}


def test_the_symmetries_leave_the_placements_of_table_i():
    assert list(TABLE_I) == PLACEMENTS
    assert detection_time_pmf("1,2,3") == pytest.approx(detection_time_pmf("3,6,9"))


def test_exact_means():
    means = dict(zip(PLACEMENTS, problems.smoke().means, strict=True))
    assert means == pytest.approx(TABLE_I, rel=0.015)
    assert {name: means[name] for name in EXACT} == pytest.approx(EXACT, abs=5e-5)
    assert min(means, key=means.get) == "1,6,8"


@pytest.mark.parametrize("placement", ["1,2,3", "1,6,8"])
def test_particles_follow_the_exact_distribution(placement):
    times = np.array([simulate(placement, seed)[0] for seed in range(20_000)])
    pmf = detection_time_pmf(placement)
    expected = 20_000 * np.append(pmf[1:25], pmf[25:].sum())
    assert stats.chisquare(np.bincount(times.clip(max=25))[1:], expected).pvalue > 0.001


def test_a_seed_fixes_the_particles_whatever_the_sensors():
    for seed in range(200):
        assert simulate("1,6,8", seed) == min(simulate(sensor, seed) for sensor in "168")


@pytest.mark.statistical
def test_the_default_policy_finds_the_best_placement():
    estimate = estimate_pcs(problems.smoke(), 100_000, runs=1500, seed=1)
    assert estimate.pcs[0] >= 0.85 + margin(0.88, 1500) / 3
