"""Is what a result says of itself true? On normal problems and on the banks."""

import banks
import numpy as np
from common import in_parallel, parser, percent, scaled, table
from replay import simulator_of

from ocbas_optuna import select

BUDGETS = {
    "dualsourcing": (1000, 100),
    "ciw": (300, 300),
    "sklearn_svc": (1000, 400),
    "forest": (500, 250),
    "sscont": (3000, 1000),
    "flowline": (12_000, 12_000),
    "shop": (500, 500),
    "neighbours": (1000, 400),
    "evolution": (500, 500),
}
"""Unpaired and paired: about where the pick becomes good."""

NORMAL = {
    "ten means 1 apart": (np.arange(10), 300),
    "nine tied 2 behind": (2 * np.sign(np.arange(10)), 300),
    "ten all but tied": (np.arange(10) / 100, 300),
    "100 means 0.5 apart": (np.arange(100) / 2, 2000),
}
"""Means and a budget. The deviation is 6, and half of the variance is a seed's common luck."""


def normal_bank(means):
    rng = np.random.default_rng(0)
    noise = (rng.normal(size=(means.size, 20_000)) + rng.normal(size=20_000)) * 6 / np.sqrt(2)
    values = means[:, None] + noise - noise.mean(axis=1, keepdims=True)
    return banks.Bank([{"x": at} for at in range(means.size)], values, 1 + 0 * values, "minimize")


def row(name, paired, surface, runs):
    if name in NORMAL:
        bank, budget = normal_bank(NORMAL[name][0]), NORMAL[name][1]
    else:
        bank, budget = banks.load(name), BUDGETS[name][paired] / (3 if surface else 1)
    gaps = {
        tuple(design.values()): gap for design, gap in zip(bank.designs, bank.gaps, strict=True)
    }
    simulate, slack, found = simulator_of(bank), 1e-9 * bank.sigma, []
    for seed in range(runs):
        options = {"direction": bank.direction, "paired": paired, "surface": surface, "seed": seed}
        result = select(simulate, bank.designs, budget, **options)
        loss = gaps[tuple(result.best.values())]
        covered = all(
            each.gap_low - slack <= gaps[tuple(design.values())] - loss <= each.gap_high + slack
            for design, each in result.designs.items()
            if each.gap_low is not None
        )
        contends = min(gaps[tuple(design.values())] for design in result.contenders) < slack
        found.append([result.pcs, loss < slack, result.regret, loss, covered, contends])
    pcs, right, regret, loss, covered, contends = np.mean(found, axis=0)
    options = ", paired" * paired + ", surface" * surface
    losses = (f"{each / bank.sigma:.3f}" for each in (regret, loss))
    return (
        name + options,
        f"{pcs:.0%}",
        percent(right, runs),
        *losses,
        f"{covered:.1%}",
        f"{contends:.1%}",
    )


if __name__ == "__main__":
    scale = parser(__doc__).parse_args().scale
    header = ["problem", "`pcs`", "right", "`regret`", "loss", "all gaps covered", "best contends"]
    cases = [
        (name, paired, False, scaled(600, scale)) for name in NORMAL for paired in (False, True)
    ]
    table(header, in_parallel(row, cases))
    cases = [
        (name, paired, surface, scaled(30 if name == "flowline" else 150, scale))
        for name in banks.NAMES
        for paired, surface in [(False, False), (True, False), (False, True)]
    ]
    table(header, in_parallel(row, cases))
