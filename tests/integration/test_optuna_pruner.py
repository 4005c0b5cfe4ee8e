import math
import random
import statistics
import time

import optuna
import pytest
from studies import SPACE, draw, study_of, suggest

from ocbas_optuna import OCBASPruner, OCBASSampler, replicate, report, summarize


def under_tpe(pruner):
    return optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0), pruner=pruner)


def test_the_pruner_ends_the_samplers_slices():
    def objective(trial):
        x, values = suggest(trial), []
        while not trial.should_prune():
            values.append(draw(x, trial.study.sampler.seed(trial)))
            report(trial, values[-1], 1)
        return statistics.fmean(values)

    study = study_of(SPACE, 3000)
    study.optimize(objective)
    assert (summarize(study).best, summarize(study).spent) == ({"x": 0}, 3000)
    assert len(study.trials) < 1000


@pytest.mark.parametrize("paired", [False, True])
def test_reported_steps_are_replications_under_tpe(paired):
    rng, values = random.Random(0), {}

    def objective(trial):
        x = trial.suggest_float("x", -5, 5)
        for step in range(10**6):
            values.setdefault(x, []).append(rng.gauss(x**2, 1))
            trial.report(values[x][-1], step)
            if trial.should_prune():
                break
        return statistics.fmean(values[x])

    study = under_tpe(OCBASPruner(paired=paired))
    study.optimize(objective, n_trials=60)
    result = summarize(study)
    assert {d["x"]: row.count for d, row in result.designs.items()} == {
        x: len(each) for x, each in values.items()
    }
    hopeless = [len(each) for x, each in list(values.items())[5:] if abs(x) > 2.5]
    close = [len(each) for x, each in values.items() if abs(x) < 0.5]
    assert max(hopeless) <= 3 < statistics.fmean(close)
    assert abs(result.best["x"]) < 1.2


def test_tpe_learns_the_mean_of_a_pruned_trial():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        while not trial.should_prune():
            report(trial, x + (trial.number + len(told)) % 2, 1)
            told.append(x)
        raise optuna.TrialPruned

    study, told = under_tpe(OCBASPruner()), []
    study.optimize(objective, n_trials=5)
    rows = summarize(study).designs
    assert all(t.value == pytest.approx(rows[t.params].mean) for t in study.trials)


@pytest.mark.parametrize("outcome", [(0.0, 1), (0.0, 0), (math.nan, 1), None])
@pytest.mark.parametrize("pruner", [OCBASPruner(), optuna.pruners.NopPruner()], ids=type)
def test_replicate_ends_under_any_sampler(pruner, outcome):
    calls = []

    def objective(trial):
        trial.suggest_float("x", 0, 1)
        return replicate(trial, lambda seed: calls.append(seed) or outcome)

    under_tpe(pruner).optimize(objective, n_trials=10)
    assert 10 <= len(set(calls)) == len(calls) < 1000


@pytest.mark.parametrize("pruner", [OCBASPruner(), optuna.pruners.NopPruner()], ids=type)
def test_a_tie_that_costs_next_to_nothing_ends(pruner):
    def objective(trial):
        trial.suggest_float("x", 0, 1)
        return replicate(trial, lambda seed: (0.0, 1e-9 if trial.number else 1))

    study = under_tpe(pruner)
    study.optimize(objective, n_trials=2)
    assert 2 <= summarize(study).designs[study.trials[1].params].count <= 4096


@pytest.mark.parametrize("pruner", [OCBASPruner(), optuna.pruners.NopPruner()], ids=type)
def test_replicate_times_a_bare_value_and_ends(pruner):
    def objective(trial):
        trial.suggest_float("x", 0, 1)
        return replicate(trial, lambda seed: time.sleep(0.001) or 0.0)

    study = under_tpe(pruner)
    study.optimize(objective, n_trials=3)
    rows = summarize(study).designs.values()
    assert [2 <= row.count <= 4096 and row.mean_duration >= 0.001 for row in rows] == [True] * 3


def test_max_replications():
    study = under_tpe(OCBASPruner(max_replications=3))
    study.optimize(lambda trial: replicate(trial, lambda seed: (0.0, 1)), n_trials=1)
    assert summarize(study).replications == 3


def test_an_error_in_replicate_keeps_what_finished():
    outcomes = iter([(1.0, 2), (3.0, 2)])
    study = under_tpe(OCBASPruner())
    with pytest.raises(StopIteration):
        study.optimize(lambda t: suggest(t) + replicate(t, lambda seed: next(outcomes)), n_trials=1)
    (row,) = summarize(study).designs.values()
    assert (row.count, row.mean, row.failures, row.time) == (2, 2.0, 1, 6)


def test_a_wrapped_pruner_keeps_its_instances_and_its_limit():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return replicate(trial, lambda size: met.append(size) or (x + size, 1))

    met, ours = [], OCBASPruner(instances=[10, 20, 30], max_replications=2)
    pruner = optuna.pruners.PatientPruner(ours, patience=1)
    optuna.create_study(pruner=pruner).optimize(objective, n_trials=3)
    assert len(met) == 6
    assert set(met) <= {10, 20, 30}


def test_samplers_and_pruners_need_not_be_hashable():
    class Pruner(optuna.pruners.NopPruner):
        __hash__ = None

    class Sampler(optuna.samplers.RandomSampler):
        __hash__ = None

    def objective(trial):
        x = trial.suggest_int("x", 0, 1)
        return replicate(trial, lambda seed: (x + seed % 2, 1))

    for sampler in (Sampler(), OCBASSampler()):
        study = optuna.create_study(sampler=sampler, pruner=Pruner())
        study.optimize(objective, n_trials=3)
        assert summarize(study).replications >= 3


def test_a_trial_becomes_the_studys_best_only_on_the_root_of_all_replications():
    calls, records = [], []

    def objective(trial):
        x, before = trial.suggest_float("x", -9, 9), len(calls)
        mean = replicate(trial, lambda seed: calls.append(x) or (x * x + seed % 3, 1))
        if trial.number and mean < trial.study.best_value:
            records.append((len(calls) - before, len(calls)))
        return mean

    study = optuna.create_study(pruner=OCBASPruner(seed=0))
    for x in range(9, 1, -1):
        study.enqueue_trial({"x": x})
    study.optimize(objective, n_trials=8)
    assert len(records) == 7
    assert all(own**2 >= so_far for own, so_far in records)
