"""A run ends, keeps to its caps, and says only what is true of the calls that it made."""

import asyncio
import math
import random
from collections import Counter

import pytest
from front_ends import FRONT_ENDS, Driver, optimize, quietly, study_of
from helpers import said
from hypothesis import assume
from hypothesis import strategies as st
from options import CAPS, DESIGNS, cases, law

from ocbas_optuna import analyze, select, summarize

front_ends, workers = st.sampled_from(FRONT_ENDS), st.sampled_from([1, 3])


def check_claims(result, case, calls):
    options, rows, text = case.options, result.designs, said(result)
    most = (
        len(options["instances"]) * options.get("repeats", 1)
        if "instances" in options
        else math.inf
    )
    ran = Counter((x, y) for x, y, _ in {call[:3] for call in calls})
    has_run_all = {design: ran[design["x"], design["y"]] >= most for design in rows}
    cap = options.get("max_design_time", math.inf)
    is_capped = {
        d: row.time + row.time / max(row.count, 1) > cap and not has_run_all[d]
        for d, row in rows.items()
    }
    regret = options.get("max_regret", 0)
    if isinstance(regret, str):
        regret = float(regret[:-1]) / 100 * max(abs(row.mean or 0) for row in rows.values())
    is_true = {
        "budget": result.spent >= options.get("budget", math.inf),
        "max_replications": result.replications >= options.get("max_replications", math.inf),
        "confidence": "confidence" in options,
        "max_regret": "confidence" not in options and (result.regret or 0) <= regret,
        "exhausted": any(has_run_all.values()) or "interleave" in options,
        "max_design_time": any(is_capped.values()),
        "failures": any(value is None for *_, value, _ in calls),
        "share_of_zero": "%" in str(options) and "may be zero" in text,
        "drift": "depend on when" in text,
    }
    assert is_true[result.stop_reason]
    if "The designs that matter have run every instance" in text:
        assert not any(is_capped[design] for design in result.contenders if result.regret)
        assert "goal" in options or has_run_all[result.best]
    if "exact." in text and "Every run" not in text:
        assert all(row.count == most for row in rows.values())
    if (
        result.stop_reason == "exhausted"
        and options.get("policy") == "equal"
        and "goal" not in options
    ):
        assert has_run_all[result.best]
        assert rows[result.best].count + rows[result.best].failures >= most


@pytest.mark.slow
@law(cases, front_ends, workers, examples=200)
def test_each_stop_reason_and_claim_is_true_and_no_cap_is_passed(case, front_end, workers):
    driver, options = Driver(case, workers=workers), case.options
    result = front_end(driver)
    check_claims(result, case, driver.calls)
    slack = workers * max(duration for *_, duration in driver.calls)
    assert result.spent < options.get("budget", math.inf) + slack
    assert result.replications <= options.get("max_replications", math.inf)
    cap = options.get("max_design_time", math.inf)
    assert all(row.time < cap + slack for row in result.designs.values())


@pytest.mark.slow
@law(cases, examples=30)
def test_the_same_in_a_study(case):
    if "max_design_time" in case.options:
        case = case._replace(options={**case.without("max_design_time").options, "budget": 250})
    study = optimize(study_of(case), driver := Driver(case))
    with quietly():
        result = summarize(study)
    check_claims(result, case, driver.calls)
    assert result.replications <= case.options.get("max_replications", math.inf)


@pytest.mark.slow
@law(cases, workers)
def test_with_all_instances_to_run_each_is_run(case, workers):
    options = case.without(
        *CAPS, "confidence", "proven", "max_regret", "surface", "repeats"
    ).options
    case = case._replace(options={**options, "instances": range(5), "policy": "equal"})
    result = FRONT_ENDS[case.seed % 3](Driver(case, workers=workers))
    assume("goal" not in options and not any(row.failures for row in result.designs.values()))
    assert [result.designs[design].count for design in result.contenders[:1]] == [5]


def stopping_at(most):
    def check(driver):
        assert len(driver.calls) < most

    return check


@pytest.mark.slow
@law(cases.map(lambda case: case.without(*CAPS)), workers, examples=40)
def test_a_run_with_a_target_ends_without_a_cap(case, workers):
    assume({"confidence", "max_regret"} & case.options.keys())
    driver = Driver(case, stopping_at(60_000), workers)
    check_claims(FRONT_ENDS[-1](driver), case, driver.calls)


@pytest.mark.slow
@pytest.mark.parametrize("target", [{"confidence": 0.95, "tolerance": "2%"}, {"max_regret": "2%"}])
@pytest.mark.parametrize("paired", [False, True])
def test_a_tie_at_a_mean_of_zero_ends_and_says_why(target, paired):
    def simulate(design, seed):
        return random.Random(f"{design} {seed}").gauss(0, 1), 1

    results = [select(simulate, ["A", "B"], seed=n, paired=paired, **target) for n in range(8)]
    assert max(result.replications for result in results) < 50_000
    assert any(r.stop_reason == "share_of_zero" and "as a number" in said(r) for r in results)


def test_a_warning_that_voids_a_target_is_not_called_a_failure():
    rng, seeds = random.Random(1), [*range(30), 3]
    rows = [{"design": d, "value": rng.gauss(5 * d, 1), "seed": s} for d in (0, 1) for s in seeds]
    result = analyze(rows, seed="seed", confidence=0.95, tolerance=0.5)
    assert (result.stop_reason, "fail" in said(result)) == ("untrusted", False)


@pytest.mark.parametrize("jobs", [2, 4])
def test_a_stopwatch_on_workers_skips_no_instance(jobs):
    async def call(design, instance):

        await asyncio.sleep(0.02 if design["x"] else 0.001)

    options = {"instances": range(8), "policy": "equal", "direction": "maximize", "n_jobs": jobs}
    result = select(call, DESIGNS[1:3], stopwatch=True, **options)
    assert [row.count for row in result.designs.values()] == [8, 8]
