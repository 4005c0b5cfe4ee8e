"""An Optuna study picks the placement of three smoke sensors that detects a fire soonest.

Each replication simulates one fire's particles. Its value and its duration are both the number of
time slots until a sensor finds one, so bad placements are also the slow ones to simulate.
"""

import argparse

import numpy as np
import optuna

from ocbas_optuna import OCBASPruner, OCBASSampler, replicate, summarize
from ocbas_optuna.problems.smoke_model import PLACEMENTS, detection_time_pmf, simulate


def objective(trial):
    placement = trial.suggest_categorical("placement", PLACEMENTS)
    return replicate(trial, lambda seed: simulate(placement, seed))


def exact_mean(placement):
    pmf = detection_time_pmf(placement)
    return pmf @ np.arange(len(pmf))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=float, default=100_000, help="time slots to simulate")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = OCBASSampler({"placement": PLACEMENTS}, budget=args.budget, seed=args.seed)
    study = optuna.create_study(sampler=sampler, pruner=OCBASPruner())
    print(f"Sharing {args.budget:,.0f} time slots among {len(PLACEMENTS)} placements...\n")
    study.optimize(objective)
    result = summarize(study)
    print(result)

    exact = {placement: exact_mean(placement) for placement in PLACEMENTS}
    best = min(exact, key=exact.get)
    print(f"\nPicked: {result.best['placement']}. The true best: {best}.")
    print(f"Its exact mean is {exact[best]:.2f} time slots.")
    print(f"study.best_params, the luckiest trial: {study.best_params['placement']}.")


if __name__ == "__main__":
    main()
