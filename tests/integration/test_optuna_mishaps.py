"""What really happens to studies: whose fault it is, and what counts as evidence."""

import collections
import heapq
import math
import random
import time

import optuna
import pytest
import studies
from helpers import python
from optuna.trial import TrialState
from studies import (
    SPACE,
    counts_by_x,
    draw,
    one_report,
    open_storage,
    seeds_used,
    sliced,
    study_of,
    suggest,
)

from ocbas_optuna import OCBASSampler, replicate, report, shortlist, summarize


def failures(result):
    return sum(row.failures for row in result.designs.values())


@pytest.mark.parametrize("pruner", ["MedianPruner", "SuccessiveHalvingPruner"])
def test_a_trial_that_another_pruner_cuts_is_no_failure(pruner):
    def objective(trial):
        value = draw(suggest(trial), trial.number)
        for step in range(4):
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = study_of(pruner=getattr(optuna.pruners, pruner)())
    study.optimize(objective, n_trials=60)
    result = summarize(study)
    assert failures(result) == 0
    assert "Pruned trials count with an estimate" in " ".join(result.warnings)


def test_a_design_that_was_set_aside_gets_fresh_tries_after_a_fix():
    study = study_of({"x": [0, 1, 2]})
    study.optimize(lambda t: one_report(t) if suggest(t) else 1 / 0, 40, catch=ZeroDivisionError)
    assert "Set aside" in " ".join(summarize(study).warnings)
    time.sleep(1.5)  # while the user mends it
    study.optimize(one_report, n_trials=20)
    assert summarize(study).best == {"x": 0}


@pytest.mark.parametrize(("price", "best"), [(None, 1), (0.5, 0)])
def test_an_infinite_value_puts_its_design_behind_unless_it_has_a_price(price, best):
    def objective(trial):
        x = suggest(trial)
        runs[x] += 1
        return math.inf if (x, runs[x]) == (0, 2) else draw(x, trial.number)

    runs = collections.Counter()
    study = study_of({"x": [0, 1, 2]}, on_failure=price)
    study.optimize(objective, n_trials=60)
    assert summarize(study).best == {"x": best}


def test_the_same_step_is_not_fresh_evidence():
    def objective(trial):
        x = suggest(trial)
        for fold in range(5):
            trial.report(draw(x / 99, 9 * x + fold), fold)
            trial.should_prune()
        return 0.0

    study = study_of({"x": [0, 1]})
    with pytest.warns(UserWarning, match="instances="):
        study.optimize(objective, n_trials=30)
    assert counts_by_x(summarize(study)) == {0: 5, 1: 5}


def test_a_run_off_has_fresh_seeds_and_may_share_the_search_s_study():
    study = study_of(SPACE, 60)
    study.optimize(sliced)
    study.sampler = OCBASSampler(shortlist(study, 2), 120, seed=1)
    study.optimize(sliced)
    other = study_of(shortlist(study, 2), 60)
    other.optimize(sliced)
    used = seeds_used(study) + seeds_used(other)
    assert len(set(used)) == len(used) == 180
    assert summarize(study).best == {"x": 0}


def test_designs_that_can_never_run_block_nothing():
    def objective(trial):
        depth = trial.suggest_int("depth", 1, 3) if trial.suggest_int("tree", 0, 1) else 4
        return replicate(trial, lambda seed: (draw(depth, seed), 1))

    study = study_of(None, 3000, confidence=0.95, tolerance=0.1)
    study.optimize(objective)
    result = summarize(study)
    assert (result.stop_reason, result.best) == ("confidence", {"tree": 1, "depth": 1})
    assert result.pcs > 0.9


def test_a_slow_trial_stays_in_flight():
    study = study_of({"x": [0, 1, 2]})
    slow = study.ask()
    suggest(slow)
    for _ in range(100):
        if suggest(trial := study.ask()) != slow.params["x"]:
            study.tell(trial, one_report(trial))
    # Its first two replications, and one more try at each in case their workers have died.
    assert sum(trial.params == slow.params for trial in study.trials) <= 4


def test_the_dataframe_has_few_columns():
    study = study_of(SPACE, 400, paired=True)
    study.optimize(sliced)
    assert len(study.trials) > 50 > 3 * len(study.trials_dataframe().columns)


def test_a_value_outside_the_bounds_is_an_error_and_is_kept():
    study = study_of({"x": [0, 7]}, bounds=(-3, 3))
    with pytest.raises(ValueError, match="outside the bounds"):
        study.optimize(one_report, n_trials=9)
    assert counts_by_x(summarize(study)) == {0: 1, 7: 1}


def test_max_replications_and_a_budget_in_words():
    study = study_of(SPACE, "1h", max_replications=77)
    study.optimize(sliced)
    assert (summarize(study).replications, summarize(study).stop_reason) == (77, "max_replications")


@pytest.mark.slow
@pytest.mark.parametrize(
    "mode", [{}, {"paired": True}, {"instances": range(25), "repeats": 1}], ids=str
)
@pytest.mark.parametrize("seed", range(6))
def test_random_starts_reports_kills_prunes_and_resumes(mode, seed):
    rng, storage = random.Random(seed), optuna.storages.InMemoryStorage()
    study, running, done = study_of({"x": [0, 1, 2]}, None, storage, **mode), [], []
    for _ in range(150):
        (event,) = rng.choices(["start", "report", "end", "kill", "resume"], [4, 8, 3, 1, 0.5])
        if event == "resume":
            study, running = study_of({"x": [0, 1, 2]}, None, storage, **mode), []
        elif event == "start" or not running:
            running.append(study.ask())
            suggest(running[-1])
        elif event == "report":
            trial = rng.choice(running)
            try:
                used = study.sampler.seed(trial)
            except optuna.TrialPruned:
                continue
            report(trial, draw(trial.params["x"] / 9, used), 1)
            done.append((trial.params["x"], used))
            trial.set_user_attr("reported", True)
        elif (trial := running.pop(rng.randrange(len(running)))).user_attrs and event == "end":
            study.tell(trial, state=rng.choice([TrialState.PRUNED, TrialState.FAIL]))
    found = counts_by_x(summarize(study))
    assert +collections.Counter(found) == collections.Counter(x for x, _ in done)
    assert len({used for _, used in done} if mode == {"paired": False} else {*done}) == len(done)


def test_live_slow_trials_stay_in_flight_before_their_design_has_a_value():
    study, now, flying = study_of({"x": [0, 1, 7]}, 1200), 0, []
    while True:
        while len(flying) < 16 and not study.sampler.is_done(study):
            x = suggest(trial := study.ask())
            heapq.heappush(flying, (now + (200 if x == 7 else 1), trial.number, trial))
        if not flying:
            break
        now, number, trial = heapq.heappop(flying)
        report(trial, draw(trial.params["x"], number), 200 if trial.params["x"] == 7 else 1)
        study.tell(trial, 0)
    assert counts_by_x(summarize(study))[7] <= 6


def test_a_killed_trial_from_the_queue_is_no_failure_and_its_outage_is_free(tmp_path):
    address = str(tmp_path / "journal")
    study = study_of(SPACE, 150, address)
    study.optimize(one_report, n_trials=8)
    study.enqueue_trial({"x": 0})
    python(studies.__file__, address, "study", "killed0")
    optuna.load_study(study_name="study", storage=open_storage(address)).tell(
        8, state=TrialState.FAIL
    )
    result = summarize(study)
    assert (result.replications, result.spent) == (8, 9)


def test_a_worker_that_is_known_to_be_dead_gives_up_its_instance_at_once(tmp_path):
    address = str(tmp_path / "journal")
    python(studies.__file__, address, "study", "instances killed")
    study = study_of({"x": [0, 1, 2]}, None, address, instances=studies.FOLDS, repeats=1)
    study.optimize(sliced, n_trials=6)
    assert study.trials[0].system_attrs["ocbas:claim"]["seeds"][0] in {
        seed for x, seed in seeds_used(study) if x == 0
    }
