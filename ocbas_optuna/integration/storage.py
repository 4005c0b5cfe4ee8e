"""This module has every use of Optuna's private names.

Optuna 5 has no public way to write a system attribute.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from optuna import Study, Trial
from optuna.distributions import BaseDistribution
from optuna.storages import InMemoryStorage
from optuna.trial import FrozenTrial


def whole(study: Study) -> Study:
    """Return the real study behind the filtered one that `HyperbandPruner` shows to a sampler."""
    return study if type(study) is Study else getattr(study, "_study", study)


def frozen(trial: Trial) -> FrozenTrial:
    """Return the trial's own view of itself, without a trip to the storage."""
    if not isinstance(trial, Trial):
        raise TypeError(f"expected the running trial that the objective was given, not {trial!r}")
    return trial._cached_frozen_trial


def allows(distribution: BaseDistribution, value: Any) -> bool:
    """Return whether a distribution contains a value."""
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except ValueError:
        return False


def is_optimizing(study: Study) -> bool:
    """Return whether this thread is in the study's `optimize`, which ends each trial it begins."""
    return whole(study)._thread_local.in_optimize_loop


class Storage:
    """Reads and writes one study's part of a storage. It does not keep the study alive."""

    def __init__(self, study: Study) -> None:
        self._backend = study._storage
        self._study_id = study._study_id
        self.is_shared = type(self._backend) is not InMemoryStorage
        # A remote storage, such as Dask's or gRPC's, stamps trials by another machine's clock.
        module = type(self._backend).__module__
        self.uses_our_clock = module.startswith("optuna.storages") and "grpc" not in module
        self._find = lru_cache(1024)(self._ask_for_id)

    def size(self, at_least: int) -> int:
        """Return the number of trials, which is known to be `at_least`.

        It does not download them.
        """
        if self.is_shared:
            return self._backend.get_n_trials(self._study_id)
        # In memory, only the numbers from `at_least` on are looked up, until one is missing.
        with suppress(KeyError):
            while True:
                self._find(at_least)
                at_least += 1
        return at_least

    def fetch(self, numbers: Sequence[int]) -> list[FrozenTrial]:
        """Return the trials with these numbers.

        They are fetched one by one, unless they are so large a part of the study that all of it is
        cheaper.
        """
        if len(numbers) > 8 + max(numbers, default=0) / 8:
            trials = self.fetch_all()
            return [trials[number] for number in numbers]
        return [self._backend.get_trial(self._find(number)) for number in numbers]

    def fetch_all(self) -> list[FrozenTrial]:
        return self._backend.get_all_trials(self._study_id, deepcopy=False)

    def _ask_for_id(self, number: int) -> int:
        return self._backend.get_trial_id_from_study_id_trial_number(self._study_id, number)

    def write(self, trial: FrozenTrial, key: str, value: Any) -> None:
        self._backend.set_trial_system_attr(trial._trial_id, key, value)

    def constrained(self, trial: FrozenTrial, levels: Sequence[float]) -> FrozenTrial:
        """Store constraints where Optuna's samplers do, and return a trial that has them."""
        self.write(trial, "constraints", levels)
        twin = copy.copy(trial)
        twin.system_attrs = {**trial.system_attrs, "constraints": levels}
        return twin

    def write_mean(self, trial: FrozenTrial, mean: float) -> None:
        """Store a mean as step 0, which Optuna takes for the value of a pruned trial."""
        self._backend.set_trial_intermediate_value(trial._trial_id, 0, mean)

    def study_attrs(self) -> Mapping[str, Any]:
        return self._backend.get_study_system_attrs(self._study_id)

    def write_study(self, key: str, value: Any) -> None:
        self._backend.set_study_system_attr(self._study_id, key, value)

    def show(self, key: str, text: str) -> None:
        """Set a user attribute of the study."""
        self._backend.set_study_user_attr(self._study_id, key, text)
