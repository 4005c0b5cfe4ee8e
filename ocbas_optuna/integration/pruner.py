"""The pruner: it says when a trial has had its share of time."""

from __future__ import annotations

import math
from time import perf_counter

from optuna import Study
from optuna.pruners import BasePruner
from optuna.trial import FrozenTrial

from .. import checks
from ..judge import Judge
from ..seeds import make_key
from .live import MOST_REPLICATIONS, Live, live_of
from .settings import Settings

CLEAR = 0.5
"""Under another sampler, a design that is this many standard errors behind has had its share."""

GROWTH = 4.0
"""Any other gets this many times the square root of the study's replications, at equal cost."""

LEAST = 2
UNJUDGED = 5
"""The replications of a trial that cannot be compared yet, because its constraints come last."""


class OCBASPruner(BasePruner):
    """Ends a trial once its design has had its share of the time.

    Under this pruner `trial.report(value, step)` is a replication, as under `WilcoxonPruner`.
    When `trial.should_prune()` is true, return the trial's mean.

    With `OCBASSampler`, the share is the slice that the sampler gave. With any other sampler, a
    design that falls behind the best so far is dropped after a few replications, and one that keeps
    up gets more as the study grows.

    Args:
        max_replications: The most in one trial.
        paired: Under another sampler, compare designs on equal steps (the same problem instance,
            say), and let `replicate` give all designs the same seeds.
        seed: Under another sampler, makes the seeds of `replicate` repeatable.
    """

    def __init__(
        self,
        *,
        max_replications: int = MOST_REPLICATIONS,
        paired: bool = False,
        seed: int | None = None,
    ) -> None:
        self._most = checks.whole(max_replications, "max_replications", 1)
        if self._most > MOST_REPLICATIONS:
            raise ValueError(f"max_replications must be at most {MOST_REPLICATIONS}")
        make_key(seed)
        self._ocbas_settings = Settings(paired=paired, seed=seed)

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        live = live_of(study, trial)
        with live.ledger.lock:
            took_steps = live.take_steps()
            began = perf_counter()
            live.write()
            over = self._has_had_share(live)
            unseen = over and not trial.intermediate_values and not live.ledger.settings.sampling
            if unseen and not math.isnan(mean := live.means()[0]):
                # If the objective now raises TrialPruned, this is what its sampler learns from.
                live.ledger.storage.write_mean(trial, mean)
            live.discount(began)
            if took_steps:
                live.restart_clock()
            return over

    def _has_had_share(self, live: Live) -> bool:
        if not live.entries:
            return False
        if len(live.entries) >= self._most:
            return True
        return live.slice_is_used() if live.ledger.settings.sampling else _is_served(live)


def _is_served(live: Live) -> bool:
    """Whether a trial of another sampler has had its share against the designs tried so far."""
    book = live.ledger.book
    position = book.position(live.design)
    if book.allocator is None or position is None or book.constraints:
        return len(live.entries) >= UNJUDGED
    tally, goal = book.allocator._tally, book.allocator._question.goal
    if position in tally.set_aside:
        return True
    if len(live.entries) < LEAST or tally.count[position] < LEAST:
        return False

    estimates = tally.estimates(None)
    count = tally.count[position]
    in_own_durations = estimates.served.sum() / estimates.duration[position]
    if count >= GROWTH * math.sqrt(in_own_durations):
        return True
    judge = Judge(estimates)
    _, picked = goal._estimate(judge)
    # Paired, it may be behind and yet have the best mean, which is all that the sampler will see.
    if (picked | goal._answer(estimates.mean, estimates.known))[position]:
        return False
    comparisons = goal._comparisons(judge, picked)
    return bool((comparisons.z[comparisons.second == position] >= CLEAR).all())
