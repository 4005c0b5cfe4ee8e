"""A search among so few designs that each is run again and again."""

import itertools
import math
import pickle
import random
import statistics

import pytest
from helpers import counts, said

from ocbas_optuna import Allocator, grid, select, space

SPACES = {
    "three": {"rule": ["a", "b", "c"]},
    "two by two": {"doors": [1, 2], "rule": ["a", "b"]},
    "eight": {"rule": [*"abcdefgh"]},
}


def problem(factors, spread, seed):
    """True means that lie so many deviations apart, and a simulator of them."""
    rng = random.Random(seed)
    means = {each: rng.gauss(0, spread) for each in itertools.product(*factors.values())}

    def truth(design):
        return means[tuple(design[name] for name in factors)]

    def simulate(design, seed):
        own, shared = (random.Random(str(each)).gauss(0, 1) for each in [(design, seed), seed])
        return truth(design) + (own + shared) / math.sqrt(2), 1

    return truth, simulate


@pytest.mark.statistical
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("spread", [0.1, 0.5, 5])
def test_its_errors_are_of_the_size_that_it_states(spread, paired):
    """Measured in stated errors, a miss has a mean size of 0.8 if those are right."""
    misses = []
    for seed, factors in enumerate([*SPACES.values()] * 4):
        truth, simulate = problem(factors, spread, seed)
        result = select(simulate, space(**factors), 80, paired=paired, seed=seed)
        row, rival = result.designs[result.best], [*result.designs][1]
        gap = result.compare(rival, result.best)
        off = gap.estimate - (truth(rival) - truth(result.best))
        misses.append(abs(off) / (gap.high - gap.low) * 2 * 1.96)
        misses.append(abs(result.estimate - truth(result.best)) * math.sqrt(row.count))
    assert statistics.fmean(misses) < 0.8 + 3 * 0.6 / math.sqrt(len(misses) / 2)


@pytest.mark.parametrize("paired", [False, True])
def test_a_clear_leader_shares_the_runs_with_its_nearest_rival(paired):
    means = {"a": 0, "b": 1, "c": 6}

    def simulate(design, seed):
        return means[design["rule"]] + random.Random(str((design, seed))).gauss(0, 1), 1

    result = select(simulate, space(rule=[*means]), 200, paired=paired, seed=1)
    a, b, c = (result.designs[{"rule": each}].count for each in means)
    assert a / 2 < b < 2 * a
    assert c < b


@pytest.mark.parametrize("options", [{}, {"confidence": 0.9, "tolerance": 0.5}], ids=str)
@pytest.mark.parametrize("factors", [{"rule": [*"abcd"]}, {"doors": range(9), "rule": [*"ab"]}])
def test_it_ends_as_the_same_list_would(log, factors, options):
    simulate = problem(factors, 1, 0)[1]
    listed = select(simulate, grid(**factors), 300, seed=1, **options)
    live = select(simulate, space(**factors), 300, log=log, seed=1, **options)
    for result in live, pickle.loads(pickle.dumps(live)), Allocator.open(log).result():
        assert (result.best, counts(result)) == (listed.best, counts(listed))
        assert result.pcs == pytest.approx(listed.pcs, abs=1e-6)
        assert "may hold better ones" not in said(result)


def test_a_result_knows_that_a_rule_left_no_other_designs():
    ordered = space(a=(0, 3), b=(0, 3)).where(lambda design: design["a"] < design["b"])
    live = select(problem({"a": range(4), "b": range(4)}, 1, 0)[1], ordered, 60, seed=1)
    assert len(live.designs) == 6
    assert said(pickle.loads(pickle.dumps(live))) == said(live)
    assert "may hold better ones" not in said(live)
