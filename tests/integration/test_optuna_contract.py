"""Optuna's own cases for samplers, as far as they stay within a finite space."""

import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from ocbas_optuna import OCBASSampler

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="new in Optuna 5")
Basic = cases.BasicSamplerTestCase

STEPPED = [FloatDistribution(-10, 10, step=0.1), FloatDistribution(-10.2, 10.2, step=0.1)]
FINITE = [
    lambda trial, name: trial.suggest_int(name, 0, 10),
    lambda trial, name: trial.suggest_int(name, 1, 10, log=True),
    lambda trial, name: trial.suggest_categorical(name, [0, 1, 2]),
    lambda trial, name: trial.suggest_float(name, 0, 10, step=0.5),
]


@pytest.fixture
def sampler():
    return OCBASSampler


class TestAsTheyAre:
    test_int = Basic.test_int
    test_categorical = Basic.test_categorical
    test_sample_single_distribution = Basic.test_sample_single_distribution


def test_a_conditional_space():
    space = [{"category": name, name: choice} for name in "xy" for choice in "ab"]
    Basic().test_conditional_sample_independent(lambda: OCBASSampler(space))


@pytest.mark.parametrize("distribution", STEPPED)
def test_stepped_floats(sampler, distribution):
    Basic().test_float(sampler, distribution)


@pytest.mark.parametrize("suggest", FINITE)
def test_one_parameter(sampler, suggest):
    Basic().test_single_parameter_objective(sampler, lambda trial: suggest(trial, "x"))


@pytest.mark.parametrize("first", FINITE)
@pytest.mark.parametrize("second", FINITE)
def test_two_parameters(sampler, first, second):
    Basic().test_combination_of_different_distributions_objective(
        sampler, lambda trial: first(trial, "x"), lambda trial: second(trial, "y")
    )


@pytest.mark.parametrize(
    "distribution", [*STEPPED, IntDistribution(-10, 10, step=2), CategoricalDistribution((1, "a"))]
)
def test_several_objectives(sampler, distribution):
    case = cases.MultiObjectiveSamplerTestCase()
    case.test_multi_objective_sample_independent(sampler, distribution)
