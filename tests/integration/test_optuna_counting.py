"""A replication counts once in a study, however it arrives, and all readers agree on it."""

import collections
import random
import time

import optuna
import pytest
from optuna.trial import TrialState
from studies import SPACE, counts_by_x, draw, one_report, seeds_used, sliced, study_of, suggest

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


def test_a_loaded_study_blames_no_pruner_that_it_never_had():
    storage = optuna.storages.InMemoryStorage()
    study = optuna.create_study(study_name="s", storage=storage)
    study.add_trial(optuna.create_trial(value=1))
    study.add_trial(optuna.create_trial(state=TrialState.PRUNED, intermediate_values={0: 9}))
    with pytest.warns(UserWarning, match="^A pruner cut"):
        summarize(optuna.load_study(study_name="s", storage=storage))
