"""A run-off, written as the docs write it, answers the question that its search asked."""

import pickle
import random

import optuna
import pytest

from ocbas_optuna import OCBASPruner, OCBASSampler, replicate, shortlist, summarize
from ocbas_optuna.goals import Best, Top

FOLDS = list("abcdefghijklmnop")


class Objective:
    def __init__(self, named=False):
        self.met, self.named = [], named

    def __call__(self, trial):
        x = trial.suggest_int("x", 0, 4)

        def simulate(on):
            self.met.append((x, on))
            cost = random.Random(f"{x} {on}").gauss(x, 0.5)
            return {"cost": cost, "wait": -x} if self.named else cost, 1

        return replicate(trial, simulate)


def searched(objective, **options):
    study = optuna.create_study(**{"pruner": OCBASPruner(seed=1), **options})
    for x in range(5):
        study.enqueue_trial({"x": x})
    study.optimize(objective, n_trials=5)
    return study


def run_off(designs, objective, budget=60, study_options=(), **options):
    sampler = OCBASSampler(designs, budget, seed=1, **options)
    study = optuna.create_study(sampler=sampler, **dict(study_options))
    study.optimize(objective)
    return study


@pytest.mark.filterwarnings("ignore:The search maximised")
def test_it_keeps_the_direction_and_says_that_the_study_has_another():
    designs = shortlist(searched(Objective(), direction="maximize"), 3)
    today = {"x": 0}
    lists = designs[:2], designs + [today], [today] + designs, [*designs, today], list(designs)  # noqa: RUF005
    for same in (designs, *lists, pickle.loads(pickle.dumps(designs)), iter(designs)):
        result = summarize(run_off(same, Objective()))
        assert result.best == {"x": 4}
        assert 'direction="maximize"' in result.warnings[0]
    assert not summarize(run_off(designs, Objective(), 60, {"direction": "maximize"})).warnings
    assert summarize(run_off([*map(dict, designs)], Objective())).best == {"x": 2}


def test_it_keeps_the_goal():
    sampler = OCBASSampler({"x": range(5)}, goal=Best("cost", at_most={"wait": -1.5}), seed=1)
    designs = shortlist(searched(Objective(named=True), sampler=sampler), 5)
    for same in (designs, designs[:2] + designs[2:], designs.copy()):
        assert summarize(run_off(same, Objective(named=True))).best == {"x": 2}


@pytest.mark.filterwarnings("ignore:The search's goal")
def test_a_goal_that_does_not_fit_the_shortlist_is_named():
    search = searched(Objective(), sampler=OCBASSampler({"x": range(5)}, goal=Top(3), seed=1))
    assert "does not fit" in summarize(run_off(shortlist(search, 2), Objective())).warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("in_the_same_study", [False, True])
def test_it_keeps_the_instances_and_runs_no_fold_again(in_the_same_study):
    objective = Objective()
    study = searched(objective, pruner=OCBASPruner(instances=FOLDS, repeats=1, seed=1))
    before, designs = len(objective.met), shortlist(study, 3)
    sampler = pickle.loads(pickle.dumps(OCBASSampler(designs, 1000)))
    if in_the_same_study:
        study.sampler = sampler
    else:
        study = optuna.create_study(sampler=sampler)
    study.optimize(objective)
    result = summarize(study)
    assert len(set(objective.met)) == len(objective.met) > before
    assert {on for _, on in objective.met} == set(FOLDS)
    assert result.spent == len(objective.met) - before * (not in_the_same_study)
    for design in designs:
        assert result.designs[design].count == sum(x == design["x"] for x, _ in objective.met)


def test_a_run_off_resumes_with_the_folds_that_it_took_over():
    objective, storage = Objective(), optuna.storages.InMemoryStorage()
    designs = shortlist(
        searched(objective, pruner=OCBASPruner(instances=FOLDS, repeats=1, seed=1)), 3
    )
    same = {"storage": storage, "study_name": "run-off", "load_if_exists": True}
    run_off(designs, objective, 3, same)
    study = run_off(list(designs), objective, 8, same, instances=FOLDS, repeats=1)
    assert len(set(objective.met)) == len(objective.met)
    assert summarize(study).spent == 8


@pytest.mark.filterwarnings("ignore:The search ran on", "ignore:This run-off has other")
def test_it_says_so_where_it_cannot_keep_the_instances():
    storage, objective = optuna.storages.InMemoryStorage(), Objective()
    searched(
        objective, pruner=OCBASPruner(instances=FOLDS, repeats=1), storage=storage, study_name="s"
    )
    designs = shortlist(optuna.load_study(study_name="s", storage=storage), 3)
    assert "instances=" in summarize(run_off(designs, Objective())).warnings[0]
    other = run_off(designs, Objective(), instances=FOLDS[1:])
    assert "other instances" in summarize(other).warnings[0]
    run_off(designs, objective, instances=FOLDS, repeats=1)
    assert len(set(objective.met)) == len(objective.met)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:The search's sampler")
def test_it_says_that_it_cannot_apply_a_constraints_func():
    sampler = optuna.samplers.TPESampler(constraints_func=lambda trial: [1 - trial.params["x"]])
    designs = shortlist(searched(Objective(), sampler=sampler), 3)
    assert "constraints_func" in summarize(run_off(designs, Objective())).warnings[0]
