"""Every numeric output is kept, and one that the goal does not name never gets in the way."""

import json
import math
import pickle
import random
import shutil
import statistics

import numpy as np
import optuna
import pytest
from helpers import ROOT, program, rows_of
from studies import study_of

from ocbas_optuna import Allocator, analyze, grid, replicate, select, summarize
from ocbas_optuna.goals import Best

GOAL = Best("cost")
AWKWARD = ["seed", "design", "Cost", "cost (s)", "instance", "=sum(A1)", "a,b", "output:x", "0"]


def simulator(calls):
    def simulate(design, seed):
        rng = random.Random(seed)
        outputs = {"cost": design + rng.random(), "busy": np.float32(rng.random()), "note": "text"}
        outputs |= dict.fromkeys(AWKWARD, design + 5) | {
            "nan": math.nan,
            "list": ["a"],
            "inf": math.inf,
        }
        if len(calls) > 6 and rng.random() < 0.5:
            outputs["sometimes"] = rng.random()
        calls.append((design, outputs))
        return outputs, 1

    return simulate


def check(row, design, calls):
    assert set(row.outputs) == {"cost", "busy", "sometimes", *AWKWARD}
    for name, summary in row.outputs.items():
        values = [float(each[name]) for at, each in calls if at == design and name in each]
        assert summary.mean == (pytest.approx(statistics.mean(values)) if values else None)
        assert len(values) < 2 or summary.std == pytest.approx(statistics.stdev(values))


@pytest.mark.parametrize("options", [{}, {"instances": range(99)}])
def test_in_the_result_the_log_a_resume_and_a_pickle(log, options):
    simulate = simulator(calls := [])
    select(simulate, [0, 1], 20, goal=GOAL, log=log, **options)
    result = select(simulate, [0, 1], 40, goal=GOAL, log=log, **options)
    check(result.designs[0], 0, calls)
    check(pickle.loads(pickle.dumps(result)).designs[1], 1, calls)
    check(analyze(log, goal=GOAL).designs["0"], 0, calls)
    assert (len(rows_of(log)), result.warnings, "'=sum(A1)" in rows_of(log)[0]) == (40, [], True)
    busy = result.designs[0].outputs["busy"].mean
    assert result.to_dict()["designs"]["0"]["outputs"]["busy"]["mean"] == busy
    assert result.to_dataframe().loc[0, "busy_mean"] == busy
    page, left_out = result.to_html(), len(result.designs[0].outputs) - 1 - 8
    assert "busy" in page
    assert f"Not shown: {left_out} further output" in page


def test_told_alone_and_in_a_batch():
    allocator, simulate = Allocator([0, 1], goal=GOAL), simulator(calls := [])
    allocator.tell(0, [simulate(0, seed)[0] for seed in range(20)], [1] * 20)
    allocator = pickle.loads(pickle.dumps(allocator))
    allocator.tell(allocator.ask_replication(0), *simulate(0, 99))
    check(allocator.result().designs[0], 0, calls)


@pytest.mark.slow
def test_in_a_study_where_a_later_goal_may_name_one():
    def objective(trial):
        x = trial.suggest_int("x", 0, 1)
        return replicate(trial, lambda seed: simulate(x, seed))

    storage, simulate = optuna.storages.InMemoryStorage(), simulator(calls := [])
    study_of({"x": [0, 1]}, 20_000, storage, goal=GOAL).optimize(objective)
    study = optuna.load_study(study_name="study", storage=storage)
    check(summarize(study).designs[{"x": 0}], 0, calls)
    sizes = [len(json.dumps(each)) for t in study.trials for each in t.system_attrs.values()]
    assert 40_000 < max(sizes) < 65_535
    assert summarize(study, goal=Best("cost", at_least={"seed": 5.5})).best == {"x": 1}


def test_a_log_of_an_earlier_release_keeps_its_columns(log):
    shutil.copy(ROOT / "tests" / "samples" / "log_1.csv", log)
    header, goal = list(rows_of(log)[0]), Best("cost", at_most={"wait": 5})
    result = select(
        lambda design, seed: ({"cost": seed % 5, "wait": seed % 3, "new": 1}, 1),
        grid(rule=["=fifo", "a,b"]),
        30,
        goal=goal,
        log=log,
    )
    *columns, identity = rows_of(log)[-1]
    assert (columns, result.designs[result.best].outputs["new"].mean) == (header, 1)
    assert identity.startswith("ocbas_study")


def test_names_without_end_are_cut_off(log):
    result = select(
        lambda d, seed: ({"cost": seed % 9, seed: 1}, 1), [0, 1], 300, goal=GOAL, log=log
    )
    assert (len(result.designs[0].outputs), len(rows_of(log)[0])) == (101, 105)


def test_from_a_program(ocbas):
    code = program("print(f'value={a[0]} busy=0.5 duration=3')", "{n}")
    out = ocbas("run", "--grid", "n=1,2", "--max-replications", 4, "--json", *code)[1]
    assert list(json.loads(out)["designs"]["n=1"]["outputs"]) == ["busy"]
