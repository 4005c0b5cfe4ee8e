"""A log says by itself which study it is, which way is better, and by which measure."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, rows_of, said, seeded

from ocbas_optuna import Allocator, analyze, select
from ocbas_optuna.goals import Best


def about(log):
    return log.with_name(f"{log.name}.about")


@pytest.mark.parametrize("saved", ["as it is", "by a spreadsheet", "as a frame"])
def test_a_log_that_is_mailed_alone_is_read_by_its_measure_and_its_direction(log, saved):
    def simulate(design, seed):
        mean, deviation = {"erratic": (1, 2), "steady": (2, 1)}[design]
        return {"λ; x": np.random.default_rng(seed).normal(mean, deviation, 100)}, 1

    options = {"goal": Best("p95(λ; x)"), "direction": "maximize", "log": log, "seed": 1}
    first = select(simulate, ["erratic", "steady"], 150, **options)
    about(log).unlink()
    frame = pd.read_csv(log)
    if saved == "by a spreadsheet":
        frame.to_csv(log, sep="\t", index=False, encoding="utf-16")
    result = analyze(frame if saved == "as a frame" else log)
    assert (result.best, result.warnings) == ("erratic", [])
    assert result.mean == pytest.approx(first.mean)


def test_without_its_limits_a_log_claims_nothing(log):
    def simulate(design, seed):
        return {"cost": seeded(9 * design, seed)[0], "wait": seeded(20 - 9 * design, seed)[0]}, 1

    goal = Best("cost", at_most={"wait": 15})
    select(simulate, [0, 1], 60, goal=goal, log=log, seed=1)
    about(log).unlink()
    assert "give the goal again" in said(analyze(log))
    assert (analyze(log).loss_bound, analyze(log, goal=goal).best) == (None, "1")


def test_a_new_direction_reaches_the_heading(log):
    for budget, direction in (100, "minimize"), (200, "maximize"):
        select(seeded, [0, 9], budget, direction=direction, log=log, seed=1)
    about(log).unlink()
    assert analyze(log).best == "9"
    assert len({[*row.values()][-1] for row in rows_of(log)}) == 1


def test_the_file_of_another_study_is_noticed_and_kept(log, tmp_path):
    select(seeded, [0, 9], 200, direction="maximize", log=log, seed=1)
    select(seeded, [0, 9], 200, log=tmp_path / "newer.csv", seed=2)
    shutil.copy(tmp_path / "newer.csv", log)
    old = about(log).read_bytes()
    assert (analyze(log).best, "another study" in said(analyze(log))) == ("0", True)
    with pytest.raises(ValueError, match="another study"):
        Allocator.open(log)
    with pytest.warns(UserWarning, match="another study"):
        select(seeded, [0, 9], 300, log=log)
    assert (tmp_path / f"{log.name}.about.other").read_bytes() == old
    assert Allocator.open(log).result().best == 0


@pytest.mark.parametrize("is_opened", [False, True])
def test_a_late_tell_to_a_study_that_began_again_is_refused(log, is_opened):
    late = Allocator(["A", "B"], 9, log=log, seed=1)
    run = late.ask_replication()
    late = Allocator.open(log) if is_opened else late
    log.unlink()
    Allocator(["A", "B"], 9, log=log, seed=1).ask_replication()
    with pytest.raises((ValueError, OSError), match=r"another (study|run)"):
        late.tell(run, 1.0, 1)
    assert rows_of(log) == []


def test_a_log_of_format_4_becomes_a_study_once_it_is_added_to(log):
    for ending in ("", ".about"):
        shutil.copy(ROOT / "tests" / "samples" / f"log_4.csv{ending}", f"{log}{ending}")
    before, allocator = rows_of(log), Allocator.open(log)
    assert rows_of(log) == before
    allocator.tell(allocator.designs[0], {"cost": 1, "wait": 1}, 1)
    *kept, _ = rows_of(log)
    assert [dict([*row.items()][:-1]) for row in kept] == before
    assert "ocbas_study [v5 " in [*kept[0]][-1]
    assert Allocator.open(log).pending == allocator.pending


def test_a_later_format_asks_for_an_upgrade(log):
    select(seeded, [0, 9], 50, log=log)
    log.write_text(log.read_text().replace("[v5 ", "[v99 "))
    for read in (analyze, Allocator.open):
        with pytest.raises(ValueError, match="upgrade"):
            read(log)
