"""`stopwatch`, `warmup`, and runs that are ended as hopeless. Sleeps are far enough apart for a
machine that stalls."""

import os
import pickle
import random
import signal
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import drive, is_alive, rows_of, said, wait_until
from studies import study_of

from ocbas_optuna import Allocator, analyze, replicate, select, summarize
from ocbas_optuna.goals import Best, Top

SURE = {"stopwatch": True, "confidence": 0.95, "tolerance": "50%"}


@pytest.fixture
def short_grace(monkeypatch):
    monkeypatch.setattr("ocbas_optuna.engine.capping.GRACE", 0.5)


def cold_at_first(calls, first=2):
    """`A` is better, but for its first calls in each thread."""

    def simulate(design, seed):
        calls[key := (threading.get_ident(), design)] += 1
        is_cold = calls[key] <= first
        return 1000 * is_cold + (design == "B") + random.Random(seed).random(), 7 if is_cold else 1

    return simulate


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"interleave": True}])
def test_warm_ups_are_charged_and_are_no_replications(options, log):
    result = select(cold_at_first(calls := Counter()), ["A", "B"], 60, warmup=2, log=log, **options)
    assert (result.best, result.spent, result.replications) == ("A", 60, 32)
    assert len(rows_of(log)) == calls.total() - 4 == 32
    assert max(row.mean for row in result.designs.values()) < 2
    assert {row.mean_duration for row in result.designs.values()} == {1}
    assert sum(row.time for row in result.designs.values()) == 60
    assert Allocator(["A", "B"], log=log).spent == analyze(log).spent == 60


def test_each_worker_warms_up():
    with ThreadPoolExecutor(3) as threads:
        result = select(cold_at_first(Counter()), ["A", "B"], 300, warmup=2, executor=threads)
    assert max(row.mean for row in result.designs.values()) < 2


def test_warm_ups_under_ask_and_tell_and_in_a_study():
    allocator, simulate = Allocator(["A", "B"], 60, warmup=2), cold_at_first(Counter())
    drive(allocator, lambda design: simulate(design, random.random()))

    def objective(trial):
        design = trial.suggest_categorical("x", ["A", "B"])
        return replicate(trial, lambda seed: other(design, seed))

    study, other = study_of({"x": ["A", "B"]}, 60, warmup=2, paired=True), cold_at_first(Counter())
    study.optimize(objective)
    for result in (allocator.result(), summarize(study)):
        assert (result.spent, result.replications) == (60, 32)
        assert max(row.mean for row in result.designs.values()) < 2


def test_a_function_that_compiles_on_its_first_call_is_not_taken_for_slow():
    compiled = set()

    def call(design):
        time.sleep({"jit": 0.002, "plain": 0.03}[design] + 0.3 * (design not in compiled))
        compiled.add(design)
        return "ignored"

    result = select(call, ["plain", "jit"], **SURE)
    assert (result.best, result.stop_reason) == ("jit", "confidence")
    assert 0.002 <= result.mean < 0.1
    assert said(result).count("Fastest: jit, at") == said(result).count("as fast as the next") == 1


def test_calls_too_short_for_the_clock_are_repeated():
    calls = Counter()
    result = select(lambda n: calls.update([n]) or sum(range(n)), [3000, 10], **SURE)
    assert result.best == 10
    assert calls[10] > 10 * result.designs[10].count
    assert result.mean < result.designs[10].mean_duration / 10


def test_each_repeated_call_gets_its_own_copy_of_a_list():
    sizes = set()
    designs = [{"items": [1, 2]}, {"items": [3, 4]}]
    select(lambda d: sizes.add(len(d["items"])) or d["items"].pop(), designs, 0.05, stopwatch=True)
    assert sizes == {2}


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_hopeless_design_is_over_and_stands_in_no_targets_way(n_jobs, log, short_grace):
    result = select(lambda t: time.sleep(t), [999, 0.4, 0.005], n_jobs=n_jobs, log=log, **SURE)
    assert (result.best, result.stop_reason, result.contenders) == (0.005, "confidence", [0.005])
    assert result.designs[0.005].count >= 10
    hanging = result.designs[999]
    assert (hanging.count, hanging.failures, hanging.mean, hanging.over >= 0.5) == (
        0,
        0,
        None,
        True,
    )
    assert "over" in next(line for line in str(result).splitlines() if line.startswith("   999"))
    assert "--max-duration" in said(result)
    assert signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
    assert pickle.loads(pickle.dumps(result)).designs[999].over == hanging.over
    assert analyze(log).designs["999"].over == hanging.over
    resumed = select(lambda t: 1 / 0, [999, 0.4, 0.005], log=log, **SURE)
    assert (resumed.stop_reason, resumed.spent) == ("confidence", pytest.approx(result.spent))


def test_what_an_ended_call_has_started_ends_with_it(short_grace):
    children = []

    def call(seconds):
        children.append(subprocess.Popen(["sleep", seconds]))
        children[-1].wait()

    assert select(call, ["999", "0"], **SURE).designs["999"].over
    wait_until(lambda: not any(is_alive(child.pid) for child in children))


def test_designs_that_are_all_slower_than_the_grace_are_not_lost(monkeypatch):
    monkeypatch.setattr("ocbas_optuna.engine.capping.GRACE", 0.01)
    result = select(lambda t: time.sleep(t), [0.06, 0.05], max_replications=8, stopwatch=True)
    assert all(row.count and row.over is None for row in result.designs.values())


@pytest.mark.parametrize("options", [{"goal": Top(2)}, {"direction": "maximize"}])
def test_a_design_that_may_be_picked_is_never_over(options):
    designs = [0.08, 0.001, 0.3]
    result = select(lambda t: time.sleep(t), designs, max_replications=9, stopwatch=True, **options)
    assert (result.designs[0.08].over, result.designs[0.08].count > 0) == (None, True)


def test_an_instance_that_is_hard_for_all_ends_nobody():
    result = select(
        lambda factor, seconds: time.sleep(factor * seconds),
        [1, 1.5],
        instances=[0.001] * 8 + [0.1] * 3,
        stopwatch=True,
    )
    assert [(row.count >= 10, row.over) for row in result.designs.values()] == [(True, None)] * 2


def test_one_stall_does_not_rule_out_the_fastest():
    calls = Counter()

    def call(design):
        calls[design] += 1
        time.sleep(1 if (design, calls[design]) == (0.002, 2) else design)

    assert select(call, [0.002, 0.02], **SURE).best == 0.002


def test_what_a_stopwatch_cannot_go_with():
    with pytest.raises(ValueError, match="only value is the mean time"):
        select(os.getpid, ["A", "B"], 1, stopwatch=True, goal=Best("cost"))
    allocator = Allocator(["A", "B"], 9)
    allocator.tell("A", 1, 1)
    with pytest.raises(ValueError, match="new Allocator"):
        allocator.run(lambda design: None, stopwatch=True)
    with pytest.raises(ValueError, match="went on first calls"):
        select(lambda design: time.sleep(0.02), ["A", "B"], 0.01, stopwatch=True)
