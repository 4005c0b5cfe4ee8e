"""Optuna's own cases for samplers."""

import pytest

from ocbas_optuna import OCBASSampler

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="new in Optuna 5")


class TestBasic(cases.BasicSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return OCBASSampler


class TestSeveralObjectives(cases.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return OCBASSampler


def test_a_conditional_space_that_is_given():
    space = [{"category": name, name: choice} for name in "xy" for choice in "ab"]
    cases.BasicSamplerTestCase().test_conditional_sample_independent(lambda: OCBASSampler(space))
