"""Worker processes share the cores, and must not share a random generator."""

import json
import os
import random
import time

import loky
import numpy as np
import pytest
from helpers import program

from ocbas_optuna import select
from ocbas_optuna.runner.clones import Clones
from ocbas_optuna.runner.tasks import THREAD_VARIABLES

SHARE = max(loky.cpu_count() // 2, 1)


@pytest.mark.parametrize(
    ("given", "threads"),
    [({}, SHARE), ({"OPENBLAS_NUM_THREADS": 7}, 7), ({"OMP_NUM_THREADS": 5}, 5)],
)
def test_each_worker_gets_its_share_of_the_threads(ocbas, monkeypatch, given, threads):
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    for name, number in given.items():
        monkeypatch.setenv(name, str(number))
    before = dict(os.environ)

    def simulate(design, seed):
        return int(os.environ["OPENBLAS_NUM_THREADS"]), 1

    assert select(simulate, ["A", "B"], 4, n_jobs=2).estimate == threads
    line = program("import os; print(os.environ['OPENBLAS_NUM_THREADS'])", "{design}")
    out = ocbas("run", "--design=A", "--design=B", "--max-replications=2", "-j2", "--json", *line)
    assert (json.loads(out[1])["estimate"], dict(os.environ)) == (threads, before)


DRAWS = {
    "cents": lambda rng: round(rng.gauss(30_000, 5_000), 2),
    "counts": lambda rng: round(rng.gauss(20, 3)),
    "right or wrong": lambda rng: float(rng.random() < 0.6),
}


def test_a_shared_generator_is_noticed_in_rounded_values(tmp_path):
    rng = random.Random(42)

    def simulate(design, seed):
        (tmp_path / str(os.getpid())).touch()
        # One worker alone has no clone, so it does not hurry through the budget.
        time.sleep(0.005 if len(os.listdir(tmp_path)) > 1 else 0.5)
        return DRAWS["cents"](rng), 1

    with pytest.warns(UserWarning, match="repeat each other"):
        assert select(simulate, ["A", "B"], 400, n_jobs=2, seed=1).loss_bound is None


def test_a_clone_that_starts_late_is_noticed():
    clones, first, late = Clones(), random.Random(1), random.Random(1)
    assert not clones.show_in(0, [DRAWS["cents"](first) for _ in range(300)], 1)
    assert clones.show_in(0, [DRAWS["cents"](late) for _ in range(10)], 2)


def is_noticed(draw, seeds, designs, batch, rng):
    """Processes with generators of these seeds take turns, each on a random design."""
    clones, generators = Clones(), [*map(random.Random, seeds)]
    return any(
        clones.show_in(int(rng.integers(designs)), [draw(own) for _ in range(batch)], process)
        for _ in range(600 // batch // len(seeds))
        for process, own in enumerate(generators)
    )


@pytest.mark.statistical
@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_clones_are_told_from_chance(draw):
    rng = np.random.default_rng(0)
    assert all(is_noticed(draw, [run] * 2, 1, 5, rng) for run in range(10))
    # Four bettors win by chance once in 2,500 runs between them.
    shapes = [(2, 1, 1), (2, 30, 1), (8, 2, 5), (8, 100, 1)] * 10
    assert not any(
        is_noticed(draw, range(8 * run, 8 * run + size), designs, batch, rng)
        for run, (size, designs, batch) in enumerate(shapes)
    )
