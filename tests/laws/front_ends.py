"""The ways to drive a case. Each notes the simulator's calls, in the order in which they ended."""

import asyncio
import collections
import itertools
import math
import random
import warnings
from contextlib import contextmanager

import optuna
from options import DESIGNS

from ocbas_optuna import OCBASPruner, OCBASSampler, replicate


@contextmanager
def quietly():
    """Failures are shown as they happen."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


class Driver:
    """`between(driver)` is called between any two steps, and may put a copy in `allocator`."""

    def __init__(self, case, between=lambda driver: None, workers=1, **more):
        self.case, self.workers, self.calls = case, workers, []
        self.allocator, self._between = case.allocator(**more), between

    def call(self, design, *names):
        outcome = self.case.outcome(design, *names)
        self.calls.append((design["x"], design["y"], names, *outcome))
        return outcome

    def step(self):
        self._between(self)
        return self.allocator


def by_slices(driver):
    """The plain loop, which has no names for replications and so cannot take instances."""
    if "instances" in driver.case.options:
        return by_replications(driver)
    numbers = collections.defaultdict(itertools.count)
    while plan := driver.step().ask():
        for design, left in plan.items():
            while left > 0 and driver.allocator.remaining and not is_at_the_limit(driver):
                value, duration = driver.call(design, next(numbers[design]))
                driver.step().tell(design, value, duration)
                left -= duration
    return driver.allocator.result()


def is_at_the_limit(driver):
    return len(driver.calls) >= driver.case.options.get("max_replications", math.inf) and (
        driver.allocator.done
    )


def by_replications(driver):
    """The workers end in a random order."""
    flying, rng = [], random.Random(0)
    while True:
        while len(flying) < driver.workers and (asked := driver.step().ask_replication()):
            flying.append(asked)
        if not flying:
            return driver.allocator.result()
        asked = flying.pop(rng.randrange(len(flying)))
        outcome = driver.call(asked.design, *driver.case.names_of(asked))
        driver.step().tell(asked, *outcome)


def by_run(driver):
    """Several workers are coroutines, so that a seed decides the order in which they end."""

    async def later(design, *names):
        for _ in range(random.Random(f"{design} {names}").randrange(12)):
            await asyncio.sleep(0)
        return now(design, *names)

    def now(design, *names):
        driver.step()
        return driver.call(design, *names)

    with quietly():
        return driver.allocator.run(later if driver.workers > 1 else now, n_jobs=driver.workers)


def study_of(case, storage=None):
    """A sampler has no cap on one design's time, and takes its directions from the study."""
    keywords = case.keywords
    if keywords.pop("max_design_time", None):
        keywords["budget"] = 250
    directions = getattr(keywords.get("goal"), "directions", None)
    directions = [*directions.values()] if directions else [keywords.pop("direction", "minimize")]
    return optuna.create_study(
        storage=storage,
        study_name="study",
        load_if_exists=True,
        directions=directions,
        sampler=OCBASSampler([*map(dict, DESIGNS)], **keywords),
        pruner=OCBASPruner(),
    )


def optimize(study, driver, **options):
    def objective(trial):
        design = {"x": trial.suggest_int("x", 0, 2), "y": trial.suggest_int("y", 0, 1)}

        def simulate(*names):
            driver.step()
            return driver.call(design, *names)

        return replicate(trial, simulate)

    with quietly():
        study.optimize(objective, **options)
    return study


FRONT_ENDS = [by_slices, by_replications, by_run]
