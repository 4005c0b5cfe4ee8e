"""A run that outlives its process: `Allocator.open`, and readers of its log."""

import json
import math
import pickle
import random
from dataclasses import dataclass
from pathlib import Path

import pytest
from helpers import rows_of

from ocbas_optuna import Allocator, analyze, grid, select, space
from ocbas_optuna.goals import Best, Cheapest, NoWorse, Top

SCHEMES = [
    {},
    {"paired": True},
    {"instances": list("abcdefghij")},
    {"instances": list("xyz"), "repeats": 4},
]


def value(asked):
    return random.Random(f"{asked.design} {asked.seed}").random()


def simulate(design, seed):
    return random.Random(seed).gauss(100 + 5 * design, 3), 1


@pytest.mark.parametrize("designs", [["A", "B\nb"], space(x=(0.0, 1.0))], ids=["list", "space"])
@pytest.mark.parametrize("options", SCHEMES, ids=str)
def test_each_step_in_a_new_allocator(log, designs, options):
    Allocator(designs, max_replications=16, log=log, **options)
    asked = []
    for _ in range(4):
        tonight = [Allocator.open(log).ask_replication() for _ in range(4)]
        assert Allocator.open(log).pending == tonight
        for each in reversed(pickle.loads(pickle.dumps(tonight))):
            Allocator.open(log).tell(each, value(each), 600)
        asked += tonight
    morning = Allocator.open(log)
    assert (morning.pending, morning.done, morning.ask_replication()) == ([], True, None)
    assert len({(str(each.design), each.seed) for each in asked}) == len(rows_of(log)) == 16
    assert options or len({(str(each.design), each.seed) for each in asked}) == 16
    with pytest.raises(ValueError, match="told already"):
        morning.tell(asked[0], 1, 1)


def test_seeds_are_fresh_even_if_only_their_designs_are_told(log):
    seeds = []
    for _ in range(5):
        jobs = [Allocator(["A", "B"], seed=3, log=log).ask_replication() for _ in range(4)]
        for job in jobs:
            Allocator(["A", "B"], seed=3, log=log).tell(job.design, value(job), 1)
        seeds += [job.seed for job in jobs]
    assert len(set(seeds)) == 20


@pytest.mark.parametrize("options", SCHEMES, ids=str)
def test_what_is_out_holds_its_place_until_it_is_abandoned(log, options):
    first = Allocator(["A", "B"], max_replications=2, log=log, **options)
    kept, lost = first.ask_replication(), first.ask_replication()
    second = Allocator.open(log)
    assert second.ask_replication() is None
    second.abandon(lost)
    with pytest.raises(ValueError, match="abandoned"):
        second.abandon(lost)
    third = Allocator.open(log)
    assert third.pending == second.pending == [kept]
    again = third.ask_replication()
    assert (again.design, again.instance) == (lost.design, lost.instance)
    assert pickle.loads(pickle.dumps(third)).pending == [kept, again]


@pytest.mark.parametrize("opened", [Allocator.open, None])
def test_a_run_does_not_wait_for_what_a_crash_lost(log, opened):
    options = {"instances": range(6), "log": log}
    crashed = Allocator([0, 1], **options)
    crashed.ask_replication(), crashed.ask_replication()
    resumed = opened(log) if opened else Allocator([0, 1], **options)
    result = resumed.run(lambda design, instance: (math.sin(design + instance), 1))
    assert (result.stop_reason, result.replications) == ("exhausted", 12)
    assert resumed.pending == Allocator.open(log).pending == []


def test_designs_come_back_with_their_types_and_later_changes(log):
    designs = [1, "2", (3, "a"), None, 2.5, {"x": [1, (2,)], "y": math.inf}]
    first = Allocator(designs, "$5", direction="maximize", baseline=(3, "a"), log=log)
    first.add(("late",))
    first.budget = 9
    second = Allocator.open(log)
    assert (repr(second.designs), second.budget) == (repr(first.designs), 9)
    assert Allocator.open(log, budget=20).budget == 20
    assert Allocator.open(log).budget == 9
    with pytest.raises(TypeError, match="no keyword 'bugdet'"):
        Allocator.open(log, bugdet=1)


@dataclass(frozen=True)
class Thing:
    size: int


@pytest.mark.parametrize(
    "given",
    [
        {"designs": [Thing(1), Thing(2)]},
        {"designs": space(x=(0, 9)).where(lambda design: design["x"] > 3)},
        {"designs": space(x=(0, 9), thing=[Thing(1), Thing(2)])},
        {"instances": [Thing(1), Thing(2)]},
        {"goal": Cheapest(len, within=1)},
    ],
)
def test_what_cannot_be_stored_is_named_and_given_again(log, given):
    asked = Allocator(**{"designs": ["a", "bb"], **given}, log=log).ask_replication()
    with pytest.raises(ValueError, match=f"`{next(iter(given))}`"):
        Allocator.open(log)
    Allocator.open(log, **given).tell(asked, 1, 1)
    assert analyze(log).replications == 1


def test_a_file_beside_the_log_cannot_make_us_run_code(log):
    Allocator(["A", "B"], goal=Top(1), log=log)
    about = Path(f"{log}.about")
    assert all(map(json.loads, about.read_text().splitlines()))
    about.write_text(about.read_text().replace('"Top"', '"__loader__"'))
    with pytest.raises(ValueError, match="is damaged"):
        Allocator.open(log)


def outputs(design, seed):
    rng = random.Random(f"{design} {seed}")
    return {"gain": rng.gauss(design["n"], 1), "wait": rng.gauss(9 - 2 * design["n"], 1)}, 2


@pytest.mark.parametrize(
    "options",
    [
        {"goal": Best("gain"), "direction": "maximize", "paired": True},
        {"goal": Top(2, "wait"), "confidence": 0.9, "tolerance": "5%"},
        {"goal": Best("gain", at_most={"wait": 6}), "baseline": {"n": 3}, "surface": True},
        {"goal": Cheapest(lambda design: design["n"], at_most={"p80(wait)": 7}), "unit": "$"},
        {"goal": NoWorse(1.5, "gain"), "baseline": {"n": 1}},
        {"goal": Best("wait"), "instances": range(9), "max_regret": 0.01},
    ],
)
@pytest.mark.parametrize("designs", [grid(n=range(4)), space(n=(0.0, 3.0))], ids=["list", "space"])
def test_a_log_is_read_with_the_question_that_wrote_it(log, ocbas, designs, options):
    try:
        live = select(outputs, designs, 120, log=log, seed=1, **options).to_dict()
    except ValueError as error:
        assert "a search cannot go with" in str(error)  # noqa: PT017
        return
    status, text, _ = ocbas("report", log, "--json")
    assert status == 0
    for read in analyze(log).to_dict(), json.loads(text):
        assert [*read["designs"]][: len(live["selected"])] == [*live["designs"]][
            : len(live["selected"])
        ]
        for name in "stop_reason", "estimate", "spent", "saving":
            assert read[name] == pytest.approx(live[name], abs=1e-3)


def test_unless_it_is_told_another(log, ocbas):
    select(simulate, [1, 2, 3], 60, direction="maximize", log=log, seed=1)
    assert (analyze(log).best, analyze(log, goal=Top(2)).selected) == ("3", ["3", "2"])
    assert analyze(log, direction="minimize").best == "1"
    plan = json.loads(ocbas("ask", log, "--time", 90, "--json")[1])
    assert json.loads(ocbas("report", log, "--minimize", "--json")[1])["best"] == "1"
    assert max(plan, key=plan.get) != "1"


def test_a_log_without_its_question_says_so(log):
    select(simulate, [1, 2, 3], 60, direction="maximize", paired=False, log=log, seed=1)
    Path(f"{log}.about").unlink()
    log.write_text(log.read_text().replace("ocbas_study [v5", "note ["))  # as in earlier formats
    assert "does not know its direction" in analyze(log).warnings[0]
    assert analyze(log, direction="maximize").warnings == []
    with pytest.raises(ValueError, match="does not know its designs"):
        Allocator.open(log)
    select(simulate, [1, 2, 3], 61, direction="maximize", log=log)
    assert Allocator.open(log).result().best == 3


def test_opened_allocators_take_turns_and_see_what_the_others_have_added(log):
    evening = Allocator(["A", "B"], 100, log=log, seed=1)
    for _ in range(4):
        evening.ask_replication()
    jobs = [Allocator.open(log) for _ in range(4)]
    runs = [job.pending[number] for number, job in enumerate(jobs)]
    for job, run in zip(jobs, runs, strict=True):
        job.tell(run, run.seed % 7, 2)
    assert [(job.spent, job.pending) for job in jobs] == [(8, [])] * 4
    with pytest.raises(ValueError, match="told already"):
        jobs[0].tell(runs[1], 5, 2)
    further = [job.ask_replication() for job in jobs * 2]
    assert len({(each.design, each.seed) for each in runs + further}) == 12


def test_an_opened_allocator_keeps_its_new_budget_and_runs_on_from_what_others_told(log):
    Allocator(["A", "B"], 4, log=log, seed=1).tell("A", 1.0, 1)
    first, second = Allocator.open(log, budget=6), Allocator.open(log)
    first.budget = 30
    second.tell("B", 2.0, 1)
    looks = []
    result = first.run(
        lambda design, seed: (seed % 7, 1), callback=lambda each: looks.append(each.spent)
    )
    assert (result.spent, second.spent, min(looks) > 2) == (30, 30, True)
