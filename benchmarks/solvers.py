"""How often a chance above 95% is right on solvers that time out.

Among many settings that all but tie, such a chance is seldom printed. So each run here sets two to
four against each other, with 3 to 100 values each.
"""

from pathlib import Path

import banks
import numpy as np
from common import in_parallel, parser, percent, scaled, table

from ocbas_optuna import select


def measure(name, paired, runs):
    bank, rng, rights = banks.load(name), np.random.default_rng(11), []
    for run in range(runs):
        part = rng.choice(len(bank.designs), rng.integers(2, 5), replace=False)
        result = select(
            lambda design, seed: (bank.values[design, seed % bank.values.shape[1]], 1),
            part.tolist(),
            int(3 * part.size * (100 / 3) ** rng.random()),
            direction=bank.direction,
            paired=paired,
            seed=run,
        )
        if result.loss_bound is not None and result.pcs > 0.95:
            rights.append(bank.gaps[result.best] == bank.gaps[part].min())
    right = percent(np.mean(rights), len(rights)) if rights else "-"
    return Path(name).stem + ", paired" * paired, f"{len(rights)} of {runs}", right


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--banks", help="a folder of .npz banks, to use in place of ours")
    args = arguments.parse_args()
    names = banks.in_folder(args.banks) or ["walksat", "latin_squares"]
    cases = [(name, paired, scaled(500, args.scale)) for name in names for paired in (False, True)]
    rows = in_parallel(measure, cases)
    table(["bank", "above 95%", "of those, right"], rows, "solvers")


if __name__ == "__main__":
    main()
