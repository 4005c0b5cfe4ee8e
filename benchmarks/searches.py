"""The true loss after 200 trials of a real simulator, beside TPE and GPSampler at their best.

It is in sigmas, on the banks that were held out.
"""

import random
import warnings

import banks
import numpy as np
import optuna
import readings
from common import figure, in_parallel, mean_and_error, parser, plus_minus, scaled, table
from optuna.samplers import GPSampler, TPESampler
from replay import loss_of, simulator_of

from ocbas_optuna import OCBASSampler, report

TRIALS = 200

STUDIES = {TPESampler: 60, GPSampler: 10, OCBASSampler: 60}
"""On each bank."""


def one(name, kind, seed):
    """The loss of each reading's pick."""
    bank, sampler = banks.load(name), kind(seed=seed)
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
    study = optuna.create_study(sampler=sampler, direction=bank.direction)
    study.optimize(objective, n_trials=TRIALS)
    picks = readings.picks(study)
    return {reading: loss_of(bank, design_of(pick)) for reading, pick in picks.items()}


def measured(kind, count):
    """By reading, [bank, (mean loss, its error)]."""
    found = {}
    for name in banks.HELD_OUT:
        studies = [*in_parallel(one, [(name, kind, seed) for seed in range(count)])]
        for reading in studies[0]:
            found.setdefault(reading, []).append(mean_and_error([x[reading] for x in studies]))
    return {reading: np.array(each) for reading, each in found.items()}


def overall(losses):
    means, errors = losses.T
    return means.mean(), np.linalg.norm(errors) / len(errors)


def main():
    scale = parser(__doc__).parse_args().scale
    found = {kind: measured(kind, scaled(count, scale)) for kind, count in STUDIES.items()}
    rows = (
        [f"`{kind.__name__}`", reading, *(plus_minus(*x, 2) for x in [*losses, overall(losses)])]
        for kind, each in found.items()
        for reading, losses in each.items()
    )
    table(["sampler", "read by", *banks.HELD_OUT, "mean"], rows, "studies")
    figure("studies.luckiest", plus_minus(*overall(found[TPESampler][readings.LUCKIEST]), 2))
    slots = {TPESampler: "studies.tpe", GPSampler: "studies.gp", OCBASSampler: "studies.ours"}
    for kind, slot in slots.items():
        figure(slot, plus_minus(*min(map(overall, found[kind].values())), 2))


if __name__ == "__main__":
    main()
