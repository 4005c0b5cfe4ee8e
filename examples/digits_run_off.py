"""Search scikit-learn models with TPE, then run off the best few on fresh splits of the digits.

A replication trains and scores on one random split, and is timed in wall-clock seconds. The slowest
models take about twenty times as long as the fastest. Needs the extra `examples`.
"""

import argparse

import optuna
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from ocbas_optuna import OCBASPruner, OCBASSampler, replicate, shortlist, summarize

IMAGES, DIGITS = load_digits(return_X_y=True)


def suggest_model(trial):
    kind = trial.suggest_categorical("model", ["neighbours", "svm", "forest"])
    if kind == "neighbours":
        return KNeighborsClassifier(trial.suggest_int("k", 1, 15))
    if kind == "svm":
        return SVC(C=10, gamma=10 ** trial.suggest_float("log_gamma", -4.5, -2, step=0.25))
    return RandomForestClassifier(trial.suggest_int("trees", 20, 100, step=20), random_state=0)


def objective(trial):
    model = suggest_model(trial)

    def error_rate(seed):
        x, x_test, y, y_test = train_test_split(IMAGES, DIGITS, test_size=0.3, random_state=seed)
        return 1 - model.fit(x, y).score(x_test, y_test)

    return replicate(trial, error_rate)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30, help="of the search")
    parser.add_argument("--seconds", type=float, default=10, help="of the run-off")
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)

    search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0), pruner=OCBASPruner())
    search.optimize(objective, n_trials=args.trials)
    print("The search\n\n" + str(summarize(search)).rpartition("\n\n")[0] + "\n")  # no table

    sampler = OCBASSampler(shortlist(search, 5), budget=args.seconds, paired=True)
    run_off = optuna.create_study(sampler=sampler, pruner=OCBASPruner())
    run_off.optimize(objective)
    print(f"The run-off, in which all models get the same splits\n\n{summarize(run_off)}")


if __name__ == "__main__":
    main()
