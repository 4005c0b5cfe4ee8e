"""The simulation time that a good pick takes on real simulators, and what each part adds."""

import banks
import numpy as np
from common import figure, in_parallel, mean_ratio, parser, plus_minus, ratio, scaled, table
from replay import time_to_good

from ocbas_optuna import policies

COLUMNS = {
    "equal": {"policy": "equal"},
    "OCBA": {"policy": "ocba"},
    "plain": {"paired": False, "surface": False},
    "paired": {"paired": True, "surface": False},
    "default": {"paired": None, "surface": None},
}

HELPED = {
    "equal, paired": {"policy": "equal", "paired": True},
    **{
        f"{kind.__name__} from {start} runs{', paired' if paired else ''}": {
            "policy": kind(start),
            "paired": paired,
        }
        for kind in (policies.OCBA, policies.OCBAS)
        for start in (3, 5, 10)
        for paired in (False, True)
    },
}
"""The published rules with what an expert would try: shared seeds, and other first samples.

A bank's mean duration is 1, so OCBAS's first time and OCBA's first count are the same number.
"""


def measure(name, column, scale, most=10**6):
    bank, options = banks.load(name), (COLUMNS | HELPED)[column]
    runs = 300 if column == "default" else 1000
    if name in banks.HELD_OUT:  # the headline rests on these
        runs *= 2
    if len(bank.designs) > 1000:
        runs = 60 if column in ("default", "paired") else 100
        if column == "OCBA":  # a decision for every ten replications would take hours
            options = {"policy": policies.OCBA(increment=200)}
    return time_to_good(bank, scaled(runs, scale, 10), most, **options)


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
    return mean_ratio([[times[name][column], times[name]["OCBA"]] for name in names])


def best_rivals(times, scale):
    """For each held-out bank, the least time that any of `HELPED` takes, and its name.

    A short first sample can starve the best design for ever. So a rival is given up at twice the
    time of OCBA as published, which is one of them.
    """
    cases = [
        (name, rival, scale, 2 * times[name]["OCBA"][0])
        for name in banks.HELD_OUT
        for rival in HELPED
    ]
    found = in_parallel(measure, cases)
    return {name: min((next(found), rival) for rival in HELPED) for name in banks.HELD_OUT}


def show_rivals(times, rivals):
    rows = (
        [name, rival, plus_minus(*time, 2), ratio(times[name]["default"], time, 2)]
        for name, (time, rival) in rivals.items()
    )
    table(["bank", "the best rival", "its time", "our time over that"], rows, "banks.rivals")
    pairs = [[times[name]["default"], time] for name, (time, _) in rivals.items()]
    figure("banks.best_rival", plus_minus(*mean_ratio(pairs), 2))


def draw(times, rivals, path):
    import matplotlib.pyplot as plt

    picture, axes = plt.subplots(
        1, len(rivals), figsize=(8, 2.3), sharey=True, layout="constrained"
    )
    labels = "equal time for all", "OCBA as published", "the best rival in hindsight", "ours"
    colours = "#c8c8c8", "#8c8c8c", "#e69f00", "#0072b2"
    for ax, (name, (best, _)) in zip(axes, rivals.items(), strict=True):
        own = times[name]
        lengths, errors = np.transpose([own["equal"], own["OCBA"], best, own["default"]])
        bars = ax.barh(labels, lengths, xerr=errors, color=colours)
        ax.bar_label(bars, [f"{float(f'{each:.2g}'):,.0f}" for each in lengths], padding=3)
        ax.set(title=name, xticks=[], xlim=(0, 1.4 * (lengths + errors).max()))
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    axes[0].invert_yaxis()
    picture.supxlabel("simulation time to a good pick, in runs of average length", size="medium")
    plt.savefig(path, dpi=110)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--plot", help="save a picture of the held-out banks here")
    args, times = arguments.parse_args(), {}
    sizes = {name: len(banks.load(name).designs) for name in banks.NAMES}

    def rows():
        found = in_parallel(measure, [(n, c, args.scale) for n in banks.NAMES for c in COLUMNS])
        for name in banks.NAMES:
            times[name] = {column: next(found) for column in COLUMNS}
            yield name, f"{sizes[name]:,}", *(plus_minus(*time, 2) for time in times[name].values())

    table(["bank", "designs", *COLUMNS], rows(), "banks.times")
    groups = {"held out": banks.HELD_OUT, "tuned on": banks.TUNED_ON}
    ours = list(COLUMNS)[2:]
    means = (
        [group, *(plus_minus(*against_ocba(times, names, column), 2) for column in ours)]
        for group, names in groups.items()
    )
    table(["over OCBA", *ours], means, "banks.ratios")
    figure("banks.held_out", plus_minus(*against_ocba(times, banks.HELD_OUT, "default"), 2))
    rivals = best_rivals(times, args.scale)
    show_rivals(times, rivals)
    if args.plot:
        draw(times, rivals, args.plot)
    table(["sscont", *ours], misleading_rows(args.scale), "banks.misled")


if __name__ == "__main__":
    main()
