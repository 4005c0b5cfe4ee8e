"""Percentiles, tail means and ratios are those of all replications' numbers together."""

import itertools
import json
import pickle
import random
import sys

import numpy as np
import optuna
import pandas as pd
import pytest
from helpers import margin, said, told
from hypothesis import given
from hypothesis import strategies as st

from ocbas_optuna import Allocator, OCBASSampler, analyze, replicate, select, summarize
from ocbas_optuna.cli import main
from ocbas_optuna.goals import Best

TRUTHS = {
    "wait": np.mean,
    "median(wait)": np.median,
    "p95(wait)": lambda numbers: np.percentile(numbers, 95),
    "p2.5(wait)": lambda numbers: np.percentile(numbers, 2.5),
}


def waits(design, seed, size=None):
    """A day's waits, which share the day's luck."""
    rng = np.random.default_rng(seed)
    return rng.exponential(design * rng.lognormal(0, 0.3), size or rng.integers(0, 40)).round(4)


def day(design, seed):
    each = waits(design, seed)
    return {"wait": each, "seen": (each < 2).sum(), "patients": each.size}, 1


def figure(days, measure):
    result = told({"A": [{"wait": each} for each in days]}, goal=Best(measure)).result()
    return result.estimate


days = st.lists(st.lists(st.integers(-50, 50), max_size=20), min_size=1, max_size=8)


@given(days.filter(lambda days: any(map(len, days))), st.sampled_from(list(TRUTHS)))
def test_short_sequences_give_numpys_figures(days, measure):
    assert figure(days, measure) == pytest.approx(TRUTHS[measure](np.hstack(days)), abs=1e-9)


def test_a_tail_mean_is_that_of_the_numbers_beyond_its_percentile():
    days = np.random.default_rng(0).permutation(200).reshape(10, 20)
    assert figure(days, "cvar95(wait)") == pytest.approx(194.5)
    assert figure(days, "cvar10(wait)") == pytest.approx(9.5)


@pytest.mark.parametrize("level", [1, 50, 95, 99.9])
def test_the_summary_of_long_sequences_is_far_finer_than_their_noise(level):
    days = np.random.default_rng(0).exponential(1, (5, 100_000))
    own = np.percentile(days, level, axis=1)
    found = figure(days, f"p{level}(wait)")
    assert found == pytest.approx(np.percentile(days, level), abs=own.std() / 2)


def test_a_long_sequence_takes_the_room_of_a_short_one(tmp_path):
    def room(size):
        allocator = Allocator([1], goal=Best("p95(wait)"), log=tmp_path / f"{size}.csv")
        allocator.tell(1, {"wait": np.random.default_rng(0).uniform(1, 9, size)}, 1)
        return (tmp_path / f"{size}.csv").stat().st_size, len(pickle.dumps(allocator))

    assert room(100_000) == pytest.approx(room(1000), rel=0.02)


def test_a_ratio_is_of_sums_and_a_zero_denominator_is_ordinary():
    rows = [{"seen": seen, "came": came} for seen, came in [(1, 1), (0, 0), (2, 9)]]
    row = told({"A": rows}, goal=Best("ratio(seen, came)")).result().designs["A"]
    assert (row.estimate, row.count, row.failures) == (pytest.approx(0.3), 3, 0)
    assert row.stderr == pytest.approx(np.std([0.7, 0, -0.7], ddof=1) / (10 / 3) / 3**0.5)


def test_the_error_is_that_of_replications_and_not_of_their_numbers():
    rows = [{"wait": [level] * 100, "cost": 1} for level in (1, 2, 6)]
    for goal in Best("wait"), Best("cost"):
        found = told({"A": rows}, goal=goal).result().designs["A"].outputs["wait"]
        assert (found.mean, found.stderr) == pytest.approx((3, np.std([1, 2, 6], ddof=1) / 3**0.5))


def test_a_design_with_nothing_to_pool_is_set_aside_and_never_picked():
    def simulate(design, seed):
        return {"wait": waits(design, seed) if design else []}, 1

    result = select(simulate, [0, 1, 2], 300, goal=Best("wait"), seed=0)
    assert (result.best, result.designs[0].set_aside, result.designs[0].mean) == (1, True, None)
    assert result.replications == 300


POOLED = ["wait", "p95(wait)", "ratio(seen, patients)"]
NOBODY_CAME = {"wait": [], "seen": 0, "patients": 0}


@pytest.mark.parametrize("measure", POOLED)
@pytest.mark.parametrize("mishap", [RuntimeError, KeyboardInterrupt])
def test_empty_days_do_not_hide_what_ended_a_run(measure, mishap):
    allocator = Allocator([1, 2], 100, goal=Best(measure), seed=0)
    allocator.tell(1, NOBODY_CAME, 1)

    def simulate(design, seed):
        raise mishap

    with pytest.raises(mishap):
        allocator.run(simulate)


@pytest.mark.parametrize("measure", POOLED)
def test_a_callback_and_the_progress_line_wait_for_the_first_figure(measure):
    calls, picks = itertools.count(), []

    def simulate(design, seed):
        return (NOBODY_CAME, 1) if next(calls) < 25 else day(design, seed)

    allocator = Allocator([1, 9], 200, goal=Best(measure), seed=0)
    result = allocator.run(simulate, progress=True, callback=lambda a: picks.append(a.result()))
    assert result.replications == 200
    assert picks


@pytest.mark.parametrize("measure", POOLED)
def test_empty_days_alone_are_not_called_failures(measure):
    with pytest.raises(ValueError, match="every sequence was empty, or every denominator zero"):
        told({"A": [NOBODY_CAME] * 3}, goal=Best(measure)).result()


def test_an_output_that_really_has_such_a_name_wins(log):
    rows = [{"p95(wait)": each, "wait": [100]} for each in (1, 2, 6)]
    options = {"goal": Best("p95(wait)"), "proven": True, "confidence": 0.9, "tolerance": 1}
    assert told({"A": rows}, log=log, **options).result().estimate == 3
    assert analyze(log, goal=Best("p95(wait)")).estimate == 3


def test_a_bare_value_is_called_value(log):
    def simulate(design, seed):
        return random.Random(seed).gauss(0, 1) * design - design, 1

    result = select(simulate, [1, 4], 1000, goal=Best("p95(value)"), seed=0, log=log)
    assert (result.best, result.warnings) == (1, [])
    assert analyze(log, goal=Best("p5(value)")).best == analyze(log, goal=Best()).best == "4"


def test_too_few_values_beyond_a_percentile_claim_nothing_and_say_how_many_it_takes():
    def simulate(design, seed):
        return random.Random(seed).gauss(design, 1), 1

    options = {"goal": Best("p99(value)"), "confidence": 0.95, "tolerance": 1, "seed": 1}
    short, whole = (select(simulate, [0, 50], budget, **options) for budget in (100, None))
    assert "about 800 replications" in short.warnings[0]
    assert (short.loss_bound, short.stop_reason) == (None, "budget")
    assert short.designs[50].stderr is short.compare(0, 50).low is None
    assert (whole.warnings, whole.stop_reason) == ([], "confidence")
    assert whole.designs[0].count >= 800


@pytest.mark.parametrize("measure", POOLED)
@pytest.mark.parametrize("rule", [{"proven": True}, {"bounds": (0, 1e9)}])
def test_the_proof_and_bounds_are_refused_with_the_reason(measure, rule):
    options = {"goal": Best(measure), "confidence": 0.95, "tolerance": 1, **rule}
    allocator = Allocator([1, 2], **options)
    with pytest.raises(ValueError, match="pooled over replications"):
        allocator.tell(1, *day(1, 0))
    assert allocator.spent == 0
    with pytest.raises(ValueError, match="pooled over replications"):
        select(day, [1, 2], **options)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"waits": [1]}, r"lacks the output 'wait' for p95\(wait\)"),
        ({"wait": [[1, 2], [3]]}, "sequence of numbers"),
        ({"wait": ["1"]}, "sequence of numbers"),
        ({"wait": [1, np.inf]}, "finite"),
    ],
)
def test_bad_sequences_are_refused_with_the_cause(value, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Allocator([1], goal=Best("p95(wait)")).tell(1, value, 1)


def test_a_priced_failure_weighs_as_a_usual_replication():
    rows = [None, *[{"wait": [0.0] * 50}] * 3]
    assert told({"A": rows}, goal=Best("wait"), on_failure=100).result().estimate == 25


@pytest.mark.slow
@pytest.mark.parametrize("paired", [False, True])
def test_workers_a_log_and_a_pickle_keep_the_figures(log, paired):
    goal = Best("cvar90(wait)", at_least={"ratio(seen, patients)": 0.5})
    options = {"goal": goal, "paired": paired, "seed": 0}
    allocator = Allocator([1, 1.2, 3], 150, log=log, **options)
    result = allocator.run(day, n_jobs=2)
    again = Allocator([1, 1.2, 3], log=log, **options).result()
    for other in again, pickle.loads(pickle.dumps(allocator)).result():
        for design, row in result.designs.items():
            assert other.designs[design].outputs == row.outputs
    read = analyze(log, goal=Best("median(wait)"))
    assert read.designs["1"].estimate == pytest.approx(np.log(2), rel=0.25)


def test_a_study_keeps_its_sequences_for_any_later_goal(tmp_path):
    given, url = [], f"sqlite:///{tmp_path}/study.db"

    def objective(trial):
        scale = trial.suggest_int("scale", 1, 2)

        def simulate(seed):
            given.extend(waits(scale, seed) if scale == 1 else [])
            return day(scale, seed)

        return replicate(trial, simulate)

    sampler = OCBASSampler(budget=80, goal=Best("p90(wait)"), seed=0)
    optuna.create_study(storage=url, sampler=sampler, study_name="s").optimize(objective)
    study = optuna.load_study(study_name="s", storage=url)
    assert summarize(study).estimate == pytest.approx(np.percentile(given, 90))
    for measure, truth in TRUTHS.items():
        assert summarize(study, goal=Best(measure)).estimate == pytest.approx(truth(given))


@pytest.mark.parametrize("goal", [None, Best("p90(value)")])
def test_an_ordinary_objective_has_percentiles(goal):
    rng = random.Random(0)
    study = optuna.create_study(sampler=OCBASSampler(goal=goal, seed=0))
    study.optimize(lambda trial: rng.gauss(trial.suggest_int("x", 0, 1) * 9, 1), n_trials=40)
    values = [trial.value for trial in study.trials if not trial.params["x"]]
    found = summarize(study, goal=Best("p90(value)")).estimate
    assert found == pytest.approx(np.percentile(values, 90))


def test_a_table_may_hold_lists_or_a_row_for_each_number():
    days = [waits(1, seed, 9) for seed in range(6)]
    truth, goal = pytest.approx(np.percentile(days, 95)), Best("p95(wait)")
    assert analyze(pd.DataFrame({"design": "A", "wait": days}), goal=goal).estimate == truth
    rows = [
        {"design": "A", "run": run, "patient": patient, "wait": wait}
        for run, each in enumerate(days)
        for patient, wait in enumerate(each)
    ]
    with pytest.raises(ValueError, match="per_run='all'"):
        analyze(rows, goal=goal)
    result = analyze(rows, goal=goal, per_run="all")
    assert (result.estimate, result.replications) == (truth, 6)


def test_a_program_may_print_a_long_list(capsys):
    code = "import json, sys; print(json.dumps({'wait': [*range(0, 20001, int(sys.argv[1]))]}))"
    flags = ["--grid", "n=1", "--max-replications", "4", "--output", "p95(wait)", "--json"]
    assert main(["run", *flags, "--", sys.executable, "-c", code, "{n}"]) == 0
    assert json.loads(capsys.readouterr().out)["estimate"] == pytest.approx(19_000, abs=1)


def test_the_verdict_does_not_call_a_percentile_a_mean():
    goal = Best("p90(wait)", at_least={"ratio(seen, patients)": 0.5})
    text = said(select(day, [1, 3], 200, goal=goal, seed=0))
    assert 'the 90th percentile of "wait" is' in text
    assert 'the ratio of "seen" to "patients" must be at least 0.5' in text


@pytest.mark.statistical
@pytest.mark.parametrize("measure", ["wait", "p90(wait)", "cvar90(wait)"])
def test_ranges_hold_though_the_waits_of_a_day_are_alike(measure):
    runs, held = 150, []
    for run in range(runs):
        values = {d: [{"wait": waits(1, (run, d, n))} for n in range(60)] for d in range(2)}
        found = told(values, goal=Best(measure)).result().compare(0, 1)
        held.append(found.low <= 0 <= found.high)
    assert np.mean(held) >= 0.95 - margin(0.95, runs)
