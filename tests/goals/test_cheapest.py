"""`Cheapest` picks the lowest known cost that is good enough, and spares the dearer designs."""

import json
import pickle
import random
import sys

import optuna
import pytest
from helpers import counts, said
from hypothesis import given
from hypothesis import strategies as st

from ocbas_optuna import Allocator, OCBASSampler, grid, replicate, select, summarize
from ocbas_optuna.cli import main
from ocbas_optuna.goals import Cheapest, Simplest

STAFFINGS = grid(staff=range(1, 41))
GOAL = Cheapest(lambda design: 100 * design["staff"], at_most={"wait": 5})


def queue(design, seed):
    return {"wait": random.Random(f"{design} {seed}").gauss(44 / design["staff"], 0.1)}, 1


SCHEMES = [
    {},
    {"paired": True},
    {"interleave": True},
    {"instances": range(30)},
    {"surface": True},
    {"surface": False},
    {"n_jobs": 2},
]


@pytest.mark.parametrize("options", SCHEMES, ids=str)
def test_dearer_designs_are_only_tried_until_one_is_good_enough(options):
    result = select(queue, STAFFINGS[::-1], 3000, goal=GOAL, confidence=0.95, seed=0, **options)
    dearer = [row.count for design, row in result.designs.items() if design["staff"] > 9]
    assert (result.best, result.stop_reason, result.warnings) == ({"staff": 9}, "confidence", [])
    # The model climbs several rungs at a time, so it may overshoot for a while.
    assert sum(dearer) <= (12 if options in ({"interleave": True}, {"surface": False}) else 30)
    assert dearer[-20:] == [0] * 20
    assert result.to_dict()["designs"]["staff=9"]["cost"] == 900


def test_simplest_spares_them_too_but_not_under_an_even_split():
    goal = Simplest(lambda design: design["staff"], 5, output="wait")
    lazy, even = (select(queue, STAFFINGS, 400, goal=goal, policy=p) for p in ("ocbas+", "equal"))
    assert lazy.best == even.best == {"staff": 9}
    assert (lazy.designs[{"staff": 40}].count, even.designs[{"staff": 40}].count) == (0, 10)


def test_a_dearer_design_is_tried_once_the_pick_turns_out_to_break_the_limit():
    allocator = Allocator(range(9), goal=Cheapest(lambda at: at, at_most={"value": 5}))
    allocator.tell(0, [1, 1.1], [1, 1])
    assert set(allocator.ask()) == {0}
    allocator.tell(0, [30, 31], [1, 1])
    assert set(allocator.ask()) == {1, 2, 3}
    assert len(allocator.ask(900)) > 4


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=7), st.integers(0, 2))
def test_the_pick_is_the_cheapest_within_reach_of_the_best_that_meets_the_limits(rows, within):
    goal = Cheapest(lambda at: rows[at][0], at_most={"wait": 2}, within=within, output="loss")
    allocator = Allocator(range(len(rows)), goal=goal)
    for at, (_, wait, loss) in enumerate(rows):
        allocator.tell(at, [{"wait": wait, "loss": loss}] * 2, [1, 1])
    able = [(cost, loss) for cost, wait, loss in rows if wait <= 2]
    good = [each for each in able if each[1] <= min(loss for _, loss in able) + within]
    best = allocator.result().best
    assert (None if best is None else rows[best][::2]) == min(good, default=None)


def test_within_a_share_of_the_best_is_settled_at_a_confidence():
    scores, costs = {"S": 0.80, "M": 0.89, "L": 0.90}, {"S": 1, "M": 3, "L": 9}
    result = select(
        lambda model, seed: (random.Random(seed).gauss(scores[model], 0.05), 1),
        list(scores),
        goal=Cheapest(costs, within="5%"),
        direction="maximize",
        confidence=0.95,
        tolerance=0.005,
        seed=0,
    )
    assert (result.best, result.stop_reason) == ("M", "confidence")
    assert "within 5% of the best" in said(result)
    assert min(counts(result).values()) >= 10


def test_either_of_two_equally_cheap_designs_is_right():
    goal = Cheapest({"A": 1, "B": 1}, at_most={"value": 5})
    result = select(lambda d, seed: (random.Random(seed).random(), 1), ["A", "B"], 40, goal=goal)
    assert result.pcs > 0.99


def test_the_saving_is_in_cost_and_a_dear_baseline_is_run():
    today = {"staff": 30}
    result = select(queue, STAFFINGS, 3000, goal=GOAL, baseline=today, confidence=0.95, seed=0)
    assert result.saving.low == result.saving.high == 2100
    assert result.designs[today].count >= 10
    assert said(result).startswith("Pick staff=9: it costs 2,100 (70%) less than the baseline")
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_study_is_read_with_its_costs():
    def objective(trial):
        design = {"staff": trial.suggest_int("staff", 1, 40)}
        return replicate(trial, lambda seed: queue(design, seed))

    sampler = OCBASSampler(budget=3000, goal=GOAL, confidence=0.95, baseline={"staff": 12}, seed=0)
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective)
    study.sampler = optuna.samplers.RandomSampler()
    result = summarize(study)
    assert (result.best, result.saving.estimate) == ({"staff": 9}, 300)
    assert sum(not row.count for row in result.designs.values()) >= 20


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Cheapest({}), "what is good enough"),
        (lambda: Cheapest(3, within=1), "cost must be a mapping or a function"),
        (lambda: Cheapest({}, within=-1), "within must not be negative"),
        (lambda: Allocator(["A"], goal=Cheapest({}, within=1)), "cost has no entry"),
        (lambda: Allocator(STAFFINGS, goal=GOAL, max_regret=1), "max_regret cannot go with"),
    ],
)
def test_what_makes_no_sense_is_refused(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()


@pytest.fixture
def table(tmp_path):
    rows = [
        f"{nurses},{doctors},{900 * doctors + nurses},{40 / nurses / doctors + day / 50}"
        for nurses in (1, 2, 4)
        for doctors in (1, 2, 4)
        for day in range(3)
    ]
    path = tmp_path / "runs.csv"
    path.write_text("\n".join(["nurses,doctors,pay (GBP),wait", *rows]))
    return [
        str(path),
        "--design-column",
        "nurses",
        "--design-column",
        "doctors",
        "--at-most",
        "wait=6",
    ]


@pytest.mark.parametrize(
    ("cost", "best"),
    [("900*nurses + 2**doctors/(1+1)", [2, 4]), ("pay (GBP)", [4, 2]), ("doctors", [4, 2])],
)
def test_a_cost_is_a_column_or_arithmetic_on_factors(table, capsys, cost, best):
    assert main(["report", *table, "--cost", cost, "--json"]) == 0
    assert [*json.loads(capsys.readouterr().out)["best"].values()] == best


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        ("open('made', 'w')", "may only hold numbers"),
        ("nurse + 1", "no factor 'nurse'"),
        ("1 / (nurses - 1)", "division by zero"),
        ("9 ** 9 ** 9", "range"),
        ("2 +", "nor arithmetic"),
        ("wait", "varies"),
    ],
)
def test_a_bad_cost_is_refused_and_never_run(table, capsys, tmp_path, monkeypatch, cost, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["report", *table, "--cost", cost]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "made").exists()


def test_a_program_and_its_log_are_priced_by_their_factors(capsys, log):
    code = "import random, sys; print(12 / int(sys.argv[1]) + random.random() / 9)"
    flags = ["--cost", "5 * n", "--at-most", "value=5", "--json"]
    run = ["run", "--grid", "n=1,2,3,4", "--max-replications", "8", "--log", str(log), *flags]
    assert main([*run, "--", sys.executable, "-c", code, "{n}"]) == 0
    assert json.loads(capsys.readouterr().out)["best"] == {"n": "3"}
    assert main(["report", str(log), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["best"] == "n=3"
