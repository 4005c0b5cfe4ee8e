"""Is what a result says of itself true? On the banks, and on hard cases.

Sizes are in sigmas. "`pcs` less right" is the mean `pcs` minus the share of right picks, in points.
One bank is one problem, on which even a fair chance can be far off: chances.py checks that figure.
"""

from collections import defaultdict
from pathlib import Path

import banks
import numpy as np
from common import in_parallel, parser, scaled, table
from hard_cases import HARD_CASES
from replay import shuffled, simulator_of
from scipy import stats

from ocbas_optuna import Allocator

BUDGETS = {
    "dualsourcing": (1000, 200),
    "ciw": (500, 300),
    "sklearn_svc": (1000, 350),
    "forest": (500, 200),
    "sscont": (3000, 1000),
    "flowline": (24_000, 24_000),
    "shop": (500, 500),
    "neighbours": (1000, 400),
    "evolution": (500, 500),
}
"""Unpaired and paired: about where the pick becomes good. Other banks get 30 for each design."""

SIZES = 0.35, 1, 4
"""Each run is read at these multiples of its budget."""

MODES = {
    "plain": {"paired": False, "surface": False},
    "paired": {"paired": True, "surface": False},
    "default": {},
}

HEADER = [
    "`loss_bound` exceeded",
    "median bound",
    "true loss, 95th percentile",
    "contenders",
    "the best contends",
    "a range holds",
    "its width over t's",
    "all gaps hold",
    "`pcs` less right",
    "`regret` over loss",
]


def over_t(result, design, given, is_paired):
    """The logarithm of the width of a design's range over that of the t interval, if it has one."""
    ours, theirs = given[design], given[result.best]
    if is_paired:
        shared = [seed for seed in ours if seed in theirs]
        samples = [np.array([ours[seed] - theirs[seed] for seed in shared])]
    else:
        samples = [np.array([*each.values()]) for each in (ours, theirs)]
    if min(map(len, samples)) < 5 or not any(each.var() for each in samples):
        return np.nan
    parts = [(each.var(ddof=1) / each.size, each.size - 1) for each in samples]
    squared = sum(part for part, _ in parts)
    freedom = squared**2 / sum(part**2 / own for part, own in parts)
    found = result.compare(design, result.best)
    return np.log((found.high - found.low) / (2 * stats.t.ppf(0.975, freedom) * squared**0.5))


def claims(bank, result, given, is_paired):
    """What a result says, and what is true, in sigmas."""
    gaps = dict(zip((tuple(each.values()) for each in bank.designs), bank.gaps, strict=True))
    gap_of = {design: gaps[tuple(design.values())] for design in result.designs}
    loss, slack = gap_of[result.best], 1e-9 * bank.sigma
    sign = 1 if bank.direction == "minimize" else -1
    rivals = [design for design, row in result.designs.items() if row.gap_low is not None][1:150]
    ranges = [result.compare(design, result.best) for design in rivals]
    truths = [sign * (gap_of[design] - loss) for design in rivals]
    held = [r.low - slack <= t <= r.high + slack for r, t in zip(ranges, truths, strict=True)]
    widths = [over_t(result, design, given, is_paired) for design in rivals]
    return {
        "holds": np.mean(held) if held else np.nan,
        "width": np.nan if np.isnan(widths).all() else np.nanmean(widths),
        "loss": loss / bank.sigma,
        "bound": result.loss_bound / bank.sigma,
        "regret": result.regret / bank.sigma,
        "exceeded": loss > result.loss_bound + slack,
        "contenders": len(result.contenders) / len(bank.designs),
        "contends": min(gap_of[design] for design in result.contenders) < slack,
        "covered": all(
            row.gap_low - slack <= gap_of[design] - loss <= row.gap_high + slack
            for design, row in result.designs.items()
            if row.gap_low is not None
        ),
        "excess": result.pcs - (loss < slack),
    }


def measure(name, mode, runs):
    """`{claim: [run, budget]}`."""
    if name in HARD_CASES:
        bank, budget = HARD_CASES[name][0](), HARD_CASES[name][1]
    else:
        bank = banks.load(name)
        usual = (30 * len(bank.designs),) * 2
        budget = BUDGETS.get(Path(name).stem, usual)[mode != "plain"]
    if mode == "default":
        budget /= 3
    if len(bank.designs) > 1000:
        runs = max(runs // 4, 2)
    replayed, found, given = simulator_of(bank), [], defaultdict(dict)

    def simulate(design, seed):
        value, duration = replayed(design, seed)
        given[design][seed] = value
        return value, duration

    for seed in range(runs):
        given.clear()
        options = {"direction": bank.direction, "seed": seed, **MODES[mode]}
        allocator = Allocator(shuffled(bank, seed), **options)
        for size in SIZES:
            allocator.budget = max(size * budget, allocator.spent)
            # Until each design has its first values, a result rightly says nothing.
            while (result := allocator.run(simulate)).loss_bound is None:
                allocator.budget += len(bank.designs) / 4
            found.append(claims(bank, result, given, mode != "plain"))
    return {key: np.reshape([each[key] for each in found], (runs, -1)) for key in found[0]}


def row(label, found):
    """Rates are over all budgets, and sizes at the middling one."""
    mean = {key: np.nanmean(each) for key, each in found.items()}
    return (
        label,
        f"{mean['exceeded']:.1%}",
        f"{np.median(found['bound'][:, 1]):.2f}",
        f"{np.quantile(found['loss'][:, 1], 0.95):.2f}",
        f"{found['contenders'][:, 1].mean():.0%}",
        f"{mean['contends']:.0%}",
        f"{mean['holds']:.0%}",
        f"{np.exp(mean['width']):.2f}",
        f"{mean['covered']:.0%}",
        f"{100 * mean['excess']:+.0f}",
        f"{mean['regret'] / mean['loss']:.1f}" if mean["loss"] else "-",
    )


def joined(problems):
    return {key: np.vstack([each[key] for each in problems]) for key in problems[0]}


def measured(title, cases):
    """Print a row for each case, and give `{mode: {name: claims}}`."""
    found = defaultdict(dict)

    def rows():
        for (name, mode, _), each in zip(cases, in_parallel(measure, cases), strict=True):
            found[mode][name] = each
            yield row(name if name in HARD_CASES else f"{Path(name).stem}, {mode}", each)
        yield row("all", joined([each for named in found.values() for each in named.values()]))

    table([title, *HEADER], rows())
    return found


SUMMARY = [
    "a range holds",
    "its width over t's",
    "the best contends",
    "`loss_bound` exceeded",
    "median bound",
    "true loss, 95th percentile",
]


def summary(label, problems):
    """Over all the problems, and in brackets on the worst of them."""
    cells = dict(zip(HEADER, row(label, joined(problems))[1:], strict=True))

    def means(key):
        return [np.nanmean(each[key]) for each in problems]

    cells["a range holds"] += f" ({min(means('holds')):.0%})"
    cells["its width over t's"] += f" ({np.exp(max(means('width'))):.2f})"
    cells["the best contends"] += f" ({min(means('contends')):.0%})"
    cells["`loss_bound` exceeded"] += f" ({max(means('exceeded')):.1%})"
    return label, *(cells[name] for name in SUMMARY)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--banks", help="a folder of .npz banks, to use in place of ours")
    args = arguments.parse_args()
    runs = {mode: scaled(40 if mode == "default" else 120, args.scale) for mode in MODES}
    names = banks.in_folder(args.banks) or banks.NAMES
    groups = measured("bank", [(name, mode, runs[mode]) for name in names for mode in MODES])
    if args.banks is None:
        cases = [(name, "plain", scaled(300, args.scale)) for name in HARD_CASES]
        groups["hard cases"] = measured("problem", cases)["plain"]
    rows = (summary(label, [*named.values()]) for label, named in groups.items())
    table(["runs", *SUMMARY], rows, "verdicts")


if __name__ == "__main__":
    main()
