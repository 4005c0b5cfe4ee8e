"""`interleave=True`: every front end goes in blocks, and compares within them."""

import itertools
import json
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest
from helpers import counts, drive, margin, program, rows_of, wandering
from studies import study_of

from ocbas_optuna import Allocator, analyze, replicate, select, summarize
from ocbas_optuna.goals import Top

SURE = {"interleave": True, "confidence": 0.95, "tolerance": 0.2, "seed": 1}


def rising(calls):
    """Designs are their means. Each call finds conditions worse than the last."""

    def simulate(design, seed):
        calls.append((design, seed))
        return design + len(calls) / 50 + random.Random(f"{design} {seed}").gauss(0, 0.5), 1

    return simulate


def blocks_of(calls):
    """It fails if a block is taken up again, or has a design twice."""
    blocks = [[design for design, _ in run] for _, run in itertools.groupby(calls, lambda c: c[1])]
    assert len(blocks) == len({seed for _, seed in calls})
    assert all(len(block) == len(set(block)) for block in blocks)
    return blocks


def by_replications(designs, simulate):
    allocator = Allocator(designs, **SURE)
    while asked := allocator.ask_replication():
        allocator.tell(asked, *simulate(asked.design, asked.seed))
        allocator = pickle.loads(pickle.dumps(allocator))
    return allocator.result()


def in_a_study(designs, simulate):
    def objective(trial):
        x = trial.suggest_categorical("x", designs)
        return replicate(trial, lambda seed: simulate(x, seed))

    study = study_of({"x": designs}, **SURE)
    study.optimize(objective)
    return summarize(study)


def by_select(designs, simulate):
    return select(simulate, designs, **SURE)


@pytest.mark.parametrize("front_end", [by_select, by_replications, in_a_study])
def test_blocks_are_shuffled_and_lose_the_designs_that_are_ruled_out(front_end):
    result = front_end([9, 0.2, 0], rising(calls := []))
    blocks = blocks_of(calls)
    assert (result.stop_reason, result.replications) == ("confidence", len(calls))
    assert all(len(block) == 3 for block in blocks[:10])
    assert len(set(map(tuple, blocks[:10]))) > 2
    assert sum(9 in block for block in blocks) <= 12 < len(blocks)
    worst = list(result.designs.values())[-1]
    assert worst.gap == pytest.approx(9, abs=0.7)


def test_a_plan_is_one_block_and_its_log_reopens_to_the_same_figures(log):
    allocator, simulate = Allocator([0, 0.2, 9], log=log, **SURE), rising([])
    assert allocator.ask() == allocator.ask(100) != {}
    seeds = itertools.count()
    drive(allocator, lambda design: simulate(design, next(seeds)))
    assert len(blocks_of([(row["design"], row["seed"]) for row in rows_of(log)])[0]) == 3
    assert Allocator([0, 0.2, 9], log=log, **SURE).result().designs == allocator.result().designs
    assert analyze(log, interleave=True).designs["9"].gap == allocator.result().designs[9].gap


def test_blocks_in_an_order_of_the_users_own():
    allocator, rng, table = Allocator(["A", "B", "C"], **SURE), random.Random(0), []
    for block in range(30):
        for design in rng.sample("ABC", 3):
            table.append((design, 100 * block + "ABC".index(design) + rng.gauss(0, 1)))
            allocator.tell(*table[-1], 1)
    read = analyze(
        dict(zip(["design", "value"], zip(*table, strict=True), strict=True)), interleave=True
    )
    for result in (allocator.result(), read):
        assert result.designs["C"].gap == pytest.approx(2, abs=0.8)
    with pytest.raises(ValueError, match="one replication at a time"):
        allocator.tell("A", [1, 2], [1, 1])


def test_a_block_that_a_pause_cut_is_not_made_up(log):
    calls = []
    select(rising(calls), [0, 1, 2], 13, interleave=True, log=log, seed=1)
    later = rising(calls)
    result = select(
        lambda *call: (later(*call)[0] + 1e4, 1), [0, 1, 2], 60, interleave=True, log=log, seed=1
    )
    assert [len(block) for block in blocks_of(calls)[:6]] == [3, 3, 3, 3, 1, 3]
    assert (result.best, result.designs[2].gap) == (0, pytest.approx(2, abs=0.8))


def test_a_run_that_is_reopened_for_each_replication_still_fills_blocks(log):
    simulate = rising(calls := [])
    for _ in range(24):
        allocator = Allocator([0, 1, 2], interleave=True, log=log, seed=1)
        asked = allocator.ask_replication()
        allocator.tell(asked, *simulate(asked.design, asked.seed))
    assert sum(len(block) == 3 for block in blocks_of(calls)) >= 5


def test_a_design_that_joins_late_makes_up_nothing():
    allocator, simulate = Allocator([1, 2], 200, interleave=True, seed=1), rising(calls := [])
    allocator.run(simulate)
    allocator.add(0)
    allocator.budget = 260
    result = allocator.run(simulate)
    blocks_of(calls)
    assert result.designs[0].mean > result.designs[1].mean
    assert (result.best, result.designs[1].gap) == (0, pytest.approx(1, abs=0.5))


def test_workers_share_the_blocks():
    with ThreadPoolExecutor(4) as threads:
        result = select(rising(calls := []), [0, 1, 9], executor=threads, **SURE)
    assert (result.best, len(set(calls))) == (0, result.replications)
    without_the_pick = {seed for _, seed in calls} - {seed for d, seed in calls if d == 0}
    assert len(without_the_pick) <= 1  # the last block may be cut short


def test_two_studies_on_one_storage_share_the_blocks():
    storage, calls = optuna.storages.InMemoryStorage(), []
    studies = [study_of({"x": [0, 1, 2]}, None, storage, interleave=True) for _ in range(2)]
    for study in studies * 9:
        trial = study.ask()
        x = trial.suggest_int("x", 0, 2)
        study.tell(trial, rising(calls)(x, study.sampler.seed(trial))[0])
    assert len(set(calls)) == 18
    assert sum(len(block) == 3 for block in blocks_of(calls)) >= 5


def test_an_ordinary_objective_needs_no_seed(recwarn):
    study, rng = study_of({"x": [0, 1]}, interleave=True), random.Random(0)
    study.optimize(lambda t: t.suggest_int("x", 0, 1) + t.number / 9 + rng.random(), n_trials=80)
    assert (summarize(study).best, summarize(study).warnings, len(recwarn)) == ({"x": 0}, [], 0)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"instances": range(15)}, "exhausted"),
        ({"max_regret": 0.01}, "max_regret"),
        ({"budget": 90, "goal": Top(2)}, "budget"),
        ({"budget": 90, "surface": True}, "budget"),
        ({"max_design_time": 20}, "max_design_time"),
        ({"confidence": 0.9, "tolerance": 0.1, "proven": True}, "confidence"),
    ],
)
def test_with_the_other_keywords(options, reason):
    result = select(rising(calls := []), [1, 0, 5, 9], interleave=True, seed=1, **options)
    blocks_of(calls)
    assert (result.best, result.stop_reason) == (0, reason)


def test_the_equal_policy_keeps_everyone_and_the_published_ones_are_refused():
    result = select(rising([]), [0, 9, 99], 90, interleave=True, policy="equal")
    assert set(counts(result).values()) == {30}
    with pytest.raises(ValueError, match="unequal time"):
        Allocator([0, 1], interleave=True, policy="ocba")


def test_the_command(ocbas, log):
    flags = "--grid", "n=1,2", "--interleave", "--max-replications", 8, "--log", log, "--json"
    assert json.loads(ocbas("run", *flags, *program("print(a[0])", "{n}"))[1])["best"] == {"n": "1"}
    assert len(blocks_of([(row["design"], row["seed"]) for row in rows_of(log)])) == 4


@pytest.mark.statistical
def test_equal_designs_on_a_wandering_machine_seldom_get_a_sure_winner():
    options = {"interleave": True, "confidence": 0.95}
    runs = [select(wandering([1, 1, 1], n), range(3), 150, seed=n, **options) for n in range(40)]
    assert sum(run.stop_reason == "confidence" for run in runs) / 40 <= 0.05 + margin(0.05, 40)
