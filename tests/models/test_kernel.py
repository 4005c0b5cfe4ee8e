import numpy as np
import pytest

from ocbas_optuna.models import kernel


@pytest.mark.parametrize("is_paired", [True, False])
@pytest.mark.parametrize("has_factors", [True, False])
def test_the_gradient_of_the_fit_agrees_with_finite_differences(is_paired, has_factors):
    """Eight designs of two numbers and a category have two rows each, on three seeds."""
    rng = np.random.default_rng(0)
    design, seed = np.repeat(np.arange(8), 2), np.arange(16) % 3
    columns, codes = rng.normal(size=(8, 4))[design], rng.integers(3, size=(8, 1))[design]
    features = kernel.Features(columns, np.array([0, 1, 3, 3]), codes, np.array([2]), columns[:, 0])
    usual = kernel.Prior.usual(np.array([9.0, 9.0, 3.0]))
    rows = kernel.Data(
        usual=usual,
        features=features if has_factors else None,
        same=design[:, None] == design,
        mean=(columns**2).sum(axis=1) + rng.normal(size=16),
        count=np.ones(16),
        shared=1.0 * (seed[:, None] == seed) if is_paired else None,
        wider=rng.uniform(1, 3, 8)[design],
        known=features.trend(features),
        variance=rng.exponential(size=16),
        freedom=np.arange(16) % 2,
        tails=4.0,
    )
    steps = 1e-5 * np.eye(usual.logs.size)
    for logs in rng.normal(-1, 1, (5, usual.logs.size)):
        ups, downs = ([kernel.misfit(rows, logs + s)[0] for s in each] for each in (steps, -steps))
        slopes = np.subtract(ups, downs) / 2e-5
        assert kernel.misfit(rows, logs)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-5)
