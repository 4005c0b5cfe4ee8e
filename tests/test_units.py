import pickle
import random
import warnings
from functools import partial

import optuna
import pytest
from helpers import said

from ocbas_optuna import Allocator, OCBASSampler, analyze, replicate, select, summarize


def simulate(design, seed):
    return random.Random(f"{design} {seed}").random(), 0.25


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"budget": "$5"}, "$5.00"),
        ({"budget": "5 €"}, "€5.00"),
        ({"budget": 5, "unit": "$"}, "$5.00"),
        ({"budget": "5 tokens"}, "5 tokens"),
        ({"budget": 5, "unit": "GPU hours"}, "5 GPU hours"),
        ({"budget": "300s", "unit": "minutes"}, "5 minutes"),
        ({"budget": "5s", "unit": "seconds"}, "5 seconds"),
    ],
    ids=str,
)
def test_a_named_unit_is_printed_by_every_front_end(options, text, log):
    result = select(simulate, ["a", "b"], log=log, seed=1, **options)
    study = optuna.create_study(sampler=OCBASSampler({"x": ["a", "b"]}, **options))
    study.optimize(
        lambda trial: replicate(trial, partial(simulate, trial.suggest_categorical("x", "ab")))
    )
    for each in result, pickle.loads(pickle.dumps(result)), analyze(log), summarize(study):
        assert f"20 replications took {text}." in said(each)
        assert "simulation time" not in said(each) + each.to_html()
    assert result.warnings == []


def test_a_budget_of_time_is_not_spent_as_money_in_silence():
    with pytest.warns(UserWarning, match="The budget is a time"):
        assert select(simulate, ["a", "b"], "1min").warnings
    with pytest.raises(ValueError, match=r"is the time 10min, but durations are in \$"):
        Allocator(["a", "b"], "10min", unit="$")
    with pytest.raises(ValueError, match=r"durations are in \$"):
        Allocator(["a", "b"], "$5").ask("1h")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        select(lambda design, seed: seed % 7, ["a", "b"], "1ms")


def test_units_that_do_not_agree_are_refused():
    with pytest.raises(ValueError, match="is in €, but durations are in tokens"):
        Allocator(["a", "b"], "€5", unit="tokens")
    with pytest.raises(ValueError, match="no clock can measure"):
        select(lambda design, seed: seed % 7, ["a", "b"], "$5")
    with pytest.raises(ValueError, match="stopwatch"):
        select(simulate, ["a", "b"], "$5", stopwatch=True)


@pytest.mark.parametrize("budget", ["2 weeks", "10 minuts", "5k", "$"])
def test_a_time_that_cannot_be_read_is_no_unit(budget):
    with pytest.raises(TypeError, match="a time such as"):
        Allocator(["a", "b"], budget)
