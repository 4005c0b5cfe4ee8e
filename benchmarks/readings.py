"""The ways to read a pick from an Optuna study, so that each rival is judged at its best.

Optuna has no public way to ask `GPSampler` or `CmaEsSampler` what it believes. Those two readings
use its private modules, and follow Optuna 5.1.
"""

import numpy as np
import optuna
from optuna.samplers import CmaEsSampler, GPSampler

from ocbas_optuna import OCBASSampler, summarize

LUCKIEST, SUMMARIZED, OWN = "`best_params`", "`summarize`", "its own model"


def picks(study):
    """The parameters that each reading picks. Our sampler has just the one that the docs show."""
    summarized = dict(summarize(study).best)
    if isinstance(study.sampler, OCBASSampler):
        return {SUMMARIZED: summarized}
    found = {LUCKIEST: study.best_params, SUMMARIZED: summarized}
    if isinstance(study.sampler, GPSampler):
        found[OWN] = best_posterior_mean(study)
    if isinstance(study.sampler, CmaEsSampler):
        found[OWN] = summarized | mean_of_distribution(study)  # which knows no categories
    return found


def completed(study):
    return study.get_trials(deepcopy=False, states=[optuna.trial.TrialState.COMPLETE])


def best_posterior_mean(study):
    """The trial that `GPSampler`'s Gaussian process expects most of."""
    import torch
    from optuna._gp import gp, prior, search_space

    trials = completed(study)
    space = search_space.SearchSpace(study.sampler.infer_relative_search_space(study, trials[-1]))
    sign = 1 if study.direction == optuna.study.StudyDirection.MAXIMIZE else -1
    points, scores = space.get_normalized_params(trials), sign * np.array([t.value for t in trials])
    model = gp.fit_kernel_params(
        X=points,
        Y=(scores - scores.mean()) / scores.std(),
        is_categorical=space.is_categorical,
        log_prior=prior.default_log_prior,
        minimum_noise=prior.DEFAULT_MINIMUM_NOISE_VAR,
        deterministic_objective=False,
    )
    means, _ = model.posterior(torch.from_numpy(points))
    return trials[int(means.argmax())].params


def mean_of_distribution(study):
    """The centre from which `CmaEsSampler` would draw its next generation."""
    from optuna._transform import _SearchSpaceTransform

    trials = completed(study)
    space = study.sampler.infer_relative_search_space(study, trials[-1])
    centre = study.sampler._restore_optimizer(trials).mean.clip(0, 1)  # noqa: SLF001
    return _SearchSpaceTransform(space, transform_0_1=True).untransform(centre)


def at_its_best(losses):
    """From each reading's losses as [problem, size], those of the best reading at each size.

    The best has the lowest geometric mean. It is chosen over all problems, since a user could not
    know which reading suits a problem.
    """
    stacked = np.array([*losses.values()])
    best = np.log(stacked).mean(axis=1).argmin(axis=0)
    return np.transpose([stacked[reading, :, size] for size, reading in enumerate(best)])
