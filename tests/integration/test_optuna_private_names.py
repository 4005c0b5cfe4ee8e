"""Each private name of Optuna's that the adapter relies on, against the installed Optuna."""

import re

import optuna
import pytest
from helpers import ROOT
from optuna.distributions import IntDistribution

from ocbas_optuna.integration import storage

KNOWN = {
    "_cached_frozen_trial",
    "_contains",
    "_storage",
    "_study",
    "_study_id",
    "_thread_local",
    "_trial_id",
}


def test_these_tests_know_every_private_attribute_that_is_read():
    source = (ROOT / "ocbas_optuna" / "integration" / "storage.py").read_text()
    assert {*re.findall(r'(?:(?<!self)\.|, ")(_[a-z]\w*)', source)} == KNOWN


def test_a_trial_s_own_view_has_its_parameters_and_steps_without_the_storage():
    trial = optuna.create_study().ask()
    trial.suggest_int("x", 3, 3)
    trial.report(7.0, 0)
    assert storage.frozen(trial).params == {"x": 3}
    assert storage.frozen(trial).intermediate_values == {0: 7.0}


def test_a_distribution_says_what_it_contains():
    allowed = [storage.allows(IntDistribution(0, 4, step=2), x) for x in (2, 3, 6)]
    assert allowed == [True, False, False]


def test_attributes_reach_the_right_study_and_trial():
    backend = optuna.storages.InMemoryStorage()
    other, study = (optuna.create_study(storage=backend) for _ in range(2))
    other.ask()
    ours = storage.Storage(study)
    ours.write(storage.frozen(study.ask()), "key", 1)
    ours.write_study("key", 2)
    assert (study.trials[0].system_attrs, other.trials[0].system_attrs) == ({"key": 1}, {})
    assert (ours.study_attrs(), storage.Storage(other).study_attrs()) == ({"key": 2}, {})


def test_hyperband_shows_a_sampler_a_study_that_leads_to_the_real_one():
    class Sampler(optuna.samplers.RandomSampler):
        def sample_independent(self, study, *rest):
            seen.append(study)
            return super().sample_independent(study, *rest)

    seen = []
    study = optuna.create_study(sampler=Sampler(), pruner=optuna.pruners.HyperbandPruner())
    study.ask().suggest_int("x", 0, 1)
    assert seen[0] is not study
    assert storage.whole(seen[0]) is study


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_thread_knows_whether_it_is_in_a_study_s_optimize(n_jobs):
    def objective(trial):
        seen.append([storage.is_optimizing(each) for each in (study, other)])
        return 0

    study, other, seen = optuna.create_study(), optuna.create_study(), []
    study.optimize(objective, n_trials=3, n_jobs=n_jobs)
    assert (seen, storage.is_optimizing(study)) == ([[True, False]] * 3, False)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_system_attributes_of_queues_retries_and_constraints():
    sampler = optuna.samplers.TPESampler(constraints_func=lambda trial: [4.0])
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial({"x": 1})
    study.optimize(lambda trial: trial.suggest_int("x", 0, 1), n_trials=1)
    optuna.storages.RetryFailedTrialCallback()(study, study.trials[0])
    attrs = study.trials[1].system_attrs
    assert (attrs["fixed_params"], [*attrs["constraints"]]) == ({"x": 1}, [4.0])
    assert (attrs["failed_trial"], attrs["retry_history"]) == (0, [0])
