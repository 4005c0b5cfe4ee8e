"""Confidence targets when values are late, or fail: how often they are met, wrong, and how dear."""

import heapq
import random
import warnings

import numpy as np
from common import in_parallel, mean_and_error, parser, percent, ratio, scaled, table
from scipy.stats import gmean

from ocbas_optuna import Allocator, select

TOLERANCE = 0.2
TARGET = {"confidence": 0.95, "tolerance": TOLERANCE}


def normal(means, deviations, shared=0.0):
    """Each problem is its true means, and `value(design, seed)`."""

    def value(design, seed):
        own = random.Random(f"{design} {seed}").gauss(means[design], deviations[design])
        return own + random.Random(seed).gauss(0, shared)

    return means, value


def lognormal(means, spreads):
    def value(design, seed):
        spread = spreads[design]
        return means[design] * random.Random(seed).lognormvariate(-(spread**2) / 2, spread)

    return means, value


def jams(design, seed):
    """The second is quicker, but one run in five jams."""
    rng = random.Random(seed)
    return rng.gauss(10 - design, 1) + 10 * design * (rng.random() < 0.2)


PROBLEMS = {
    "a steady best, a noisy rival": normal([10, 11], [1, 4]),
    "a noisy best, a steady rival": normal([10, 11], [3, 1]),
    "ten alike": normal(10 + np.arange(10) / 4, [1] * 10),
    "skewed": lognormal([10, 11, 13], [0.1, 0.5, 0.3]),
    "jams": ([10, 11], jams),
}
PAIRED = {"much is shared": normal([10, 10.3, 10.6, 11], [0.5] * 4, shared=5)}

DURATIONS = {
    "grow with the value": lambda value, rng: max(value, 0.1),
    "fall with the value": lambda value, rng: max(25 - value, 0.1),
    "are unrelated": lambda value, rng: rng.expovariate(1),
    "are equal": lambda value, rng: 1.0,
}


def is_wrong(means, result):
    return result.stop_reason == "confidence" and means[result.best] >= min(means) + TOLERANCE


def on_a_queue(name, durations, slots, seed):
    """The result is read as soon as the allocator is done, with whatever is still out."""
    (means, value), rng = PROBLEMS[name], random.Random(seed)
    allocator = Allocator(range(len(means)), seed=seed, **TARGET)
    queue, now, started = [], 0.0, 0
    while not allocator.done:
        while len(queue) < slots and (job := allocator.ask_replication()):
            drawn = value(job.design, job.seed)
            took, started = DURATIONS[durations](drawn, rng), started + 1
            heapq.heappush(queue, (now + took, started, job, drawn, took))
        now, _, job, drawn, took = heapq.heappop(queue)
        allocator.tell(job, drawn, took)
    result = allocator.result()
    return is_wrong(means, result), started, result.replications


def with_failures(name, fails, seed):
    """`fails` is a chance, or the value above which a run fails."""
    means, value = (PROBLEMS | PAIRED)[name]

    def simulate(design, seed):
        drawn, by_chance = value(design, seed), random.Random(f"fails {design} {seed}").random()
        return None if (by_chance < fails if fails < 1 else drawn > fails) else drawn, 1

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"paired": name in PAIRED, "seed": seed, **TARGET}
        result = select(simulate, range(len(means)), 5_000, **options)
    return is_wrong(means, result), result.stop_reason == "confidence", result.replications


def measured(work, runs, *case):
    return np.array([work(*case, seed) for seed in range(runs)], dtype=float).T


def late(runs):
    """With equal durations, runs come back in their order, so none is ever late."""
    cases = [(n, d, slots) for slots in (64, 200) for d in DURATIONS for n in PROBLEMS]
    every = in_parallel(measured, [(on_a_queue, runs, *case) for case in cases])
    found = dict(zip(cases, every, strict=True))
    rows = (
        (
            name,
            how,
            slots,
            percent(wrong.mean(), runs),
            f"{started.mean():.0f}",
            f"{told.mean():.0f}",
        )
        for (name, how, slots), (wrong, started, told) in found.items()
    )
    table(["problem", "durations", "out", "wrong", "started", "told"], rows)

    def summary(how, slots):
        ours, in_order = ([found[n, each, slots] for n in PROBLEMS] for each in (how, "are equal"))
        worst = max(wrong.mean() for wrong, _, _ in ours)
        cost = gmean([a[1].mean() / b[1].mean() for a, b in zip(ours, in_order, strict=True)])
        return how, slots, percent(worst, runs), f"{cost:.2f}"

    rows = (summary(how, slots) for how in list(DURATIONS)[:-1] for slots in (64, 200))
    table(["durations", "out at once", "wrong, at worst", "runs started"], rows, "missing.late")


def failed(runs):
    cases = [(name, fails) for name in PROBLEMS | PAIRED for fails in (0, 0.1, 0.3, 10, 13)]
    every = in_parallel(measured, [(with_failures, runs, *case) for case in cases])
    found = dict(zip(cases, every, strict=True))

    def row(name):
        usual = mean_and_error(found[name, 0][2])
        by_chance = (found[name, chance] for chance in (0.1, 0.3))
        cells = [f"{met.mean():.0%}, {ratio(mean_and_error(n), usual)}" for _, met, n in by_chance]
        return name, *cells, *(f"{found[name, level][0].mean():.0%}" for level in (13, 10))

    header = ["problem", "10% by chance", "30% by chance", "above 13", "above 10"]
    table(header, map(row, PROBLEMS | PAIRED), "missing.failed")


def main():
    runs = scaled(100, parser(__doc__).parse_args().scale)
    failed(runs)
    late(runs)


if __name__ == "__main__":
    main()
