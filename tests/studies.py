"""Studies and objectives for the tests of the Optuna adapter, and a worker to run as a process."""

import os
import random
import sqlite3
import sys
import time

import optuna
import sqlalchemy

from ocbas_optuna import OCBASPruner, OCBASSampler, replicate, report

SPACE = {"x": [0, 1, 2, 3, 4, 5, 6, 7]}
FOLDS = range(12)


@sqlalchemy.event.listens_for(sqlalchemy.engine.Engine, "connect")
def skip_syncs(connection, _):
    """They guard against a power cut, and would take most of the tests' time."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


def open_storage(address):
    if address is None or "://" in address:
        return address
    return optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(address))


def study_of(space=SPACE, budget=None, address=None, name="study", pruner=None, **options):
    direction = options.pop("direction", None)
    return optuna.create_study(
        storage=open_storage(address) if isinstance(address, str) else address,
        study_name=name,
        load_if_exists=True,
        direction=direction,
        sampler=OCBASSampler(space, budget, **{"seed": 1, **options}),
        pruner=pruner or OCBASPruner(),
    )


def suggest(trial):
    return trial.suggest_categorical("x", SPACE["x"])


def draw(x, seed):
    return random.Random(seed).gauss(x, 0.5)


def ordinary(trial):
    return draw(suggest(trial), trial.study.sampler.seed(trial))


def one_report(trial):
    """One replication that takes one unit."""
    value = ordinary(trial)
    report(trial, value, 1)
    return value


def sliced(trial, pause=0.0):
    """Replications of one unit each. The trial notes their seeds."""
    x, seeds = suggest(trial), []

    def simulate(seed):
        seeds.append(seed)
        time.sleep(pause)
        return draw(x, seed), 1

    mean = replicate(trial, simulate)
    trial.set_user_attr("seeds", seeds)
    return mean


def seeds_used(study):
    return [(t.params["x"], seed) for t in study.trials for seed in t.user_attrs.get("seeds", ())]


def counts_by_x(result):
    return {design["x"]: row.count for design, row in result.designs.items()}


def work(address, name, mode):
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def killed(trial):
        suggest(trial)
        for _ in range(int(mode[-1])):
            report(trial, 0.0, 1)
        os.kill(os.getpid(), 9)

    def on_folds(trial):
        x, folds = suggest(trial), []

        def simulate(fold):
            if mode.endswith("killed"):
                os.kill(os.getpid(), 9)
            folds.append(fold)
            time.sleep(0.02)
            return x / 99 + (fold + 5 * x) % 12, 1  # the designs are too close to drop

        mean = replicate(trial, simulate)
        trial.set_user_attr("seeds", folds)
        return mean

    if mode.startswith("instances"):
        study_of({"x": [0, 1, 2]}, None, address, name, instances=FOLDS, repeats=1).optimize(
            on_folds
        )
        return
    study = study_of(SPACE, 150, address, name, paired=mode == "paired" or None, seed=None)
    study.optimize(killed if mode.startswith("killed") else lambda trial: sliced(trial, 0.02))


if __name__ == "__main__":
    work(*sys.argv[1:])
