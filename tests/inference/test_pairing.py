import random

import pytest
from helpers import seeded

from ocbas_optuna import Allocator, problems, select
from ocbas_optuna.experiments import estimate_pcs
from ocbas_optuna.goals import Best, Top


def test_equal_indices_have_equal_seeds():
    allocator = Allocator(["A", "B"], paired=True)
    first, second = ([allocator.ask_replication(d) for _ in range(600)] for d in "AB")
    assert [(r.index, r.seed) for r in first] == [(r.index, r.seed) for r in second]
    assert len({r.seed for r in first}) == 600


def test_unequal_counts_failures_and_disorder():
    rng = random.Random(0)
    allocator = Allocator(["A", "B"], paired=True)
    running = [allocator.ask_replication(d) for d, n in [("A", 15), ("B", 60)] for _ in range(n)]
    rng.shuffle(running)
    for each in running:
        # Late scenarios are easy, and only B has run them. On any one scenario, A is better.
        value = -100 * each.index + (each.design == "B") + rng.gauss(0, 0.1)
        failed = (each.design, each.index) in {("A", 3), ("B", 0), ("B", 7)}
        allocator.tell(each, None if failed else value, 1)
    result = allocator.result()
    assert result.designs["B"].mean < result.designs["A"].mean
    assert result.best == "A"
    assert result.pcs > 0.99


def test_designs_with_no_index_in_common_are_compared_unpaired():
    allocator = Allocator(["A", "B"], paired=True)
    allocator.tell("A", [5, 6, None, None], [1] * 4)
    allocator.tell("B", [None, None, 1, 2], [1] * 4)
    assert allocator.result().best == "B"
    assert sum(allocator.ask(10).values()) == pytest.approx(10)


def test_shared_noise_cancels():
    options = {"confidence": 0.95, "tolerance": 0.1, "seed": 1}
    apart = select(seeded, [0.2, 0, 0.4], paired=False, **options)
    for paired in True, None:
        result = select(seeded, [0.2, 0, 0.4], paired=paired, **options)
        assert (result.best, 5 * result.replications < apart.replications) == (0, True)


def test_pairing_pays_in_the_engine():
    problem = problems.normal(range(10), 6, duration_spread=0, correlation=0.8)
    paired, plain = (estimate_pcs(problem, 150, paired=p, runs=1000, seed=1) for p in (True, False))
    assert paired.pcs[0] - plain.pcs[0] > 0.1 + 3 * plain.stderr[0]


@pytest.mark.slow
@pytest.mark.parametrize("proven", [False, True])
@pytest.mark.parametrize("sharing", [{"paired": True}, {"instances": range(5000)}])
@pytest.mark.parametrize(("goal", "right"), [(Best(), {"B"}), (Top(2), {"B", "C"})])
def test_a_met_target_names_the_design_that_the_evidence_is_for(proven, sharing, goal, right):
    rng = random.Random(0)
    allocator = Allocator(
        [*"ABC"], goal=goal, confidence=0.95, tolerance=0.3, proven=proven, **sharing
    )
    # B is ahead on what it shares with A. With its further values, its own mean is behind.
    stretches = [("A", 0.04), ("B", 0.0), ("B", 0.14), ("C", -9 if "C" in right else 9)]
    running = [[allocator.ask_replication(design) for _ in range(400)] for design, _ in stretches]
    for replications, (_, mean) in zip(running, stretches, strict=True):
        noise = [rng.gauss(0, 1) for _ in replications]
        shift = mean - sum(noise) / len(noise)
        for replication, each in zip(replications, noise, strict=True):
            allocator.tell(replication, each + shift, 1)
    result = allocator.result()
    assert result.stop_reason == "confidence"
    assert set(result.selected) == right
