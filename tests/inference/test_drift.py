"""Without `interleave`, values that depend on when they were taken are noticed."""

import itertools
import pickle
import random

import numpy as np
import pytest
from helpers import margin, noisy, rows_of, said, seeded, told, wandering
from studies import study_of

from ocbas_optuna import Allocator, analyze, select, summarize
from ocbas_optuna.inference.drift import chance_of_order


def warns(result):
    return any("`interleave`" in warning for warning in result.warnings)


def warming(slope):
    calls = itertools.count()
    return lambda design, seed: (
        next(calls) * slope + random.Random(f"{design} {seed}").random(),
        1,
    )


@pytest.mark.parametrize("paired", [False, True])
def test_a_target_that_drift_spoils_ends_the_run_and_claims_nothing(paired, log):
    options = {"confidence": 0.95, "tolerance": 0.02, "paired": paired, "log": log}
    result = select(wandering([1, 1, 1], 0), range(3), seed=0, **options)
    assert (result.stop_reason, result.loss_bound, warns(result)) == ("drift", None, True)
    assert "%" not in said(result)
    reopened = pickle.loads(pickle.dumps(Allocator(range(3), **options)))
    assert warns(reopened.result())
    assert warns(analyze(log))


@pytest.mark.parametrize("target", [{"confidence": 0.95, "tolerance": 0.01}, {"max_regret": 1e-4}])
def test_a_trend_that_keeps_a_target_out_of_reach_ends_the_run(target):
    assert (
        select(warming(0.01), ["A", "B"], policy="equal", seed=0, **target).stop_reason == "drift"
    )


def test_a_run_on_a_budget_goes_on_and_warns_even_of_an_early_change():
    calls = itertools.count()

    def simulate(design, seed):
        return design + (next(calls) < 5000) + random.Random(seed).gauss(0, 1), 1

    result = select(simulate, [0, 0.1], 40_000, seed=0)
    assert (result.stop_reason, warns(result)) == ("budget", True)


def test_in_a_study():
    study, simulate = study_of({"x": [0, 1]}), warming(0.02)
    study.optimize(lambda t: simulate(t.suggest_int("x", 0, 1), t.number)[0], n_trials=150)
    assert warns(summarize(study))


def test_order_cannot_matter_over_a_whole_list_or_in_a_batch_or_a_table():
    assert not warns(select(warming(0.1), ["A", "B"], instances=range(80), seed=0))
    halves = [0.0] * 40 + [1.0, 2.0] * 20
    assert not warns(told({"A": halves, "B": halves[::-1]}).result())
    assert not warns(analyze({"A": halves, "B": halves[::-1]}, wide=True))


def test_a_log_that_was_sorted_by_value_is_not_taken_for_drift(log):
    select(seeded, [0, 0.5], 1000, seed=0, log=log)
    rows = sorted(rows_of(log), key=lambda row: float(row["value"]))
    log.write_text("\n".join(map(",".join, [rows[0], *(row.values() for row in rows)])) + "\n")
    assert not warns(analyze(log))


def test_quick_replications_that_end_first_are_not_taken_for_drift(log):
    allocator, simulate = Allocator([0, 1], seed=0, log=log), noisy([0, 1])
    for _ in range(2):
        running = [allocator.ask_replication() for _ in range(100)]
        outcomes = [(simulate(each.design)[0], each) for each in running]
        for value, asked in sorted(outcomes, key=lambda outcome: outcome[0]):
            allocator.tell(asked, value, 1)
    assert not warns(allocator.result())
    assert not warns(analyze(log))


@pytest.mark.statistical
@pytest.mark.parametrize("kind", ["normal", "cauchy", "rare"])
def test_the_chance_is_no_lower_than_it_should_be(kind):
    rng, chances = np.random.default_rng(0), []
    for _ in range(500):
        groups, uniform = np.sort(rng.integers(0, 3, 90)), rng.random(90)
        noise = {
            "normal": rng.normal(size=90),
            "cauchy": np.tan(3 * uniform),
            "rare": uniform < 0.05,
        }
        chances.append(chance_of_order(groups, 10.0 * groups + noise[kind]))
    assert np.mean(np.array(chances) < 0.03) <= 0.03 + margin(0.03, 500)


@pytest.mark.statistical
def test_equal_designs_on_a_wandering_machine_seldom_get_a_sure_winner():
    options = {"confidence": 0.95, "budget": 300}
    runs = [select(wandering([1, 1, 1], n), range(3), seed=n, **options) for n in range(60)]
    assert sum(run.stop_reason == "confidence" for run in runs) / 60 <= 0.1
