"""What is stored gives what the live run gave, and an interruption loses and doubles nothing."""

import json
import pickle
import random
import resource
import signal
import tempfile
from collections import Counter
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import optuna
import pytest
from front_ends import (
    FRONT_ENDS,
    Driver,
    by_replications,
    by_run,
    by_slices,
    optimize,
    quietly,
    study_of,
)
from helpers import rows_of
from hypothesis import assume, given
from hypothesis import strategies as st
from options import DESIGNS, case_at, cases, law
from studies import open_storage

from ocbas_optuna import Allocator, analyze, select, summarize
from ocbas_optuna.goals import Best

workers = st.sampled_from([1, 3])


@contextmanager
def a_file():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "runs.csv")


def figures(result):
    """Sums may differ in their last digits, by the order in which they were added."""
    return json.loads(
        json.dumps(result.to_dict()), parse_float=lambda text: pytest.approx(float(text))
    )


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.slow
@law(cases, st.sampled_from([by_slices, by_replications]))
def test_a_pickle_goes_on_as_the_live_run_would_have(case, front_end):
    def swap(driver):
        if rng.random() < 0.4:
            driver.allocator = copied(driver.allocator)

    rng, swapped, live = random.Random(0), Driver(case, swap), Driver(case)
    result = front_end(live)
    assert front_end(swapped).to_dict() == result.to_dict() == copied(result).to_dict()
    assert swapped.calls == live.calls


@pytest.mark.slow
@law(cases, st.sampled_from(FRONT_ENDS), workers)
def test_a_reopened_log_gives_what_the_live_run_gave(case, front_end, workers):
    with a_file() as log:
        live = front_end(Driver(case, workers=workers, log=log))
        reopened = case.allocator(log=log).result()
    if any(row.set_aside for row in live.designs.values()):  # a resume gives them fresh tries
        assert reopened.to_dict()["designs"] == figures(live)["designs"]
    else:
        assert reopened.to_dict() == figures(live)


def check_counted_once(result, calls, others=0):
    """Each call was charged, and each that was no warm-up or recheck is a replication."""
    assert result.spent == pytest.approx(sum(duration for *_, duration in calls))
    assert result.replications == len(calls) - others
    assert len({call[:3] for call in calls}) >= result.replications


def interrupting(after):
    def interrupt(driver):
        if len(driver.calls) == after:
            raise KeyboardInterrupt

    return interrupt


@pytest.mark.slow
@law(cases, workers, st.integers(1, 60))
def test_an_interruption_loses_nothing_and_counts_nothing_twice(case, workers, after):
    with a_file() as log:
        first = Driver(case, interrupting(after), workers, log=log)
        with suppress(KeyboardInterrupt, ValueError):  # if there is no value yet
            by_run(first)
        second = Driver(case, workers=workers, log=log)
        result = by_run(second)
        rows, about = rows_of(log), Path(f"{log}.about").read_text()
    others = about.count('"warm-up"') + about.count('"recheck"')
    check_counted_once(result, first.calls + second.calls, others)
    names = Counter((row["design"], row.get("seed"), row.get("instance")) for row in rows)
    assert (len(rows), max(names.values())) == (result.replications, 1)


@pytest.mark.slow
@law(cases, st.integers(1, 60), examples=20)
def test_a_study_that_is_interrupted_and_reloaded(case, after):
    case = case.without("warmup")
    first, second = Driver(case, interrupting(after)), Driver(case)
    with a_file() as file, quietly():
        with suppress(KeyboardInterrupt):
            optimize(study_of(case, open_storage(str(file))), first)
        live = optimize(study_of(case, open_storage(str(file))), second)
        reloaded = optuna.load_study(study_name="study", storage=open_storage(str(file)))
        result = summarize(reloaded)
        assert result.to_dict() == figures(summarize(copied(live)))
        assert f"{result.replications} replications" in reloaded.user_attrs["ocbas:verdict"]
    calls = first.calls + second.calls
    assert result.replications == len({call[:3] for call in calls})
    has_rechecks = "instances" in case.options and "repeats" not in case.options
    assert has_rechecks or result.replications == len(calls)
    assert result.stop_reason is not None


@pytest.mark.slow
@law(cases)
def test_a_replication_that_is_told_late_counts_once_at_most(case):
    case = case.without("warmup")
    with a_file() as log:
        driver = Driver(case, log=log)
        late = [driver.allocator.ask_replication() for _ in range(4)]
        driver.allocator = copied(driver.allocator)  # which does not wait for them
        by_run(driver)
        for asked in filter(None, late):
            with suppress(ValueError):
                driver.allocator.tell(asked, *case.outcome(asked.design, *case.names_of(asked)))
        rows = [(row["design"], row.get("seed"), row.get("instance")) for row in rows_of(log)]
        assert len(set(rows)) == len(rows) == case.allocator(log=log).result().replications


@contextmanager
def full_disk(size):
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@law(st.integers(0, 10**6), workers, st.integers(300, 1500), examples=25)
def test_after_a_full_disk_the_log_has_all_that_was_counted(seed, workers, size):
    case = case_at(seed, warmup=2)
    with a_file() as log:
        driver = Driver(case, workers=workers, log=log)
        with full_disk(size), suppress(OSError):
            by_run(driver)
        assert case.allocator(log=log).spent == pytest.approx(driver.allocator.spent)


MEANINGS = [
    {},
    {"stopwatch": True},
    {"goal": Best("cost")},
    {"goal": Best("wait")},
    {"instances": range(9)},
    {"instances": range(1, 10)},
    {"instances": range(9), "repeats": 2},
]


def simulate_for(options):
    def simulate(design, *names):
        value = random.Random(f"{design} {names}").random()
        return {options["goal"].output: value} if "goal" in options else value

    return simulate


@pytest.mark.parametrize("before", MEANINGS, ids=str)
@pytest.mark.parametrize("after", MEANINGS, ids=str)
def test_a_log_resumes_only_if_its_values_mean_the_same(before, after, log):
    select(simulate_for(before), ["A", "B"], max_replications=6, log=log, **before)
    stored = log.read_bytes()
    with suppress(ValueError):
        select(simulate_for(after), ["A", "B"], max_replications=9, log=log, **after)
    assert (log.read_bytes() != stored) == (before is after)


def test_values_are_no_timings_even_without_the_file_beside_the_log(log):
    select(simulate_for({}), ["A", "B"], max_replications=6, log=log)
    Path(f"{log}.about").unlink()
    with pytest.raises(ValueError, match="stopwatch"):
        select(simulate_for({}), ["A", "B"], max_replications=9, log=log, stopwatch=True)


def test_a_value_cannot_be_told_to_a_log_of_timings(log):
    select(simulate_for({}), ["A", "B"], max_replications=6, log=log, stopwatch=True)
    with pytest.raises(ValueError, match="stopwatch"):
        Allocator(["A", "B"], log=log).tell("A", 50, 1)


@pytest.mark.parametrize("before", MEANINGS[2:6], ids=str)
@pytest.mark.parametrize("after", MEANINGS[2:6], ids=str)
def test_a_study_resumes_only_if_its_values_mean_the_same(before, after):
    storage = optuna.storages.InMemoryStorage()

    def run(options):
        driver = Driver(case_at(0)._replace(options=options))
        simulate = simulate_for(options)
        # On the wall clock, a slow machine's slices would use up all instances in the first call.
        driver.call = lambda *arguments: (simulate(*arguments), 1)
        return optimize(study_of(driver.case, storage), driver, n_trials=8)

    told = summarize(study := run(before)).replications
    with nullcontext() if before is after else pytest.raises(ValueError, match="new study"):
        run(after)
    assert (summarize(study).replications > told) == (before is after)


@given(st.text(" \n\r\t\0=';,\"\ufeffa(1)", min_size=1, max_size=5))
def test_an_output_of_any_name_is_refused_at_once_or_resumes(name):
    with a_file() as log:
        try:
            allocator = Allocator(DESIGNS, 14, goal=Best(name), log=log)
        except ValueError:
            assume(False)
        live = allocator.run(lambda design, seed: ({name: seed % 5}, 1))
        assert Allocator(DESIGNS, 14, goal=Best(name), log=log).result().designs == live.designs


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=8))
def test_only_rows_with_equal_values_are_copies(values):
    rows = [{"design": "A", "value": value, "seed": 2**30} for value in values]
    assert analyze(rows).replications == len(set(values))
