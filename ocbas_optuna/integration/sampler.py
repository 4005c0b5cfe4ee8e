"""The sampler: it picks each trial's design and slice of time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

from optuna import Study, Trial, TrialPruned
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from .. import checks
from ..allocator import Allocator
from ..goals.base import Goal
from ..planning import check_fit
from ..policies.base import Policy
from ..question import Tolerance, checked_goal
from ..seeds import scramble
from . import storage
from .ledger import ledger_of
from .live import Live, live_of
from .pruner import OCBASPruner
from .settings import Settings
from .space import SearchSpace, checked_space, choices_of, designs_of


class OCBASSampler(BaseSampler):
    """Spends a study's trials on finding the design with the best mean.

    >>> import optuna, random
    >>> from ocbas_optuna import summarize
    >>> def objective(trial):
    ...     return random.gauss(trial.suggest_int("x", 0, 4), 0.5)
    >>> study = optuna.create_study(sampler=OCBASSampler())
    >>> study.optimize(objective, n_trials=200)
    >>> summarize(study).best
    {'x': 0}

    The direction comes from the study. All state is rebuilt from the study's storage, so any
    number of workers can share one study and one budget.

    Args:
        search_space: `{name: choices}`, or a list of parameter dicts. If omitted, it is learnt from
            the first trial, whose parameters must be categoricals, ints or stepped floats.
        budget: The sum of durations at which `study.optimize` ends. Seconds, unless replications
            give durations of their own.
        policy: As for `Allocator`, like `confidence`, `tolerance`, `paired` and `goal`.
        seed: Makes the replications' seeds repeatable. A study keeps that of its first trial.
    """

    def __init__(
        self,
        search_space: SearchSpace | None = None,
        budget: float | None = None,
        *,
        policy: str | Policy = "ocbas+",
        confidence: float | None = None,
        tolerance: Tolerance = 0.0,
        paired: bool = False,
        goal: Goal | None = None,
        seed: int | None = None,
    ) -> None:
        space = None if search_space is None else checked_space(search_space)
        # An allocator checks the rest now, as far as it can without the study and its trials.
        amounts = _checked_tolerance(tolerance)
        probe = Allocator(
            [0] if space is None else designs_of(space),
            budget,
            policy=policy,
            confidence=confidence,
            tolerance=min(amounts.values(), default=0) if isinstance(amounts, dict) else amounts,
            goal=None if space is None else goal,
            seed=seed,
        )
        self._ocbas_settings = Settings(
            sampling=True,
            space=space,
            budget=None if probe.budget == math.inf else probe.budget,
            policy=probe._policy,
            confidence=probe._question.confidence,
            tolerance=amounts,
            paired=paired,
            goal=goal,
            seed=seed,
        )
        check_fit(probe._policy, checked_goal(goal))

    def is_done(self, study: Study) -> bool:
        """Whether the budget is spent or the answer found. For `study.ask()` and `tell` loops."""
        ledger = ledger_of(study, self._ocbas_settings)
        with ledger.lock:
            ledger.sync()
            return ledger.book.allocator is not None and ledger.book.allocator.done

    def seed(self, trial: Trial) -> int:
        """The seed of the trial's next replication. Suggest the parameters first."""
        frozen = storage.frozen(trial)
        ledger = ledger_of(trial.study, self._ocbas_settings)
        with ledger.lock:
            live = live_of(trial.study, frozen)
            if ledger.settings.paired and not frozen.params and not live.fixed:
                raise ValueError(
                    "a paired seed depends on the design: suggest the parameters first"
                )
            began = perf_counter()
            seed = live.seed()
            live.discount(began)
            return seed

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        try:
            ledger = ledger_of(study, self._ocbas_settings)
            with ledger.lock:
                Live(ledger, trial)
        except ValueError:
            # Raised here, it would leave the trial running for ever. The first suggestion, or the
            # trial's end, meets the same error.
            return

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        ledger = ledger_of(study, self._ocbas_settings)
        with ledger.lock:
            live = live_of(study, trial)
            began = perf_counter()
            value = self._suggest(study, live, param_name, param_distribution)
            live.discount(began)
            return value

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        ended = perf_counter()
        ledger = ledger_of(study, self._ocbas_settings)
        with ledger.lock:
            live = ledger.live.get(trial.number)
            if live is None:
                return  # it was asked for elsewhere, and will be read from the storage
            live.trial = trial
            if trial.intermediate_values and isinstance(study.pruner, OCBASPruner):
                live.take_steps()
            live.finish(state, values, ended - live.started)
            ledger.store_settings()
            if ledger.book.allocator is not None and ledger.book.allocator.done:
                storage.stop(study)

    def _suggest(self, study: Study, live: Live, name: str, distribution: BaseDistribution) -> Any:
        book = live.ledger.book
        if book.allocator is None:
            choices = choices_of(name, distribution)
            turn = live.trial.number * (2 * len(live.trial.params) + 1)
            return choices[scramble(turn, live.ledger.seed_key) % len(choices)]

        if live.assigned is None:
            book.learn({name: distribution})
            if book.allocator.done and storage.stop(study):
                live.skipped = True
                raise TrialPruned("Nothing was run: the study was already done.")
            live.assign()
        assert live.assigned is not None
        if name not in live.assigned:
            raise ValueError(
                f"parameter {name!r} is not in the search space's design {live.assigned!r}. Add it"
                " to search_space; for a conditional space, give a list of parameter dicts."
            )
        value = live.assigned[name]
        if not storage.allows(distribution, value):
            raise ValueError(
                f"the search space has {name}={value!r}, which the objective's {distribution} does"
                " not allow: give a search_space that agrees with the objective"
            )
        return value


def _checked_tolerance(tolerance: Tolerance) -> float | dict[str, float]:
    if isinstance(tolerance, Mapping):
        return {name: checks.non_negative(each, "tolerance") for name, each in tolerance.items()}
    return checks.non_negative(tolerance, "tolerance")
