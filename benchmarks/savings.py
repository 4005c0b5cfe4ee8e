"""The saving against a baseline: does its range hold, and how wide is it?"""

import banks
import numpy as np
from common import in_parallel, parser, scaled, table
from replay import shuffled, simulator_of
from scipy import stats

from ocbas_optuna import select

HEADER = ["range holds", "false claim", "bias", "width over t's"]

# The means of today's design and of 20 changes, with a deviation of 1, and when the run ends.
PROBLEMS = {
    "all equal, `budget`": ([0.0] * 21, {"budget": 600}),
    "all equal, `max_regret`": ([0.0] * 21, {"max_regret": 0.03}),
    "all equal, `max_regret`, paired": ([0.0] * 21, {"max_regret": 0.03, "paired": True}),
    "one clear, `budget`": ([0.0] * 20 + [-1.5], {"budget": 600}),
    "one clear, `max_regret`": ([0.0] * 20 + [-1.5], {"max_regret": 0.03}),
}


def judged(result, truth, baseline, sigma):
    """Whether the range holds, whether a false saving is claimed, the error, and the width."""
    saving, rows = result.saving, [result.designs[each] for each in (result.best, baseline)]
    if saving.low is None:
        return [np.nan] * 4
    errors, counts = np.array([[row.stderr**2, row.count] for row in rows]).T
    freedom = errors.sum() ** 2 / (errors**2 / (counts - 1)).sum()
    welch = 2 * stats.t.ppf(0.975, freedom) * np.sqrt(errors.sum())
    holds = saving.low - 1e-9 <= truth <= saving.high + 1e-9
    width = (saving.high - saving.low) / welch or np.nan
    return holds, saving.low > 0 >= truth, (saving.estimate - truth) / sigma, width


def made_up(name, seed):
    means, options = PROBLEMS[name]

    def simulate(design, seed):
        return np.random.default_rng([int(design[1:]), seed]).normal(means[int(design[1:])]), 1

    designs = [f"d{at}" for at in range(len(means))]
    result = select(simulate, designs, baseline="d0", seed=seed, **options)
    return judged(result, means[0] - means[designs.index(result.best)], "d0", 1.0)


def on_a_bank(name, seed):
    """The baseline is any design of the better half."""
    bank = banks.load(name)
    base = np.random.default_rng(seed).choice(bank.gaps.argsort()[: len(bank.designs) // 2])
    options = {"baseline": bank.designs[base], "direction": bank.direction, "seed": seed}
    result = select(simulator_of(bank), shuffled(bank, seed), 10 * len(bank.designs), **options)
    truth = bank.gaps[base] - bank.gaps[bank.designs.index(result.best)]
    return judged(result, truth, bank.designs[base], bank.sigma)


def row(work, name, runs):
    found = np.array([*in_parallel(work, [(name, seed) for seed in range(runs)])], dtype=float)
    (holds, false, bias), width = np.nanmean(found[:, :3], axis=0), np.nanmedian(found[:, 3])
    return name, f"{holds:.0%}", f"{false:.1%}", f"{bias:+.2f}", f"{width:.2f}"


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--banks", help="a folder of banks, in place of the made-up problems")
    args = arguments.parse_args()
    runs = scaled(300, args.scale)
    if args.banks:
        table(["bank", *HEADER], (row(on_a_bank, b, runs) for b in banks.in_folder(args.banks)))
    else:
        table(["20 changes", *HEADER], (row(made_up, name, runs) for name in PROBLEMS), "saving")
