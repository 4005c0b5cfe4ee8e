import math
import pickle
import statistics
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import POLICIES, counts, drive, noisy, seeded

from ocbas_optuna import Allocator, grid
from ocbas_optuna.goals import Best
from ocbas_optuna.policies import OCBA, OCBAS


def tell_summary(allocator, design, mean, variance, count, duration=1.0):
    spread = np.linspace(-1, 1, count)
    values = mean + spread * math.sqrt(variance) / spread.std(ddof=1)
    allocator.tell(design, values, [duration] * count)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_loop_finds_the_best_in_any_unit(policy, unit):
    allocator = Allocator(range(3), 2000 * unit, policy=policy)
    told = drive(allocator, noisy([3, 0, 5], 2, durations=(unit, 9 * unit)))
    result = allocator.result()
    assert (result.best, result.stop_reason, result.replications) == (1, "budget", len(told))
    assert allocator.spent - told[-1][2] < allocator.budget <= allocator.spent
    assert (allocator.ask(), allocator.ask_replication(), allocator.remaining) == ({}, None, 0)


def test_ocba_example_of_the_spot_manual():
    allocator = Allocator(range(5), policy="ocba")
    data = [1.2, 2.1, 3.4, 4.87, 6.05], [3.3, 2.0, 4.5, 5.3, 6.9], [12, 6, 5, 5, 4]
    for design, summary in enumerate(zip(*data, strict=True)):
        tell_summary(allocator, design, *summary)
    assert list(allocator.ask(100).values()) == pytest.approx([48, 38, 11, 2, 1])


def test_ocbas_reaches_the_shares_of_theorem_2():
    allocator = Allocator(range(3), policy=OCBAS(initial_time=1))
    for design, (mean, variance, duration) in enumerate([(0, 4, 2), (1, 9, 5), (3, 16, 1)]):
        tell_summary(allocator, design, mean, variance, 5, duration)
    totals = np.array(list(allocator.ask(960).values())) + np.array([10, 25, 5])
    assert totals / 1000 == pytest.approx([0.289016, 0.683963, 0.027021], abs=1e-6)


def test_published_settings_set_the_first_rounds():
    allocator = Allocator(range(3), 1e4, policy=OCBAS(50, 100))
    assert allocator.ask() == {0: 50, 1: 50, 2: 50}
    for design in range(3):
        tell_summary(allocator, design, design, 4, 5, 10)
    assert sum(allocator.ask().values()) == pytest.approx(100)

    allocator = Allocator(range(3), 24, policy=OCBA(initial_count=8))
    drive(allocator, noisy([0, 1, 50], durations=(1, 1)))
    assert counts(allocator.result()) == {0: 8, 1: 8, 2: 8}


def test_rows_are_the_sample_statistics():
    allocator = Allocator(["A", "B"])
    values = [1e9 + 1, 1e9 + 2, 1e9 + 6]
    allocator.tell("A", [*values, None], [1, 2, 3, 4])
    row = allocator.result().designs["A"]
    assert (row.count, row.failures, row.time, row.mean_duration) == (3, 1, 10, 2.5)
    assert (row.mean, row.std) == (1e9 + 3, pytest.approx(statistics.stdev(values)))
    assert row.stderr == pytest.approx(row.std / math.sqrt(3))


def test_dict_designs():
    designs = grid(a=[1, 2], b=["x"])
    assert designs == [{"a": 1, "b": "x"}, {"a": 2, "b": "x"}]
    with pytest.raises(TypeError):
        designs[0]["a"] = 3
    allocator = Allocator([{"layers": [8, 8]}, {"layers": [4], "rate": math.nan}])
    allocator.tell({"rate": float("nan"), "layers": [4]}, 1, 1)
    allocator.tell({"layers": [8, 8]}, 0, 1)
    assert allocator.result().best == {"layers": [8, 8]}
    assert allocator.result().designs[{"layers": [8, 8]}].count == 1


def test_a_huge_list_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match="limit of 1,000,000"):
        Allocator(grid(a=range(10**7), b=range(10**7), c=range(10**7)), surface=False)
    with pytest.raises(ValueError, match="limit"):
        Allocator(range(10**12))


def test_adding_a_design_and_raising_the_budget():
    simulate = noisy([2, 3, 0])
    allocator = Allocator([0, 1], 200)
    drive(allocator, simulate)
    allocator.add(2)
    assert allocator.done
    allocator.budget = 500
    assert list(allocator.ask()) == [2]
    drive(allocator, simulate)
    assert allocator.result().best == 2


def test_running_replications_spread_out_and_hold_the_budget():
    allocator = Allocator(["A", "B", "C", "D"], budget=100)
    first = [allocator.ask_replication() for _ in range(8)]
    assert [each.design for each in first] == list("ABCDABCD")
    for each in reversed(first):
        allocator.tell(each, each.seed % 7, 10)
    assert allocator.ask_replication() is not None
    assert allocator.ask_replication("B").index >= 2
    assert allocator.ask_replication() is None
    assert not allocator.done


@pytest.mark.parametrize("paired", [False, True])
def test_a_pickled_allocator_continues_as_the_original(paired):
    def finish(allocator, running):
        while running is not None:
            allocator.tell(running, *seeded(running.design, running.seed))
            running = allocator.ask_replication()
        return allocator.result().to_dict()

    allocator = Allocator([0, 1, 2], 300, paired=paired)
    finish(allocator, allocator.ask_replication())
    allocator.budget = 900
    copy = pickle.loads(pickle.dumps(allocator))
    assert finish(copy, copy.ask_replication()) == finish(allocator, allocator.ask_replication())

    allocator.budget = 1000
    running = allocator.ask_replication()
    assert finish(pickle.loads(pickle.dumps(allocator)), running)["stop_reason"] == "budget"


def test_threads_share_one_allocator_and_no_seed():
    allocator = Allocator(range(6), 20_000, paired=False)

    def work(_):
        seeds = []
        while (each := allocator.ask_replication()) is not None:
            allocator.tell(each, seeded(each.design, each.seed)[0], 4)
            seeds.append(each.seed)
        return seeds

    with ThreadPoolExecutor(8) as pool:
        seeds = [seed for part in pool.map(work, range(8)) for seed in part]
    assert len(set(seeds)) == len(seeds) == allocator.result().replications == 5000
    assert all(type(seed) is int and 0 <= seed < 2**31 for seed in seeds)


def test_state_does_not_grow_with_replications():
    allocator, sizes = Allocator(range(3)), []
    for _ in range(2):
        allocator.tell(0, np.arange(50_000), np.ones(50_000))
        sizes.append(len(pickle.dumps(allocator)))
    assert sizes[1] < sizes[0] + 20


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("fats", 1, 1), ValueError, "Did you mean 'fast'"),
        (("fast", math.nan, 1), ValueError, "'fast'.*nan"),
        (("fast", math.inf, 1), ValueError, "'fast'.*inf"),
        (("fast", "3", 1), TypeError, "'fast'.*'3'"),
        (("fast", {"cost": 1}, 1), TypeError, "Best\\('cost'\\)"),
        (("fast", 1, -2), ValueError, "'fast'.*-2"),
        (("fast", 1, math.nan), ValueError, "'fast'.*nan"),
        (("fast", 1, "long"), TypeError, "duration"),
        (("fast", [1, 2, math.nan], [1, 1, 1]), ValueError, "nan"),
        (("fast", [1, 2], [1]), ValueError, "as many durations"),
        ((["fast"], 1, 1), TypeError, "not hashable"),
    ],
)
def test_a_bad_tell_changes_nothing(arguments, error, message):
    allocator = Allocator(["fast", "slow"], 100)
    allocator.tell("fast", [1, 2], [3, 4])
    before = pickle.dumps(allocator)
    with pytest.raises(error, match=message):
        allocator.tell(*arguments)
    assert pickle.dumps(allocator) == before


def test_a_replication_is_told_once_and_survives_a_bad_tell():
    allocator = Allocator(["A"])
    replication = allocator.ask_replication()
    with pytest.raises(ValueError, match="nan"):
        allocator.tell(replication, math.nan, 1)
    allocator.tell(replication, 1, 1)
    with pytest.raises(ValueError, match="told already"):
        allocator.tell(replication, 1, 1)
    assert allocator.spent == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"designs": []}, "empty"),
        ({"designs": "AB"}, "must be a list"),
        ({"designs": ["A", "A"]}, "duplicate"),
        ({"designs": {"a": [1, 2]}}, "grid"),
        ({"budget": 0}, "budget"),
        ({"budget": math.nan}, "budget"),
        ({"direction": "up"}, "direction"),
        ({"policy": "best"}, "policy"),
        ({"confidence": 95, "tolerance": 1}, "between 0 and 1"),
        ({"confidence": 0.95}, "tie"),
        ({"tolerance": -1}, "tolerance"),
        ({"seed": 1.5}, "seed"),
        ({"goal": "top"}, "goal"),
        ({"max_design_time": 0}, "max_design_time"),
    ],
)
def test_bad_construction(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Allocator(**{"designs": ["A", "B"], **options})


def test_what_is_masked_is_no_value():
    values, allocator = np.ma.masked_greater([1.0, 3.0, 1e9], 100), Allocator(["A", "B"])
    allocator.tell("A", values, [1, 1, 1])
    allocator.tell("A", values[2], 1)
    row = allocator.result().designs["A"]
    assert (row.mean, row.count, row.failures) == (2, 2, 2)
    pooled = Allocator(["A", "B"], goal=Best("wait"))
    pooled.tell("A", [{"wait": values}, {"wait": values[2]}], [1, 1])
    row = pooled.result().designs["A"]
    assert (row.mean, row.count, row.failures) == (2, 1, 1)


def test_a_tell_without_a_duration_is_charged_the_usual_one():
    allocator = Allocator(["A", "B"], 100)
    allocator.tell("A", 1.0)
    allocator.tell("B", [2.0, 3.0])
    assert allocator.spent == 3
    allocator.tell("A", 1.5, 9)
    allocator.tell(allocator.ask_replication("A"), 1.2)
    assert allocator.result().designs["A"].time == 1 + 9 + 5


@pytest.mark.parametrize("budget", ["10min", "$5"])
def test_a_budget_in_a_unit_needs_a_first_duration(budget):
    allocator = Allocator(["A", "B"], budget)
    with pytest.raises(ValueError, match="durations are in"):
        allocator.tell("A", 1.0)
    assert allocator.spent == 0
