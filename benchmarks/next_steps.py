"""Does the verdict's next step take the time that it names?

Runs stop at a budget, and then do as their verdict says. The problems are made up, with 2 to 20
designs whose gaps differ tenfold. Some have long tails, unequal noise or seeds that matter.
"""

import math
import re
import tempfile
from pathlib import Path

import banks
import numpy as np
from common import in_parallel, parser, scaled, table
from replay import shuffled, simulator_of

from ocbas_optuna import select

NUMBER = r"([\d,.e+-]*\d)"
FORMS = {
    "a figure": f"about another {NUMBER}",
    "a range": f"take a further {NUMBER} to {NUMBER}",
    "a least figure": f"at least a further {NUMBER}",
}


def made_up(seed):
    rng = np.random.default_rng(seed)
    size, shared = rng.choice([2, 3, 5, 10, 20]), rng.choice([0, 0.7, 2])
    means = 10 ** rng.uniform(-1, 0) * np.sort(rng.uniform(0, size, size))
    noise = rng.normal(size=(size, 20_000))
    noise = np.exp(noise / 2) / 0.6 if rng.random() < 0.3 else noise
    noise = (noise - noise.mean(axis=1, keepdims=True)) * rng.uniform(0.6, 1.5, (size, 1))
    values = means[:, None] + noise + shared * rng.normal(size=noise.shape[1])
    durations = np.broadcast_to(rng.uniform(0.5, 1.5, (size, 1)), values.shape)
    return banks.Bank([{"name": f"d{at}"} for at in range(size)], values, durations, "minimize")


def followed(source, to_confidence, seed, folder):
    """The form of what the verdict names, its two ends, and the time that it really took."""
    bank = made_up(seed) if source is None else banks.load(source)
    simulate, designs = simulator_of(bank), shuffled(bank, seed)
    options = {"direction": bank.direction, "seed": seed, "log": Path(folder, "log.csv")}
    if to_confidence:
        options |= {"confidence": 0.95, "tolerance": (0.1, 0.2, 0.4)[seed % 3] * bank.sigma}
    budget = len(designs) * (5, 10, 20, 40)[seed % 4]
    first = select(simulate, designs, budget, **options)
    text = " ".join(str(first).split())
    offer = re.search(f"max_regret={NUMBER}", text)
    if not (offer or "not met yet" in text):
        return None
    form = next((form for form, pattern in FORMS.items() if re.search(pattern, text)), None)
    if form is None:
        return "no number", 0, math.inf, math.nan
    low, *high = (float(each.replace(",", "")) for each in re.search(FORMS[form], text).groups())
    ends = (low / 2, 2 * low) if form == "a figure" else (low, *(high or [math.inf]))
    if offer:
        options["max_regret"] = float(offer[1])
    enough = 1.1 * (ends[1] if ends[1] < math.inf else low)  # to tell whether it holds
    then = select(simulate, designs, first.spent + enough, **options)
    return form, *ends, then.spent - first.spent


def one(*case):
    with tempfile.TemporaryDirectory() as folder:
        return followed(*case, folder)


def rows(sources, runs):
    for to_confidence, target in enumerate(["halve the loss", "meet a confidence target"]):
        cases = [(source, to_confidence, seed) for source in sources for seed in runs]
        found = [*filter(None, in_parallel(one, cases))]
        cells = []
        for form in FORMS:
            holds = [low <= need <= high for kind, low, high, need in found if kind == form]
            cells.append(f"{np.mean(holds):.0%} of {len(holds)}" if holds else "-")
        yield target, *cells, sum(each[0] == "no number" for each in found)


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--banks", help="a folder of banks, in place of the made-up problems")
    arguments.add_argument("--first-seed", type=int, default=2000)
    args = arguments.parse_args()
    sources = banks.in_folder(args.banks) or [None]
    runs = range(args.first_seed, args.first_seed + scaled(400 / len(sources), args.scale))
    table(["step", *FORMS, "no number"], rows(sources, runs), None if args.banks else "next_steps")
