import pickle
import signal

import numpy as np
import optuna
import pytest
from studies import counts_by_x, study_of

from ocbas_optuna import OCBASPruner, replicate, report, summarize

FOLDS = ["a", "bb", "ccc", "dddd", "e" * 50]
SPACE = {"x": [0, 1, 2]}


def score(x, fold):
    return len(fold) + x + (x * len(fold)) % 3 / 9


def objective_of(style, ran):
    def objective(trial):
        x = trial.suggest_int("x", 0, 2)

        def simulate(fold):
            ran.append((x, fold))
            return score(x, fold)

        if style == "replicate":
            return replicate(trial, simulate)
        value = simulate(trial.study.sampler.instance(trial))
        if style == "report":
            report(trial, value, 1)
        return value

    return objective


@pytest.mark.parametrize("n_jobs", [1, 3])
@pytest.mark.parametrize("style", ["replicate", "report", "return"])
def test_the_sampler_runs_each_fold_once_and_ends(style, n_jobs):
    study = study_of(SPACE, instances=FOLDS, repeats=1)
    study.optimize(objective_of(style, ran := []), n_trials=4)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(objective_of(style, ran), n_jobs=n_jobs, n_trials=200)
    result = summarize(study)
    assert (result.stop_reason, result.best, result.stderr) == ("exhausted", {"x": 0}, 0)
    assert len(set(ran)) == len(ran) == result.replications == 15
    assert len(study.trials) < 30


def test_an_interrupted_fold_is_run_again():
    def interrupted(trial):
        trial.suggest_int("x", 0, 2)
        trial.study.sampler.instance(trial)
        signal.raise_signal(signal.SIGINT)

    study = study_of(SPACE, instances=FOLDS)
    with pytest.raises(KeyboardInterrupt):
        study.optimize(interrupted)
    study.optimize(objective_of("return", []))
    assert counts_by_x(summarize(study)) == {0: 5, 1: 5, 2: 5}


def test_the_pruner_hands_out_folds_under_another_sampler():
    pruner = OCBASPruner(instances=FOLDS, repeats=1, seed=0)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), pruner=pruner)
    study.optimize(objective_of("replicate", ran := []), n_trials=30)
    assert len(set(ran)) == len(ran)
    assert study.trials[-1].state == optuna.trial.TrialState.COMPLETE
    result = summarize(study)
    assert result.best == {"x": 0}
    assert result.mean == pytest.approx(np.mean([score(0, fold) for fold in FOLDS]))


def test_steps_are_positions_in_the_list():
    def objective(trial):
        x = trial.suggest_int("x", 0, 2)
        for step, fold in enumerate(FOLDS):
            trial.report(score(x, fold), step)
            trial.should_prune()
        return x

    pruner = OCBASPruner(instances=FOLDS)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), pruner=pruner)
    study.optimize(objective, n_trials=30)
    assert counts_by_x(summarize(study)) == {0: 5, 1: 5, 2: 5}


@pytest.mark.parametrize("other", [FOLDS[::-1], None])
def test_a_resume_with_another_list_is_refused(other):
    storage = optuna.storages.InMemoryStorage()
    study_of(SPACE, None, storage, instances=FOLDS).optimize(objective_of("return", []), n_trials=2)
    with pytest.raises(ValueError, match="another list"):
        study_of(SPACE, 9, storage, instances=other).optimize(objective_of("replicate", []))


def test_an_objective_that_ignores_the_instances_is_not_believed():
    study = study_of(SPACE, instances=FOLDS)
    with pytest.warns(UserWarning, match="without asking"):
        study.optimize(lambda trial: trial.suggest_int("x", 0, 2) + trial.number / 99)
    assert "exact" not in str(summarize(study))
