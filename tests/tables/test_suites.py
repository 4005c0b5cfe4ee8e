"""A gate on a suite sets each entry against its namesake."""

import json
import pickle

import numpy as np
import pytest
from helpers import margin, said

from ocbas_optuna import analyze
from ocbas_optuna.goals import NoWorse


def pytest_benchmark(times, machine):
    entries = [{"name": name, "stats": {"data": each}} for name, each in times.items()]
    return {"machine_info": {"node": machine}, "benchmarks": entries}


def google_benchmark(times, machine):
    entries = [
        {"name": name, "run_type": "iteration", "real_time": t, "cpu_time": t, "iterations": 999}
        for name, each in times.items()
        for t in each[:15]
    ]
    return {"context": {"host_name": machine}, "benchmarks": entries}


def hyperfine(times, machine):
    return {"results": [{"command": name, "times": each} for name, each in times.items()]}


@pytest.fixture
def exports(tmp_path):
    """Entries take from a microsecond to a second. Each process has luck of its own."""

    def write(slower=(), tool=pytest_benchmark, size=12, luck=0.0, seed=0, machines="aa"):
        rng, paths = np.random.default_rng(seed), []
        for build, machine in zip(["main", "branch"], machines, strict=True):
            usual = np.geomspace(1e-6, 1, size) * rng.lognormal(0, luck, size)
            for at, factor in dict(slower if build == "branch" else ()).items():
                usual[at] *= factor
            times = {f"test_{at}": t * rng.lognormal(0, 0.02, 70) for at, t in enumerate(usual)}
            data = tool({name: each.tolist() for name, each in times.items()}, machine)
            paths.append(tmp_path / f"{build}.json")
            paths[-1].write_text(json.dumps(data))
        return paths

    return write


GATE = "--baseline", "main", "--no-worse-by", "10%"


@pytest.mark.parametrize("tool", [pytest_benchmark, google_benchmark, hyperfine])
@pytest.mark.parametrize("flags", [[], ["--design-column", "file"]])
def test_one_slow_entry_fails_the_gate_and_is_named(ocbas, exports, tool, flags):
    status, out, _ = ocbas("report", *exports({2: 2, 11: 0.5}, tool), *flags, *GATE)
    assert (status, "in test_2 (" in " ".join(out.split())) == (3, True)
    assert ("test_11" in out, "Lower is better" in out) == (False, True)
    assert ocbas("report", *exports({11: 0.5}, tool), *flags, *GATE)[0] == 0
    assert ocbas("report", *exports({5: 1.1}, tool), *flags, *GATE)[0] == 4


def test_its_result(exports):
    paths = exports({2: 2})
    result = analyze(paths, goal=NoWorse("10%"), baseline=str(paths[0]))
    for each in result, pickle.loads(pickle.dumps(result)):
        first, *others = each.to_dict()["suite"]
        assert (first["entry"], first["gate"], each.selected) == ("test_2", "fails", ["main"])
        assert first["worse_by"] == pytest.approx(1, abs=0.03)
        assert [row["gate"] for row in others] == ["passes"] * 11
        assert "test_2" in each.to_html()


@pytest.mark.parametrize("size", [1, 12])
@pytest.mark.parametrize("tool", [pytest_benchmark, google_benchmark])
def test_two_machines_settle_nothing(ocbas, exports, size, tool):
    paths = exports({0: 2}, tool, size, machines="ab")
    status, out, _ = ocbas("report", *paths, "--design-column", "file", *GATE)
    assert (status, "different machines" in out) == (4, True)


def test_an_entry_that_has_gone_does_not_pass(exports):
    main, branch = exports()
    data = json.loads(branch.read_text())
    branch.write_text(json.dumps({**data, "benchmarks": data["benchmarks"][1:]}))
    result = analyze([main, branch], goal=NoWorse("10%"), baseline="main")
    assert ("test_0" in result.warnings[0], "Not settled" in said(result)) == (True, True)
    assert "Pass:" in said(analyze([main, branch], goal=NoWorse("10%"), baseline="branch"))


def test_without_a_gate_nothing_is_pooled_in_silence(exports):
    by_file = analyze(exports(), design="file")
    assert (by_file.loss_bound, "different tests" in said(by_file)) == (None, True)
    assert "different builds" in analyze(exports()).warnings[0]


@pytest.mark.statistical
def test_fifty_unchanged_entries_seldom_fail_although_each_process_has_its_luck(exports):
    runs, gate = 12, {"goal": NoWorse("3%"), "baseline": "main"}
    results = (analyze(exports(size=50, luck=0.02, seed=n), **gate) for n in range(runs))
    assert np.mean([said(each).startswith("Fail") for each in results]) <= 0.05 + margin(0.05, runs)
