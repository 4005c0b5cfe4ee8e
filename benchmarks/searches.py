"""The true loss after 200 replications of a real simulator, beside Optuna's TPE and GPSampler.

It is in sigmas, on the banks that are full grids. The three TPE columns read the same studies.
"""

import random
import time
import warnings

import banks
import numpy as np
import optuna
from common import figure, in_parallel, mean_and_error, parser, plus_minus, scaled, table
from replay import loss_of, simulator_of

from ocbas_optuna import OCBASSampler, report, summarize

TRIALS = 200
FULL_GRIDS = [name for name in banks.NAMES if name != "flowline"]


def search(bank, sampler, seed):
    """The study, a function from its parameters to a design, and the seconds that a trial took."""
    levels = {n: list(dict.fromkeys(design[n] for design in bank.designs)) for n in bank.designs[0]}
    simulate, rng = simulator_of(bank), random.Random(seed)

    def design_of(params):
        return {name: levels[name][at] for name, at in params.items()}

    def objective(trial):
        for name, choices in levels.items():
            if isinstance(choices[0], str):
                trial.suggest_categorical(name, range(len(choices)))
            else:
                trial.suggest_int(name, 0, len(choices) - 1)
        value = simulate(design_of(trial.params), rng.getrandbits(31))[0]
        if isinstance(sampler, OCBASSampler):
            report(trial, value, 1)
        return value

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    study, began = (
        optuna.create_study(sampler=sampler, direction=bank.direction),
        time.process_time(),
    )
    study.optimize(objective, n_trials=TRIALS)
    return study, design_of, (time.process_time() - began) / TRIALS


def one(name, kind, seed):
    """The losses of the picks that can be made from one study, and its seconds for a trial."""
    bank = banks.load(name)
    if kind == "ours":
        study, design_of, seconds = search(bank, OCBASSampler(seed=seed), seed)
        picks = [summarize(study).best]
    else:
        study, design_of, seconds = search(bank, getattr(optuna.samplers, kind)(seed=seed), seed)
        picks = [study.best_params]
        if kind == "TPESampler":
            picks += [summarize(study, surface=False).best, summarize(study).best]
    return [*(loss_of(bank, design_of(pick)) for pick in picks), seconds]


PICKS = [
    "TPE, `best_params`",
    "TPE, `summarize` with `surface=False`",
    "TPE, `summarize`",
    "GP, `best_params`",
    "`OCBASSampler`",
]


def main():
    scale = parser(__doc__).parse_args().scale
    studies = {"TPESampler": 50, "GPSampler": 4, "ours": 50}
    seconds, found = {kind: [] for kind in studies}, []

    def row(name):
        cells = []
        for kind, count in studies.items():
            cases = [(name, kind, seed) for seed in range(scaled(count, scale))]
            *losses, times = np.transpose(list(in_parallel(one, cases)))
            seconds[kind].extend(times)
            cells += map(mean_and_error, losses)
        found.append(cells)
        return name, *(plus_minus(*cell, digits=2) for cell in cells)

    table(["bank", *PICKS], map(row, FULL_GRIDS))
    means, errors = np.transpose(found, (2, 1, 0))
    overall = means.mean(axis=1), np.linalg.norm(errors, axis=1) / len(found)
    cells = (plus_minus(*each, digits=2) for each in zip(*overall, strict=True))
    table(["pick", "loss"], zip(PICKS, cells, strict=True), "studies")
    figure("studies.luckiest", f"{overall[0][0]:.2f}")
    figure("studies.summarized", f"{overall[0][2]:.2f}")
    costs = (plus_minus(*mean_and_error(np.multiply(each, 1e3))) for each in seconds.values())
    table(["", *studies], [["ms a trial", *costs]])


if __name__ == "__main__":
    main()
