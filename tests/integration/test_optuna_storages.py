import collections
import json
import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import optuna
import pytest
import studies
from filelock import FileLock
from helpers import python
from optuna.trial import TrialState
from studies import SPACE, counts_by_x, one_report, seeds_used, sliced, study_of, suggest

from ocbas_optuna import replicate, report, summarize
from ocbas_optuna.policies import OCBAS


@pytest.fixture(params=["sqlite", "journal", "postgres", "mariadb"])
def address(request, tmp_path, tmp_path_factory):
    if request.param in ("postgres", "mariadb"):
        variable = f"OCBAS_TEST_{request.param.upper()}"
        if variable not in os.environ:
            pytest.skip(f"set {variable} to the URL of a database, as .ci/run does")
        with FileLock(tmp_path_factory.getbasetemp().parent / "ocbas-tables.lock"):
            optuna.storages.RDBStorage(
                os.environ[variable]
            )  # or pytest's workers race to make them
        return os.environ[variable]
    return f"sqlite:///{tmp_path}/db" if request.param == "sqlite" else f"{tmp_path}/journal"


@pytest.fixture
def name():
    return uuid.uuid4().hex


def worker(*arguments):
    return subprocess.Popen([sys.executable, studies.__file__, *arguments])


def check_shared(study, workers, paired=None):
    """One budget of 150, each replication counted once, and no seed used twice."""
    result, used = summarize(study), seeds_used(study)
    assert result.best == {"x": 0}
    assert 150 <= result.spent <= 150 + 3 * workers
    assert counts_by_x(result) == collections.Counter(x for x, _ in used)
    assert len(set(used)) == len(used)
    first, second = ({seed for x, seed in used if x == design} for design in (0, 1))
    assert bool(first & second) == (paired is not False)
    assert paired is not False or len({seed for _, seed in used}) == len(used)


def test_a_resumed_study_spends_what_remains(address, name):
    study_of(SPACE, 60, address, name).optimize(one_report, n_trials=40)
    study = study_of(SPACE, 60, address, name)
    study.optimize(sliced)
    assert len(seeds_used(study)) == 20
    bare = optuna.load_study(study_name=name, storage=studies.open_storage(address))
    assert summarize(bare).to_dict() == summarize(study).to_dict()
    assert (summarize(bare).spent, summarize(bare).stop_reason) == (60, "budget")


@pytest.mark.parametrize("paired", [False, None, True])
def test_threads_in_memory(paired):
    study = study_of(SPACE, 150, paired=paired)
    study.optimize(partial(sliced, pause=0.002), n_jobs=4)
    check_shared(study, 4, paired)


def test_threads(address, name):
    study = study_of(SPACE, 150, address, name)
    study.optimize(partial(sliced, pause=0.002), n_jobs=3)
    check_shared(study, 3)


def test_four_workers_start_on_eight_designs_once_each():
    together, started = threading.Barrier(4), []

    def objective(trial):
        started.append(suggest(trial))
        together.wait(60)
        return one_report(trial)

    study_of().optimize(objective, n_trials=8, n_jobs=4)
    assert sorted(started) == SPACE["x"]


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["plain", "paired"])
def test_processes(address, name, mode):
    study = study_of(SPACE, 150, address, name)
    assert [each.wait(300) for each in [worker(address, name, mode) for _ in range(3)]] == [0] * 3
    check_shared(study, 3, mode == "paired" or None)


def test_a_worker_that_loses_the_race_for_a_seed_takes_another_at_once(tmp_path):
    """It must not wait for the trial that holds the seed, which may be waiting likewise."""
    workers = [study_of(address=f"{tmp_path}/journal") for _ in "ab"]
    workers[0].optimize(one_report, n_trials=1)
    trials = [each.ask() for each in workers]
    assert len({suggest(trial) for trial in trials}) == 2
    with ThreadPoolExecutor(1) as pool:
        seeds = pool.map(lambda trial: trial.study.sampler.seed(trial), trials, timeout=20)
        try:
            assert len(set(seeds)) == 2
        finally:
            workers[0].tell(trials[0], 0.0)


def test_dask_storage():
    from distributed import Client
    from optuna_integration import DaskStorage

    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        client.upload_file(studies.__file__, load=False)
        study = study_of(SPACE, 150, DaskStorage())
        client.gather([client.submit(study.optimize, sliced, pure=False) for _ in range(2)])
        check_shared(study, 2)


@pytest.mark.slow
@pytest.mark.parametrize("reports", [0, 3])
def test_a_killed_worker_loses_no_report_and_blocks_nothing(address, name, reports):
    study = study_of(SPACE, 150, address, name)
    assert worker(address, name, f"killed after {reports}").wait(300) == -9
    study.optimize(sliced)
    result = summarize(study)
    assert study.trials[0].state == TrialState.RUNNING
    assert (result.best, result.spent) == ({"x": 0}, 150)
    assert result.replications == len(seeds_used(study)) + reports


def test_a_heartbeat_retry_does_not_count_the_dead_trial_again(tmp_path):
    address = f"sqlite:///{tmp_path}/db"
    assert worker(address, "study", "killed after 3").wait(300) == -9
    if hasattr(optuna.storages, "RetryHeartbeatStaleTrialCallback"):
        retry = {
            "heartbeat_stale_trial_callback": optuna.storages.RetryHeartbeatStaleTrialCallback()
        }
    else:
        retry = {"failed_trial_callback": optuna.storages.RetryFailedTrialCallback()}
    storage = optuna.storages.RDBStorage(address, heartbeat_interval=1, grace_period=1, **retry)
    storage.record_heartbeat(1)
    time.sleep(2.1)
    study = study_of(SPACE, 40, storage)
    study.optimize(sliced)
    dead, again = study.trials[:2]
    assert (dead.state, again.system_attrs["failed_trial"]) == (TrialState.FAIL, 0)
    assert summarize(study).replications == 40 == len(seeds_used(study)) + 3


@pytest.mark.slow
def test_replicate_writes_in_batches(tmp_path):
    study = study_of({"x": [0, 1]}, 50_000, f"{tmp_path}/journal")
    study.optimize(lambda trial: replicate(trial, partial(lambda x, seed: (x, 1), suggest(trial))))
    writes = (tmp_path / "journal").read_text().count("\n")
    assert summarize(study).replications == 50_000 > 15 * writes


def test_a_long_trial_is_written_as_it_goes(tmp_path):
    journal, seen = f"{tmp_path}/journal", []

    def simulate(seed):
        time.sleep(0.55)
        seen.append(summarize(optuna.load_study(study_name="a", storage=storage)).replications)
        return 0.0, 1

    storage = studies.open_storage(journal)
    study = optuna.create_study(study_name="a", storage=studies.open_storage(journal))
    trial = study.ask()
    report(trial, suggest(trial), 1)
    replicate(trial, simulate)
    assert seen[-1] > seen[0]


@pytest.mark.slow
def test_long_trials_and_large_spaces_fit_any_storage(address, name):
    space = {"x": [x / 7 for x in range(6000)]}
    study = study_of(space, None, address, name)
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1000), n_trials=1)
    assert len(summarize(study).designs) == 6000

    def objective(trial):
        x = trial.suggest_int("x", 0, 1)
        return replicate(trial, lambda seed: (x / 999 + seed % 997 / 7, 1 + seed % 5 / 11))

    policy = OCBAS(initial_time=5000, increment=5000)
    study = study_of({"x": [0, 1]}, 20_000, address, f"{name} long", paired=True, policy=policy)
    study.optimize(objective)
    stored = [len(json.dumps(each)) for t in study.trials for each in t.system_attrs.values()]
    assert 20_000 < max(stored) < 65_535
    assert summarize(study).spent >= 20_000


@pytest.mark.slow
@pytest.mark.parametrize("killed", [False, True])
def test_workers_share_out_the_instances(address, name, killed):
    study = study_of({"x": [0, 1, 2]}, None, address, name, instances=studies.FOLDS, repeats=1)
    if killed:
        assert worker(address, name, "instances, killed").wait(300) == -9
    assert [each.wait(300) for each in [worker(address, name, "instances") for _ in "ab"]] == [0, 0]
    result, used = summarize(study), seeds_used(study)
    assert (result.stop_reason, result.best) == ("exhausted", {"x": 0})
    assert len(set(used)) == len(used) == result.replications
    assert counts_by_x(result)[0] == len(studies.FOLDS)


GRPC_STUDY = """
import sys, time, optuna
from ocbas_optuna import OCBASPruner, report, summarize

def objective(trial):
    time.sleep(0.05)
    report(trial, trial.suggest_float("x", 0, 1))
    return 0

storage = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=int(sys.argv[1]))
storage.wait_server_ready(100)
study, began = optuna.create_study(storage=storage, pruner=OCBASPruner()), time.time()
study.optimize(objective, n_trials=3)
print(summarize(study).spent, time.time() - began)
"""


@pytest.mark.skipif(not hasattr(optuna.storages, "GrpcStorageProxy"), reason="new in Optuna 4.2")
def test_durations_do_not_depend_on_the_time_zone_of_a_grpc_server():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    serve = "import optuna.storages as s; s.run_grpc_proxy_server(s.InMemoryStorage(), host={})"
    command = [sys.executable, "-c", serve.format(f"'127.0.0.1', port={port}")]
    with subprocess.Popen(command, env={**os.environ, "TZ": "UTC"}) as server:
        try:
            done = python("-c", GRPC_STUDY, port, env={**os.environ, "TZ": "CET-1"})
        finally:
            server.kill()
    spent, wall_clock = map(float, done.stdout.split())
    assert 0.15 <= spent <= wall_clock


@pytest.mark.parametrize("mode", [{}, {"paired": True}, {"instances": range(500)}], ids=str)
def test_a_costly_trial_holds_many_replications_and_every_design_still_has_its_turn(mode):
    def objective(trial):
        x = suggest(trial)
        time.sleep(0.05)  # as a slow storage would
        return replicate(trial, lambda seed: time.sleep(0.001) or studies.draw(x / 9, seed))

    study = study_of(studies.SPACE, max_replications=300, **mode)
    study.optimize(objective)
    result = summarize(study)
    assert result.replications == 300 > 5 * len(study.trials)
    assert min(row.count for row in result.designs.values()) >= 2
