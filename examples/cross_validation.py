"""A scikit-learn grid over repeated cross-validation folds, in Optuna. Needs the extra `examples`.

Poor models are dropped after a few folds, and no model runs a fold twice.
"""

import argparse

import optuna
from sklearn import datasets, model_selection, svm

from ocbas_optuna import OCBASSampler, replicate, summarize

IMAGES, LABELS = datasets.load_digits(return_X_y=True)
GRID = {"C": [0.1, 1.0, 10.0], "gamma": [0.0001, 0.0003, 0.001, 0.003]}


def objective(trial):
    model = svm.SVC(**{name: trial.suggest_categorical(name, GRID[name]) for name in GRID})

    def accuracy(fold):
        train, test = fold
        return model.fit(IMAGES[train], LABELS[train]).score(IMAGES[test], LABELS[test])

    return replicate(trial, accuracy)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10, help="of five-fold cross-validation")
    repeats = parser.parse_args().repeats
    splitter = model_selection.RepeatedStratifiedKFold(n_repeats=repeats, random_state=0)
    folds = list(splitter.split(IMAGES, LABELS))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = OCBASSampler(GRID, instances=folds, confidence=0.95, tolerance=0.002)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective)
    print(result := summarize(study))
    whole = len(result.designs) * len(folds)
    print(f"\n{result.replications} fits, where the whole grid has {whole}.")


if __name__ == "__main__":
    main()
