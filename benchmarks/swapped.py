"""Ordinary Optuna objectives with only the sampler swapped, at the trials that people run."""

import time
import warnings
from functools import cache

import numpy as np
import optuna
import readings
from common import (
    FLOOR,
    by_size,
    figure,
    in_parallel,
    mean_and_error,
    parser,
    plus_minus,
    scaled,
    table,
)
from objectives import FRONTS, OBJECTIVES, WITHOUT_NOISE, true_mean
from optuna.samplers import GPSampler, NSGAIISampler, TPESampler
from scipy.stats import gmean

from ocbas_optuna import OCBASSampler, summarize
from ocbas_optuna.inputs.designs import Params

TRIALS, FRONT_TRIALS = (25, 40, 60, 100), (100, 300)

RIVALS = {"TPE": TPESampler, "`GPSampler`": GPSampler}


def grown(objective, sampler, seed, sizes, **options):
    """The study at each size, and the processor time so far outside the objective."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    study = optuna.create_study(sampler=sampler(seed=seed), **options)
    rng, seconds = np.random.default_rng(seed), 0.0
    for more in np.diff([0, *sizes]):
        began = time.process_time()
        study.optimize(lambda trial: objective(trial, rng), n_trials=more)
        seconds += time.process_time() - began
        yield study, seconds


truth = cache(true_mean)


def one(name, sampler, seed):
    """By reading, the true mean of its pick at each size. And the whole study's seconds."""
    means, total = {}, 0.0
    for study, seconds in grown(OBJECTIVES[name].run, sampler, seed, TRIALS):
        total = seconds
        for reading, pick in readings.picks(study).items():
            means.setdefault(reading, []).append(truth(name, Params(pick)))
    return means, total


def measured(name, studies):
    """By sampler and reading, the mean loss at each size. And a study's seconds, by sampler."""
    means, seconds = {}, {}
    for sampler, count in studies.items():
        found = [*in_parallel(one, [(name, sampler, seed) for seed in range(count)])]
        seconds[sampler] = np.mean([total for _, total in found])
        for reading in found[0][0]:
            means[sampler, reading] = np.array([each[reading] for each, _ in found])
    best = min(each.min() for each in means.values()) if OBJECTIVES[name].splits else 0.0
    return {key: each.mean(axis=0) - best + FLOOR for key, each in means.items()}, seconds


def at_its_best(losses, names, sampler):
    """[objective, size]."""
    keys = [key for key in losses[names[0]] if key[0] is sampler]
    return readings.at_its_best({key: [losses[name][key] for name in names] for key in keys})


def ratios(losses, names, rival):
    """Of our loss to the rival's, as [objective, size]."""
    return at_its_best(losses, names, OCBASSampler) / at_its_best(losses, names, rival)


def show_losses(studies, names):
    losses, seconds = {}, {}

    def rows():
        for name in names:
            losses[name], seconds[name] = measured(name, studies)
            for (sampler, reading), each in losses[name].items():
                yield name, sampler.__name__, reading, by_size(each)

    table(["objective", "sampler", "read by", "loss"], rows())
    noisy = [name for name in names if name not in WITHOUT_NOISE]
    steady = [name for name in names if name in WITHOUT_NOISE]

    def column(rival):
        with_noise, without = ratios(losses, noisy, rival), ratios(losses, steady, rival)
        return map(by_size, [gmean(with_noise), with_noise.max(0), gmean(without)])

    labels = "with noise", "the worst of those", "without noise"
    summary = zip(labels, *map(column, RIVALS.values()), strict=True)
    table(["our loss over that of", *RIVALS], summary, "swapped")
    for rival, slot in (TPESampler, "swapped.tpe"), (GPSampler, "swapped.gp"):
        first, *_, last = gmean(ratios(losses, noisy, rival))
        figure(slot, f"{first:.2f} after {TRIALS[0]} trials and {last:.2f} after {TRIALS[-1]}")

    made_up = [seconds[name] for name in names if not OBJECTIVES[name].splits]
    for sampler, slot in (OCBASSampler, "swapped.cost"), (GPSampler, "swapped.gp_cost"):
        figure(slot, f"{gmean([x[sampler] / x[TPESampler] for x in made_up]):.1f}")


def hypervolume(points):
    """Of the area that they dominate, up to 1.1 in both objectives."""
    first, second = np.minimum(sorted(points), 1.1).T
    return np.diff(first, append=1.1) @ (1.1 - np.minimum.accumulate(second))


def front(name, sampler, seed):
    """[size, reading]: the true hypervolume of `summarize`'s front, and of `best_trials`."""
    objective = FRONTS[name]

    def true_volume(picks):
        return hypervolume([objective(optuna.trial.FixedTrial(dict(x)), None) for x in picks])

    return [
        [true_volume(summarize(study).selected), true_volume(t.params for t in study.best_trials)]
        for study, _ in grown(objective, sampler, seed, FRONT_TRIALS, directions=["minimize"] * 2)
    ]


def show_fronts(count):
    samplers = {"`OCBASSampler`": OCBASSampler, "TPE": TPESampler, "NSGA-II": NSGAIISampler}

    def cell(name, sampler):
        found = np.array([*in_parallel(front, [(name, sampler, at) for at in range(count)])])
        usable = found[..., :1] if sampler is OCBASSampler else found
        best = (max(map(mean_and_error, size)) for size in usable.transpose(1, 2, 0))
        return " / ".join(plus_minus(*each, 2) for each in best)

    rows = ([name, *(cell(name, each) for each in samplers.values())] for name in FRONTS)
    table(["hypervolume", *samplers], rows, "swapped.fronts")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--tuned-on", action="store_true", help="in place of the held-out ones")
    args = arguments.parse_args()
    count = scaled(20, args.scale)
    studies = {OCBASSampler: count, TPESampler: count, GPSampler: scaled(8, args.scale)}
    names = [name for name, each in OBJECTIVES.items() if each.is_held_out != args.tuned_on]
    show_losses(studies, names)
    show_fronts(count // 2)
