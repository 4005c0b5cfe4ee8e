import math
import pickle
import random
import time
from functools import partial

import optuna
import pytest
from optuna.distributions import CategoricalDistribution
from optuna.trial import TrialState
from studies import SPACE, counts_by_x, draw, one_report, ordinary, sliced, study_of, suggest

from ocbas_optuna import OCBASSampler, replicate, report, summarize


def test_the_pick_is_the_best_mean_and_not_the_luckiest_draw():
    rng = random.Random(0)

    def objective(trial):
        a = trial.suggest_categorical("d", ["A", "B"]) == "A"
        report(trial, value := rng.gauss(0, 1) if a else rng.gauss(2, 10), 1)
        return value

    study = study_of({"d": ["A", "B"]}, 600)
    study.optimize(objective)
    result = summarize(study)
    assert (result.best, study.best_params) == ({"d": "A"}, {"d": "B"})
    assert result.designs[{"d": "B"}].count > result.designs[{"d": "A"}].count
    assert "d=B" in str(result)


@pytest.mark.parametrize("policy", ["ocbas+", "ocbas", "ocba", "equal"])
@pytest.mark.parametrize("objective", [one_report, sliced])
def test_optimize_ends_with_the_budget(objective, policy):
    study = study_of(budget=200, policy=policy)
    study.optimize(objective)
    result = summarize(study)
    assert (result.best, result.spent, result.stop_reason) == ({"x": 0}, 200, "budget")


def test_a_spent_study_runs_nothing_more():
    study = study_of(budget=30)
    study.optimize(sliced)
    study.optimize(sliced)
    assert study.trials[-1].state == TrialState.PRUNED
    assert summarize(study).replications == 30


def test_an_ordinary_objective_is_timed_in_seconds():
    study, began = study_of({"x": [0, 1]}, 0.2), time.perf_counter()
    study.optimize(lambda trial: time.sleep(0.01) or ordinary(trial))
    result = summarize(study)
    assert result.stop_reason == "budget"
    assert 0.01 * len(study.trials) <= result.spent <= time.perf_counter() - began


def test_direction_comes_from_the_study():
    study = study_of(budget=200, direction="maximize")
    study.optimize(sliced)
    assert summarize(study).best == {"x": 7}


@pytest.mark.parametrize("paired", [False, True])
def test_confidence_ends_the_study(paired):
    study = study_of(confidence=0.95, tolerance=0.1, paired=paired)
    study.optimize(sliced, n_trials=2000)
    result = summarize(study)
    assert (result.best, result.stop_reason) == ({"x": 0}, "confidence")


def test_ask_and_tell_past_the_budget():
    study = study_of(budget=40)
    while not study.sampler.is_done(study):
        trial = study.ask()
        study.tell(trial, one_report(trial))
    assert len(study.trials) == 40
    extra = study.ask()
    study.tell(extra, one_report(extra))
    assert summarize(study).replications == 41


def test_trials_asked_together_spread_out():
    study = study_of()
    trials = [study.ask() for _ in range(16)]
    assert sorted(map(suggest, trials)) == sorted(SPACE["x"] * 2)
    assert len({study.sampler.seed(trial) for trial in trials}) == 16


def test_without_a_surface_every_one_of_over_a_hundred_combinations_runs():
    rng = random.Random(0)
    study = optuna.create_study(sampler=OCBASSampler(surface=False, seed=1))
    study.optimize(
        lambda trial: rng.gauss(sum(trial.suggest_int(name, 0, 10) for name in "ab"), 1),
        n_trials=130,
    )
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 121


def test_enqueued_and_added_trials_count_for_their_design():
    study = study_of(surface=False)
    distributions = {"x": CategoricalDistribution(SPACE["x"])}
    for _ in range(3):
        study.enqueue_trial({"x": 7})
        study.add_trial(optuna.create_trial(params={"x": 6}, distributions=distributions, value=6))
    study.optimize(ordinary, n_trials=3 + 12)
    assert counts_by_x(summarize(study)) == {**dict.fromkeys(range(6), 2), 6: 3, 7: 3}


def test_a_design_that_always_fails_is_set_aside():
    def objective(trial):
        if suggest(trial) == 0:
            report(trial, None, 1)
            raise RuntimeError
        return one_report(trial)

    study = study_of(budget=200)
    study.optimize(objective, catch=RuntimeError)
    result = summarize(study)
    row = result.designs[{"x": 0}]
    assert (result.best, row.set_aside, row.time) == ({"x": 1}, True, row.failures)
    assert row.failures < 10
    assert "Set aside after repeated failures: x=0" in str(result)


def test_a_study_in_which_all_fails_ends():
    study = study_of({"x": [0, 1]}, 1000)
    study.optimize(lambda trial: suggest(trial) * math.nan, n_trials=500)
    assert len(study.trials) < 100
    with pytest.raises(ValueError, match="failed"):
        summarize(study)


@pytest.mark.parametrize("ending", [optuna.TrialPruned, RuntimeError, None])
def test_a_trial_is_counted_by_its_reports_however_it_ends(ending):
    def objective(trial):
        suggest(trial)
        report(trial, 1.0, 2)
        report(trial, 3.0, 2)
        report(trial, None, 5)
        if ending:
            raise ending
        return 100.0

    study = study_of()
    study.optimize(objective, n_trials=1, catch=RuntimeError)
    row = summarize(study).designs[{"x": 0}]
    assert (row.count, row.mean, row.failures, row.time) == (2, 2.0, 1, 9)


@pytest.mark.parametrize("scale", [1e-18, 1e12])
def test_the_scale_of_the_losses_changes_nothing(scale):
    def designs_run(factor):
        def objective(trial):
            x = suggest(trial)
            return replicate(trial, lambda seed: (factor * draw(x, seed), 1))

        study = study_of(budget=150)
        study.optimize(objective)
        return counts_by_x(summarize(study))

    assert designs_run(scale) == designs_run(1.0)


def test_a_seeded_study_repeats_however_long_it_really_takes():
    def replications(pause):
        def simulate(x, seed):
            made.append((x, seed))
            if len(made) in (400, 700):
                time.sleep(pause)
            return draw(x / 9, seed), 1

        study, made = study_of(budget=1000), []
        study.optimize(lambda trial: replicate(trial, partial(simulate, suggest(trial))))
        return made

    assert replications(pause=1.1) == replications(pause=0)  # past the interval between writes


def test_a_deterministic_objective_ends():
    def objective(trial):
        report(trial, value := 1e-18 * suggest(trial), 1)
        return value

    study = study_of({"x": [2, 1]}, confidence=0.95, tolerance=1e-19)
    study.optimize(objective, n_trials=1000)
    assert len(study.trials) < 200
    assert summarize(study).best == {"x": 1}


def test_a_pickled_study_goes_on_as_the_original():
    study = study_of(budget=100)
    study.optimize(sliced, n_trials=20)
    copy = pickle.loads(pickle.dumps(study))
    assert summarize(copy).to_dict() == summarize(study).to_dict()
    copy.optimize(sliced)
    assert summarize(copy).spent == 100


@pytest.mark.parametrize(
    "pruner", [optuna.pruners.HyperbandPruner(), optuna.pruners.MedianPruner()], ids=type
)
def test_under_other_pruners(pruner):
    study = study_of(budget=200, pruner=pruner)
    study.optimize(sliced)
    assert summarize(study).spent == 200


def test_seconds_are_not_mixed_with_the_users_unit():
    study = study_of()
    study.optimize(one_report, n_trials=3)
    with pytest.raises(ValueError, match="wall-clock seconds"):
        study.optimize(lambda trial: report(trial, suggest(trial)), n_trials=1)
    with pytest.warns(UserWarning, match="wall-clock seconds"):
        study.optimize(ordinary, n_trials=1)
    with pytest.warns(UserWarning, match="wall-clock seconds"):
        assert summarize(study).spent == 5


@pytest.mark.parametrize(("value", "duration"), [(math.inf, 1), (math.nan, 1), (1, -1), ("a", 1)])
def test_a_bad_report_changes_nothing(value, duration):
    study = study_of()
    trial = study.ask()
    one_report(trial)
    with pytest.raises((TypeError, ValueError), match="'x': 0"):
        report(trial, value, duration)
    assert summarize(study).replications == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "budget"),
        ({"policy": "ocbaz"}, "ocbas"),
        ({"confidence": 0.95}, "tolerance"),
    ],
)
def test_bad_settings_are_refused_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        OCBASSampler(SPACE, **options)
