"""Calls that are probably mistakes, times as people say them, and `Allocator.run`."""

import collections
import datetime
import re
import time

import numpy as np
import pandas as pd
import pytest
from helpers import rows_of, seeded

from ocbas_optuna import Allocator, select
from ocbas_optuna.goals import Best

Outcome = collections.namedtuple("Outcome", "wait cost")
Timed = collections.namedtuple("Timed", "wait duration")


def with_a_setting(servers, arrival_rate=0.9):
    return arrival_rate % 7, 1


@pytest.mark.parametrize(
    ("simulate", "named"),
    [
        (with_a_setting, "arrival_rate"),
        (lambda seed, design: (design % 7, 1), "design first"),
        (lambda design, seed: Outcome(seed % 7, 1), "'cost'"),
    ],
)
def test_likely_mistakes_are_named(simulate, named):
    with pytest.warns(UserWarning, match=named):
        result = select(simulate, [0, 1], 1)
    assert named in result.warnings[0]


def test_a_duration_in_a_dict_gets_the_right_form():
    with pytest.warns(UserWarning, match="return a pair"):
        select(
            lambda d, s: {"wait": 3, "duration": 9}, [0, 1], max_replications=1, goal=Best("wait")
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "simulate",
    [
        lambda design, random_state=None: seeded(design, random_state),
        lambda design, *, seed: seeded(design, seed),
        lambda *arguments: seeded(*arguments),
        lambda design: (design + np.random.default_rng().random(), 1),
        lambda design, seed: Timed(*seeded(design, seed)),
    ],
)
def test_sound_calls_get_no_warning(simulate):
    result = select(simulate, [0, 9], 99)
    assert (result.best, result.warnings) == (0, [])


async def awaited():
    return 1


@pytest.mark.parametrize(
    ("simulate", "cause"),
    [
        (lambda design, seed: awaited(), "async def"),
        (lambda design: 1, "takes none"),
        (lambda a, b, c: 1, "one dict"),
    ],
)
def test_calls_that_cannot_work(simulate, cause):
    with pytest.raises(TypeError, match=cause):
        select(simulate, [0, 1], 9, paired=True)


def test_one_design_gets_a_warning_before_the_run():
    with pytest.warns(UserWarning, match="nothing to compare") as caught:
        result = select(lambda design, seed: (len(caught), 1), ["1,2,3"], 1)
    assert result.mean == 1


def test_a_first_failure_is_shown_at_once_with_its_cause():
    def simulate(design, seed):
        seen.append(len(caught))
        return 1 / design + seed % 2, 1

    seen = []
    with pytest.warns(UserWarning, match="design 0, seed .* ZeroDivisionError") as caught:
        select(simulate, [0, 1], 20, catch=ZeroDivisionError)
    assert seen[:2] == [0, 1]
    assert len(caught) == 1


def test_a_value_outside_the_bounds_is_an_error_and_is_kept(log):
    with pytest.raises(ValueError, match="outside the bounds") as error:
        select(lambda design, seed: (design, 1), [0, 2], 9, bounds=(0, 1), log=log)
    assert error.value.result.replications == len(rows_of(log)) == 2
    with pytest.raises(ValueError, match="outside the bounds"):
        Allocator([0, 1], bounds=(0, 1)).tell(0, 1.5, 1)


@pytest.mark.parametrize(
    "duration",
    [np.timedelta64(2_000_000_000, "ns"), datetime.timedelta(seconds=2), pd.Timedelta("2s")],
)
def test_time_differences_are_seconds(duration):
    assert select(lambda design, seed: (1, duration), [0, 1], max_replications=2).spent == 4


def test_the_rows_of_a_dataframe_compete():
    frame = pd.DataFrame({"n": [5, 0], "rule": ["a", "b"]})
    assert select(lambda d, s: seeded(d["n"], s), frame, 200, seed=0).best == {"n": 0, "rule": "b"}


@pytest.mark.parametrize(
    ("budget", "seconds"),
    [
        ("90s", 90),
        ("10min", 600),
        ("4h", 14_400),
        ("1:30:00", 5400),
        (datetime.timedelta(1), 86_400),
    ],
)
def test_budgets_as_people_say_them(budget, seconds):
    assert Allocator([0, 1], budget).budget == seconds


def test_a_time_that_cannot_be_read():
    with pytest.raises(TypeError, match="10min"):
        Allocator([0, 1], "soon")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_max_replications_is_exact(n_jobs):
    result = select(seeded, [0, 0.1, 5], max_replications=137, n_jobs=n_jobs, timeout="1h")
    assert (result.replications, result.stop_reason) == (137, "max_replications")


def test_a_kept_allocator_runs_again():
    allocator = Allocator([5, 9], 100, seed=0)
    assert allocator.run(seeded).best == 5
    allocator.add(0)
    allocator.budget = 300
    assert (allocator.run(seeded).best, allocator.spent >= 300) == (0, True)


@pytest.mark.filterwarnings("ignore:first failure")
@pytest.mark.parametrize(
    ("options", "reached"),
    [({"budget": 300}, r"100% .* of 300"), ({"confidence": 0.9, "tolerance": 1}, "90% reached")],
)
def test_the_progress_line(capsys, options, reached):
    def simulate(design, seed):
        time.sleep(0.01)
        return (None, 1) if design == 5 else seeded(design, seed)

    select(simulate, [0, 5, 9], progress=True, seed=0, **options)
    last = capsys.readouterr().err.split("\r")[-1]
    assert re.search(rf"{reached}, \d+ runs, \d+ failed, 1 contender, leader 0", last)


@pytest.mark.parametrize("name", ["run_length", "n_reps", "runs", "warm_up_runs", "trials", "n"])
def test_a_parameter_that_only_sounds_like_a_seed_is_named(name):
    with pytest.warns(UserWarning, match=f"second parameter, '{name}'"):
        select(eval(f"lambda design, {name}=480: (design, 1)"), [1, 2], 10)


@pytest.mark.parametrize("name", ["rng_seed", "random_state=0", "rep", "run_id=0", "s", "_"])
def test_other_names_for_a_seed_pass(name):
    result = select(eval(f"lambda design, {name}: (design, 1)"), [1, 2], 10)
    assert not any("parameter" in warning for warning in result.warnings)


def test_a_simulator_may_use_up_its_design_and_its_instance():
    def simulate(design, item):
        sizes = len(design["jobs"]), len(design["plan"]["steps"]), len(item)
        seen.add(sizes)
        for used_up in (design["jobs"], design["plan"]["steps"], item):
            used_up.clear()
        return sum(sizes), 1

    seen, items = set(), [[1], [2], [3]]
    designs = [{"jobs": [n, 2], "plan": {"steps": {n}}} for n in (1, 5)]
    result = select(simulate, designs, instances=items)
    assert seen == {(2, 1, 1)}
    assert result.best in designs
    assert items == [[1], [2], [3]]


def test_a_replication_whose_design_was_changed_can_be_told():
    allocator = Allocator([{"jobs": [1, 2]}])
    replication = allocator.ask_replication()
    replication.design["jobs"].clear()
    allocator.tell(replication, 1.0, 1.0)
    assert allocator.result().best == {"jobs": [1, 2]}
