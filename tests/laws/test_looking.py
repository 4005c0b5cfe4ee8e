"""Looking at a run, and a call that is refused, change nothing."""

import math
import pickle
import random
from contextlib import suppress

import pytest
from front_ends import FRONT_ENDS, Driver, by_replications, optimize, quietly, study_of
from hypothesis import strategies as st
from options import DESIGNS, cases, law

from ocbas_optuna import Replication, summarize

front_ends, workers = st.sampled_from(FRONT_ENDS), st.sampled_from([1, 3])


def course(front_end, driver):
    return front_end(driver).to_dict(), driver.calls


def looking(rng):
    def look(driver):
        allocator = driver.allocator
        for glance in rng.sample(
            [allocator.ask, lambda: allocator.ask(7), lambda: allocator.done], 2
        ):
            glance()
        if rng.random() < 0.03:
            pickle.dumps(allocator)
            with suppress(ValueError):  # there is no value yet
                str(allocator.result())

    return look


@pytest.mark.slow
@law(cases, front_ends, workers)
def test_looking_changes_nothing(case, front_end, workers):
    watched = Driver(case, looking(random.Random(0)), workers)
    assert course(front_end, watched) == course(front_end, Driver(case, workers=workers))


@pytest.mark.slow
@law(cases, examples=12)
def test_looking_changes_nothing_in_a_study(case):
    def look(driver):
        study.sampler.is_done(study)
        if len(driver.calls) % 20 == 19:
            with quietly(), suppress(ValueError):
                summarize(study)

    watched, unwatched, study = Driver(case, look), Driver(case), study_of(case)
    optimize(study, watched)
    optimize(study_of(case), unwatched)
    assert watched.calls == unwatched.calls


def refusals(driver):
    allocator, options, design = driver.allocator, driver.case.options, DESIGNS[0]
    value = driver.case.outcome(design, 0)[0]
    huge = dict.fromkeys(value, 99.0) if isinstance(value, dict) else 99.0
    yield lambda: allocator.tell("nobody", value, 1)
    yield lambda: allocator.tell(design, [value, value], [1, -1])
    yield lambda: allocator.tell(design, [value, math.inf], [1, 1])
    yield lambda: allocator.tell(Replication(design, 10**6, 5), value, 1)
    yield lambda: allocator.ask(-1)
    yield lambda: allocator.ask_replication("nobody")
    yield lambda: allocator.add(design)
    yield lambda: setattr(allocator, "budget", -1)
    yield lambda: allocator.run("no function", warmup=7)
    yield lambda: allocator.run(lambda: None, stopwatch=True)
    yield lambda: allocator.run(lambda *_, lock=(_ for _ in ()): 0, n_jobs=2, warmup=7)
    if "bounds" in options:
        yield lambda: allocator.tell(design, [value, value, value, huge], [1] * 4)
    if "interleave" in options or "instances" in options:
        yield lambda: allocator.tell(design, [value] * 4, [1] * 4)
    if "surface" in options:
        yield lambda: allocator.add({f"factor {number}": number for number in range(40)})


@pytest.mark.slow
@law(cases, workers)
def test_a_refused_call_changes_nothing(case, workers):
    def refuse(driver):
        if len(driver.calls) in (0, 1, 9, 40, 77):
            for call in refusals(driver):
                with pytest.raises((ValueError, TypeError)):
                    call()

    pestered, left_alone = Driver(case, refuse, workers), Driver(case, workers=workers)
    assert course(by_replications, pestered) == course(by_replications, left_alone)
