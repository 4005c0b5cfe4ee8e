"""No comparison on instances is exact until repeats have shown that the values are fixed."""

import csv
import pickle
import random
from collections import Counter

import numpy as np
import optuna
import pytest
from helpers import margin, rows_of, said

from ocbas_optuna import Allocator, OCBASSampler, analyze, replicate, select, summarize

DESIGNS, SIZE = ["A", "B"], 12


class Scores:
    def __init__(self, noise):
        self.noise, self.calls = noise, Counter()

    def __call__(self, design, item):
        self.calls[design, item] += 1
        again = self.noise * self.calls[design, item]
        return random.Random(f"{design} {item}").gauss(0, 1) + again, 1


def by_select(simulate, log, **options):
    return select(simulate, DESIGNS, instances=range(SIZE), log=log, seed=1, **options)


def by_a_process_for_each_step(simulate, log, **options):
    Allocator(DESIGNS, instances=range(SIZE), log=log, seed=1, **options)
    while [job for _ in range(3) if (job := Allocator.open(log).ask_replication())]:
        morning = Allocator.open(log)
        for job in morning.pending:
            morning.tell(job, *simulate(job.design, job.instance))
    return analyze(log)


def by_pickles(simulate, log, **options):
    allocator = Allocator(DESIGNS, instances=range(SIZE), seed=1, **options)
    while job := allocator.ask_replication():
        allocator = pickle.loads(pickle.dumps(allocator))
        allocator.tell(job, *simulate(job.design, job.seed))
    return pickle.loads(pickle.dumps(allocator.result()))


def by_optuna(simulate, log, **options):
    def objective(trial):
        design = trial.suggest_categorical("design", DESIGNS)
        return replicate(trial, lambda item: simulate(design, item))

    sampler = OCBASSampler({"design": DESIGNS}, instances=range(SIZE), seed=1, **options)
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=100)
    return summarize(study)


FRONT_ENDS = [by_select, by_a_process_for_each_step, by_pickles, by_optuna]


@pytest.mark.parametrize("run", FRONT_ENDS)
def test_fixed_values_are_exact_after_one_recheck_of_each_design(run, log):
    result = run(scores := Scores(0), log)
    assert ("the comparison is exact" in said(result), result.stderr) == (True, 0)
    assert (scores.calls.total(), result.spent, result.replications) == (26, 26, 24)


@pytest.mark.parametrize("run", FRONT_ENDS)
def test_values_that_change_count_as_random(run, log):
    result = run(Scores(0.1), log)
    assert result.stderr == pytest.approx(result.designs[result.best].std / SIZE**0.5)
    text = said(result)
    assert ("exact" in text, "count as random" in text, "`repeats`" in text) == (False, True, True)


@pytest.mark.parametrize("run", FRONT_ENDS)
def test_one_repeat_says_that_values_are_fixed(run, log):
    result = run(scores := Scores(0.1), log, repeats=1)
    assert (max(scores.calls.values()), result.stderr) == (1, 0)


@pytest.mark.parametrize(("noise", "is_exact"), [(0, True), (0.1, False)])
def test_a_list_of_jobs(ocbas, log, tmp_path, noise, is_exact):
    (items := tmp_path / "items.txt").write_text("a\nb\nc\nd\n")
    flags, scores = ["--design=A", "--design=B", "--instances", items], Scores(noise)
    ask = "ask", log, "--replications", 3, "--list"
    while jobs := [*csv.DictReader(ocbas(*ask, *flags)[1].splitlines())]:
        for job in jobs:
            outcome = scores(job["design"], job["instance"])
            assert [ocbas("tell", log, job["run"], *outcome)[0] for _ in "12"] == [0, 0]
    assert (len(rows_of(log)), analyze(log).spent) == (8, scores.calls.total())
    assert ("comparison is exact" in said(analyze(log))) == is_exact


def test_a_long_list_that_is_hardly_begun_needs_none():
    select(scores := Scores(0), DESIGNS, 200, instances=range(1000), seed=1)
    assert max(scores.calls.values()) == 1


def test_a_log_that_is_sent_alone_is_not_exact(log, tmp_path):
    by_select(Scores(0), log)
    (alone := tmp_path / "alone.csv").write_bytes(log.read_bytes())
    assert analyze(alone).stderr > analyze(log).stderr == 0


@pytest.mark.statistical
def test_sampled_answers_keep_the_promise():
    rng, runs = random.Random(3), 60

    def answer(model, question):
        return float(rng.random() < {"old": 0.70, "new": 0.62}[model]), 1

    options = {"direction": "maximize", "confidence": 0.95, "tolerance": 0.02}
    results = (select(answer, ["old", "new"], instances=range(40), **options) for _ in range(runs))
    wrong = np.mean([(each.best, each.stop_reason) == ("new", "confidence") for each in results])
    assert wrong <= 0.05 + margin(0.05, runs)


def test_a_reopened_log_needs_no_more_rechecks_than_the_run_did(log):
    options = {"instances": range(12), "confidence": 0.95, "tolerance": 0.01, "proven": True}
    allocator = Allocator([0, 1], log=log, seed=1, **options)
    while asked := allocator.ask_replication():
        allocator.tell(asked, asked.design, 1)
    again = Allocator.open(log)
    assert (again.done, again.result().stop_reason) == (True, allocator.result().stop_reason)
