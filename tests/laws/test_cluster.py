"""Whatever people do to a study, each accepted value is in the log once, under its own design."""

import contextlib
import csv
import io
import itertools
import random
import shutil
import warnings
from pathlib import Path

import pytest

from ocbas_optuna import Allocator
from ocbas_optuna.cli import main


def ocbas(*words):
    out, errors = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
        status = main([*map(str, words)])
    assert status == 0 or len(errors.getvalue()) > 40  # a refusal says why
    return status, out.getvalue()


class People:
    """Each job's value is its own, and says which design gave it."""

    def __init__(self, folder, rng):
        self.rng, self.log, self.link = rng, folder / "runs.csv", folder / "link.csv"
        self.files = self.log, Path(f"{self.log}.about")
        self.link.symlink_to(self.log)
        self.jobs, self.copies, self.numbers = [], [], itertools.count(1)
        self.accepted = set()

    def rows(self):
        if not self.log.exists():
            return []
        with self.log.open(newline="") as file:
            return [(row["design"], float(row["value"])) for row in csv.DictReader(file)]

    def path(self):
        return self.rng.choice([self.log, self.link])

    def job(self, design, tell, abandon):
        self.jobs.append((design, 1000.0 * int(design[2:]) + next(self.numbers), tell, abandon))

    def ask(self):
        grid = ["--grid", self.rng.choice(["n=1,2", "n=2,1,3", "n=3,4"]), "--seed", 1]
        flags = self.rng.choice([[], [], grid, grid, ["--maximize"], ["--budget", 999]])
        listed = ocbas("ask", self.path(), *flags, "--replications", 3, "--list")[1]
        for row in csv.DictReader(listed.splitlines()):
            self.job(
                row["design"],
                lambda value, run=row["run"]: not ocbas("tell", self.path(), run, value, 1)[0],
                lambda run=row["run"]: ocbas("tell", self.path(), run, "--abandon"),
            )

    def ask_in_python(self):
        with contextlib.suppress(ValueError, FileNotFoundError):
            study = Allocator.open(self.path())
            if run := study.ask_replication():
                self.job(
                    f"n={run.design['n']}",
                    lambda value: succeeds(study.tell, run, value, 1),
                    lambda: succeeds(study.abandon, run),
                )

    def tell(self):
        """It may have been told or given up before."""
        if self.jobs:
            design, value, tell, _ = self.rng.choice(self.jobs[-8:])
            before = self.rows()
            if tell(value):
                self.accepted.add((design, value))
            else:
                assert self.rows() == before

    def abandon(self):
        if self.jobs:
            self.rng.choice(self.jobs)[3]()

    def copy(self):
        if (file := self.rng.choice(self.files)).exists():
            self.copies.append((file, shutil.copy(file, f"{file}.{next(self.numbers)}")))

    def replace(self):
        if self.copies:
            file, copy = self.rng.choice(self.copies)
            shutil.copy(copy, file)
            self.accepted = {*self.rows()} if file == self.log else self.accepted

    def delete(self):
        self.rng.choice(self.files).unlink(missing_ok=True)
        self.accepted = self.accepted if self.log.exists() else set()


def succeeds(action, *arguments):
    try:
        action(*arguments)
    except (ValueError, FileNotFoundError):
        return False
    return True


ACTIONS = {
    "ask": 5,
    "ask_in_python": 2,
    "tell": 12,
    "abandon": 1,
    "copy": 2,
    "replace": 1,
    "delete": 1,
}


@pytest.mark.parametrize("seed", range(12))
def test_each_accepted_value_is_in_the_log_once_under_its_design(tmp_path, seed):
    people, most = People(tmp_path, rng := random.Random(seed)), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for action in rng.choices([*ACTIONS], [*ACTIONS.values()], k=80):
            getattr(people, action)()
            assert sorted(people.rows()) == sorted(people.accepted), action
            most = max(most, len(people.accepted))
    assert most > 0
