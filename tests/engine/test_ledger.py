"""The ledger by itself, and the sets that it and the exclusions keep."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocbas_optuna.engine.exclusions import Exclusions
from ocbas_optuna.engine.ledger import Claim, Ledger
from ocbas_optuna.sampling.names import Indices
from ocbas_optuna.settings import Settings


def ledger_of(**options):
    return Ledger(Settings(**options).scheme.names(key=0))


def claimed(ledger, position, size):
    claim = ledger.claim(Claim(position, size, expected_time=2.0 * size))
    ledger.name(claim, size)
    return claim


def test_a_released_claim_frees_only_what_it_did_not_run():
    ledger = ledger_of(paired=True)
    first, second = claimed(ledger, 0, 3), claimed(ledger, 0, 1)
    assert (list(first.indices), list(second.indices)) == ([0, 1, 2], [3])
    assert (ledger.running, ledger.running_time) == ({0: 4}, 8)
    seeds, first.finished = first.seeds, 1
    ledger.settle(first, [0])
    ledger.release(first)
    assert (ledger.running, ledger.running_time) == ({0: 1}, 2)
    assert list(claimed(ledger, 0, 3).indices) == [1, 2, 4]
    assert claimed(ledger, 1, 3).seeds == seeds


@pytest.mark.parametrize(("options", "index"), [({"paired": True}, 1), ({"instances": [5, 6]}, 0)])
def test_a_lapsed_claim_keeps_its_seed_but_not_its_instance(options, index):
    ledger = ledger_of(**options)
    ledger.lapse(claimed(ledger, 0, 1))
    assert not ledger.running
    assert list(claimed(ledger, 0, 1).indices) == [index]


def test_a_name_is_entered_once_for_each_design():
    ledger = ledger_of(paired=True)
    assert [ledger.enter(*each) for each in [(0, 7), (1, 9), (1, 7), (0, 7)]] == [0, 1, 0, None]
    assert claimed(ledger, 0, 1).seeds == [9]


def test_two_workers_that_announce_one_seed_see_the_contest():
    ledger = ledger_of(paired=True)
    ours, theirs = claimed(ledger, 0, 2), ledger.claim(Claim(0))
    assert not ledger.is_contested(ours)
    ledger.name_as(theirs, ours.seeds[1:])
    assert ledger.is_contested(ours)
    ledger.name(ours, 2)
    assert (list(ours.indices), ledger.is_contested(ours)) == ([0, 2], False)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 12))))
def test_indices_are_a_set(steps):
    indices, model = Indices(), set()
    for is_added, index in steps:
        indices.add(index) if is_added else indices.remove([index])
        model = model | {index} if is_added else model - {index}
        assert {at for at in range(20) if at in indices} == model
        assert indices.lowest_missing(3) == sorted({*range(20)} - model)[:3]


@given(st.lists(st.sets(st.integers(0, 3)), min_size=4, max_size=4), st.booleans())
def test_a_design_is_closed_alone_as_it_is_among_all(sets, is_pardoned):
    exclusions = Exclusions()
    exclusions.set_aside, exclusions.retired, exclusions.outsiders, exclusions.disqualified = sets
    if is_pardoned:
        exclusions.pardon()
    assert exclusions.closed(4) == {at for at in range(4) if exclusions.is_closed(at, 4)}
    assert exclusions.closed(4) >= exclusions.retired | exclusions.outsiders
