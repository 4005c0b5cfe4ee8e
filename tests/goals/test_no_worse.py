"""A gate passes a design only once it is shown not to be worse than the margin."""

import random
import sys

import numpy as np
import optuna
import pytest
from helpers import counts, margin, said, told

from ocbas_optuna import Allocator, OCBASSampler, select, summarize
from ocbas_optuna.cli import main
from ocbas_optuna.goals import NoWorse


def timed(design, seed):
    return random.Random(f"{design} {seed}").gauss(design, 4), 1


def gate(designs, by="2%", **options):
    return select(timed, designs, goal=NoWorse(by), baseline=100, **{"seed": 0, **options})


OPTIONS = [{}, {"paired": True}, {"interleave": True}, {"surface": True}, {"proven": True}]


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("by", ["2%", 2])
def test_it_picks_what_is_not_worse_and_stops_by_itself(by, options):
    result = gate([90, 100, 101, 106], by, **options)
    assert (sorted(result.selected), result.stop_reason) == ([90, 100, 101], "confidence")
    assert counts(result)[90] < counts(result)[101]
    assert said(result).startswith("Fail: 106 is more than 2")


def test_worse_is_lower_when_maximising():
    assert sorted(gate([90, 100, 110], direction="maximize").selected) == [100, 110]


@pytest.mark.statistical
def test_a_design_on_the_margin_is_seldom_settled_either_way():
    runs = 100
    results = [gate([100, 102], budget=400, seed=seed) for seed in range(runs)]
    for picks in 1, 2:
        share = np.mean(
            [r.stop_reason == "confidence" and len(r.selected) == picks for r in results]
        )
        assert share <= 0.05 + margin(0.05, runs)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_a_design_on_the_margin_does_not_keep_the_others_from_being_settled(options):
    result = gate([99, 100, 102, 105], budget=800, **options)
    assert said(result).startswith("Fail: 105 is more than 2")
    assert counts(result)[102] > 2 * max(counts(result)[99], counts(result)[105])


def test_without_a_cap_a_design_on_the_margin_ends_the_run_unsettled():
    result = gate([100, 110], 10)
    assert result.stop_reason == "too_close"
    assert said(result).startswith("Not settled: 110")


@pytest.mark.parametrize("broken", [100, 90])
def test_nothing_passes_on_runs_that_fail(broken):
    def flaky(design, seed):
        return (None, 1) if design == broken and seed % 3 == 0 else timed(design, seed)

    result = select(flaky, [90, 100], goal=NoWorse("2%"), baseline=100, seed=0)
    assert 90 not in result.selected
    assert "Pass" not in str(result)


def test_it_needs_a_baseline():
    with pytest.raises(ValueError, match="needs a baseline"):
        Allocator([1, 2], goal=NoWorse(1))


def test_a_study_is_a_gate_too():
    rng = random.Random(0)
    sampler = OCBASSampler(goal=NoWorse(2), baseline={"x": 1})
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: rng.gauss(5 * trial.suggest_int("x", 0, 2), 1), n_trials=500)
    result = summarize(study)
    assert (result.selected, result.stop_reason) == ([{"x": 0}, {"x": 1}], "confidence")


@pytest.mark.parametrize(("branch", "status"), [(95, 0), (110, 3), (102, 4), (None, 3)])
def test_the_exit_status_of_a_report(tmp_path, branch, status):
    rows = [f"main,{100 + each}" for each in (-1, 1) * 30]
    rows += [f"branch,{branch + each if branch else ''}" for each in (-1, 1) * 30]
    (path := tmp_path / "runs.csv").write_text("\n".join(["design,value", *rows]))
    assert main(["report", str(path), "--baseline", "main", "--no-worse-by", "2%"]) == status
    assert main(["report", str(path), "--baseline", "main"]) == 0


@pytest.mark.parametrize("other", ["sleep 1000", "false"])
@pytest.mark.skipif(sys.platform == "win32", reason="needs sleep")
def test_a_command_that_hangs_or_fails_never_passes(capsys, monkeypatch, other):
    monkeypatch.setattr("ocbas_optuna.engine.capping.GRACE", 0.5)
    flags = ["--baseline", "sleep 0.01", "--no-worse-by", "50%"]
    assert main(["time", *flags, "sleep 0.01", other]) == 3
    assert f"Fail: {other} is" in capsys.readouterr().out


def test_flags_that_ask_different_questions_are_refused(capsys):
    assert main(["report", "runs.csv", "--no-worse-by", "1"]) == 2
    assert main(["report", "runs.csv", "--no-worse-by", "1", "--top", "2"]) == 2
    assert "give one of them" in capsys.readouterr().err


def test_many_candidates_share_the_risk():
    def stand(others):
        values = {"main": [99.0, 101.0] * 30, "branch": [101.7, 103.7] * 30}
        values |= {at: [79.0, 81.0] * 30 for at in range(others)}
        return said(told(values, goal=NoWorse(2), baseline="main").result())

    assert (stand(1).startswith("Fail"), stand(49).startswith("Not settled")) == (True, True)


@pytest.mark.parametrize(("direction", "side"), [("minimize", "Lower"), ("maximize", "Higher")])
def test_it_says_which_way_is_better(direction, side):
    assert f"{side} is better." in said(gate([90, 100], direction=direction))
