"""Parallel runs survive what happens to processes, and leave none behind."""

import json
import multiprocessing
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import loky
import numpy as np
import pytest
from helpers import default_signals, is_alive, python, rows_of, seeded, wait_until

from ocbas_optuna import SimulationError, select


class Counted:
    """A simulator that counts how often it is pickled."""

    def __init__(self):
        self.trips = 0

    def __reduce__(self):
        self.trips += 1
        return Counted, ()

    def __call__(self, design, seed):
        time.sleep(0.02)
        return seeded(design, seed)[0], 1


def test_the_simulator_travels_about_once_to_each_worker():
    with loky.ProcessPoolExecutor(2) as pool:
        result = select(simulate := Counted(), [0, 0.1], 100, executor=pool)
    assert result.replications >= 100
    assert simulate.trips <= 6  # a worker that is slow to start may be passed over at first


@pytest.mark.skipif(sys.version_info < (3, 11), reason="older pools never replace a worker")
def test_workers_may_be_replaced():
    from concurrent.futures import ProcessPoolExecutor

    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=2) as pool:
        assert select(seeded, [0, 9], max_replications=5, executor=pool).replications == 5


def test_cancelled_tasks_are_an_error():
    pool = ThreadPoolExecutor(1)
    threading.Timer(0.1, lambda: pool.shutdown(wait=False, cancel_futures=True)).start()
    with pytest.raises(SimulationError, match=r"cancelled|shutdown"):
        select(lambda d, s: (time.sleep(0.3) or s, 1), [0, 1], 1e3, executor=pool, n_jobs=3)


def test_a_worker_that_dies_and_leaves_a_child_is_noticed(tmp_path):
    def simulate(design, seed):
        if design and not os.fork():
            wait_until((tmp_path / "noticed").exists)
        return os._exit(3) if design else (1.0, 1)

    with pytest.raises(SimulationError, match="exit code 3"):
        select(simulate, [0, 1], 9, n_jobs=2)
    (tmp_path / "noticed").touch()


def test_the_programs_of_a_worker_that_dies_end_with_it(tmp_path):
    def simulate(design, seed):
        if design:
            (tmp_path / str(subprocess.Popen(["sleep", "60"]).pid)).touch()
            os._exit(3)
        return 1.0, 1

    with pytest.raises(SimulationError, match="exit code 3"):
        select(simulate, [0, 1], 9, n_jobs=2)
    pids = [*map(int, os.listdir(tmp_path))]
    wait_until(lambda: pids and not any(map(is_alive, pids)))


@pytest.mark.parametrize(("limit", "said"), [(40, "16\n"), (14, "ulimit -n")])
def test_workers_need_few_descriptors(limit, said):
    code = f"""
import resource
from ocbas_optuna import select
resource.setrlimit(resource.RLIMIT_NOFILE, ({limit}, {limit}))
print(select(lambda design, seed: (seed, 1), range(8), max_replications=16, n_jobs=8).replications)
"""
    done = python("-c", code)
    assert said in done.stdout + done.stderr


SCRIPT = "if [ -e slow ]; then sleep 300 & echo $! > pid.$$; wait; exit 1; fi; echo $$"
SELECT = f"""
import json, subprocess, sys
from ocbas_optuna import select
def simulate(design, seed):
    return float(subprocess.check_output(["sh", "-c", {SCRIPT!r}]))
catch = subprocess.CalledProcessError
result = select(simulate, [1, 2], 1e9, n_jobs=int(sys.argv[1]), catch=catch, log="runs.csv")
print(json.dumps(result.to_dict()))
"""
RUN = shlex.split("-m ocbas_optuna run --grid x=1,2 --budget 1e9 --log runs.csv --json -j")


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("front", "stop"),
    [
        ("select", signal.SIGTERM),
        ("run", signal.SIGHUP),
        ("run", signal.SIGTERM),
        ("run", signal.SIGINT),
    ],
)
def test_a_signal_ends_the_run_with_its_result_and_no_process(tmp_path, log, front, stop, jobs):
    def as_started():
        default_signals()
        if stop == signal.SIGTERM:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # as in a script's background job

    words = ["-c", SELECT, str(jobs)]
    if front == "run":
        words = [*RUN, str(jobs), "--", "sh", "-c", SCRIPT, "{x}"]
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "preexec_fn": as_started}
    with subprocess.Popen([sys.executable, *words], **options) as run:
        wait_until(lambda: log.exists() and len(rows_of(log)) > 6)
        (tmp_path / "slow").touch()
        wait_until(lambda: any(path.read_text() for path in tmp_path.glob("pid.*")))
        run.send_signal(stop)
        result = json.loads(run.stdout.read())
    assert (result["stop_reason"], result["replications"]) == ("interrupted", len(rows_of(log)))
    assert all(row["value"] for row in rows_of(log))
    pids = [int(text) for path in tmp_path.glob("pid.*") if (text := path.read_text())]
    wait_until(lambda: not any(map(is_alive, pids)))


def test_ctrl_c_that_reaches_the_simulators_programs_is_no_failure(tmp_path, log):
    command = [sys.executable, "-c", SELECT.replace("sleep 300 &", "touch pid; sleep 300;"), "2"]
    options = {"cwd": tmp_path, "preexec_fn": default_signals, "start_new_session": True}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as run:
        wait_until(lambda: log.exists() and len(rows_of(log)) > 6)
        (tmp_path / "slow").touch()
        wait_until((tmp_path / "pid").exists)
        os.killpg(run.pid, signal.SIGINT)
    assert all(row["value"] for row in rows_of(log))


def test_workers_end_when_their_parent_is_killed(tmp_path):
    code = """
import os, pathlib, time
from ocbas_optuna import select
select(lambda d, s: pathlib.Path(str(os.getpid())).touch() or time.sleep(300), [0, 1], 9, n_jobs=2)
"""
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as run:
        wait_until(lambda: len(os.listdir(tmp_path)) == 2)
        run.kill()
    wait_until(lambda: not any(is_alive(int(pid)) for pid in os.listdir(tmp_path)))


def test_orphans_of_a_killed_run_do_not_keep_its_log(log):
    code = f"""
from concurrent.futures import ProcessPoolExecutor
from helpers import python, seeded
from ocbas_optuna import select
select(seeded, [0, 1], 1e99, executor=ProcessPoolExecutor(2), log={str(log)!r})
"""
    options = {"cwd": Path(__file__).parent.parent, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", code], **options) as run:
        try:
            wait_until(lambda: log.exists() and log.stat().st_size > 200)
            run.kill()
            run.wait()
            assert select(seeded, [0, 1], 1, log=log).replications > 2
        finally:
            os.killpg(run.pid, signal.SIGKILL)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_program_that_is_told_to_end_keeps_its_result_and_starts_no_other_run(stop):
    code = f"""
import itertools, signal
from ocbas_optuna import select

def simulate(design, seed, calls=itertools.count()):
    if next(calls) == 9:
        signal.raise_signal({stop.value})
    return design, 1

for scenario in range(3):
    print(select(simulate, [0, 1], 100).stop_reason)
"""
    done = python("-c", code, preexec_fn=default_signals)
    assert (done.stdout, done.returncode) == ("interrupted\n", 128 + stop)


def test_a_generator_that_is_copied_to_the_workers_gets_a_warning_with_the_cure():
    rng = np.random.default_rng(1)

    def simulate(design, seed):
        time.sleep(0.01)
        return rng.normal(0, design), 1

    with pytest.warns(UserWarning, match=r"default_rng\(seed\)"):
        result = select(simulate, [1, 20], 400, n_jobs=2, seed=1)
    assert result.loss_bound is None


def test_values_that_come_again_by_chance_are_not_taken_for_copies():
    def simulate(design, seed):
        time.sleep(0.01)
        return design + (seed % 30) ** 0.5, 1

    assert not select(simulate, [0, 0.1], 200, n_jobs=2, seed=1).warnings
