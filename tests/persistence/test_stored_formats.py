"""What a release has stored opens in every later one. The files in samples/ never change.

Each holds the same run: RUN, told in order, under GOAL. A new format adds files beside them.
"""

import pickle
import re
import shutil
import statistics

import numpy as np
import optuna
import pytest
from helpers import ROOT, rows_of
from studies import open_storage

from ocbas_optuna import Allocator, OCBASSampler, analyze, grid, replicate, select, summarize
from ocbas_optuna.goals import Best

SAMPLES = ROOT / "tests" / "samples"
DESIGNS = grid(rule=["=fifo", "a,b"])
GOAL = Best("cost", at_most={"wait": 5.0})
RUN = {"=fifo": [(1.0, 9.0), (2.0, 8.0), None], "a,b": [(4.0, 1.0), (6.5, 2.0), (3.0, 3.0)]}
"""Each design's (cost, wait) by replication. Each took 2.5."""


def simulate(design, seed):
    return {"cost": seed % 5, "wait": seed % 3}, 2.5


def check_whole(result):
    assert (result.best, result.spent) == ({"rule": "a,b"}, 15)
    for rule, replications in RUN.items():
        row, values = result.designs[{"rule": rule}], list(filter(None, replications))
        assert (row.count, row.failures) == (len(values), replications.count(None))
        for output, column in zip(["cost", "wait"], zip(*values, strict=True), strict=True):
            assert row.outputs[output].mean == pytest.approx(statistics.mean(column))
            assert row.outputs[output].std == pytest.approx(statistics.stdev(column))


@pytest.mark.parametrize("name", ["log_1.csv"])
def test_logs(log, name):
    shutil.copy(SAMPLES / name, log)
    check_whole(Allocator(DESIGNS, goal=GOAL, paired=True, log=log).result())
    select(simulate, DESIGNS, 50, goal=GOAL, paired=True, log=log, seed=0)
    assert len({(row["design"], row["seed"]) for row in rows_of(log)}) == 20


@pytest.mark.parametrize("name", [f"allocator_{n}.pickle" for n in (1, 2, 3, 4)])
def test_pickled_allocators(name):
    allocator, running, others = pickle.loads((SAMPLES / name).read_bytes())
    check_whole(allocator.result())
    allocator.tell(running, None, 2.5)
    assert sum(allocator.ask(10).values()) == pytest.approx(10)
    # The others hold the remaining policies and goals.
    assert ["".join(each.result().selected) for each in others] == ["A", "A", "AB", "B", "A"]
    assert all(each.ask() for each in others)


@pytest.mark.parametrize("name", [f"study_{n}.journal" for n in (1, 2, 3, 4)])
def test_studies(tmp_path, name):
    storage = open_storage(str(shutil.copy(SAMPLES / name, tmp_path)))
    check_whole(summarize(optuna.load_study(study_name="sample", storage=storage)))
    sampler = OCBASSampler(DESIGNS, 50, goal=GOAL, paired=True)
    check_resumes(optuna.load_study(study_name="sample", storage=storage, sampler=sampler))


def check_resumes(study):
    def objective(trial):
        rule = trial.suggest_categorical("rule", list(RUN))
        return replicate(trial, lambda seed: seeds.add((rule, seed)) or simulate(rule, seed))

    seeds = {(trial.params["rule"], trial.user_attrs["seed"]) for trial in study.trials}
    study.optimize(objective)
    assert len(seeds) == summarize(study).replications == 20


def test_a_newer_pickle_asks_for_an_upgrade():
    state = {**Allocator(["A"]).__getstate__(), "format": 99}
    with pytest.raises(ValueError, match="upgrade"):
        object.__new__(Allocator).__setstate__(state)


def test_a_newer_study_asks_for_an_upgrade():
    study = optuna.create_study()
    study.add_trial(optuna.create_trial(value=0, system_attrs={"ocbas:a:0": {"format": 99}}))
    with pytest.raises(ValueError, match="upgrade"):
        summarize(study)


def unpickled(name):
    if name == "objects_1.pickle" and np.lib.NumpyVersion(np.__version__) < "1.26.1":
        pytest.skip("it holds arrays that numpy 2 pickled")
    return pickle.loads((SAMPLES / name).read_bytes())


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_pickled_results_and_replications(version):
    stored = unpickled(f"objects_{version}.pickle")
    for result in (stored["result"], pickle.loads(pickle.dumps(stored["result"]))):
        check_whole(result)
        assert "rule=a,b" in str(result)
        assert 0.5 < result.pcs <= 1
    assert stored["row"].failures == 1
    assert stored["replication"].design in DESIGNS
    allocator, result = stored["maximized"]
    assert allocator.result().best == result.best == "B"


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_pickled_goals_samplers_and_pruners(version):
    stored = unpickled(f"objects_{version}.pickle")
    assert list(map(repr, stored["goals"])) == [
        repr(GOAL),
        "Best(loss='regret')",
        "Top(m=2)",
        "Pareto(directions={'cost': 'minimize', 'wait': 'maximize'})",
        "Simplest(complexity={'A': 1, 'B': 2}, good_enough=3.0)",
    ]

    def objective(trial):
        x = trial.suggest_int("x", 1, 2)
        return replicate(trial, lambda seed: (x + seed % 2, 1))

    study = optuna.create_study(sampler=stored["sampler"])
    study.optimize(objective)
    assert (summarize(study).best, summarize(study).spent) == ({"x": 1}, 30)
    study = optuna.create_study(pruner=stored["pruner"])
    study.optimize(objective, n_trials=1)
    assert summarize(study).replications == 3


@pytest.mark.skipif(optuna.__version__ < "5", reason="Optuna's own part was pickled by Optuna 5")
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_pickled_studies(version):
    study = unpickled(f"study_{version}.pickle")
    check_whole(summarize(study))
    check_resumes(study)


def test_a_pickle_names_no_private_class():
    allocator, _, _ = unpickled("allocator_1.pickle")
    for each in (allocator, allocator.result(), OCBASSampler(DESIGNS, goal=GOAL)):
        names = re.findall(rb"ocbas_optuna[\w.]*|numpy", pickle.dumps(each))
        assert names == [type(each).__module__.encode()]


def test_a_log_that_names_its_study(ocbas, log):
    shutil.copy(SAMPLES / "log_5.csv", log)
    assert analyze(log, goal=GOAL).replications == 6
    shutil.copy(SAMPLES / "log_5.csv.about", f"{log}.about")
    check_whole(Allocator.open(log).result())
    (run,) = re.findall(r"(?m)^(\d+),", ocbas("ask", log, "--pending")[1])
    assert ocbas("tell", log, run, "--failed")[0] == 0
    assert Allocator.open(log).pending == []


def test_a_run_that_was_out_in_format_4_is_told_by_its_number(ocbas, log):
    for ending in ("", ".about"):
        shutil.copy(SAMPLES / f"log_4.csv{ending}", f"{log}{ending}")
    old = re.findall(r"(?m)^(\d+),", ocbas("ask", log, "--pending")[1])
    assert ocbas("ask", log, "--budget", 99, "--replications", 1, "--list")[0] == 0
    assert (int(old[0]) < 99, ocbas("tell", log, old[0], "--failed")[0]) == (True, 0)


def test_a_log_of_instances(log):
    shutil.copy(SAMPLES / "log_2.csv", log)
    options = {"goal": GOAL, "instances": ["first", "second", "third", "fourth"], "log": log}
    check_whole(Allocator(DESIGNS, **options).result())
    select(lambda design, item: simulate(design, len(item)), DESIGNS, **options)
    assert len({(row["design"], row["instance"]) for row in rows_of(log)}) == len(rows_of(log)) == 8


def test_a_newer_log_asks_for_an_upgrade(log):
    log.write_text((SAMPLES / "log_2.csv").read_text().replace(",2\n", ",4\n"))
    with pytest.raises(ValueError, match="upgrade"):
        Allocator(DESIGNS, goal=GOAL, instances=range(4), log=log)


def test_a_study_of_format_2_that_has_lost_its_settings_says_so(tmp_path):
    storage = open_storage(str(shutil.copy(SAMPLES / "study_2.journal", tmp_path)))
    renamed = optuna.create_study()
    renamed.add_trials(optuna.load_study(study_name="sample", storage=storage).trials)
    assert "settings were lost" in summarize(renamed).warnings[0]


def test_a_log_with_its_unit_beside_it(log):
    shutil.copy(SAMPLES / "log_1.csv", log)
    shutil.copy(SAMPLES / "log_1.csv.about", f"{log}.about")
    with pytest.raises(ValueError, match="another unit"):
        select(lambda design, seed: simulate(design, seed)[0], DESIGNS, 50, goal=GOAL, log=log)


def test_a_pickle_of_format_2_with_instances_in_flight_resumes_to_the_exact_means():
    stored = unpickled("in_flight_2.pickle")
    allocator, running = stored["allocator"], stored["running"][0]
    allocator.tell(running, running.instance + (running.design == "B"), 1)
    result = allocator.run(lambda design, instance: (instance + (design == "B"), 1))
    assert [(row.count, row.mean) for row in result.designs.values()] == [(3, 20), (3, 21)]


def test_pickled_errors_and_shortlists():
    stored = unpickled("in_flight_2.pickle")
    assert (stored["error"].design, stored["error"].result.best) == (0, 1)
    assert stored["shortlist"] == [{"x": 0}, {"x": 1}]
    assert unpickled("objects_3.pickle")["shortlist"][0] == {"rule": "a,b"}


def test_a_log_of_repeats(log):
    shutil.copy(SAMPLES / "log_3.csv", log)
    options = {"goal": GOAL, "instances": ["only"], "repeats": 5, "log": log}
    check_whole(Allocator(DESIGNS, **options).result())
    select(lambda design, item, seed: simulate(design, seed), DESIGNS, **options)
    assert len({(row["design"], row["repeat"]) for row in rows_of(log)}) == len(rows_of(log)) == 10


def test_sequences_costs_and_a_baseline(log):
    """Each design was told the waits 0 to 199, then none, then 3 and 1."""
    stored = unpickled("questions_4.pickle")
    shutil.copy(SAMPLES / "log_1_sequences.csv", log)
    resumed = Allocator(["A", "B"], goal=stored["goals"][0], baseline="B", paired=True, log=log)
    for result in stored["result"], stored["allocator"].result(), resumed.result():
        outputs = result.designs["A"].outputs
        assert outputs["p90(wait)"].mean == pytest.approx(np.percentile([*range(200), 3, 1], 90))
        assert (outputs["ratio(seen, came)"].mean, result.saving.estimate) == (0.5, 1)
    assert repr(stored["goals"][1]) == "NoWorse(by='2%')"


def test_the_sequences_of_a_study(tmp_path):
    storage = open_storage(str(shutil.copy(SAMPLES / "study_4.journal", tmp_path)))
    study = optuna.load_study(study_name="sample", storage=storage)
    assert summarize(study, goal=Best("median(queue)")).estimate == pytest.approx(99.5, abs=0.5)


def test_a_search(tmp_path):
    """Each ran x squared 30 times, under a rule that x is not zero."""
    stored = unpickled("search_4.pickle")
    storage = open_storage(str(shutil.copy(SAMPLES / "search_4.journal", tmp_path)))
    study = optuna.load_study(study_name="sample", storage=storage, sampler=stored["sampler"])
    for result in stored["result"], stored["allocator"].result(), summarize(study):
        assert (result.replications, result.estimate) == (30, pytest.approx(0, abs=0.01))
    assert stored["allocator"].ask_replication()
    assert repr(stored["space"]) == "space(x=(-1.0, 2.0)).where(...)"
    study.optimize(lambda trial: trial.suggest_float("x", -1, 2) ** 2, n_trials=1)
    assert summarize(study).replications == 31


def reopened(name, log):
    for ending in "", ".about":
        shutil.copy(SAMPLES / f"{name}{ending}", f"{log}{ending}")
    return Allocator.open(log)


def test_a_log_that_knows_its_question(log):
    """Its budget was $50. Two more runs were asked for, and one of them was given up."""
    allocator = reopened("log_4.csv", log)
    check_whole(allocator.result())
    (running,) = allocator.pending
    assert (running.design, running.index, running.seed) == ({"rule": "a,b"}, 3, 1812197922)
    allocator.tell(running, *simulate(running.design, running.seed))
    assert "$50" in str(allocator.run(simulate))
    assert len({(row["design"], row["seed"]) for row in rows_of(log)}) == 20


def test_the_log_of_a_search(log):
    """It maximised x in 12 runs of 30, and asked for one more."""
    allocator = reopened("search_4.csv", log)
    assert allocator.result().best == {"x": 1.0, "n": 34, "rule": "a"}
    (running,) = allocator.pending
    allocator.tell(running, running.design["x"], 1)
    assert allocator.run(lambda design, seed: (design["x"], 1)).replications == 30


@pytest.mark.parametrize(("version", "spent"), [(4, 8), (5, 12)])
def test_a_list_of_instances_stays_exact(log, tmp_path, version, spent):
    """Two designs ran four instances. From format 5 on, they ran four of those again."""
    allocator, result = unpickled(f"instances_{version}.pickle")
    storage = open_storage(str(shutil.copy(SAMPLES / f"instances_{version}.journal", tmp_path)))
    study = optuna.load_study(study_name="sample", storage=storage)
    logged = reopened(f"instances_{version}.csv", log)
    for each in result, allocator.result(), logged.result(), analyze(log), summarize(study):
        assert (each.mean, each.stderr, each.replications, each.spent) == (1.5, 0, 8, spent)
    assert allocator.done
    assert logged.done
