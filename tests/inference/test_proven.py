"""The rule with a proof: its evidence is a supermartingale, and it keeps its promise."""

import numpy as np
import pytest
from helpers import margin, seeded

from ocbas_optuna import problems, select
from ocbas_optuna.experiments import estimate_pcs
from ocbas_optuna.goals import Best, Pareto, Simplest, Top
from ocbas_optuna.inference.comparisons import Sample
from ocbas_optuna.inference.proven import log_t_ratio, log_wealth


def paths(values, evidence, highest=np.inf):
    """[path, count]: the evidence that the true mean, which is 0, is less than that."""
    count = np.arange(1.0, values.shape[1] + 1)
    mean = values.cumsum(axis=1) / count
    variance = np.abs((values**2).cumsum(axis=1) - count * mean**2) / np.maximum(count - 1, 1)
    ones = np.ones(mean.shape)
    return np.exp(evidence(Sample(count * ones, mean, variance, ones, highest - mean, ones), -mean))


@pytest.mark.parametrize("deviation", [0.01, 50])
def test_the_t_ratio_is_a_martingale(deviation):
    ratios = paths(np.random.default_rng(0).normal(0, deviation, (100_000, 6)), log_t_ratio)
    for steps in np.diff(ratios, axis=1).T[1:]:
        assert abs(steps.mean()) <= 4 * steps.std() / np.sqrt(steps.size)
    later = ratios[ratios[:, 3] > 1.2]  # whatever the past was
    steps = later[:, 4] - later[:, 3]
    assert abs(steps.mean()) <= 4 * steps.std() / np.sqrt(steps.size)


@pytest.mark.parametrize("chance", [None, 0.5, 0.02, 0.98])
def test_no_path_is_likely_to_pass_the_threshold(chance):
    rng, shape = np.random.default_rng(1), (3000, 400)
    if chance is None:
        ratios = paths(rng.normal(size=shape), log_t_ratio)
    else:
        ratios = paths((rng.random(shape) < chance) - chance, log_wealth, 1 - chance)
    assert 0 < (ratios.max(axis=1) >= 10).mean() <= 0.1 + margin(0.1, 3000)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.statistical
def test_the_hardest_case_keeps_the_promise(paired):
    problem = problems.normal([0, 1, 1], [1, 4, 2], correlation=0.5 * paired)
    options = {"confidence": 0.8, "tolerance": 1, "paired": paired, "runs": 500, "seed": 1}
    assert 1 - estimate_pcs(problem, 1e9, proven=True, **options).pcs[0] <= 0.2


@pytest.mark.statistical
def test_it_needs_no_more_than_kn():
    options = {"confidence": 0.95, "tolerance": 1, "runs": 300, "seed": 1}
    assert estimate_pcs(problems.uniform(), 1e9, proven=True, **options).replications[0] <= 1080


@pytest.mark.parametrize("bounds", [None, (-20, 30)])
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(
    ("goal", "picks"),
    [
        (Top(2, "a"), [0, 4]),
        (Best("a", at_least={"b": 2}), [4]),
        (Simplest(lambda design: -design, 6, output="a"), [4]),
        (Pareto({"a": "minimize", "b": "minimize"}), [0]),
    ],
)
def test_every_goal(goal, picks, paired, bounds):
    def simulate(design, seed):
        return {name: seeded(design, f"{seed} {design} {name}")[0] for name in "ab"}, 1

    options = {"goal": goal, "paired": paired, "bounds": bounds, "seed": 0}
    result = select(simulate, [8, 4, 0], 20_000, confidence=0.95, proven=True, **options)
    assert (result.selected, result.stop_reason) == (picks, "confidence")
