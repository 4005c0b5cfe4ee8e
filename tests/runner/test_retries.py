"""`retries` and `max_duration`."""

import asyncio
import ctypes
import json
import random
import subprocess
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import is_alive, program, rows_of, seeded, wait_until

from ocbas_optuna import Allocator, SimulationError, select

AGAIN = {"catch": ConnectionError, "retries": 3}


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("ocbas_optuna.runner.retries.FIRST_WAIT", 0.02)


def flaky(calls):
    def simulate(design, item):
        calls[design, item] += 1
        if calls[design, item] == 1 and random.Random(f"{design} {item}").random() < 0.2:
            raise ConnectionError("429")
        return (design + item) % 7, 0.25

    return simulate


@pytest.mark.parametrize("how", ["here", "threads", "async"])
def test_a_failure_that_passes_loses_nothing_and_costs_nothing(how, log, recwarn):
    plain = flaky(calls := Counter())

    async def awaited(*call):
        return plain(*call)

    with ThreadPoolExecutor(3) as threads:
        more = {"here": {}, "threads": {"executor": threads}, "async": {"n_jobs": 9}}[how]
        simulate = awaited if how == "async" else plain
        result = select(simulate, [0, 1], instances=range(70), repeats=1, log=log, **AGAIN, **more)
    assert [(row.count, row.failures) for row in result.designs.values()] == [(70, 0)] * 2
    assert (result.spent, result.warnings, len(recwarn), len(rows_of(log))) == (35, [], 0, 140)
    assert calls.total() > 150


@pytest.mark.filterwarnings("ignore:first failure")
def test_waits_grow_and_hold_up_no_other_call_and_only_the_last_failure_counts():
    times = defaultdict(list)

    def simulate(design, item):
        times[design, item].append(time.monotonic())
        if (design, item) == (0, stuck[0] if stuck else stuck.append(item) or item):
            raise ConnectionError
        return (design + item) % 5, 1

    stuck = []
    result = select(simulate, [0, 1], instances=range(20), **AGAIN)
    first, second, third, last = times[0, stuck[0]]
    assert (second - first >= 0.01, third - second >= 0.02, last - third >= 0.04) == (True,) * 3
    assert any(first < each[0] < second for each in times.values())
    assert (result.designs[0].failures, result.designs[0].count) == (1, 19)


def test_where_we_keep_the_time_a_try_is_charged_and_a_wait_is_not(monkeypatch):
    monkeypatch.setattr("ocbas_optuna.runner.retries.FIRST_WAIT", 4)
    calls, slept = Counter(), []

    def simulate(design, seed):
        calls[seed] += 1
        if len(calls) == 1 and not slept:
            slept.append(time.sleep(0.1))
            raise ConnectionError
        return seeded(design, seed)[0]

    result = select(simulate, [0, 1], max_replications=6, **AGAIN)
    assert (result.replications, 0.1 <= result.spent < 2) == (6, True)


def test_an_error_that_never_passes_is_shown_at_once_and_ends_the_run(monkeypatch):
    monkeypatch.setattr("ocbas_optuna.runner.retries.GIVE_UP", 0.5)
    allocator, calls, works = Allocator([0, 1], instances=range(300)), [], [True] * 30

    def simulate(design, item):
        if not (works and works.pop()):
            calls.append(item)
            raise ConnectionError("wrong key")
        return (design + item) % 5, 1

    with pytest.warns(UserWarning, match="wrong key"), pytest.raises(SimulationError, match="key"):
        allocator.run(simulate, catch=ConnectionError, retries=1000)
    assert len(calls) < 150
    result = allocator.run(lambda design, item: ((design + item) % 5, 1))
    assert [(row.count, row.failures) for row in result.designs.values()] == [(300, 0)] * 2


@pytest.mark.filterwarnings("ignore:first failure")
def test_one_design_that_never_works_is_set_aside(monkeypatch):
    monkeypatch.setattr("ocbas_optuna.runner.retries.GIVE_UP", 0.3)

    async def simulate(design, seed):
        await asyncio.sleep(0.002)
        return seeded(design, seed) if design else 1 / design

    options = {"confidence": 0.9, "tolerance": 1, "catch": ZeroDivisionError, "retries": 1000}
    result = select(simulate, [0, 1, 5], **options)
    assert (result.best, result.designs[0].set_aside) == (1, True)


def test_retries_need_errors_to_catch():
    with pytest.raises(ValueError, match="catch="):
        select(seeded, [0, 1], 9, retries=2)


def test_the_command_retries(ocbas, tmp_path):
    code = "import os; f = a[1] + a[2]; print(a[0]) if os.path.exists(f) else open(f, 'w')"
    flags = "--grid", "n=1,2", "--retries", 1, "--max-replications", 4, "--json"
    result = json.loads(ocbas("run", *flags, *program(code, "{n}", f"{tmp_path}/", "{seed}"))[1])
    assert [(row["count"], row["failures"]) for row in result["designs"].values()] == [(2, 0)] * 2


@pytest.mark.filterwarnings("ignore:first failure")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_max_duration_ends_compiled_code_with_all_that_it_started(n_jobs, tmp_path):
    def simulate(design, item):
        if (design, item) == (0, 3):
            subprocess.run(["sh", "-c", f"sleep 999 & echo $! > {tmp_path}/pid"])
            ctypes.PyDLL(None).sleep(999)  # it holds the interpreter's lock
        return design + item, 1

    result = select(
        simulate, [0, 0.5], instances=range(6), repeats=1, max_duration="1s", n_jobs=n_jobs
    )
    assert (result.designs[0].count, result.designs[0].failures) == (5, 1)
    assert (result.designs[0.5].count, result.spent) == (6, 12)
    wait_until(lambda: not is_alive(int((tmp_path / "pid").read_text())))


@pytest.mark.slow
def test_a_stopwatch_in_a_worker_ends_compiled_code_too():
    def call(seconds):
        while seconds:
            ctypes.PyDLL(None).system(b"sleep 999")

    result = select(call, [1, 0], stopwatch=True, max_duration=1, confidence=0.9, tolerance="9%")
    assert (result.best, result.designs[1].over) == (0, 1)


def test_an_executor_is_refused_before_anything_runs():
    with ThreadPoolExecutor() as threads, pytest.raises(ValueError, match="cannot end a call"):
        select(lambda design: 1 / 0, [0, 1], 9, executor=threads, max_duration=1)
