"""The best mean over a finite list."""

import pickle
import random

import numpy as np
import pytest
from helpers import counts, margin, rows_of

from ocbas_optuna import Allocator, analyze, select
from ocbas_optuna.goals import Best, Pareto, Simplest, Top

ITEMS = [f"item {number}" for number in range(40)]


def score(design, item):
    """Items differ far more than designs do, and the list is sorted from easy to hard."""
    return 10 * ITEMS.index(item) + design + random.Random(f"{design} {item}").gauss(0, 1), 1


def true_mean(design):
    return np.mean([score(design, item)[0] for item in ITEMS])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_run_ends_by_itself_and_repeats_nothing(log, n_jobs):
    designs = [0, 0.01, 9]
    result = select(score, designs, instances=ITEMS, log=log, n_jobs=n_jobs, seed=1)
    best = min(designs, key=true_mean)
    assert (result.stop_reason, result.best, result.warnings) == ("exhausted", best, [])
    assert (result.mean, result.stderr) == (pytest.approx(true_mean(best)), 0)
    assert counts(result)[9] < len(ITEMS) or n_jobs > 1  # one worker may stall, and the other go on
    assert len({(row["design"], row["instance"]) for row in rows_of(log)}) == result.replications


def test_all_designs_meet_one_shuffled_order():
    met = {0: [], 1: []}
    options = {"instances": ITEMS, "repeats": 1}
    select(lambda d, item: met[d].append(item) or score(0, item), met.keys(), **options)
    assert met[0] == met[1] != ITEMS
    assert sorted(met[0]) == sorted(ITEMS)


def test_designs_that_have_run_all_are_compared_exactly():
    values = {"A": [1, 9, 5], "B": [9, 1, 5.003]}
    result = select(lambda design, at: (values[design][at], 1), list(values), instances=range(3))
    row = result.designs["B"]
    assert (result.pcs, result.contenders) == (1, ["A"])
    assert row.gap_low == row.gap_high == pytest.approx(0.001)


def test_a_resume_runs_what_was_lost_and_nothing_else(log):
    allocator = Allocator([0, 0.01], instances=ITEMS, log=log)
    asked = [allocator.ask_replication(design) for design in [0, 0.01] * 5]
    for each in asked[3:]:
        allocator.tell(each, *score(each.design, each.instance))
    result = select(score, [0, 0.01], instances=ITEMS, log=log)
    ran = [(row["design"], row["instance"]) for row in rows_of(log)]
    assert len(set(ran)) == len(ran) == result.replications
    assert {str(each.seed) for each in asked} <= {item for design, item in ran if design == "0"}
    assert analyze(log).stderr == result.stderr


def test_a_pickle_runs_what_was_in_flight():
    allocator = Allocator([0, 0.001], instances=ITEMS[:5])
    allocator.ask_replication()
    assert pickle.loads(pickle.dumps(allocator)).run(score).replications == 10


@pytest.mark.parametrize("other", [ITEMS[::-1], ITEMS[:-1], [*ITEMS[:-1], "new"], None])
def test_a_resume_with_another_list_is_refused(log, other):
    select(score, [0, 1], 6, instances=ITEMS, log=log)
    with pytest.raises(ValueError, match="instances"):
        Allocator([0, 1], instances=other, log=log)


def test_instances_can_be_any_objects(log):
    def make():
        return [np.arange(3), {"a": [1]}, lambda: 0, object(), None]

    for most in (4, 10):
        result = select(
            lambda d, _: (d, 1), [0, 1], instances=make(), log=log, max_replications=most
        )
    assert result.replications == len(rows_of(log)) == 10


def test_a_long_list_is_never_walked(log):
    result = select(lambda d, item: (d + item % 7, 1), [0, 1], 20, instances=range(10**9), log=log)
    assert result.replications == 20


@pytest.mark.filterwarnings("ignore:first failure")
@pytest.mark.parametrize(("price", "best"), [(None, "frail"), (100, "sound")])
def test_a_failed_instance_is_not_run_again(price, best):
    def simulate(design, item):
        return (None if design == "frail" and item == 2 else item + (design == "sound")), 1

    result = select(simulate, ["frail", "sound"], instances=range(6), on_failure=price)
    assert (result.best, result.designs["frail"].failures) == (best, 1)
    assert bool(result.warnings) == (price is None)


@pytest.mark.parametrize(
    ("options", "picks"),
    [
        ({"goal": Top(2, "a")}, [0, 3]),
        ({"goal": Best("a", at_least={"b": 4})}, [6]),
        ({"goal": Pareto({"a": "minimize", "b": "minimize"})}, [0]),
        ({"goal": Simplest(lambda design: -design, 199.5, output="a")}, [3]),
        ({"goal": Best("a"), "surface": True}, [0]),
        ({"goal": Best("a"), "confidence": 0.9, "proven": True}, [0]),
        ({"goal": Best("a"), "confidence": 0.9, "proven": True, "bounds": (-9, 420)}, [0]),
    ],
)
def test_with_every_goal_and_rule(options, picks):
    def simulate(design, item):
        return {"a": score(design, item)[0], "b": design + ITEMS.index(item) % 2}, 1

    result = select(simulate, [9, 6, 3, 0], instances=ITEMS, seed=1, **options)
    assert result.selected == picks
    assert result.stop_reason in ("exhausted", "confidence")


@pytest.mark.parametrize("rule", [{}, {"proven": True, "bounds": (0, 1)}], ids=str)
@pytest.mark.statistical
def test_right_or_wrong_scores_keep_the_promise(rule):
    scores = np.ones((2, 600))
    scores[0, :2], scores[1, 2:8] = 0, 0  # the second is worse by more than the tolerance
    options = {"confidence": 0.95, "tolerance": 0.005, "direction": "maximize", **rule}
    picks = [
        select(
            lambda d, i: (scores[d, i], 1), [1, 0], instances=range(600), seed=seed, **options
        ).best
        for seed in range(25)
    ]
    assert np.mean(picks) <= 0.05 + margin(0.05, 25)


def test_a_value_without_its_instance_is_refused():
    with pytest.raises(ValueError, match="ask_replication"):
        Allocator([0, 1], instances=ITEMS).tell(0, 1.0, 1)
