"""A claim survives the values that have not arrived, or it is not made."""

import heapq
import itertools
import pickle
import random
import time

import numpy as np
import optuna
import pytest
from helpers import margin, said, told

from ocbas_optuna import Allocator, OCBASSampler, analyze, select, summarize
from ocbas_optuna.goals import Best, Cheapest, NoWorse, Pareto, Top

pytestmark = pytest.mark.filterwarnings("ignore:first failure")

TRUTH = {"steady": (10, 1), "risky": (11, 4)}
TARGET = {"confidence": 0.95, "tolerance": 0.2}


def makespan(design, seed):
    return max(random.Random(seed).gauss(*TRUTH[design]), 0.1)


def on_a_queue(allocator, duration, slots=64, vanishes=0.0, sign=1):
    """Gives how many runs were started."""
    queue, now, started, rng = [], 0.0, 0, random.Random(0)
    while not allocator.done:
        while len(queue) < slots and (job := allocator.ask_replication()):
            value, started = makespan(job.design, job.seed), started + 1
            heapq.heappush(queue, (now + duration(value), started, value, job))
        now, _, value, job = heapq.heappop(queue)
        if rng.random() >= vanishes:
            allocator.tell(job, sign * value, duration(value))
    return started


RULES = [TARGET, {**TARGET, "proven": True}, {**TARGET, "paired": True}, {"max_regret": 0.02}]


@pytest.mark.slow
@pytest.mark.parametrize("options", RULES, ids=str)
@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_target_waits_for_slow_runs_whether_they_are_bad_or_good(options, direction):
    allocator = Allocator(list(TRUTH), direction=direction, seed=1, **options)
    on_a_queue(allocator, lambda value: value)
    result = allocator.result()
    assert result.best == {"minimize": "steady", "maximize": "risky"}[direction]
    assert result.stop_reason in ("confidence", "max_regret")


@pytest.mark.statistical
def test_waiting_costs_no_runs():
    def started(duration):
        allocators = (Allocator(list(TRUTH), seed=seed, **TARGET) for seed in range(12))
        return np.array([on_a_queue(each, duration) for each in allocators])

    rng = random.Random(0)
    out_of_order, in_order = started(lambda value: rng.expovariate(1)), started(lambda value: 1)
    error = np.hypot(out_of_order.std(), in_order.std()) / np.sqrt(12)
    assert out_of_order.mean() < in_order.mean() + 3 * error


@pytest.mark.parametrize("slots", [1, 16])
def test_runs_that_vanish_without_a_word_do_not_keep_the_target_out_of_reach(slots):
    allocator, rng = Allocator(list(TRUTH), seed=2, **TARGET), random.Random(1)
    on_a_queue(allocator, lambda value: rng.uniform(1, 2), slots, vanishes=0.1)
    assert (allocator.result().best, allocator.result().stop_reason) == ("steady", "confidence")


def test_a_user_who_keeps_asking_is_not_left_waiting_for_a_dead_run():
    allocator = Allocator(["A", "B"], confidence=0.95, tolerance=0.2, seed=1)
    jobs = [allocator.ask_replication(design) for design in "AB" * 30]
    for job in reversed(jobs[20:]):
        allocator.tell(job, (job.design == "B") * 1.5 + random.Random(job.seed).gauss(0, 1), 1)
    assert (allocator.done, allocator.pending) == (False, jobs[:20])
    assert [bool(allocator.ask_replication()) for _ in range(3)] == [False, True, False]


@pytest.mark.parametrize("ending", ["still out", "lost"])
def test_every_reader_of_a_log_knows_what_is_missing(ocbas, log, ending):
    evening = Allocator(list(TRUTH), max_replications=120, log=log, seed=1)
    jobs = [evening.ask_replication() for _ in range(120)]
    for job in sorted(jobs, key=lambda job: makespan(job.design, job.seed)):
        if (value := makespan(job.design, job.seed)) < 12:
            evening.tell(job, value, value)
        elif ending == "lost":
            evening.abandon(job)
    copy = pickle.loads(pickle.dumps(evening))
    results = [evening.result(), copy.result(), Allocator.open(log).result(), analyze(log)]
    for result in [*results, pickle.loads(pickle.dumps(results[0]))]:
        assert (result.loss_bound, result.warnings) == (None, results[0].warnings)
        # One that is out is only late once a run that began after it has come back.
        told = [at for at, job in enumerate(jobs) if makespan(job.design, job.seed) < 12]
        asked = 120 if ending == "lost" else told[-1] + 1
        assert f"{asked - result.replications} {ending}" in result.warnings[0]
        assert "steady may well be better" in result.warnings[0]
    assert "Pick risky" not in ocbas("report", log)[1]


def test_asking_for_more_changes_no_claim_and_is_said(log):
    allocator = Allocator(list(TRUTH), log=log, seed=1)
    for _ in range(60):
        job = allocator.ask_replication()
        allocator.tell(job, makespan(job.design, job.seed), 1)
    before = allocator.result()
    assert all(allocator.ask_replication() for _ in range(30))
    for result in allocator.result(), analyze(log):
        assert (result.pcs, result.warnings) == (pytest.approx(before.pcs), [])
        assert "30 more are still out" in said(result)


def test_a_shared_seed_that_was_abandoned_is_asked_once_more():
    allocator = Allocator(["A", "B"], paired=True, seed=1)
    seeds = []
    for _ in range(3):
        allocator.abandon(job := allocator.ask_replication("A"))
        seeds.append(job.seed)
    for design in "AABB":
        allocator.tell(job := allocator.ask_replication(design), job.seed % 7, 1)
    assert seeds[0] == seeds[1] != seeds[2]
    assert "1 run of A (1 lost" in said(allocator.result())


def crashing(sign=1, level=13):
    """Both fail when they go badly. By the values that are left, risky is the better."""

    def simulate(design, seed):
        mean, deviation = {"steady": (11, 2.5), "risky": (12, 6), "poor": (40, 1)}[design]
        value = random.Random(seed).gauss(mean, deviation)
        fails = value > level and design != "poor"
        return None if fails else {"cost": sign * value, "wait": value}, 1

    return simulate


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"goal": Best("cost"), **TARGET},
        {"goal": Best("cost"), "paired": True, **TARGET},
        {"goal": Best("cost"), "proven": True, **TARGET},
        {"goal": Best("cost"), "direction": "maximize", **TARGET},
        {"goal": Best("cost"), "max_regret": 0.02},
        {"goal": Top(1, "cost"), **TARGET},
        {"goal": Pareto({"cost": "minimize", "wait": "minimize"}), **TARGET},
        {"goal": Cheapest({"risky": 1, "steady": 2, "poor": 3}, at_most={"wait": 11.5}), **TARGET},
    ],
    ids=str,
)
@pytest.mark.parametrize("level", [11, 13])
def test_runs_that_fail_when_they_go_badly_end_a_run_without_a_claim(options, level):
    simulate = crashing(-1 if "direction" in options else 1, level)
    result = select(simulate, ["steady", "risky", "poor"], seed=0, **options)
    assert (result.stop_reason, result.loss_bound) == ("failures", None)
    assert "on_failure" in said(result)


@pytest.mark.statistical
@pytest.mark.parametrize("paired", [False, True])
def test_runs_that_fail_by_chance_only_take_some_more(paired):
    def replications(chance):
        def simulate(design, seed):
            rng = random.Random(f"{design} {seed}")
            value = rng.gauss(design / 2, 0.5) + paired * random.Random(seed).gauss(0, 5)
            return None if rng.random() < chance else value, 1

        results = [select(simulate, range(4), paired=paired, seed=n, **TARGET) for n in range(25)]
        met = np.mean([(each.best, each.stop_reason) == (0, "confidence") for each in results])
        assert met >= 0.95 - margin(0.95, 25)
        return np.mean([each.replications for each in results])

    assert replications(0.1) < 3 * replications(0)


def test_chances_and_ranges_give_way_to_missing_values():
    rng = np.random.default_rng(0)
    values = {"A": rng.normal(0, 1, 100).tolist(), "B": rng.normal(0.4, 1, 100).tolist()}
    whole = told(values, baseline="B").result()
    fewer = told({**values, "A": [*values["A"], None, None, None]}, baseline="B").result()
    assert fewer.pcs < whole.pcs - 0.03
    assert fewer.compare("A", "B").high > whole.compare("A", "B").high + 0.1
    assert fewer.compare("A", "B").low == whole.compare("A", "B").low
    assert fewer.saving.low < whole.saving.low - 0.1
    # A rival's failures are no argument for the pick, and none against it.
    rivals = told({**values, "B": [*values["B"], None, None, None]}).result()
    assert rivals.pcs == pytest.approx(whole.pcs, abs=0.01)


def test_a_gate_does_not_pass_on_the_quick_runs_alone():
    allocator = Allocator(["main", "branch"], goal=NoWorse("5%"), baseline="main", seed=1)
    jobs = [allocator.ask_replication(design) for design in ["main", "branch"] * 100]
    for number, job in enumerate(jobs):
        if job.design == "main" or number % 10 != 1:
            allocator.tell(job, random.Random(job.seed).gauss(100, 10), 1)
    assert "Not settled: branch" in said(allocator.result())


@pytest.mark.parametrize("state", ["PRUNED", "RUNNING"])
def test_trials_that_were_cut_or_are_still_running(state):
    study = optuna.create_study(sampler=OCBASSampler({"design": list(TRUTH)}, seed=1, **TARGET))
    trials = [study.ask() for _ in range(200)]
    designs = [trial.suggest_categorical("design", list(TRUTH)) for trial in trials]
    for trial, design in zip(trials, designs, strict=True):
        if (value := makespan(design, trial.number)) < 11:
            study.tell(trial, value)
        elif state == "PRUNED":
            trial.report(value, 0)
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
    assert summarize(study).stop_reason in (None, "failures")
    for result in summarize(study), analyze(study.trials_dataframe(), design="params_design"):
        assert result.loss_bound is None
        assert "No value has come from" in result.warnings[-1]


def jam(design, seed):
    """B is far better but for one run in four, which makes it the worse."""
    rng = random.Random(seed)
    return rng.gauss(10 if design == "A" else 40 if rng.random() < 0.25 else 5, 1)


@pytest.mark.statistical
@pytest.mark.parametrize("slots", [1, 16])
def test_a_pick_that_alone_loses_runs_is_not_vouched_for(slots):
    def is_fooled(seed):
        allocator, queue, now = Allocator(["A", "B"], seed=seed, **TARGET), [], 0.0
        for _ in range(70):
            while len(queue) < slots and (job := allocator.ask_replication()):
                heapq.heappush(queue, (now + jam(job.design, job.seed), job.seed, job))
            if allocator.done:
                break
            now, _, job = heapq.heappop(queue)
            value = jam(job.design, job.seed)
            allocator.tell(job, None if slots == 1 and value > 30 else value, 1)
        return (allocator.result().best, allocator.result().stop_reason) == ("B", "confidence")

    assert np.mean([*map(is_fooled, range(40))]) <= 0.05 + margin(0.05, 40)


def test_a_study_with_threads_waits_for_its_slow_trials():
    """Every fourth run of B jams, so only its lateness can hide that, and no luck in the seeds."""
    jams = itertools.cycle([False, False, False, True])

    def objective(trial):
        design = trial.suggest_categorical("design", ["A", "B"])
        mean = 10 if design == "A" else 40 if next(jams) else 5
        value = random.Random(trial.study.sampler.seed(trial)).gauss(mean, 1)
        time.sleep(0.3 if value > 30 else 0.001)
        return value

    study = optuna.create_study(sampler=OCBASSampler({"design": ["A", "B"]}, seed=1, **TARGET))
    study.optimize(objective, n_trials=2000, n_jobs=8)
    assert (summarize(study).best, len(study.trials) < 2000) == ({"design": "A"}, True)


@pytest.mark.slow
def test_a_loop_of_ask_and_tell_pauses_for_its_running_trials():
    sampler = OCBASSampler({"design": list(TRUTH)}, seed=0, **TARGET)
    study, queue, now = optuna.create_study(sampler=sampler), [], 0.0
    while True:
        while len(queue) < 64 and not sampler.is_done(study):
            trial = study.ask()
            value = makespan(trial.suggest_categorical("design", list(TRUTH)), sampler.seed(trial))
            heapq.heappush(queue, (now + value, trial.number, trial, value))
        if not queue:
            break
        now, _, trial, value = heapq.heappop(queue)
        study.tell(trial, value)
    result = summarize(study)
    assert (result.best, result.stop_reason) == ({"design": "steady"}, "confidence")
    assert result.replications < 800
