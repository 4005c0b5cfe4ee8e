"""A gate on a suite of 50 benchmarks: how often it passes and fails."""

import json
import tempfile
from pathlib import Path

import numpy as np
from common import in_parallel, parser, scaled, table

from ocbas_optuna import analyze
from ocbas_optuna.goals import NoWorse

ENTRIES, ROUNDS, NOISE = 50, 100, 0.03


def export(rng, luck, slower):
    """As pytest-benchmark writes it. The first entry takes `slower` times as long as usual."""
    usual = np.geomspace(1e-5, 1e-1, ENTRIES) * rng.lognormal(0, luck, ENTRIES)
    usual[0] *= slower
    rounds = usual[:, None] * rng.lognormal(0, NOISE, (ENTRIES, ROUNDS))
    entries = [{"name": f"test_{n}", "stats": {"data": [*each]}} for n, each in enumerate(rounds)]
    return json.dumps({"benchmarks": entries})


def measure(luck, slower, runs):
    rng, firsts = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        main, branch = Path(folder, "main.json"), Path(folder, "branch.json")
        for _ in range(runs):
            main.write_text(export(rng, luck, 1.0))
            branch.write_text(export(rng, luck, slower))
            result = analyze([main, branch], goal=NoWorse("5%"), baseline="main")
            firsts.append(result.to_dict()["suite"][0]["gate"])
    shares = (f"{firsts.count(each) / runs:.0%}" for each in ("passes", "not settled", "fails"))
    return f"{luck:.0%}", "none" if slower == 1 else f"one by {slower - 1:.0%}", *shares


def main():
    runs = scaled(60, parser(__doc__).parse_args().scale)
    cases = [(luck, slower, runs) for luck in (0.0, 0.01, 0.03) for slower in (1.0, 1.3)]
    header = ["luck", "slower", "passes", "not settled", "fails"]
    table(header, in_parallel(measure, cases), "suites")


if __name__ == "__main__":
    main()
