"""Does `ocbas tell` slow down as the log grows? Each tell is a process of its own."""

import csv
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import figure, parser, scaled

OCBAS = [sys.executable, "-m", "ocbas_optuna"]


def study(log, rows, runs):
    """The names of runs that are out. The earlier rows are made up, and were all asked for."""
    flags = ["--grid", "a=1,2", "--grid", "b=1,2", "--replications", str(runs), "--list"]
    listed = subprocess.check_output([*OCBAS, "ask", log, *flags], text=True)
    rng = np.random.default_rng(0)
    with open(log, "a") as file, open(f"{log}.about", "a") as about:
        for number, seed in enumerate(rng.integers(2**30, 2**31, rows).tolist(), start=runs + 1):
            print(f'"a=1, b=1",{rng.normal()},1.5,{seed},', file=file)
            asked = {"asked": number, "label": "a=1, b=1", "name": seed, "index": number}
            about.write("\n" + json.dumps({"format": 5, **asked, "cells": [str(seed)]}))
    return [row["run"] for row in csv.DictReader(listed.splitlines())]


def seconds(log, run):
    start = time.perf_counter()
    subprocess.run([*OCBAS, "tell", log, run, "0.5", "1.5"], check=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    runs = scaled(10, parser(__doc__).parse_args().scale)
    with tempfile.TemporaryDirectory() as folder:
        logs = {rows: Path(folder, f"{rows}.csv") for rows in (100, 100_000)}
        names = zip(*(study(log, rows, runs) for rows, log in logs.items()), strict=True)
        times = [[*map(seconds, logs.values(), pair)] for pair in names]
    short, long = np.median(times, axis=0)
    figure("telling", f"{long / short:.1f}")
