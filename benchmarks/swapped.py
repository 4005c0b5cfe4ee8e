"""Ordinary Optuna objectives with only the sampler swapped, at the trials that people run."""

import time
import warnings
from functools import cache

import numpy as np
import optuna
from common import figure, in_parallel, mean_and_error, parser, plus_minus, scaled, table
from objectives import FRONTS, OBJECTIVES, true_mean
from optuna.samplers import GPSampler, NSGAIISampler, TPESampler

from ocbas_optuna import OCBASSampler, summarize
from ocbas_optuna.inputs.designs import Params

TRIALS, FRONT_TRIALS = (25, 40, 60, 100), (100, 300)

FLOOR = 0.01
"""It is added to each mean loss, so that a ratio of two that are next to nothing counts as 1."""

OURS, TPE, READ, GP = "`OCBASSampler`", "TPE", "TPE, read by `summarize`", "`GPSampler`"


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
    """[size, figure]: the true means of `best_params` and of `summarize`, and the seconds."""
    return [
        [
            truth(name, Params(study.best_params)),
            truth(name, Params(summarize(study).best)) if sampler is not GPSampler else np.nan,
            seconds,
        ]
        for study, seconds in grown(OBJECTIVES[name].run, sampler, seed, TRIALS)
    ]


def measured(name, studies):
    """By way of picking, the mean loss at each size. And a study's seconds, by sampler."""
    found = {
        sampler: np.array([*in_parallel(one, [(name, sampler, seed) for seed in range(count)])])
        for sampler, count in studies.items()
        if count
    }
    picks = {OURS: found[OCBASSampler][..., 1], TPE: found[TPESampler][..., 0]}
    picks[READ] = found[TPESampler][..., 1]
    if GPSampler in found:
        picks[GP] = found[GPSampler][..., 0]
    best = min(each.min() for each in picks.values()) if OBJECTIVES[name].splits else 0.0
    losses = {pick: each.mean(axis=0) - best + FLOOR for pick, each in picks.items()}
    return losses, {sampler: each[:, -1, 2].mean() for sampler, each in found.items()}


def cells(figures):
    return " / ".join(f"{each:.2f}" for each in figures)


def over_tpe(found, names, pick):
    ratios = [found[name][0][pick] / found[name][0][TPE] for name in names]
    return np.exp(np.log(ratios).mean(axis=0)), np.max(ratios, axis=0)


def show_losses(studies, names):
    found = {}

    def rows():
        for name in names:
            found[name] = losses, seconds = measured(name, studies)
            cost = f"{seconds[OCBASSampler] / seconds[TPESampler]:.1f}"
            ratios = (cells(each / losses[TPE]) for pick, each in losses.items() if pick != TPE)
            yield name, cells(losses[TPE]), cost, *ratios

    picks = [OURS, READ, GP][: 2 + bool(studies[GPSampler])]
    table(["objective", "TPE's loss", "our cost over TPE's", *picks], rows())
    held_out = [name for name in names if OBJECTIVES[name].is_held_out] or names
    summary = (
        [pick, *map(cells, over_tpe(found, names, pick)), cells(over_tpe(found, held_out, pick)[0])]
        for pick in picks
    )
    table(["loss over TPE's", "all", "the worst objective", "held out"], summary, "swapped")
    figure("swapped.short", f"{over_tpe(found, names, OURS)[0][0]:.2f}")
    figure("swapped.long", f"{over_tpe(found, names, OURS)[0][-1]:.2f}")
    made_up = (seconds for name, (_, seconds) in found.items() if not OBJECTIVES[name].splits)
    costs = [each[OCBASSampler] / each[TPESampler] for each in made_up]
    figure("swapped.cost", f"{np.exp(np.log(costs).mean()):.1f}")


def hypervolume(points):
    """Of the area that they dominate, up to 1.1 in both objectives."""
    first, second = np.minimum(sorted(points), 1.1).T
    return np.diff(first, append=1.1) @ (1.1 - np.minimum.accumulate(second))


def front(name, sampler, seed):
    found, objective = [], FRONTS[name]
    for study, _ in grown(objective, sampler, seed, FRONT_TRIALS, directions=["minimize"] * 2):
        is_ours = sampler is OCBASSampler
        picks = summarize(study).selected if is_ours else [t.params for t in study.best_trials]
        found.append(
            hypervolume([objective(optuna.trial.FixedTrial(dict(x)), None) for x in picks])
        )
    return found


def show_fronts(count):
    samplers = {OURS: OCBASSampler, TPE: TPESampler, "NSGA-II": NSGAIISampler}

    def cell(name, sampler):
        found = np.transpose([*in_parallel(front, [(name, sampler, at) for at in range(count)])])
        return " / ".join(plus_minus(*mean_and_error(each), 2) for each in found)

    rows = ([name, *(cell(name, each) for each in samplers.values())] for name in FRONTS)
    table(["hypervolume", *samplers], rows, "swapped.fronts")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--gp", type=int, default=4, help="the studies of GPSampler's")
    arguments.add_argument("--only", nargs="+", choices=OBJECTIVES, help="these objectives")
    args = arguments.parse_args()
    count = scaled(20, args.scale)
    studies = {OCBASSampler: count, TPESampler: count, GPSampler: args.gp}
    show_losses(studies, args.only or [*OBJECTIVES])
    if not args.only:
        show_fronts(count // 2)
