"""`ocbas run` takes programs as they are."""

import json

import pytest
from helpers import is_alive, program, rows_of, wait_until

TWO = "--grid", "n=5,1", "--max-replications", 6, "--json"


def run(ocbas, *arguments):
    status, out, err = ocbas("run", *arguments)
    assert status == 0, err
    return json.loads(out)


def test_stopwatch(ocbas):
    result = run(ocbas, *TWO, "--stopwatch", *program("time.sleep(int(a[0]) ** 2 / 60)", "{n}"))
    slow = result["designs"]["n=5"]
    assert (result["best"], (slow["over"] or slow["mean"]) > result["mean"]) == ({"n": "1"}, True)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_pattern_takes_the_last_match(ocbas, stream):
    code = f"print('wait: 99 min', f'wait: {{a[0]}}.5 min', 'bye', sep='\\n', file=sys.{stream})"
    assert run(ocbas, *TWO, "--pattern", r"wait: (\S+)", *program(code, "{n}"))["mean"] == 1.5


@pytest.mark.parametrize(("name", "jobs"), [("out.txt", 1), ("{n}-{seed}.txt", 2)])
def test_read(ocbas, tmp_path, name, jobs):
    simulate = program("open(a[1], 'w').write(f'title\\n{a[0]}\\n')", "{n}", tmp_path / name)
    result = run(ocbas, *TWO, "-j", jobs, "--read", tmp_path / name, *simulate)
    assert [(row["mean"], row["failures"]) for row in result["designs"].values()] == [
        (1, 0),
        (5, 0),
    ]


def test_a_file_from_an_earlier_run_is_not_read_again(ocbas, tmp_path):
    (old := tmp_path / "out.txt").write_text("1")
    status, _, err = ocbas("run", *TWO, "--read", old, *program("pass", "{n}"))
    assert (status, "did not write" in err) == (1, True)


@pytest.mark.parametrize(
    ("code", "shown"),
    [("print('Mean wait: 4.2 min')", "--pattern 'Mean wait:"), ("pass", "--stopwatch")],
)
def test_a_first_run_without_a_value_shows_the_flag_that_would_help(ocbas, code, shown):
    assert shown in ocbas("run", *TWO, *program(code, "{n}"))[2].splitlines()[0]


def test_an_unknown_placeholder_and_its_effect_are_both_named(ocbas):
    _, out, err = ocbas("run", *TWO, *program("print(a[0])", "{n}", "{sed}"))
    assert "Did you mean '{seed}'" in err
    assert "is the seed used?" in json.loads(out)["warnings"][0]


def test_instances(ocbas, log, tmp_path):
    (listed := tmp_path / "list.txt").write_text("a b\n\nccccc\n$(d)\n")
    simulate = program("print(int(a[0]) + len(a[1]))", "{n}", "{instance}")
    result = run(ocbas, "--grid", "n=5,1", "--instances", listed, "--log", log, "--json", *simulate)
    assert (result["stop_reason"], result["mean"], len(rows_of(log))) == ("exhausted", 5, 6)
    assert json.loads(ocbas("report", log, "--json")[1])["stop_reason"] == "exhausted"


@pytest.mark.parametrize("bounds", [["-1,9"], ["-1", "9"]])
def test_the_flags_of_the_question_reach_the_run(ocbas, bounds):
    simulate = program("print(int(a[0]), '1') if a[0] != '1' else sys.exit(1)", "{n}")
    flags = "--on-failure", 9, "--bounds", *bounds, "--proven", "--confidence", 0.9, "--surface"
    result = run(ocbas, "--grid", "n=1,2,3", "--budget", "5s", "--json", *flags, *simulate)
    assert (result["best"], result["designs"]["n=1"]["mean"]) == ({"n": "2"}, 9)


def test_a_run_that_is_too_long_is_killed_with_all_that_it_started(ocbas, tmp_path):
    script = f"[ $0 = 1 ] && echo 1 && exit; (sleep 300 & echo $! > {tmp_path}/pid); sleep 300"
    run(
        ocbas,
        "--grid",
        "n=1,5",
        "--budget",
        0.5,
        "--max-duration",
        "1s",
        "--json",
        "--",
        "sh",
        "-c",
        script,
        "{n}",
    )
    wait_until(lambda: not is_alive(int((tmp_path / "pid").read_text())))


def test_text_that_a_batch_file_would_run_is_refused(ocbas, tmp_path):
    (batch := tmp_path / "sim.bat").write_text("#!/bin/sh\necho 1\n")
    batch.chmod(0o755)
    flags = "--design", "plain", "--design", "a & b", "--max-replications", 2
    status, _, err = ocbas("run", *flags, "--", batch, "{design}")
    assert (status, "batch file would act on the '&'" in err) == (1, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--pattern", "wait"], "group"),
        (["--pattern", "("], "regular expression"),
        (["--stopwatch", "--read", "f"], "nothing else"),
        (["--read", "f", "-j", 2], "overwrite"),
        (["--instances", "f"], "{instance}"),
        (["--budget", "soon"], "10min"),
        (["--log", "f.csv", "--html", "f.csv"], "overwritten"),
    ],
)
def test_usage_errors(ocbas, flags, cause):
    status, _, err = ocbas("run", *TWO, *flags, *program("print(1)", "{n}"))
    assert (status, cause in err) == (2, True)


@pytest.mark.parametrize(
    "pattern",
    [
        r"(mean|median) wait: (?P<value>\S+)",
        r"(?P<kind>\w+) wait: (?P<value>\S+)",
        r"in (?P<duration>\d+) s, mean wait: (\S+)",
    ],
)
def test_only_the_groups_that_are_read_have_to_be_numbers(ocbas, pattern):
    code = program("print('in 7 s, mean wait:', a[0])", "{x}")
    flags = ["--grid", "x=1,2", "--max-replications", 4, "--json", "--pattern", pattern]
    status, out, _ = ocbas("run", *flags, *code)
    assert (status, json.loads(out)["mean"]) == (0, 1)
