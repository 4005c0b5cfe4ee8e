"""`max_regret` ends a run once the expected loss is small enough, in every front end."""

import json
import pickle
import random

import numpy as np
import optuna
import pytest
from helpers import POLICIES, counts, drive, noisy, program, said, seeded, told

from ocbas_optuna import Allocator, OCBASSampler, analyze, grid, replicate, select, summarize
from ocbas_optuna.cli import main
from ocbas_optuna.goals import Best, Pareto, Simplest, Top


def independent(design, seed):
    return seeded(design, f"{design} {seed}")


@pytest.mark.statistical
def test_the_true_loss_is_within_the_target_on_average():
    means = [0.5 * rank for rank in range(8)]
    results = [select(independent, means[::-1], max_regret=0.1, seed=seed) for seed in range(40)]
    assert {result.stop_reason for result in results} == {"max_regret"}
    assert all(result.regret <= 0.1 and counts(result)[result.best] >= 10 for result in results)
    losses = [result.best for result in results]
    assert np.mean(losses) <= 0.1 + 3 * np.std(losses) / np.sqrt(len(losses))
    sure = [select(independent, means, confidence=0.95, tolerance=0.4, seed=s) for s in range(10)]
    assert np.mean([each.spent for each in results]) < np.mean([each.spent for each in sure]) / 2


@pytest.mark.parametrize(
    "options",
    [
        *({"policy": policy} for policy in POLICIES),
        {"paired": True},
        {"surface": True},
        {"goal": Top(2)},
        {"goal": Best(loss="regret")},
        {"direction": "maximize"},
        {"instances": range(200)},
        {"n_jobs": 2},
    ],
    ids=str,
)
def test_it_goes_with_the_other_keywords_and_ends_in_a_tie(options):
    result = select(independent, [0, 1e-9, 2e-9, 9, 9 + 1e-9], max_regret=0.2, seed=1, **options)
    assert result.stop_reason == "max_regret"
    assert result.regret <= 0.2
    assert (result.best > 1) == ("direction" in options)
    assert "(the expected loss)" in said(result)
    assert "No more replications are needed" in said(result)


@pytest.mark.parametrize(("max_regret", "tolerance"), [(0.5, 0.5), (0.02, 3)])
def test_with_a_confidence_target_both_are_met(max_regret, tolerance):
    options = {"confidence": 0.95, "tolerance": tolerance}
    allocator, simulate = Allocator(range(3), max_regret=max_regret, **options), noisy([0, 0, 1], 2)
    alone = Allocator(range(3), **options)
    for replication in drive(allocator, simulate):
        alone.tell(*replication)
    assert (allocator.result().stop_reason, alone.done) == ("confidence", True)
    assert allocator.result().regret <= max_regret


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("means", [[3, 1, 2], [1, 1, 1], [0]])
def test_values_that_never_vary_are_believed_in_the_end(means, policy):
    allocator = Allocator(range(len(means)), max_regret=0.1, policy=policy)
    drive(allocator, noisy(means, 0), most=20_000)
    assert means[allocator.result().best] == min(means)
    assert min(counts(allocator.result()).values()) >= 59


@pytest.mark.statistical
def test_first_values_that_are_all_zero_do_not_end_it():
    def simulate(design, seed):
        return float(random.Random(f"{design} {seed}").random() < design), 1

    options = {"max_regret": 0.005, "direction": "maximize"}
    picks = [select(simulate, [0.005, 0.05], seed=seed, **options).best for seed in range(20)]
    assert np.mean(0.05 - np.array(picks)) <= 0.005


@pytest.mark.filterwarnings("ignore:first failure")
def test_it_ends_when_only_closed_designs_could_lower_the_loss():
    capped = select(independent, [0, 1e-9, 9], max_regret=1e-3, max_design_time=100, seed=0)
    assert capped.stop_reason == "max_design_time"
    assert "raise `max_design_time`" in said(capped)
    values, simulate = iter([0.0, 5.0]), noisy({"A": 1})
    allocator = Allocator(["A", "B"], max_regret=1e-3)
    drive(allocator, lambda design: simulate("A") if design == "A" else (next(values, None), 1))
    assert allocator.result().stop_reason == "failures"


def test_a_missed_target_says_how_sure_the_pick_is():
    result = select(independent, [0, 0.1, 0.2], 300, max_regret=0.02, seed=0)
    assert result.stop_reason == "budget"
    for part in ("(the expected loss)", "`max_regret` is not met yet", "give the run more time"):
        assert part in said(result)


def test_a_log_and_a_pickle_resume_it(log):
    first = select(independent, [0, 0.2, 5], max_regret=0.2, seed=0, log=log)
    again = select(independent, [0, 0.2, 5], max_regret=0.2, seed=0, log=log)
    assert again.to_dict() == {**first.to_dict(), "spent": pytest.approx(first.spent, rel=1e-12)}
    assert analyze(log, max_regret=0.2).stop_reason == "max_regret"
    allocator = Allocator([0, 0.2, 5], max_regret=0.02, seed=0, log=log)
    assert not allocator.done
    further = pickle.loads(pickle.dumps(allocator)).run(independent)
    assert further.regret <= 0.02 < first.regret
    assert pickle.loads(pickle.dumps(further)).to_dict() == further.to_dict()


def test_a_new_design_reopens_it():
    allocator = told({"A": [0, 1] * 9, "B": [7, 8] * 9}, max_regret=0.1)
    assert allocator.done
    allocator.add("C")
    assert list(allocator.ask()) == ["C"]


def test_a_study_stops_resumes_and_remembers_it(tmp_path):
    def objective(trial):
        x = trial.suggest_int("x", 0, 3)
        return replicate(trial, lambda seed: independent(x, seed))

    def study():
        sampler = OCBASSampler(max_regret=0.1, seed=0)
        storage = f"sqlite:///{tmp_path / 'study.db'}"
        return optuna.create_study(
            study_name="s", storage=storage, sampler=sampler, load_if_exists=True
        )

    study().optimize(objective, n_trials=5)
    assert summarize(study()).stop_reason is None
    study().optimize(objective)
    assert summarize(study()).stop_reason == "max_regret"
    assert summarize(study()).regret <= 0.1
    assert summarize(study(), max_regret=1e-9, goal=Top(2)).stop_reason is None


def test_a_study_with_several_objectives_is_refused_and_can_still_be_read():
    def objective(trial):
        return trial.suggest_int("x", 0, 1), random.random()

    study = optuna.create_study(directions=["minimize"] * 2)
    study.optimize(objective, n_trials=6)
    study.sampler = OCBASSampler({"x": [0, 1]}, max_regret=0.1)
    with pytest.raises(ValueError, match="max_regret cannot go with"):
        study.optimize(objective, n_trials=3)
    assert summarize(study).replications >= 6


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
@pytest.mark.parametrize("earlier", [0, 4])
def test_a_study_with_constraints_is_refused_and_can_still_be_read(earlier):
    def objective(trial):
        x = trial.suggest_int("x", 0, 1)
        trial.set_constraint("size", x - 0.5)
        return x + random.random()

    study = optuna.create_study()
    study.optimize(objective, n_trials=earlier)
    study.sampler = OCBASSampler({"x": [0, 1]}, max_regret=0.1)
    with pytest.raises(ValueError, match="max_regret cannot go with"):
        study.optimize(objective, n_trials=3)
    assert summarize(study).replications >= max(earlier, 1)


def test_the_command_takes_it(capsys):
    code = program("print(int(a[0]) + int(a[1]) % 7 / 7, 1)", "{x}", "{seed}")
    assert main(["run", "--grid", "x=3,1", "--max-regret", "0.1", "--json", *code]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["stop_reason"], result["loss_bound"]) == ("max_regret", 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_regret": 0}, "positive"),
        ({"max_regret": float("nan")}, "max_regret"),
        ({"max_regret": 1, "goal": Best("a", at_most={"b": 1})}, "no cost in value units"),
        ({"max_regret": 1, "goal": Pareto({"a": "minimize", "b": "minimize"})}, "no cost"),
        ({"max_regret": 1, "goal": Simplest(len, 1)}, "no cost"),
    ],
)
def test_what_has_no_expected_loss_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Allocator(grid(x=[1, 2]), **options)


def test_a_rival_that_started_badly_gets_more_than_two_values():
    allocator = told({"A": [-1, 1] * 400, "B": [0.2, 2.2], "C": [49, 51]}, max_regret=0.5)
    assert allocator.result().regret < 0.5
    assert not allocator.done
    allocator.tell("B", [0.2, 2.2] * 20, [1] * 40)
    assert allocator.result().stop_reason == "max_regret"
