import itertools
import math

import optuna
import pytest
from studies import SPACE, draw, sliced, study_of, suggest

from ocbas_optuna import OCBASSampler, replicate, shortlist, summarize
from ocbas_optuna.goals import Best, Pareto, Simplest, Top

needs_constraints = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="new in Optuna 5"
)


def foreign(objective, n_trials, **options):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), **options)
    study.optimize(objective, n_trials=n_trials)
    return study


def test_a_study_that_never_used_this_package():
    study = foreign(lambda trial: draw(suggest(trial), trial.number), 100, direction="maximize")
    result = summarize(study)
    assert (result.best, result.replications, result.stop_reason) == ({"x": 7}, 100, None)
    values = [trial.value for trial in study.trials if trial.params == {"x": 7}]
    assert result.mean == pytest.approx(sum(values) / len(values))
    assert summarize(study, goal=Top(2)).selected == [{"x": 7}, {"x": 6}]


def test_pruned_failed_and_infinite_trials_give_no_value():
    def objective(trial):
        trial.suggest_int("x", 1, 1)
        trial.report(-100.0, 0)
        if trial.number == 0:
            raise optuna.TrialPruned
        return [math.nan, -math.inf, 2.0][trial.number - 1]

    row = summarize(foreign(objective, 4)).designs[{"x": 1}]
    assert (row.count, row.mean, row.failures) == (1, 2.0, 2)  # the pruned one is no failure


def test_an_empty_study():
    with pytest.raises(ValueError, match="none yet"):
        summarize(optuna.create_study())


def test_a_run_off_of_the_shortlist():
    def objective(trial):
        x = trial.suggest_float("x", 0, 9)
        return replicate(trial, lambda seed: (draw(x, seed), 1))

    search = foreign(objective, 15)
    finalists = shortlist(search, 3)
    assert finalists == list(summarize(search).designs)[:3]
    assert len(shortlist(search, 99)) == 15
    run_off = optuna.create_study(sampler=OCBASSampler(finalists, 2000, seed=0))
    run_off.optimize(objective)
    assert summarize(run_off).best == min(finalists, key=lambda design: design["x"])


POINTS = {0: (0, 6), 1: (3, 3), 2: (6, 0), 3: (5, 5), 4: (7, 3)}


@pytest.mark.parametrize("replicated", [False, True])
def test_several_objectives_give_the_pareto_set(replicated):
    def objective(trial):
        cost, wait = POINTS[trial.suggest_int("x", 0, 4)]

        def simulate(seed):
            return [draw(cost, seed), -draw(wait, seed + 1)]

        if replicated:
            return replicate(trial, lambda seed: (simulate(seed), 1))
        return simulate(trial.study.sampler.seed(trial))

    sampler = OCBASSampler(seed=0)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.optimize(objective, n_trials=80)
    assert sorted(design["x"] for design in summarize(study).selected) == [0, 1, 2]


@needs_constraints
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("replicated", [False, True])
def test_a_constraint_is_honoured_on_its_mean(replicated):
    noise = {x: itertools.cycle([-1, 1]) for x in SPACE["x"]}

    def objective(trial):
        x = suggest(trial)
        value = replicate(trial, lambda seed: (draw(x, seed), 1)) if replicated else x
        trial.set_constraint("load", 2.5 - x + next(noise[x]))
        return value

    study = study_of()
    study.optimize(objective, n_trials=300)
    assert summarize(study).best == {"x": 3}
    assert study.best_params["x"] < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "picks"), [(Top(2), [0, 1]), (Simplest(lambda design: -design["x"], 2.5), [2])]
)
def test_the_goal_is_stored_with_the_study(tmp_path, goal, picks):
    address = f"sqlite:///{tmp_path}/db"
    study_of(SPACE, 80, address, goal=goal).optimize(sliced)
    result = summarize(optuna.load_study(study_name="study", storage=address))
    assert [design["x"] for design in result.selected] == picks


def test_limits_on_further_outputs():
    def objective(trial):
        x = suggest(trial)
        return replicate(trial, lambda seed: ({"cost": draw(x, seed), "wait": 9 - x}, 1))

    study = study_of(SPACE, 200, goal=Best("cost", at_most={"wait": 5.5}))
    study.optimize(objective)
    assert summarize(study).best == {"x": 4}


def test_a_goal_that_does_not_fit_the_study():
    study = study_of(goal=Pareto({"a": "minimize", "b": "minimize"}))
    with pytest.raises(ValueError, match="several directions"):
        study.optimize(sliced, n_trials=1)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Some trials lack")
@pytest.mark.parametrize(("broken", "met"), [(1, -1), (math.inf, -1), (1, -math.inf)])
def test_the_constraints_of_another_sampler_are_honoured(broken, met):
    def constraints(trial):
        is_broken = trial.params["x"] < 2 and (broken == 1 or trial.number < 2)
        return [broken if is_broken else met]

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(constraints_func=constraints))
    for x in [*range(5)] * 6:
        study.enqueue_trial({"x": x})
    study.optimize(lambda trial: trial.suggest_int("x", 0, 4) - 9 + trial.number / 999, 30)
    assert [summarize(study).best] == shortlist(study, 1) == [{"x": 2}]
