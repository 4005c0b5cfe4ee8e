"""A replication counts once in a study, however it arrives, and all readers agree on it."""

import collections
import random
import time

import optuna
import pytest
from optuna.trial import TrialState
from studies import SPACE, counts_by_x, draw, seeds_used, sliced, study_of, suggest

from ocbas_optuna import OCBASPruner, replicate, report, summarize


def merged(*studies):
    study = optuna.create_study()
    for each in studies:
        study.add_trials(each.trials)
    return study


@pytest.mark.parametrize("mode", [{}, {"paired": True}, {"instances": range(30)}], ids=str)
@pytest.mark.parametrize("other_seed", [1, 2])
def test_merged_studies_count_each_replication_once(mode, other_seed):
    studies = [study_of(SPACE, 60, seed=seed, **mode) for seed in (1, other_seed)]
    for study in studies:
        study.optimize(sliced)
    distinct = {*seeds_used(studies[0]), *seeds_used(studies[1])}
    assert summarize(merged(*studies)).replications == len(distinct)


def test_trials_that_are_copied_twice_count_once():
    study = study_of(SPACE, 60)
    study.optimize(sliced)
    assert counts_by_x(summarize(merged(study, study))) == counts_by_x(summarize(study))
    assert summarize(merged(study, study)).spent == 60


def test_the_same_seed_with_another_value_is_a_fresh_replication():
    studies, rng = [study_of(SPACE, 30), study_of(SPACE, 30)], random.Random(0)
    for study in studies:
        study.optimize(lambda t: suggest(t) + replicate(t, lambda seed: (rng.random(), 1)))
    assert summarize(merged(*studies)).replications == 60


def test_a_loaded_study_counts_a_pruned_trial_as_missing():
    storage = optuna.storages.InMemoryStorage()
    study = optuna.create_study(study_name="s", storage=storage)
    study.add_trial(optuna.create_trial(value=1))
    study.add_trial(optuna.create_trial(state=TrialState.PRUNED, intermediate_values={0: 9}))
    result = summarize(optuna.load_study(study_name="s", storage=storage))
    assert (result.mean, "1 lost, pruned" in result.warnings[-1]) == (1, True)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("inherit", [True, False])
def test_each_step_of_a_chain_of_retries_counts_once(inherit):
    storage, ran = optuna.storages.InMemoryStorage(), 0
    retry = optuna.storages.RetryFailedTrialCallback(inherit_intermediate_values=inherit)
    for _ in range(4):
        study = study_of({"x": [0, 1]}, None, storage)
        suggest(trial := study.ask())
        for step in range(5):
            trial.report(study.sampler.seed(trial), ran if inherit else step)
            trial.should_prune()
            ran += 1
        other = optuna.load_study(study_name="study", storage=storage)
        retry(other, other.tell(trial.number, state=TrialState.FAIL))
    assert summarize(study).replications == ran


@pytest.mark.filterwarnings("ignore:The study is paired")
def test_a_paired_study_whose_objective_takes_no_seed_warns_and_ends():
    study, rng = study_of(confidence=0.95, tolerance=1, paired=True), random.Random(1)
    with pytest.warns(UserWarning, match="without asking for their seeds"):
        study.optimize(lambda trial: rng.gauss(100 * suggest(trial), 1), n_trials=300)
    assert summarize(study).stop_reason == "confidence"


@pytest.mark.filterwarnings("error")
def test_a_search_that_repeats_its_parameters_over_instances_has_no_warning():
    sampler, pruner = optuna.samplers.RandomSampler(0), OCBASPruner(instances=range(3), repeats=1)
    study = optuna.create_study(sampler=sampler, pruner=pruner)
    study.optimize(sliced, n_trials=40)
    result = summarize(study)
    assert not result.warnings
    assert result.spent == result.replications == len({*seeds_used(study)})


@pytest.mark.parametrize("fails_every", [2, 4])
def test_the_sampler_and_summarize_agree_on_what_is_spent_after_every_trial(fails_every):
    def objective(trial):
        value = draw(suggest(trial), trial.number)
        if trial.number % fails_every == 0:
            raise RuntimeError
        report(trial, value, 50 if trial.number < 4 else 5)
        return value

    def compare(study, trial):
        if trial.number:
            assert study.sampler.is_done(study) == (summarize(study).spent >= 600)

    study = study_of({"x": [0, 1]}, 600)
    study.optimize(objective, catch=RuntimeError, callbacks=[compare])
    assert summarize(study).stop_reason == "budget"


def test_another_sampler_s_time_is_not_charged_to_the_first_report():
    class Slow(optuna.samplers.RandomSampler):
        def sample_independent(self, *arguments):
            time.sleep(0.3)
            return super().sample_independent(*arguments)

    def objective(trial):
        x = suggest(trial)
        report(trial, x)
        began = time.perf_counter()
        report(trial, x)
        report(trial, x)
        spans.append(time.perf_counter() - began)
        return x

    study, spans = optuna.create_study(sampler=Slow(), pruner=OCBASPruner()), []
    study.optimize(objective, n_trials=2)
    assert summarize(study).spent < 1.5 * sum(spans) + 0.3


def test_the_asker_reads_what_is_told_through_another_study():
    storage = optuna.storages.InMemoryStorage()
    asker, teller = (
        study_of(SPACE, None, storage),
        optuna.load_study(study_name="study", storage=storage),
    )
    for number in range(200):
        x = suggest(asker.ask())
        teller.tell(number, draw(0 if x < 2 else 20, number))
    counts = collections.Counter(trial.params["x"] for trial in asker.trials)
    assert counts[0] + counts[1] > 120


def test_merged_studies_of_different_spaces_have_all_their_designs_as_candidates():
    studies = [study_of({"x": [0, 1]}, 20), study_of({"x": [6, 7]}, 20)]
    for study in studies:
        study.optimize(sliced)
    assert summarize(merged(*studies)).best == {"x": 0}


def test_merged_studies_of_different_instances_are_refused():
    studies = [study_of(SPACE, 20, instances=range(size)) for size in (5, 6)]
    for study in studies:
        study.optimize(sliced)
    with pytest.raises(ValueError, match="several lists of instances"):
        summarize(merged(*studies))
