"""What the benchmarks share: their size, their tables, and the time to reach a level of PCS."""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import slots
from scipy.stats import gmean

from ocbas_optuna.experiments import estimate_pcs

BATCHES = 10

FLOOR = 0.01
"""It is added to each loss, so that a ratio of two losses that are next to nothing counts as 1."""


def parser(description):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--scale", type=float, default=1.0, help="multiplies the number of runs")
    return arguments


def scaled(runs, scale, least=2):
    return max(round(runs * scale), least)


def in_parallel(work, cases):
    """`work(*case)` for each case, in order, on all cores."""
    with ProcessPoolExecutor() as pool:
        yield from pool.map(work, *zip(*cases, strict=True))


def table(header, rows, slot=None):
    """Print Markdown, a row as soon as it is measured. With a `slot`, the docs show it too."""
    lines = [f"| {' | '.join(header)} |", f"|{'---|' * len(header)}"]
    print("", *lines, sep="\n", flush=True)
    for row in rows:
        lines.append(f"| {' | '.join(map(str, row))} |")
        print(lines[-1], flush=True)
    if slot:
        slots.fill(slot, "\n\n" + "\n".join(lines) + "\n\n")


def figure(slot, text):
    """A single figure that the docs have in a sentence."""
    print(f"{slot}: {text}", flush=True)
    slots.fill(slot, text)


def enough_for(error, decimals):
    """At least so many decimals, and more where the error would round to zero."""
    while error and not round(error, decimals):
        decimals += 1
    return decimals


def percent(share, runs, digits=1):
    if share in (0, 1):
        return f"{share:.0%} of {runs:,}"
    error = 100 * math.sqrt(share * (1 - share) / runs)
    digits = enough_for(error, digits)
    return f"{100 * share:.{digits}f}% ± {error:.{digits}f}"


def plus_minus(value, error, digits=3):
    if value == math.inf:
        return "never"
    digits = enough_for(error, digits - 1 - math.floor(math.log10(abs(value) or 1)))
    value, error = round(value, digits), round(error, digits)
    return f"{value:,.{max(digits, 0)}f} ± {error:,.{max(digits, 0)}f}"


def ratio(ours, theirs, digits=3):
    """Of two independent figures, each a (value, standard error)."""
    value = ours[0] / theirs[0]
    return plus_minus(value, value * math.hypot(ours[1] / ours[0], theirs[1] / theirs[0]), digits)


def mean_ratio(pairs):
    """The geometric mean and its error, from [problem, (ours, theirs), (time, error)]."""
    pairs = np.array(pairs)
    mean = gmean(pairs[:, 0, 0] / pairs[:, 1, 0])
    return mean, mean * np.linalg.norm(pairs[..., 1] / pairs[..., 0]) / len(pairs)


def by_size(figures):
    """One cell with a figure for each budget."""
    return " / ".join(f"{each:.2f}" for each in figures)


def mean_and_error(values):
    return np.mean(values), np.std(values, ddof=1) / math.sqrt(len(values))


def curve_of(problem, **options):
    """A function of (budgets, runs, seed) that gives the PCS at each budget."""
    estimate = partial(estimate_pcs, problem, progress=False, **options)
    return lambda budgets, runs, seed: estimate(budgets, runs=runs, seed=seed).pcs


def time_to_level(curve, level, runs, most, least=100):
    """The budget at which `curve` reaches `level`, and its jackknife standard error.

    A pilot finds the region. Independent batches of runs then measure the curve around it.
    """
    guess, top = math.inf, 16 * least
    while guess == math.inf and top < 4 * most:
        budgets = np.geomspace(least, min(top, most), 20)
        guess, top = crossing(budgets, curve(budgets, max(runs // 20, 50), 0), level), 4 * top
    for attempt in range(1, 5):
        budgets = np.geomspace(0.55, 1.5, 12) * min(guess, most / 1.5)
        seeds = range(attempt * BATCHES, (attempt + 1) * BATCHES)
        batches = np.array([curve(budgets, max(runs // BATCHES, 1), seed) for seed in seeds])
        time = crossing(budgets, batches.mean(axis=0), level)
        if budgets[0] < time < budgets[-2] or (time > budgets[0] and 1.5 * guess >= most):
            break
        guess = min(time, 2 * guess)
    if time == math.inf:
        return time, 0.0
    others = [np.delete(batches, out, axis=0).mean(axis=0) for out in range(BATCHES)]
    times = [min(crossing(budgets, pcs, level), budgets[-1]) for pcs in others]
    return time, math.sqrt((BATCHES - 1) * np.var(times))


def crossing(budgets, pcs, level):
    """Where the curve rises through `level` for the last time; infinite if it ends below."""
    if pcs[-1] < level:
        return math.inf
    below = np.flatnonzero(pcs < level)
    if not below.size:
        return budgets[0]
    around = slice(below[-1], below[-1] + 2)
    return float(np.exp(np.interp(level, pcs[around], np.log(budgets[around]))))
