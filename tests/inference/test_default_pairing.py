"""By default designs share seeds, but no seed is out twice, and pairing hides no value."""

import pickle
import random
from collections import Counter

import optuna
import pytest
from helpers import counts, drive, noisy, rows_of, said, seeded

from ocbas_optuna import Allocator, OCBASSampler, analyze, replicate, select, summarize

NAMES = {"A": 0, "B": 0.3, "C": 1}
SHARED = "on shared seeds"


def simulate(design, seed):
    own = random.Random(f"{design} {seed}").gauss(0, 0.3)
    return NAMES[design] + random.Random(seed).gauss(0, 3) + own, 1


def test_it_pairs_with_no_option_and_every_reader_knows(log):
    live = select(simulate, list(NAMES), 90, log=log, seed=1)
    for result in (
        live,
        analyze(log),
        Allocator.open(log).result(),
        pickle.loads(pickle.dumps(live)),
    ):
        assert (result.best, SHARED in said(result)) == ("A", True)
        assert result.pcs == pytest.approx(live.pcs, abs=1e-6)


@pytest.mark.parametrize("slots", [2, 7, 150])
def test_no_seed_is_out_for_two_designs_at_once(log, slots):
    allocator, rng = Allocator(list(NAMES), 400, log=log, seed=1), random.Random(0)
    out, asked = [], []
    while not allocator.done:
        while len(out) < slots and (job := allocator.ask_replication()):
            assert job.seed not in {each.seed for each in out}
            out.append(job)
            asked.append(job)
        if len(asked) % 50 == 0:
            allocator = Allocator.open(log)
        job = out.pop(rng.randrange(len(out)))
        allocator.tell(job, *simulate(job.design, job.seed))
    assert len({(job.design, job.index) for job in asked}) == len(asked)
    assert len({(job.design, job.seed) for job in asked}) == len(asked)
    assert slots > 7 or len({job.seed for job in asked}) < 0.7 * len(asked)


def test_thousands_of_runs_of_thousands_of_designs_may_be_out():
    allocator = Allocator([f"d{at}" for at in range(2000)], seed=1)
    jobs = [allocator.ask_replication() for _ in range(4000)]
    assert len({job.seed for job in jobs}) == 4000
    assert Counter(job.index for job in jobs) == {0: 2000, 1: 2000}
    for job in jobs:
        allocator.tell(job, job.seed % 7, 1)
    assert len(pickle.dumps(allocator)) < 2_000_000


def test_threads_of_a_study_never_hold_one_seed():
    out, clashes = set(), []

    def objective(trial):
        design = trial.suggest_categorical("design", list(NAMES))

        def run(seed):
            clashes.extend({seed} & out)
            out.add(seed)
            value = simulate(design, seed)
            out.discard(seed)
            return value

        return replicate(trial, run)

    study = optuna.create_study(sampler=OCBASSampler(budget=200, seed=1))
    study.optimize(objective, n_jobs=4)
    assert (clashes, SHARED in said(summarize(study))) == ([], True)


def test_values_that_are_told_without_a_replication_are_not_paired():
    default, unpaired = Allocator(list(NAMES), 300), Allocator(list(NAMES), 300, paired=False)
    assert drive(default, noisy(NAMES)) == drive(unpaired, noisy(NAMES))
    assert default.result().pcs == unpaired.result().pcs


def test_nor_are_those_of_a_simulator_that_takes_no_seed(log):
    result = select(noisy(NAMES), list(NAMES), 200, log=log, seed=1)
    assert len({row["seed"] for row in rows_of(log)}) == result.replications
    assert SHARED not in said(result)


def test_nor_those_of_one_whose_seeds_do_nothing_alike():
    def apart(design, seed):
        return random.Random(f"{design} {seed}").gauss(NAMES[design], 1), 1

    assert SHARED not in said(select(apart, list(NAMES), 600, seed=1))


@pytest.mark.parametrize("policy", ["ocba", "ocbas", "equal"])
def test_the_published_policies_stay_as_published(policy):
    default, plain = (
        select(seeded, range(12), 900, policy=policy, seed=1, **options)
        for options in ({}, {"paired": False, "surface": False})
    )
    assert (counts(default), default.mean) == (counts(plain), plain.mean)


def test_a_jam_on_a_seed_that_the_rival_has_not_run_still_counts():
    allocator = Allocator(["A", "B"], confidence=0.95, tolerance=0.01, seed=1)
    for design in "AB" * 8:
        job = allocator.ask_replication(design)
        allocator.tell(job, *simulate(design, job.seed))
    allocator.tell(allocator.ask_replication("A"), 500, 1)
    result = allocator.result()
    assert result.compare("A", "B").estimate > 10
    assert result.stop_reason is None


@pytest.mark.parametrize(
    "begun", [{"paired": False}, {"paired": True}, {"surface": False}], ids=str
)
def test_a_log_and_a_study_resume_as_they_began(log, begun):
    select(simulate, list(NAMES), 30, log=log, seed=1, **begun)
    resumed = select(simulate, list(NAMES), 60, log=log, seed=1)

    def objective(trial):
        design = trial.suggest_categorical("design", list(NAMES))
        return replicate(trial, lambda seed: simulate(design, seed))

    study = optuna.create_study(sampler=OCBASSampler(budget=30, seed=1, **begun))
    study.optimize(objective)
    study.sampler = OCBASSampler(budget=60, seed=1)
    study.optimize(objective)
    ((name, value),) = begun.items()
    for result in resumed, summarize(study):
        assert (SHARED in said(result)) == (begun != {"paired": False})
        assert (f"{name}=True" in result.to_html()) == value
