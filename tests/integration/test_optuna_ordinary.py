"""What ordinary studies do besides: prune by learning curve, constrain, and set a seed."""

import pickle
import random
import signal
import time

import optuna
import pytest

from ocbas_optuna import OCBASSampler, shortlist, summarize

PRUNERS = {
    "the default": lambda: None,
    "halving": optuna.pruners.SuccessiveHalvingPruner,
    "hyperband": lambda: optuna.pruners.HyperbandPruner(max_resource=6),
}


def along_a_curve(trial, end, rng, slowness=0.0):
    for epoch in range(6):
        trial.report(end + (3 + slowness) * (5 - epoch) / 5 + rng.gauss(0, 0.1), epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return end


def studied(objective, n_trials, sampler, **options):
    study = optuna.create_study(sampler=sampler, study_name="study", **options)
    study.optimize(objective, n_trials=n_trials)
    return study


@pytest.mark.statistical
@pytest.mark.parametrize("pruner", PRUNERS)
def test_pruning_does_not_flatter_a_noisy_design(pruner):
    """Without pruning B is picked in about 1 study of 20, and by its whole trials alone in all."""

    def objective(trial):
        design = trial.suggest_categorical("design", ["A", "B"])
        return along_a_curve(trial, rng.gauss(*{"A": (0, 1), "B": (2, 6)}[design]), rng)

    rng = random.Random(0)
    studies = (
        studied(objective, 80, OCBASSampler(seed=s), pruner=PRUNERS[pruner]()) for s in range(10)
    )
    assert sum(summarize(study).best["design"] == "B" for study in studies) <= 3


@pytest.mark.parametrize("pruner", PRUNERS)
def test_a_search_learns_from_the_trials_that_are_cut(pruner, recwarn):
    def loss(params):
        return 10 * (params["x"] - 0.8) ** 2 + 10 * (params["y"] - 0.3) ** 2

    def objective(trial):
        params = {name: trial.suggest_float(name, 0, 1) for name in "xy"}
        return along_a_curve(trial, rng.gauss(loss(params), 0.2), rng)

    rng = random.Random(0)
    study = studied(objective, 70, OCBASSampler(seed=1), pruner=PRUNERS[pruner]())
    result = summarize(study)
    assert sum(trial.state.name == "PRUNED" for trial in study.trials) > 10
    assert loss(result.best) < 0.2
    assert result.replications > 60
    assert not [each for each in recwarn if each.category is UserWarning]


def test_no_claim_is_made_against_a_design_that_was_always_cut():
    def objective(trial):
        is_slow = trial.suggest_categorical("design", ["quick", "slow"]) == "slow"
        return along_a_curve(trial, rng.gauss(-is_slow, 0.1), rng, slowness=9 * is_slow)

    rng = random.Random(0)
    sampler, pruner = (
        OCBASSampler(confidence=0.95, tolerance=0.1, seed=1),
        optuna.pruners.ThresholdPruner(upper=6),
    )
    result = summarize(studied(objective, 100, sampler, pruner=pruner))
    assert result.stop_reason != "confidence"
    assert "starts slowly" in " ".join(result.warnings)
    assert "confidence" not in str(result).split("\n")[0]


def at_most_a_half(trial):
    return [trial.user_attrs["load"] - 0.5]


@pytest.mark.parametrize("step", [None, 0.125])
def test_constraints_func(step):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1, step=step)
        trial.set_user_attr("load", rng.gauss(x + 0.05, 0.02))
        return rng.gauss(-x, 0.05)

    rng = random.Random(0)
    sampler = pickle.loads(pickle.dumps(OCBASSampler(constraints_func=at_most_a_half, seed=1)))
    study = studied(objective, 60, sampler)
    assert 0.35 < summarize(study).best["x"] <= 0.46
    assert at_most_a_half(study.best_trial)[0] <= 0
    again = OCBASSampler(shortlist(study, 3), constraints_func=at_most_a_half)
    assert "constraints_func" not in str(summarize(studied(objective, 20, again)))


@pytest.mark.parametrize(
    ("found", "error"), [(1.0, "a sequence"), ([float("nan")], "NaN"), (None, "a sequence")]
)
def test_a_bad_constraint_is_refused_and_the_trial_is_kept(found, error):
    study = optuna.create_study(sampler=OCBASSampler(constraints_func=lambda trial: found))
    with pytest.raises((TypeError, ValueError), match=error):
        study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=1)
    assert summarize(study).replications == 1


@pytest.mark.parametrize("levels", [5, 50, 5000])
@pytest.mark.parametrize("options", [{}, {"confidence": 0.999, "tolerance": 0.01}], ids=str)
def test_a_seed_repeats_a_study_whatever_the_clock_says(levels, options):
    def trials(slow):
        def objective(trial):
            x = trial.suggest_int("x", 1, levels)
            time.sleep(0.002 * (x % 2 == slow))
            return random.Random(trial.number).gauss(x / levels, 1)

        return [t.params for t in studied(objective, 60, OCBASSampler(seed=3, **options)).trials]

    assert trials(slow=0) == trials(slow=1)


def test_a_pick_on_the_edge_of_an_exact_constraint_is_not_in_doubt():
    def objective(trial):
        return rng.gauss(trial.suggest_int("a", 1, 40) + trial.suggest_int("b", 1, 9) / 9, 0.1)

    rng = random.Random(0)
    sampler = OCBASSampler(constraints_func=lambda trial: [trial.params["a"] - 30], seed=1)
    result = summarize(studied(objective, 50, sampler, direction="maximize"))
    assert result.best["a"] == 30
    assert "that it meets the limit is above 99" in " ".join(str(result).split())


@pytest.mark.parametrize("first", [0, 12])
def test_a_search_goes_on_after_a_bug_that_failed_many_trials_is_mended(first):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return (x - 0.3) ** 2 + rng.gauss(0, 0.002) / (not first <= trial.number < first + 25)

    rng, study = random.Random(0), optuna.create_study(sampler=OCBASSampler(seed=0))
    study.optimize(objective, n_trials=70, catch=ZeroDivisionError)
    result = summarize(study)
    assert result.best["x"] == pytest.approx(0.3, abs=0.05)
    tried = [trial.params["x"] for trial in study.trials]
    assert len(set(tried[first + 25 :]) - set(tried[: first + 25])) > 5
    assert "gave no value" in " ".join(str(result).split())


def test_another_sampler_s_study_without_noise_has_its_best_trial_as_the_pick():
    def objective(trial):
        return (trial.suggest_float("x", -9, 9) - 2) ** 2 + trial.suggest_categorical("y", [0, 1])

    for seed in range(4):
        study = studied(objective, 40, optuna.samplers.TPESampler(seed=seed))
        assert objective(optuna.trial.FixedTrial(summarize(study).best)) < study.best_value + 0.01


def test_an_objective_without_noise_is_hardly_repeated():
    def objective(trial):
        return (trial.suggest_float("x", 0, 1) - 0.3) ** 2 + trial.suggest_int("n", 0, 50) / 50

    study = studied(objective, 80, OCBASSampler(seed=1))
    assert len({tuple(trial.params.values()) for trial in study.trials}) >= 70


def test_ctrl_c_is_no_failure_and_the_handler_is_put_back():
    def objective(trial):
        x = trial.suggest_int("x", 0, 1)
        if trial.number in (4, 5):
            signal.raise_signal(signal.SIGINT)
        return x

    study = optuna.create_study(sampler=OCBASSampler(on_failure=99))
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            study.optimize(objective)
    study.optimize(objective, n_trials=4)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert [row.mean for row in summarize(study).designs.values()] == [0, 1]
