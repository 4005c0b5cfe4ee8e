"""Replaying banks: the true loss of a policy's pick at each budget, and the time to a good pick."""

import math

import numpy as np
from common import BATCHES, crossing

from ocbas_optuna import Allocator
from ocbas_optuna.experiments.engine import Runs, runs_at_once
from ocbas_optuna.problems import Problem
from ocbas_optuna.settings import Settings

GOOD = 0.03
"""The mean loss, in deviations of one replication, at which picks count as good."""


def problem_of(bank):
    """Replications are seeds drawn at random. Paired, all designs meet the same ones."""
    seeds = bank.values.shape[1]

    def paired(designs, common, rng):
        columns = (common * seeds).astype(int)
        return bank.values[designs, columns], bank.durations[designs, columns]

    return Problem(
        bank.values.mean(axis=1),
        lambda designs, rng: paired(designs, rng.random(designs.size), rng),
        direction=bank.direction,
        sample_paired=paired,
    )


def losses(bank, budgets, runs, seed, **options):
    """[run, budget], in units of the bank's sigma. Each run shuffles the designs."""
    if options.get("surface", False) is not False:
        return np.array([_guided(bank, budgets, seed * runs + at, options) for at in range(runs)])
    rng, size = np.random.default_rng(seed), len(bank.designs)
    settings = Settings(math.inf, bank.direction, **options)
    question, gaps, found = settings.question(bank.designs), bank.gaps / bank.sigma, []
    chunk = runs_at_once(settings, size)
    for start in range(0, runs, chunk):
        order = rng.permuted(np.tile(np.arange(size), (min(chunk, runs - start), 1)), axis=1)
        batch, columns = Runs(problem_of(bank), settings, question, order, rng), []
        for budget in budgets:
            batch.advance(budget)
            columns.append((gaps[order] * batch.picks()).sum(axis=1))
        found.append(np.transpose(columns))
    return np.concatenate(found)


def _guided(bank, budgets, seed, options):
    """The model takes one run at a time in any case, so this is the real thing."""
    allocator = Allocator(shuffled(bank, seed), direction=bank.direction, seed=seed, **options)
    found = []
    for allocator.budget in budgets:
        found.append(loss_of(bank, allocator.run(simulator_of(bank)).best))
    return found


def simulator_of(bank):
    """A `simulate(design, seed)` whose designs are the bank's."""
    rows = {tuple(design.values()): at for at, design in enumerate(bank.designs)}

    def simulate(design, seed):
        cell = rows[tuple(design[name] for name in bank.designs[0])], seed % bank.values.shape[1]
        return bank.values[cell], bank.durations[cell]

    return simulate


def shuffled(bank, seed):
    """Its designs in an order of this run's own, so that being first is no help."""
    return [bank.designs[at] for at in np.random.default_rng(seed).permutation(len(bank.designs))]


def loss_of(bank, design):
    return bank.gaps[bank.designs.index(design)] / bank.sigma


def time_to_good(bank, runs, most=10**6, **options):
    """The budget at which the mean loss falls to `GOOD`, and its error. A pilot comes first."""
    guess = 16
    while (
        guess < most and losses(bank, [guess], max(runs // 10, 8), 0, **options).mean() > 1.5 * GOOD
    ):
        guess *= 2
    for seed in range(1, 5):
        budgets = np.geomspace(0.3, 2.2, 12) * min(guess, most / 2.2)
        time, error = _crossing(budgets, losses(bank, budgets, runs, seed, **options))
        if budgets[0] < time < budgets[-1] or (time > guess and 2.2 * guess >= most):
            break
        guess = min(time, 2.5 * guess)
    return time, error


def _crossing(budgets, table):
    """Where the mean of a table of losses falls through `GOOD`, and the jackknife's error."""

    def time(rows):
        # Neighbouring budgets are averaged, since a few runs make a ragged curve.
        curve = np.log(rows.mean(axis=0) + GOOD / 10)
        curve[1:-1] = (curve[:-2] + curve[1:-1] + curve[2:]) / 3
        return crossing(budgets, -curve, -math.log(1.1 * GOOD))

    if (whole := time(table)) == math.inf:
        return whole, 0.0
    groups = np.arange(len(table)) % BATCHES
    others = [min(time(table[groups != out]), budgets[-1]) for out in range(BATCHES)]
    return whole, math.sqrt((BATCHES - 1) * np.var(others))
