"""Time and memory as the designs and the log's rows grow. Each case has a process of its own."""

import random
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import banks
from common import parser, scaled, table
from replay import simulator_of

from ocbas_optuna import grid, select
from ocbas_optuna.cli import main


def measured(work, *arguments):
    """Seconds, and the megabytes by which the process grew."""
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    work(*arguments)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - start, grown / 1024


def apart(*arguments):
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(measured, *arguments).result()


def run_designs(size):
    gauss = random.Random(0).gauss
    select(lambda design, seed: (gauss(design, 0.1 * size), 1), range(size), 10 * size)


def run_surface(designs, replications):
    gauss = random.Random(0).gauss

    def simulate(design, seed):
        return gauss(sum((level - 3) ** 2 for level in design.values()) / 20, 1), 1

    select(simulate, designs, replications, surface=True)


def run_flow_line(replications):
    bank = banks.load("flowline")
    select(simulator_of(bank), bank.designs, replications, direction="maximize", surface=True)


def run_instances(size):
    select(lambda design, item: (design + item % 7, 1), range(10), 100, instances=range(size))


def surface_rows():
    apart(banks.load, "flowline")  # the first load records the bank, which is not to be timed
    large = grid(**dict.fromkeys("abcde", range(10)))
    for name, count, *work in [
        ("flowline", 2000, run_flow_line),
        ("100,000 designs", 2000, run_surface, large),
        ("100,000 designs", 50_000, run_surface, large),
    ]:
        seconds, megabytes = apart(*work, count)
        yield name, f"{count:,}", f"{seconds / count * 1e3:.2f}", f"{megabytes:.0f}"


def instance_rows():
    for size in (1000, 10**6):
        yield f"{size:,}", f"{min(apart(run_instances, size)[0] for _ in range(5)):.3f}"


def report_on(path):
    with redirect_stdout(StringIO()):
        assert main(["report", str(path)]) == 0


def design_rows(scale):
    for size in (1000, 10_000, scaled(100_000, scale)):
        seconds, megabytes = apart(run_designs, size)
        yield f"{size:,}", f"{seconds:.2f}", f"{seconds / size * 1e5:.1f}", f"{megabytes:.0f}"


def report_by_runs(path):
    with redirect_stdout(StringIO()):
        assert main(["report", str(path), "--per-run", "mean"]) == 0


def table_rows(scale):
    import pandas as pd

    writers = {
        "CSV": lambda frame, path: frame.to_csv(path, index=False),
        "CSV, `per_run`": lambda frame, path: frame.assign(run=frame.index // 100).to_csv(path),
        "gzip": lambda frame, path: frame.to_csv(path, index=False, compression="gzip"),
        "JSON Lines": lambda frame, path: frame.to_json(path, orient="records", lines=True),
        "JSON": lambda frame, path: frame.to_json(path, orient="records"),
        "Parquet": lambda frame, path: frame.to_parquet(path),
    }
    for kind, write in writers.items():
        cells = []
        for size in (scaled(100_000, scale), scaled(1_000_000, scale)):
            rows = ((f"design {n % 10}", random.gauss(0, 1), random.random()) for n in range(size))
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "runs")
                write(pd.DataFrame(rows, columns=["design", "value", "duration"]), path)
                seconds, megabytes = apart(report_by_runs if "per_run" in kind else report_on, path)
            cells += [f"{seconds:.1f}", f"{megabytes:.0f}"]
        yield kind, *cells


if __name__ == "__main__":
    scale = parser(__doc__).parse_args().scale
    table(["designs", "seconds", "µs a replication", "MB"], design_rows(scale))
    table(["surface", "replications", "ms a replication", "MB"], surface_rows())
    table(["instances", "seconds for the first 100 replications"], instance_rows())
    table(
        ["table", "100,000 rows, seconds", "MB", "1,000,000 rows, seconds", "MB"], table_rows(scale)
    )
