"""`repeats`: a design gives another value each time on the same instance."""

import json
import math
import pickle
import random
from collections import Counter

import numpy as np
import optuna
import pytest
from helpers import margin, program, rows_of, said
from studies import study_of

from ocbas_optuna import (
    Allocator,
    OCBASPruner,
    OCBASSampler,
    analyze,
    replicate,
    select,
    shortlist,
    summarize,
)

ITEMS = [10, 20, 30, 40, 50]


def solver(calls, noise=lambda item: 1):
    """A design is its own mean, less 30. How well it suits an instance varies far more."""

    def simulate(design, item, seed):
        calls.append((design, item, seed))
        suits = 5 * ((item // 10 + int(10 * design)) % 5 - 2)
        return design + item + suits + random.Random(f"{design} {seed}").gauss(0, noise(item)), 1

    return simulate


def by_select(simulate, designs, **options):
    return select(simulate, designs, seed=1, **options)


def by_replications(simulate, designs, **options):
    allocator = Allocator(designs, seed=1, **options)
    runs = Counter()
    while asked := allocator.ask_replication():
        allocator = pickle.loads(pickle.dumps(allocator))
        assert asked.repeat == runs[asked.design, asked.instance]
        runs[asked.design, asked.instance] += 1
        allocator.tell(asked, *simulate(asked.design, asked.instance, asked.seed))
    return allocator.result()


def in_a_study(simulate, designs, **options):
    def objective(trial):
        x = trial.suggest_categorical("x", designs)
        return replicate(trial, lambda item, seed: simulate(x, item, seed))

    storage = optuna.storages.InMemoryStorage()
    study_of({"x": designs}, None, storage, **options).optimize(objective, n_trials=5)
    study_of({"x": designs}, None, storage, seed=2, **options).optimize(objective)
    return summarize(optuna.load_study(study_name="study", storage=storage))


@pytest.mark.parametrize("front_end", [by_select, by_replications, in_a_study])
def test_new_instances_come_first_and_each_repeat_has_one_seed_for_all(front_end):
    result = front_end(solver(calls := []), [0, 0.1], instances=ITEMS, repeats=4)
    assert (result.stop_reason, result.replications, len(set(calls))) == ("exhausted", 40, 40)
    own = [[call[1:] for call in calls if call[0] == design] for design in (0, 0.1)]
    assert set(own[0]) == set(own[1])
    assert len({seed for _, seed in own[0]}) == 20
    assert sorted(item for item, _ in own[0][:5]) == ITEMS
    assert ("is exact" in said(result), "raise `repeats`" in said(result)) == (False, True)
    assert 0.1 < result.stderr < 0.5  # the noise is 1, and the instances no longer matter


def test_the_mean_weighs_instances_alike_and_repeats_go_to_the_noisy_one():
    simulate = solver(calls := [], noise=lambda item: 3 if item == 50 else 0.1)
    result = select(simulate, [0, 0.1], 800, instances=ITEMS, repeats=math.inf, seed=1)
    assert sum(item == 50 for _, item, _ in calls) > 400
    assert result.designs[0].mean == pytest.approx(30, abs=4 * result.designs[0].stderr)
    assert pickle.loads(pickle.dumps(result)).designs == result.designs


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_log_keeps_each_repeat_and_resumes(log, n_jobs):
    options = {"instances": ITEMS, "log": log, "n_jobs": n_jobs}
    select(solver([]), [0, 0.1], 13, repeats=2, **options)
    result = select(solver([]), [0, 0.1], repeats=3, **options)
    rows = rows_of(log)
    assert len({(row["design"], row["instance"], row["repeat"]) for row in rows}) == len(rows) == 30
    for row in rows:
        value, _ = solver([])(
            json.loads(row["design"]), ITEMS[int(row["instance"])], int(row["seed"])
        )
        assert float(row["value"]) == value
    assert len({row["seed"] for row in rows}) == 15
    assert analyze(log).stderr == pytest.approx(result.stderr)
    for repeats, cause in [(None, "with repeats"), (2, "raise repeats")]:
        with pytest.raises(ValueError, match=cause):
            Allocator([0, 0.1], instances=ITEMS, log=log, repeats=repeats)


def test_under_another_sampler_and_in_its_run_off():
    def objective(trial):
        x = trial.suggest_float("x", 0, 0.09)
        return replicate(trial, lambda item, seed: simulate(x, item, seed))

    simulate = solver(calls := [])
    search = optuna.create_study(pruner=OCBASPruner(instances=ITEMS, repeats=3))
    search.optimize(objective, n_trials=4)
    assert summarize(search).replications == len(set(calls)) > 15
    run_off = optuna.create_study(sampler=OCBASSampler(shortlist(search, 2)))
    run_off.optimize(objective)
    assert summarize(run_off).replications == 30


@pytest.mark.parametrize("repeats", [None, 2])
def test_steps_that_give_two_values_are_repeats_or_point_to_them(repeats):
    def objective(trial):
        trial.suggest_int("x", 0, 0)
        for step in range(3):
            trial.report(step + trial.number, step)
            trial.should_prune()
        return 0

    study = optuna.create_study(pruner=OCBASPruner(instances=range(3), repeats=repeats))
    study.optimize(objective, n_trials=2)
    result = summarize(study)
    assert (result.replications, "count as random" in said(result)) == (
        (6, False) if repeats else (3, True)
    )


def test_the_command(ocbas, tmp_path):
    (listed := tmp_path / "list").write_text("1\n2\n")
    simulate = program(
        "print(int(a[0]) + int(a[1]) + int(a[2]) % 9)", "{n}", "{instance}", "{seed}"
    )
    flags = "--grid", "n=1,2", "--instances", listed, "--json"
    assert json.loads(ocbas("run", *flags, "--repeats", 3, *simulate)[1])["replications"] == 12
    assert "--repeats" in ocbas("run", *flags, *simulate)[2]


def test_with_blocks_and_with_no_seed():
    rng = random.Random(0)
    options = {"instances": ITEMS, "repeats": math.inf, "confidence": 0.9, "tolerance": 0.5}
    result = select(
        lambda d, item: (d + item + rng.random(), 1), [0, 1], interleave=True, **options
    )
    assert (result.best, result.stop_reason) == (0, "confidence")


def test_one_repeat_states_its_assumption_and_a_seed_points_to_more():
    text = said(select(lambda design, item: (design + item, 1), [0, 1], instances=ITEMS, repeats=1))
    assert "gives the same value each time" in text
    with pytest.raises(TypeError, match="repeats=5"):
        select(solver([]), [0, 1], instances=ITEMS)
    with pytest.warns(UserWarning, match="repeats=5"):
        select(lambda design, item, seed=0: (design + item, 1), [0, 1], instances=ITEMS)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"repeats": 2, "budget": 9}, "instances too"),
        ({"repeats": 0, "instances": ITEMS}, "at least 1"),
        ({"repeats": math.inf, "instances": ITEMS}, "nothing would end"),
        ({"repeats": 2, "instances": ITEMS, "proven": True, "confidence": 0.9}, "proof"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        select(solver([]), [0, 1], **options)


@pytest.mark.statistical
@pytest.mark.parametrize("budget", [6, 14, 40])
def test_the_error_of_a_mean_covers_both_sources(budget):
    options = {"instances": ITEMS, "repeats": math.inf, "policy": "equal"}
    rows = [select(solver([]), [0, 1], budget, seed=n, **options).designs[0] for n in range(150)]
    errors, claimed = np.transpose([(row.mean - 30, row.stderr) for row in rows])
    assert np.mean(errors**2) <= np.mean(claimed**2) * (1 + 3 * math.sqrt(2 / 150))


@pytest.mark.statistical
def test_a_confidence_target_keeps_its_promise_where_one_instance_has_all_the_noise():
    options = {"instances": ITEMS, "repeats": math.inf, "confidence": 0.9, "tolerance": 0.5}
    simulate = solver([], noise=lambda item: 3 * (item == 50))
    picks = [select(simulate, [0.5, 0], seed=n, **options).best for n in range(30)]
    assert np.mean(np.array(picks) != 0) <= 0.1 + margin(0.1, 30)
