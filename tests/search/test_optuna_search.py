"""An ordinary objective with only the sampler swapped, and the pruner under another sampler."""

import math
import pickle
import random

import optuna
import pytest

from ocbas_optuna import OCBASPruner, OCBASSampler, replicate, shortlist, space, summarize
from ocbas_optuna.goals import Best, Cheapest, Top


def loss(params):
    return 20 * (params["x"] - 0.8) ** 2 + (math.log10(params["rate"]) + 3) ** 2


def noise(trial):
    return random.Random(trial.number).gauss(0, 1)


def suggest(trial):
    return {
        "x": trial.suggest_float("x", 0, 1),
        "rate": trial.suggest_float("rate", 1e-5, 1, log=True),
    }


def objective(trial):
    return loss(suggest(trial)) + noise(trial)


def studied(objective, n_trials, sampler=None, **options):
    study = optuna.create_study(sampler=sampler or OCBASSampler(seed=1), **options)
    study.optimize(objective, n_trials=n_trials)
    return study


@pytest.mark.parametrize("given", [None, space(x=(0.0, 1.0), rate=(1e-5, 1.0, "log"))], ids=str)
def test_only_the_sampler_is_swapped(given):
    result = summarize(
        studied(objective, 150, pickle.loads(pickle.dumps(OCBASSampler(given, seed=1))))
    )
    assert loss(result.best) < 0.4
    assert (result.replications, result.warnings) == (150, [])


def test_the_rule_of_a_given_space_holds():
    given = space(x=(0.0, 1.0), rate=(1e-5, 1.0, "log")).where(lambda design: design["x"] < 0.4)
    assert all(t.params["x"] < 0.4 for t in studied(objective, 50, OCBASSampler(given)).trials)


def test_a_grid_that_is_too_large_to_list_is_searched():
    def roster(trial):
        return sum((trial.suggest_int(f"shift {at}", 2, 16) - 6) ** 2 for at in range(6)) + noise(
            trial
        )

    assert set(summarize(studied(roster, 150)).best.values()) <= {5, 6, 7}


def test_conditional_parameters_and_ranges():
    """Only a later branch has a float, and only its inner parameter shows that it is best."""

    def branching(trial):
        if trial.suggest_categorical("kind", ["a", "b", "c", "d"]) != "d":
            low = trial.suggest_int("low", 1, 5)
            return trial.suggest_int("high", low, 5) / 10 + noise(trial) / 5
        return 10 * (trial.suggest_float("x", 0, 1) - 0.7) ** 2 - 2 + noise(trial) / 5

    study = studied(branching, 120)
    result = summarize(study)
    assert dict(result.best) == {"kind": "d", "x": pytest.approx(0.7, abs=0.15)}
    assert result.designs[result.best].count >= 3
    assert all(t.params.get("low", 0) <= t.params.get("high", 0) for t in study.trials)


def test_enqueued_trials_count_whole_or_in_part():
    study = studied(objective, 20)
    study.enqueue_trial({"x": 0.123, "rate": 0.5})
    study.enqueue_trial({"x": 0.456})
    study.optimize(objective, n_trials=10)
    result = summarize(study)
    assert {0.123, 0.456} <= {design["x"] for design in result.designs}
    assert result.replications == 30


@pytest.mark.slow
@pytest.mark.parametrize("paired", [False, True])
def test_workers_on_a_storage_carry_on_what_another_sampler_began(tmp_path, paired):
    def seeded(trial):
        params = suggest(trial)
        return replicate(trial, lambda seed: loss(params) + random.Random(seed).gauss(0, 1))

    where = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "study"}
    studied(objective, 15, optuna.samplers.RandomSampler(1), **where)
    workers = [
        optuna.load_study(sampler=OCBASSampler(seed=1, paired=paired), **where) for _ in "ab"
    ]
    for worker in workers * 10:
        worker.optimize(seeded, n_trials=4, n_jobs=2)
    result = summarize(optuna.load_study(**where))
    assert 95 == len(workers[0].trials) <= result.replications
    assert loss(result.best) < 1
    assert "the space may hold better ones" in " ".join(str(result).split())


def test_a_new_process_for_each_trial_still_confirms_and_explores():
    storage = optuna.storages.InMemoryStorage()
    for _ in range(45):
        study = optuna.create_study(
            storage=storage, study_name="study", load_if_exists=True, sampler=OCBASSampler(seed=1)
        )
        study.tell(trial := study.ask(), objective(trial))
    result = summarize(study)
    assert (result.warnings, loss(result.best) < 1) == ([], True)
    assert 25 < len(result.designs) < 45


def test_instances_and_a_run_off():
    def on_folds(trial):
        params = suggest(trial)
        return replicate(
            trial, lambda fold: (loss(params) + fold + math.sin(1e4 * params["x"] * fold), 1)
        )

    search = studied(on_folds, 100, OCBASSampler(instances=range(8), seed=1))
    assert loss(summarize(search).best) < 1
    assert (
        summarize(studied(on_folds, 40, OCBASSampler(shortlist(search, 3)))).stop_reason
        == "exhausted"
    )


def test_constraints():
    def limited(trial):
        value = objective(trial)
        trial.set_constraint("x", trial.params["x"] - 0.5)
        return value

    if not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("it came with Optuna 5")
    assert 0.35 < summarize(studied(limited, 120)).best["x"] <= 0.505


def test_cheapest_and_a_baseline_are_read_back_from_the_storage():
    def desk(trial):
        speed = trial.suggest_float("speed", 1, 9)
        return replicate(trial, lambda seed: ({"wait": 20 / speed + noise(trial) / 5}, 1))

    goal = Cheapest(lambda design: 100 * design["speed"], at_most={"wait": 5})
    result = summarize(studied(desk, 80, OCBASSampler(goal=goal, baseline={"speed": 8.0}, seed=1)))
    assert 3.9 < result.best["speed"] < 4.5
    assert result.saving.estimate == pytest.approx(800 - 100 * result.best["speed"])


def test_settings_that_cannot_be_served_are_refused_before_anything_runs():
    sampler = OCBASSampler(policy="equal")
    with pytest.raises(ValueError, match="its own model"):
        studied(lambda trial: suggest(trial) and pytest.fail("it ran"), 1, sampler)


def test_several_objectives():
    def both(trial):
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        return x + y + noise(trial) / 50, 1 - x + y + noise(trial) / 50

    front = summarize(studied(both, 120, directions=["minimize"] * 2)).selected
    assert max(design["x"] for design in front) - min(design["x"] for design in front) > 0.7
    assert sum(design["y"] for design in front) / len(front) < 0.1


def tpe():
    return optuna.samplers.TPESampler(seed=1)


@pytest.mark.parametrize("deviation", [0.3, 3, 30])
@pytest.mark.parametrize("seed", range(3))
def test_the_pruner_repeats_in_a_short_study_only_the_designs_that_look_best(seed, deviation):
    trials = []

    def noisy(trial):
        params, values = suggest(trial), []

        def simulate(seed):
            values.append(loss(params) + random.Random(seed).gauss(0, deviation))
            return values[-1], 1

        mean = replicate(trial, simulate)
        if sum(map(len, trials)) + len(values) < 100:
            trials.append(values)
        else:
            trial.study.stop()
        return mean

    studied(noisy, 100, tpe(), pruner=OCBASPruner(seed=seed))
    for number, values in enumerate(trials[1:], 1):
        best = min(sum(earlier) / len(earlier) for earlier in trials[:number])
        assert (len(values) > 1) == (values[0] < best)
        assert len(values) - 1 < 2 * math.sqrt(sum(map(len, trials[: number + 1])))
    assert len(trials) > 10


def test_the_pruner_takes_a_goal():
    def staffed(trial):
        staff = trial.suggest_int("staff", 1, 9)
        return replicate(
            trial, lambda seed: ({"cost": staff, "level": staff + noise(trial) / 9}, 1)
        )

    pruner = OCBASPruner(goal=Best("cost", at_least={"level": 3.5}))
    sampler = optuna.samplers.RandomSampler(1)
    assert summarize(studied(staffed, 60, sampler, pruner=pruner)).best == {"staff": 4}
    with pytest.raises(ValueError, match="give the goal to it"):
        studied(staffed, 1, pruner=pruner)
    with pytest.raises(ValueError, match="give it to OCBASSampler"):
        OCBASPruner(goal=Top(2))


@pytest.mark.parametrize("slope", [-1, 0, 1])
def test_a_learning_curve_is_not_taken_for_replications(slope, recwarn):
    def epochs(trial):
        rng, x = random.Random(trial.number), trial.suggest_float("x", 0, 1)
        for epoch in range(20):
            trial.report(value := x + slope * math.log1p(epoch) + rng.gauss(0, 0.05), epoch)
            if trial.should_prune():
                break
        return value

    study = studied(epochs, 40, tpe(), pruner=OCBASPruner())
    assert any("learning curve" in each for each in summarize(study).warnings) == bool(slope)
    assert (len(study.trials[-1].intermediate_values) == 20) == bool(slope)
