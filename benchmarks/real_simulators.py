"""The simulation time that a good pick takes on real simulators, and what each part adds."""

import banks
import numpy as np
from common import figure, in_parallel, parser, plus_minus, scaled, table
from replay import time_to_good

from ocbas_optuna import policies

COLUMNS = {
    "equal": {"policy": "equal"},
    "OCBA": {"policy": "ocba"},
    "plain": {"paired": False, "surface": False},
    "paired": {"paired": True, "surface": False},
    "default": {"paired": None, "surface": None},
}


def measure(name, column, scale):
    bank, options = banks.load(name), COLUMNS[column]
    runs = 300 if column == "default" else 1000
    if len(bank.designs) > 1000:
        runs = 60 if column in ("default", "paired") else 100
        if column == "OCBA":  # a decision for every ten replications would take hours
            options = {"policy": policies.OCBA(increment=200)}
    return time_to_good(bank, scaled(runs, scale, 10), **options)


def misleading(kind, column, scale):
    """sscont with its features shuffled, or with a poor design made the best by half a sigma."""
    bank = banks.load("sscont")
    if kind == "shuffled":
        order = np.random.default_rng(0).permutation(len(bank.designs))
        bank = bank._replace(designs=[bank.designs[at] for at in order])
    else:
        needle = bank.gaps.argsort()[2 * len(bank.designs) // 3]
        bank.values[needle] -= bank.gaps[needle] + bank.sigma / 2
    runs = scaled(150 if column == "default" else 1000, scale, 10)
    return time_to_good(bank, runs, **COLUMNS[column])


def misleading_rows(scale):
    for kind in ("shuffled", "needle"):
        times = in_parallel(misleading, [(kind, column, scale) for column in [*COLUMNS][2:]])
        yield kind, *(plus_minus(*time, 2) for time in times)


def against_ocba(times, names, column):
    pairs = np.array([[times[name][column], times[name]["OCBA"]] for name in names])
    pairs = pairs[np.isfinite(pairs).all(axis=(1, 2))]
    mean = np.exp(np.log(pairs[:, 0, 0] / pairs[:, 1, 0]).mean())
    return mean, mean * np.linalg.norm(pairs[..., 1] / pairs[..., 0]) / len(pairs)


def draw(times, path):
    import matplotlib.pyplot as plt

    _, ax = plt.subplots(figsize=(7.5, 4.4), layout="constrained")
    shown = {"equal": "equal time", "plain": "ours, unpaired and with no model", "default": "ours"}
    for at, ((column, label), marker) in enumerate(zip(shown.items(), "x^o", strict=True)):
        ratios = [row[column][0] / row["OCBA"][0] for row in times.values()]
        ax.plot(
            np.minimum(ratios, 30), np.arange(len(times)) + 0.13 * (at - 1), marker, label=label
        )
    ax.axvline(1, color="black")
    ax.set_xscale("log")
    ticks = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks[:-1]] + ["30 or more"])
    ax.set_xticks([], minor=True)
    ax.set_yticks(range(len(times)), [n + " (held out)" * (n in banks.HELD_OUT) for n in times])
    ax.invert_yaxis()
    ax.grid(alpha=0.25)
    ax.set_xlabel("simulation time to a good pick, relative to OCBA (lower is better)")
    ax.figure.legend(loc="outside upper center", ncols=3, frameon=False)
    plt.savefig(path, dpi=110)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--plot", help="save a picture of the ratios here")
    args, times = arguments.parse_args(), {}
    sizes = {name: len(banks.load(name).designs) for name in banks.NAMES}

    def rows():
        found = in_parallel(measure, [(n, c, args.scale) for n in banks.NAMES for c in COLUMNS])
        for name in banks.NAMES:
            times[name] = {column: next(found) for column in COLUMNS}
            yield name, f"{sizes[name]:,}", *(plus_minus(*time, 2) for time in times[name].values())

    table(["bank", "designs", *COLUMNS], rows(), "banks.times")
    groups = {"held out": banks.HELD_OUT, "all": banks.NAMES}
    ours = list(COLUMNS)[2:]
    means = (
        [group, *(plus_minus(*against_ocba(times, names, column), 2) for column in ours)]
        for group, names in groups.items()
    )
    table(["over OCBA", *ours], means, "banks.ratios")
    figure("banks.default", f"{against_ocba(times, banks.NAMES, 'default')[0]:.2f}")
    figure("banks.held_out", f"{against_ocba(times, banks.HELD_OUT, 'default')[0]:.2f}")
    if args.plot:
        draw(times, args.plot)
    table(["sscont", *ours], misleading_rows(args.scale), "banks.misled")


if __name__ == "__main__":
    main()
