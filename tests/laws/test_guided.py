"""The laws over all options, on lists and spaces that the model guides, and under a stopwatch."""

import json
import math
import pickle
from collections import Counter

import pytest
from front_ends import FRONT_ENDS, Driver, by_replications, quietly
from helpers import said
from hypothesis import strategies as st
from options import case_at, guided_cases, law

from ocbas_optuna import Allocator, Space

workers = st.sampled_from([1, 5])


@pytest.mark.slow
@law(guided_cases, st.sampled_from(FRONT_ENDS), workers, examples=36)
def test_a_run_ends_counts_each_call_once_and_has_a_pick_that_no_row_beats(case, front_end, size):
    driver = Driver(case, workers=size)
    result = front_end(driver)
    assert result.stop_reason is not None
    assert result.spent == pytest.approx(sum(call[-1] for call in driver.calls))
    if not {"warmup", "instances"} & case.options.keys():
        made = Counter(call[:2] for call in driver.calls)
        rows = result.designs.items()
        priced = "on_failure" in case.options
        tries = {(d["x"], d["y"]): row.count + row.failures * (not priced) for d, row in rows}
        assert +Counter(tries) == made
    assert all(result.designs[design].count for design in result.selected)
    if "goal" not in case.options:
        gaps = (result.compare(design, result.best) for design in result.designs)
        assert all(gap.chance is None or gap.chance < 0.975 for gap in gaps)
    assert "nan" not in said(result).split()
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.to_html()


@pytest.mark.slow
@law(guided_cases, workers, examples=10)
def test_looks_and_pickles_change_nothing(case, size):
    def look(driver):
        if len(driver.calls) % 23 == 22:
            driver.allocator.ask(), driver.allocator.result()
            is_picklable = not getattr(case.designs, "rules", ())
            if is_picklable and size == 1 and not driver.allocator.pending:
                driver.allocator = pickle.loads(pickle.dumps(driver.allocator))

    watched, left_alone = Driver(case, look, size), Driver(case, workers=size)
    assert by_replications(watched).to_dict() == by_replications(left_alone).to_dict()
    assert watched.calls == left_alone.calls


@law(case=guided_cases, examples=12)
def test_a_reopened_log_and_a_pickled_result_give_what_the_run_gave(tmp_path_factory, case):
    log = tmp_path_factory.mktemp("law") / "runs.csv"
    live = by_replications(Driver(case, log=log))
    given = {name: case.options[name] for name in case.options.keys() & {"goal"}}
    given |= {"designs": case.designs} if isinstance(case.designs, Space) else {}
    for again in Allocator.open(log, **given).result(), pickle.loads(pickle.dumps(live)):
        assert (again.selected, again.replications) == (live.selected, live.replications)
        assert again.estimate == pytest.approx(live.estimate, abs=0.01)


@pytest.mark.slow
@law(st.integers(0, 10**6), examples=20)
def test_under_a_stopwatch_a_run_is_refused_at_once_or_ends_within_its_caps(seed):
    case = case_at(seed, max_replications=60, budget=math.inf).without("bounds")
    calls, allocator = [], case.allocator()
    try:
        with quietly():
            result = allocator.run(lambda *names: calls.append(names), stopwatch=True)
    except ValueError:
        assert (calls, allocator.spent) == ([], 0)
        return
    assert result.stop_reason is not None
    assert 0 < result.replications <= min(60, len(calls))
    assert said(pickle.loads(pickle.dumps(result))) == said(result)
