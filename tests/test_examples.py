import asyncio
import re
import runpy

import pytest
from helpers import ROOT, python, rows_of

from ocbas_optuna import Allocator, grid


@pytest.fixture
def run(tmp_path):
    def output_of(name, *arguments):
        done = python(ROOT / "examples" / f"{name}.py", *arguments, cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return output_of


def picks_in(text):
    """Sure or not, since under a budget of seconds that depends on the machine's speed."""
    return re.findall(r"^(?:Pick|So far, the pick is) (.+)", text, re.M)


def test_smoke_sensor_placement(run):
    out = run("smoke_sensor_placement")
    assert "Picked: 1,6,8. The true best: 1,6,8." in out
    assert "Its exact mean is 7.51" in out
    assert out.count("+/- error") == 1


def test_ask_tell(run):
    assert "Pick cell" in run("ask_tell")


@pytest.mark.statistical
def test_reproduce_paper(run, tmp_path):
    reference = ROOT / "benchmarks" / "reference_pcs.csv"
    out = run("reproduce_paper", "--runs", 2, "--compare", reference)
    assert "Of 120 figures" in out
    assert "7.4699   7.5082" in out
    assert len(list(tmp_path.glob("figures/*.png"))) == 2


def test_digits_run_off(run):
    search, run_off = run("digits_run_off", "--trials", 4, "--seconds", 1).split("The run-off")
    assert "model=" in picks_in(search)[0]
    assert "model=" in picks_in(run_off)[0]


@pytest.mark.slow
def test_queue_staffing_resumes(run, tmp_path):
    run("queue_staffing", "--seconds", 0.3)
    first = rows_of(tmp_path / "figures" / "servers.csv")
    assert len(picks_in(run("queue_staffing", "--seconds", 2))) == 2
    later = rows_of(tmp_path / "figures" / "servers.csv")
    assert later[: len(first)] == first


@pytest.mark.slow
def test_cross_validation(run):
    out = run("cross_validation", "--repeats", 1)
    assert "gamma=0.00" in out.splitlines()[0]
    assert "where the whole grid has 60" in out


@pytest.mark.slow
def test_optimisers(run):
    assert run("optimisers", "--starts", 2).startswith("Pick ")


def test_a_service_that_turns_calls_away_loses_no_item_and_charges_what_is_spent(log):
    example = runpy.run_path(str(ROOT / "examples" / "models_over_http.py"))
    designs = grid(model=["small", "large"], prompt=["plain"])
    allocator = Allocator(designs, instances=range(20), repeats=2, direction="maximize", log=log)
    with example["running_service"](0.01) as service:
        result = asyncio.run(example["choose"](allocator, service))
    pick, rival = result.designs.values()  # the rival stops early if it is far behind
    assert (pick.count, pick.failures, rival.failures) == (40, 0, 0)
    assert result.spent == pytest.approx(sum(service.charges))
    assert len(service.seen) == len(rows_of(log)) == result.replications
    assert result.warnings == []


@pytest.mark.slow
def test_models_over_http(run):
    assert "prompt=step by step: it is the best" in run("models_over_http").splitlines()[0]
