import math
import os
import random
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client
from helpers import counts, rows_of, seeded

from ocbas_optuna import SimulationError, select


def test_a_seed_repeats_the_run_however_it_is_batched(log):
    seen = []

    def simulate(design, seed):
        seen.append((design, seed))
        return seeded(design, seed)

    result = select(simulate, [2, 0, 1], 5000, seed=1)
    assert (result.best, result.stop_reason) == (0, "budget")
    assert 5000 <= result.spent < 5009
    assert len(set(seen)) == len(seen) == result.replications
    assert select(seeded, [2, 0, 1], 5000, seed=1, log=log).to_dict() == result.to_dict()
    assert select(seeded, [2, 0, 1], 5000, seed=2).mean != result.mean


def test_a_bare_value_is_timed_in_seconds():
    began = time.perf_counter()
    result = select(lambda design, seed: time.sleep(design) or design, [0.01, 0.02], 0.2)
    slept = sum(design * count for design, count in counts(result).items())
    assert 0 < slept <= result.spent <= time.perf_counter() - began
    assert result.stop_reason == "budget"


def test_failures_are_charged_in_the_simulators_unit():
    def simulate(design, seed):
        if design == "raises":
            raise ZeroDivisionError
        return math.nan if design == "nan" else (seed % 5, 100)

    result = select(simulate, ["raises", "nan", "fine"], 5000, catch=ZeroDivisionError)
    assert counts(result) == {"fine": 38, "raises": 0, "nan": 0}
    assert result.designs["raises"].time == result.designs["nan"].time == 600


def test_seconds_are_not_added_to_another_unit():
    with pytest.raises(ValueError, match="wall-clock") as error:
        select(lambda design, seed: (1, 50) if design == "A" else 2.0, ["A", "B"], 1000)
    assert error.value.result.replications == 2


def test_timeout_and_callback():
    assert select(seeded, [0, 1], timeout=0.2).stop_reason == "timeout"
    spent = []
    result = select(
        seeded, [0, 1], 1e9, callback=lambda a: spent.append(a.spent) or len(spent) == 9
    )
    assert (result.stop_reason, result.spent) == ("callback", spent[-1])


def test_progress(capsys):
    select(seeded, [0, 1], 100)
    assert not capsys.readouterr().err
    select(seeded, [0, 1], 100, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_error_names_the_replication_and_keeps_the_rest(n_jobs, log):
    def simulate(design, seed):
        if seed % 40 == 0:
            raise KeyError("boom")
        return seeded(design, seed)

    with pytest.raises(SimulationError, match="boom") as caught:
        select(simulate, [0, 1], 1e6, seed=3, n_jobs=n_jobs, log=log)
    error = caught.value
    assert f"design {error.design} with seed {error.seed}" in str(error)
    assert error.seed % 40 == 0
    assert isinstance(error.__cause__, KeyError)
    assert error.result.replications == len(rows_of(log)) > 0


def test_a_dead_worker_is_named_and_the_others_finish(tmp_path):
    def simulate(design, seed):
        if design == "slow":
            time.sleep(1)
        elif seed % 50 == 0:
            (tmp_path / f"died {seed}").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return seed % 7, 1

    with pytest.raises(SimulationError, match="'fragile'") as caught:
        select(simulate, ["slow", "fragile"], 1e6, n_jobs=2, seed=1, policy="equal", timeout=60)
    assert (tmp_path / f"died {caught.value.seed}").exists()
    assert caught.value.result.designs["slow"].count >= 1


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_gives_the_result_so_far(n_jobs, log):
    def press(allocator):
        if allocator.spent > 500 and not pressed:
            pressed.append(os.kill(os.getpid(), signal.SIGINT))

    pressed = []
    result = select(seeded, [0, 1], 1e12, n_jobs=n_jobs, callback=press, log=log)
    assert (result.stop_reason, result.replications) == ("interrupted", len(rows_of(log)))


def test_processes_run_lambdas():
    result = select(lambda design, seed: (design + os.getpid(), 1), [0, 1e9], 400, n_jobs=2)
    assert 400 <= result.replications < 400 + 2
    assert result.designs[0].mean != os.getpid()


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executors(pool):
    with pool(3) as executor:
        result = select(seeded, [2, 0, 1], 5000, executor=executor, seed=1)
        assert executor.submit(abs, -1).result() == 1
    assert result.best == 0
    assert 5000 <= result.spent < 5000 + 3 * 9


def test_a_dask_cluster():
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        executor = client.get_executor()
        result = select(lambda d, seed: (d + seed % 3, 1), [5, 0], 200, executor=executor)
    assert result.best == 0
    assert 200 <= result.replications < 200 + 2


def test_a_slow_replication_holds_nobody_up_and_is_awaited():
    enough, calls = threading.Event(), []

    def simulate(design, seed):
        calls.append((design, seed))
        if calls[0] == (design, seed):
            assert enough.wait(60)
            return -1e6, 1
        if len(calls) == 90:
            enough.set()
        return seeded(design, seed)[0], 1

    with ThreadPoolExecutor(2) as executor:
        result = select(simulate, [9, 0, 1], 100, executor=executor)
    assert (result.best, result.replications) == (calls[0][0], len(calls))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": None}, "nothing would end"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"catch": "ValueError"}, "catch"),
        ({"timeout": -1}, "timeout"),
        ({"simulate": lambda d, s: "text"}, "design 0.*'text'.*seed"),
        ({"simulate": lambda d, s: (1, -1)}, "negative"),
        ({"simulate": lambda d, s: math.inf}, "finite"),
        ({"simulate": lambda d, s: (1, 2, 3)}, "value, duration"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        select(**{"simulate": seeded, "designs": [0, 1], "budget": 10, **options})


@pytest.mark.filterwarnings("ignore:first failure")
@pytest.mark.parametrize("target", [{}, {"confidence": 0.9, "tolerance": 0.5}], ids=str)
def test_a_cap_is_blamed_only_if_it_was_reached(target):
    def simulate(design, seed):
        return None if design == "broken" else random.Random(seed).gauss(design, 1), 1

    result = select(simulate, [0, 5, "broken"], max_design_time=500, seed=1, **target)
    is_reached = max(row.time for row in result.designs.values()) >= 499
    assert (result.stop_reason == "max_design_time") == is_reached


def test_many_numbers_without_a_name_are_told_how_to_get_one():
    with pytest.raises((ValueError, SimulationError), match='"wait": waits'):
        select(lambda design, seed: [0.1] * 500, [0, 1], 10)
