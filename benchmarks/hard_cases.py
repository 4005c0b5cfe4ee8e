"""Made-up banks on which a posterior is least at home. Each comes with a middling budget."""

import numpy as np
from banks import Bank

SEEDS = 20_000


def bank_of(values, direction="minimize"):
    values = np.asarray(values, dtype=float)
    return Bank([{"x": at} for at in range(len(values))], values, np.ones(values.shape), direction)


def normal(means, deviations=1.0):
    noise = np.random.default_rng(0).normal(size=(len(means), SEEDS))
    noise -= noise.mean(axis=1, keepdims=True)
    return bank_of(np.reshape(means, (-1, 1)) + np.reshape(deviations, (-1, 1)) * noise)


def coins(chances, direction):
    rng = np.random.default_rng(0)
    return bank_of([rng.permutation(np.arange(SEEDS) < p * SEEDS) for p in chances], direction)


def lognormal(means, spreads, direction="minimize"):
    noise = np.random.default_rng(0).normal(size=(len(means), SEEDS))
    values = np.exp(np.reshape(spreads, (-1, 1)) * noise)
    return bank_of(values * (means / values.mean(axis=1))[:, None], direction)


STEPS = 1 + 0.15 * np.arange(10)

HARD_CASES = {
    "successes: 0.02 against 0.005": (lambda: coins([0.02, 0.005], "maximize"), 400),
    "successes: 0.02 against four of 0.005": (
        lambda: coins([0.02] + [0.005] * 4, "maximize"),
        1000,
    ),
    "failures: 0.005 against four of 0.02": (lambda: coins([0.005] + [0.02] * 4, "minimize"), 1000),
    "lognormal: spreads 0.1 and 1": (lambda: lognormal([1, 1.15], [0.1, 1]), 200),
    "lognormal: spreads 0.1 and 1.5": (lambda: lognormal([1, 1.15], [0.1, 1.5]), 300),
    "ten lognormal": (lambda: lognormal(STEPS, 1), 400),
    "ten lognormal, maximised": (lambda: lognormal(STEPS, 1, "maximize"), 400),
    "one 0.4 ahead of 29 equal ones": (lambda: normal([0] + [0.4] * 29), 1000),
    "one 0.33 ahead of 9 equal ones": (lambda: normal([0] + [0.33] * 9), 400),
    "the best is three times as noisy": (
        lambda: normal([0, *(0.3 + np.arange(9) / 10)], [3] + [1] * 9),
        400,
    ),
    "the best is 30 times as noisy": (
        lambda: normal([-3, *np.arange(19) / 10], [30] + [1] * 19),
        300,
    ),
}
