"""An empty value is a failed run, and no other number takes its place."""

import csv

import pytest
from helpers import program, rows_of


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ([], ["", "3600"]),
        ([], [" ", "3600"]),
        ([], [";3600"]),
        ([], ["value=", "duration=3600"]),
        ([], ["", "duration=3600"]),
        ([], ['{"value": null, "duration": 3600}']),
        (["--output", "cost"], ["", "3600"]),
        (["--output", "cost"], ["cost=", "wait=3", "duration=3600"]),
        (["--output", "p90(cost)"], ['{"cost": "", "duration": 3600}']),
    ],
)
def test_a_tell(ocbas, log, goal, words):
    assert ocbas("tell", log, two_runs(ocbas, log, *goal)[0], *words)[0] == 0
    (row,) = rows_of(log)
    assert ([*row.values()][1], float(row["duration"])) == ("", 3600)


def two_runs(ocbas, log, *flags):
    flags = "--design", "A", "--design", "B", *flags, "--replications", 2, "--list"
    return [job["run"] for job in csv.DictReader(ocbas("ask", log, *flags)[1].splitlines())]


def test_a_tell_that_could_mean_either_is_refused_and_an_empty_duration_is_none(ocbas, log):
    one, two = two_runs(ocbas, log)
    assert ocbas("tell", log, one, " 3600")[0] == 1
    assert ocbas("tell", log, one, "5", "")[0] == ocbas("tell", log, two, "")[0] == 0
    assert [row["value"] and float(row["value"]) for row in rows_of(log)] == [5, ""]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("{} 3600", []),
        ("0.5\n{}", []),
        ("0.5\n{}\n", []),
        ("value={} duration=3600", []),
        ("took 3600 for {}", ["--pattern", r"(?P<duration>\d+) for (?P<value>\d*)"]),
        ("run 3600 gave {}", ["--pattern", r"(?P<run>\d+) gave (?P<value>\d*)"]),
    ],
)
def test_a_programs_output(ocbas, log, text, flags):
    line = program(f"print({text!r}.format('5' * (a[0] == 'A')))", "{design}")
    ocbas("run", "--design=A", "--design=B", "--max-replications=4", "--log", log, *flags, *line)
    assert {(row["design"], row["value"][:1]) for row in rows_of(log)} == {("A", "5"), ("B", "")}
