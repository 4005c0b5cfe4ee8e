"""`estimate_pcs`: the share of simulated selections that end on the right answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import SLACK, Array
from ..decision.question import Question
from ..inference.contrasts import Contrasts
from ..inference.estimates import Estimates
from ..inputs import checks
from ..inputs.values import Output
from ..problems.problem import Problem
from ..reporting.progress import progress_bar
from ..settings import Settings
from ..settings.declaring import takes, with_defaults
from ..settings.keywords import ExperimentKeywords
from .engine import Runs, by_output, runs_at_once

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False)
class PCSEstimate:
    """The outcome of `estimate_pcs`. Each array has an entry for each budget.

    Attributes:
        budgets: The budgets, as they were given.
        pcs: The share of the runs whose answer was right.
        stderr: The standard error of `pcs`.
        spent: The mean time spent. Runs that end early keep it below the budget.
        replications: The mean number of replications.
        runs: How many selections were run.
    """

    budgets: Array
    pcs: Array
    stderr: Array
    spent: Array
    replications: Array
    runs: int


UNASSISTED = {"paired": False, "surface": False}
"""The defaults of an experiment. It measures a policy, so pairing and the model are off unless they
are asked for."""


@takes(ExperimentKeywords, **UNASSISTED)
def estimate_pcs(
    problem: Problem,
    budgets: ArrayLike,
    *,
    runs: int = 1000,
    progress: bool | None = None,
    **keywords: Unpack[ExperimentKeywords],
) -> PCSEstimate:
    """Estimate the probability of correct selection at each budget, from `runs` selections.

    Each run is an `Allocator` whose budget is raised from one of `budgets` to the next. Its answer
    is right if it is the true one, ties with it, or is wrong by less than `tolerance`. The designs
    that a goal sees are 0, 1, 2, ...

    >>> from ocbas_optuna.problems import uniform
    >>> estimate = estimate_pcs(uniform(), [1000, 10_000], runs=500, seed=1)
    >>> bool(estimate.pcs[0] < 0.7 and estimate.pcs[1] > 0.95)
    True
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an ocbas_optuna.problems.Problem, not {problem!r}")
    given = with_defaults({**UNASSISTED, **keywords}, ExperimentKeywords, "estimate_pcs")
    settings = Settings(np.inf, problem.direction, **given)
    times = np.array([checks.positive(budget, "a budget") for budget in np.atleast_1d(budgets)])
    runs = checks.whole(runs, "runs", 1)
    truth = by_output(problem.means, settings.outputs, "the problem's means")
    shapes = {means.shape for means in truth.values()}
    shape = next(iter(shapes))
    if len(shapes) > 1 or len(shape) != 1 or not shape[0] or not times.size:
        raise ValueError("give one or more budgets, and a problem with one mean for each design")
    (size,) = shape
    question = settings.question(range(size))
    if question.has_shares:
        raise ValueError("the true means are known here, so give the tolerance as a number")

    rng = np.random.default_rng(settings.seed)
    sums = np.zeros((3, times.size))
    chunk = runs_at_once(settings, size)
    with progress_bar(progress, runs, "run") as bar:
        for start in range(0, runs, chunk):
            order = rng.permuted(np.tile(np.arange(size), (min(chunk, runs - start), 1)), axis=1)
            asked = question.reordered(order)
            batch = Runs(problem, settings, question, order, rng)
            means = {output: column[order] for output, column in truth.items()}
            # The same runs go on from one budget to the next, in rising order.
            for at in times.argsort():
                batch.advance(times[at])
                right = _is_right(asked, batch.picks(), means)
                sums[:, at] += right.sum(), batch.time.sum(), batch.count.sum()
                bar.update(len(order) / times.size)
    pcs, spent, replications = sums / runs
    return PCSEstimate(times, pcs, np.sqrt(pcs * (1 - pcs) / runs), spent, replications, runs)


def _is_right(question: Question, picked: Array, truth: Mapping[Output, Array]) -> Array:
    """Return whether the goal's comparisons, on the true means, bear out each run's picks."""
    goal = question.goal
    ones = np.ones(picked.shape)
    exact = Estimates.without_failures(
        ones, ones, {output: (means, ones) for output, means in truth.items()}, ones
    )
    # To be wrong by exactly the tolerance is to be wrong, while an exact tie is right.
    slack = {output: amount * (1 - SLACK) for output, amount in question.tolerance.items()}
    defence = goal.comparisons(Contrasts(exact, slack, moderate=False), picked)
    same = (picked == goal.answer(truth, ones > 0)).all(axis=-1)
    return np.asarray(same | (defence.z >= 0).all(axis=-1))
