"""Every use of Optuna's private names. Optuna 5 has no public way to write a system attribute."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna import Study, Trial
from optuna.distributions import BaseDistribution
from optuna.storages import InMemoryStorage
from optuna.trial import FrozenTrial

FEW = 3
"""Up to this many trials are cheaper to fetch one by one than with all the others."""


def whole(study: Study) -> Study:
    """The real study behind the filtered one that `HyperbandPruner` shows to a sampler."""
    return study if type(study) is Study else getattr(study, "_study", study)


def frozen(trial: Trial) -> FrozenTrial:
    """The trial's own view of itself, without a trip to the storage."""
    if not isinstance(trial, Trial):
        raise TypeError(f"expected the running trial that the objective was given, not {trial!r}")
    return trial._cached_frozen_trial


def allows(distribution: BaseDistribution, value: Any) -> bool:
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except ValueError:
        return False


def stop(study: Study) -> bool:
    """End `study.optimize`. Gives False if the study is driven by ask and tell instead."""
    try:
        study.stop()
    except RuntimeError:
        return False
    return True


class Storage:
    """One study's part of a storage. It does not keep the study alive."""

    def __init__(self, study: Study) -> None:
        self._backend, self._study_id = study._storage, study._study_id
        self.is_shared = type(self._backend) is not InMemoryStorage

    def trials(self) -> list[FrozenTrial]:
        return self._backend.get_all_trials(self._study_id, deepcopy=False)

    def fetch(self, numbers: list[int]) -> list[FrozenTrial]:
        if len(numbers) > FEW:
            trials = self.trials()
            return [trials[number] for number in numbers]
        find = self._backend.get_trial_id_from_study_id_trial_number
        return [self._backend.get_trial(find(self._study_id, number)) for number in numbers]

    def write(self, trial: FrozenTrial, key: str, value: Any) -> None:
        self._backend.set_trial_system_attr(trial._trial_id, key, value)

    def write_mean(self, trial: FrozenTrial, mean: float) -> None:
        self._backend.set_trial_intermediate_value(trial._trial_id, 0, mean)

    def study_attrs(self) -> Mapping[str, Any]:
        return self._backend.get_study_system_attrs(self._study_id)

    def write_study(self, key: str, value: Any) -> None:
        self._backend.set_study_system_attr(self._study_id, key, value)
