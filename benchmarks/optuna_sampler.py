"""OCBASSampler beside Optuna's own samplers: how often it is right, and what a trial costs."""

import random
import tempfile
import time
from functools import partial

import numpy as np
import optuna
from common import mean_and_error, parser, percent, plus_minus, scaled, table
from optuna.samplers import RandomSampler, TPESampler

from ocbas_optuna import OCBASPruner, OCBASSampler, replicate, summarize
from ocbas_optuna.problems.smoke_model import PLACEMENTS, simulate

CHOICES = list(range(10))
SAMPLERS = {
    "OCBASSampler": partial(OCBASSampler, {"x": CHOICES}),
    "TPESampler": TPESampler,
    "RandomSampler": RandomSampler,
}
STUDIES = {"OCBASSampler": 4000, "TPESampler": 400, "RandomSampler": 4000}  # TPE is slow


def noisy_objective(seed):
    """Means 0..9 in a shuffled order, with deviation 6. Also gives the best choice."""
    rng = random.Random(seed)
    means = rng.sample(CHOICES, 10)
    best = means.index(0)
    return lambda trial: rng.gauss(means[trial.suggest_categorical("x", CHOICES)], 6), best


def accuracy(scale):
    for name, sampler in SAMPLERS.items():
        studies, hits = scaled(STUDIES[name], scale), []
        for seed in range(studies):
            (objective, best), study = noisy_objective(seed), study_with(sampler(seed=seed))
            study.optimize(objective, n_trials=300)
            hits.append([study.best_params["x"] == best, summarize(study).best["x"] == best])
        yield name, f"{studies:,}", *(percent(share, studies) for share in np.mean(hits, axis=0))


def study_with(sampler, storage=None):
    return optuna.create_study(sampler=sampler, storage=storage)


def smoke(studies):
    def objective(trial):
        placement = trial.suggest_categorical("placement", PLACEMENTS)
        return replicate(trial, partial(simulate, placement))

    hits = 0
    for seed in range(studies):
        sampler = OCBASSampler({"placement": PLACEMENTS}, 100_000, seed=seed)
        study = optuna.create_study(sampler=sampler, pruner=OCBASPruner())
        study.optimize(objective)
        hits += summarize(study).best == {"placement": "1,6,8"}
    yield "100,000", percent(hits / studies, studies)


def microseconds(name, trials, on_disk, seed):
    with tempfile.TemporaryDirectory() as folder:
        study = study_with(SAMPLERS[name](seed=seed), f"sqlite:///{folder}/db" if on_disk else None)
        start = time.process_time()
        study.optimize(noisy_objective(seed)[0], n_trials=trials)
        return (time.process_time() - start) / trials * 1e6


def cost():
    names = "RandomSampler", "OCBASSampler"
    for trials, on_disk in [(1000, False), (10_000, False), (300, True)]:
        theirs, ours = np.transpose(
            [[microseconds(name, trials, on_disk, seed) for name in names] for seed in range(5)]
        )
        cells = (plus_minus(*mean_and_error(each)) for each in (theirs, ours, ours / theirs))
        yield "SQLite" if on_disk else "memory", f"{trials:,}", *cells


def late_over_early(storage, seed, size):
    """The cost of the last trials of a study over that of as many from a tenth of its length."""
    study, objective = (
        study_with(SAMPLERS["OCBASSampler"](seed=seed), storage),
        noisy_objective(seed)[0],
    )
    seconds = []
    for end in (size // 10, size):
        study.optimize(objective, n_trials=end - size // 20 - len(study.get_trials(False)))
        start = time.perf_counter()
        study.optimize(objective, n_trials=size // 20)
        seconds.append(time.perf_counter() - start)
    return seconds[1] / seconds[0]


def growth():
    from distributed import Client
    from optuna_integration import DaskStorage

    size = 10_000
    yield "memory", plus_minus(*mean_and_error([late_over_early(None, s, size) for s in range(5)]))
    with Client(n_workers=1, dashboard_address=None):
        ratios = [late_over_early(DaskStorage(), seed, size) for seed in range(2)]
    yield "`DaskStorage`", plus_minus(*mean_and_error(ratios))


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    scale = parser(__doc__).parse_args().scale
    table(["storage", "trials", "RandomSampler, µs", "OCBASSampler, µs", "ratio"], cost())
    table(["storage", "a trial at 10,000 over one at 1,000"], growth())
    header = ["300 trials", "studies", "right by `best_params`", "right by best mean"]
    table(header, accuracy(scale))
    table(["smoke study, budget", "picks 1,6,8"], smoke(scaled(400, scale)))
