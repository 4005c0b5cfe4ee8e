"""Is the printed chance true on average? Each run takes a random part of a bank, and a budget.

On one problem even a fair chance can be far off, so this needs many.
"""

import banks
import numpy as np
from common import in_parallel, parser, percent, scaled, table

from ocbas_optuna import select

BANDS = [0.4, 0.6, 0.8, 0.95]


def measure(name, paired, runs):
    """For each run: the chance that it printed, and whether its pick was right."""
    bank, rng, found = banks.load(name), np.random.default_rng(7), []
    by_rank, seeds = bank.gaps.argsort(), bank.values.shape[1]
    for run in range(runs):
        # 3 to 30 designs, out of all, the better half or the best third, and 3 to 30 runs each.
        size = min(int(3 * 10 ** rng.random()), by_rank.size)
        part = rng.choice(by_rank[: max(by_rank.size // rng.integers(1, 4), size)], size, False)
        result = select(
            lambda design, seed: (bank.values[design, seed % seeds], 1),
            part.tolist(),
            int(3 * size * 10 ** rng.random()),
            direction=bank.direction,
            paired=paired,
            surface=False,  # a design's number in the bank is no factor
            seed=run,
        )
        if result.loss_bound is not None:
            found.append((result.pcs, bank.gaps[result.best] == bank.gaps[part].min()))
    return found


def cell(chances, rights):
    return f"{chances.mean():.0%}: {percent(rights.mean(), rights.size, 0)}" if rights.size else "-"


def row(label, names, paired, runs):
    chance, right = np.vstack([*in_parallel(measure, [(name, paired, runs) for name in names])]).T
    bands = [np.digitize(chance, BANDS) == band for band in range(len(BANDS) + 1)]
    cells = (cell(chance[each], right[each]) for each in bands)
    return label + ", paired" * paired, *cells


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--banks", help="a folder of .npz banks, to use in place of ours")
    args = arguments.parse_args()
    groups = {"tuned on": banks.TUNED_ON, "held out": banks.HELD_OUT}
    groups |= {"WalkSAT": ["walksat"], "Latin squares": ["latin_squares"]}
    groups = {"yours": banks.in_folder(args.banks)} if args.banks else groups
    runs = scaled(600, args.scale)
    rows = (row(*group, paired, runs) for group in groups.items() for paired in (False, True))
    table(["banks", "to 40%", "to 60%", "to 80%", "to 95%", "above"], rows, "chances")


if __name__ == "__main__":
    main()
