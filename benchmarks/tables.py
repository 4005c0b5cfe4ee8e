"""What `analyze` costs on a long table, as a multiple of pandas' `read_csv` and `groupby`."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from slots import fill

from ocbas_optuna import analyze

ROWS, DESIGNS, TRIES = 400_000, 20, 3


def tables():
    """Each with its description and the keywords that read it."""
    rng, row = np.random.default_rng(0), np.arange(ROWS)
    design = row % DESIGNS
    plain = pd.DataFrame(
        {
            "design": [f"scenario {each}" for each in design],
            "value": rng.normal(design, 5),
            "duration": rng.exponential(3, ROWS),
        }
    )
    yield "Design, value and duration, with all digits", plain, {}
    yield "The same, rounded to four decimals", plain.round(4), {}
    numbered = plain.assign(run=row // DESIGNS + 1)
    yield "With a column that numbers the runs", numbered, {}
    yield "Paired on that column", numbered, {"seed": "run"}
    yield "With seeds as in a log", plain.assign(seed=2**30 + row // DESIGNS), {}


def by_pandas(path):
    return pd.read_csv(path).groupby("design")["value"].agg(["mean", "std", "count"])


def seconds(call):
    """Of the processor, in the quickest of some tries."""
    times = []
    for _ in range(TRIES):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def main():
    lines = [f"| {ROWS:,} rows of {DESIGNS} designs | times pandas |", "|---|---|"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        for name, frame, keywords in tables():
            frame.to_csv(path, index=False)
            ours, theirs = partial(analyze, path, **keywords), partial(by_pandas, path)
            assert np.isclose(ours().mean, theirs()["mean"].min())
            lines.append(f"| {name} | {seconds(ours) / seconds(theirs):.1f} |")
    print(table := "\n".join(lines))
    fill("tables", f"\n\n{table}\n\n")


if __name__ == "__main__":
    main()
