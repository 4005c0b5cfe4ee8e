"""What `max_regret` of 0.03 sigma loses, and its time beside that of a confidence target."""

from pathlib import Path

import banks
import numpy as np
from common import in_parallel, mean_and_error, parser, plus_minus, ratio, scaled, table
from hard_cases import HARD_CASES
from replay import GOOD, loss_of, shuffled, simulator_of
from scipy.stats import gmean

from ocbas_optuna import select


def measure(name, paired, runs):
    """The true loss in sigmas, the time, and that of confidence 0.95 with a tolerance of 0.2."""
    bank = HARD_CASES[name][0]() if name in HARD_CASES else banks.load(name)
    runs = runs if len(bank.designs) < 1000 else max(runs // 10, 2)
    simulate = simulator_of(bank)

    def results(runs, **target):
        options = {"direction": bank.direction, "paired": paired, **target}
        return (select(simulate, shuffled(bank, n), seed=n, **options) for n in range(runs))

    ours = [
        (loss_of(bank, each.best), each.spent)
        for each in results(runs, max_regret=GOOD * bank.sigma)
    ]
    sure = results(max(runs // 3, 2), confidence=0.95, tolerance=0.2 * bank.sigma)
    return *map(mean_and_error, np.transpose(ours)), mean_and_error([each.spent for each in sure])


def measured(title, cases):
    """Print a row for each case, and give one for them all."""
    losses, ratios = {}, []

    def rows():
        for (name, paired, _), found in zip(cases, in_parallel(measure, cases), strict=True):
            loss, time, sure = found
            label = name if name in HARD_CASES else Path(name).stem + ", paired" * paired
            losses[label] = loss
            ratios.append(time[0] / sure[0])
            yield label, plus_minus(*loss, 2), plus_minus(*time), ratio(time, sure)

    table([title, "true loss", "time", "ratio to confidence"], rows())
    worst, mean = max(losses, key=losses.get), np.mean([loss for loss, _ in losses.values()])
    time = gmean(ratios)
    return title, f"{mean:.3f}", f"{plus_minus(*losses[worst], 2)} ({worst})", f"{time:.2f}"


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--banks", help="a folder of .npz banks, to use in place of ours")
    args = arguments.parse_args()
    runs, names = scaled(100, args.scale), banks.in_folder(args.banks) or banks.NAMES
    rows = [measured("banks", [(name, paired, runs) for name in names for paired in (False, True)])]
    if args.banks is None:
        rows.append(measured("hard cases", [(name, False, runs) for name in HARD_CASES]))
    table(["problems", "mean loss", "the worst", "time over confidence's"], rows, "regret")


if __name__ == "__main__":
    main()
