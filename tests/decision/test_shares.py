"""Tolerances and `max_regret` as a share of the pick's mean, or as a time."""

import datetime
import json
import pickle
import random

import pytest
from helpers import said, told
from studies import study_of

from ocbas_optuna import Allocator, analyze, replicate, select, summarize
from ocbas_optuna.goals import Pareto


def tie(scale):
    return lambda design, seed: (scale * random.Random(seed).gauss(100, 5), 1)


@pytest.mark.parametrize(
    "target", [{"confidence": 0.9, "tolerance": "2%"}, {"max_regret": "0.2 %"}]
)
def test_a_share_takes_as_long_in_any_unit_and_about_as_long_as_its_amount(target):
    runs = [select(tie(scale), ["A", "B"], seed=2, **target) for scale in (1, 1e-6, 1e3)]
    amounts = {name: {"2%": 2, "0.2 %": 0.2}.get(each, each) for name, each in target.items()}
    plain = select(tie(1), ["A", "B"], seed=2, **amounts)
    assert {run.stop_reason for run in runs} == {plain.stop_reason}
    assert len({run.replications for run in runs}) == 1
    assert runs[0].replications == pytest.approx(plain.replications, rel=0.2)


def test_a_share_is_of_the_size_of_a_negative_mean_and_is_said_with_its_amount():
    result = select(tie(-1), ["A", "B"], confidence=0.9, tolerance="2%", paired=False, seed=1)
    assert "within 2% (2.0)" in said(pickle.loads(pickle.dumps(result)))


def test_each_output_has_its_own_share():
    def simulate(design, seed):
        rng = random.Random(seed)
        return {"a": rng.gauss(10, 1), "b": rng.gauss(1000, 100)}, 1

    goal = Pareto({"a": "minimize", "b": "minimize"})
    result = select(simulate, [0, 1], 1e5, goal=goal, confidence=0.9, tolerance="10%", seed=1)
    assert (result.stop_reason, result.replications < 500) == ("confidence", True)


@pytest.mark.parametrize("time", ["5ms", datetime.timedelta(milliseconds=5)])
def test_a_time_is_seconds(time):
    ours, plain = (
        select(tie(1e-3), ["A", "B"], confidence=0.9, tolerance=each, seed=1)
        for each in (time, 0.005)
    )
    assert ours.designs == plain.designs


def test_in_a_study_a_table_and_the_command(ocbas, log):
    def objective(trial):
        x = trial.suggest_int("x", 0, 1)
        return replicate(trial, lambda seed: tie(1)(x, seed))

    study = study_of({"x": [0, 1]}, confidence=0.9, tolerance="2%")
    study.optimize(objective)
    assert summarize(study).stop_reason == "confidence"
    select(tie(1), ["A", "B"], 400, seed=1, log=log)
    assert analyze(log, confidence=0.9, tolerance="3%").stop_reason == "confidence"
    assert analyze(log, confidence=0.9, tolerance="0.01%").stop_reason == "budget"
    out = ocbas("report", log, "--max-regret", "1%", "--json")[1]
    assert json.loads(out)["stop_reason"] == "max_regret"


def test_a_share_of_a_mean_of_zero_gets_a_warning():
    result = told({"A": [-1, 1] * 9, "B": [0, 2] * 9}, max_regret="2%").result()
    assert "as a number" in result.warnings[0]


@pytest.mark.parametrize("amount", ["two", "-2%", "2%%"])
def test_other_text_is_refused(amount):
    with pytest.raises(TypeError, match='a share such as "2%"'):
        Allocator(["A", "B"], tolerance=amount)
