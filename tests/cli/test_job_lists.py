"""`ocbas ask --list`, `ocbas tell` and `ocbas report --watch`."""

import csv
import html
import json
import random
import re
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import rows_of

from ocbas_optuna import Allocator, select
from ocbas_optuna.cli import main

OCBAS = [sys.executable, "-m", "ocbas_optuna"]
TWO = "--design", "A", "--design", "B"


@pytest.fixture
def ask(ocbas, log):
    def listed(*flags):
        status, text, errors = ocbas("ask", log, "--list", *flags)
        assert status == 0, errors
        return list(csv.DictReader(text.splitlines(keepends=True)))

    return listed


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        (["--grid", "n=-1,0,1,2"], "seed"),
        (["--grid", "n=-1,0,1,2", "--paired"], "seed"),
        (["--range", "n=-1:2"], "seed"),
        (["--grid", "n=-1,0,1,2", "--instances", "FILE"], "instance"),
        (["--grid", "n=-1,0,1,2", "--instances", "FILE", "--repeats", 3], "instance seed"),
    ],
)
def test_a_whole_study(ocbas, ask, log, tmp_path, flags, columns):
    (file := tmp_path / "instances.txt").write_text("\n".join("abcdefghijklmnop"))
    flags = [file if each == "FILE" else each for each in flags]
    rows, names = (
        ask(*flags, "--maximize", "--max-replications", 30, "--seed", 1, "--replications", 8),
        [],
    )
    assert [*rows[0]] == ["run", "design", "n", *columns.split()]
    while rows:
        for row in rows:
            value = random.Random(str(row)).gauss(-3 * abs(int(row["n"]) - 1), 1)
            assert ocbas("tell", log, row["run"], f"{value:e}", "2.5") == (0, "", "")
        names += [row["run"] for row in rows]
        rows = ask("--replications", 8)
    result = json.loads(ocbas("report", log, "--json")[1])
    assert (next(iter(result["designs"])), result["spent"]) == ("n=1", 2.5 * len(set(names)))
    assert result["stop_reason"] in ("max_replications", "exhausted")


def test_a_repeated_tell_counts_once_and_a_conflicting_one_is_refused(ocbas, ask, log):
    one, two = (job["run"] for job in ask(*TWO, "--paired", "--replications", 2))
    for words in (
        [one, "4.5", "60"],
        [one, "4.50", "6e1"],
        [one, "4.5"],
        [two, "--failed"],
        ["--failed", two],
    ):
        assert ocbas("tell", log, *words) == (0, "", "")
    stored = log.read_bytes()
    for words in [one, "4.6", "60"], [one, "4.5", "61"], [one, "--failed"], [two, "3"]:
        status, _, errors = ocbas("tell", log, *words)
        assert (status, "told already" in errors, log.read_bytes()) == (1, True, stored)
    assert [(row["value"], row["duration"]) for row in rows_of(log)] == [
        ("4.5", "60.0"),
        ("", "60.0"),
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["9", "1"], "no run '9'"),
        (["A", "1"], "no run 'A'"),
        (["1", "1"], "no run '1'"),
        (["RUN"], "give the run's VALUE"),
        (["RUN", "1,5"], "decimal points"),
        (["RUN", "1", "-2"], "duration"),
        (["RUN", "inf"], "finite"),
        (["RUN", "wait=3"], "no `value`"),
    ],
)
def test_a_bad_tell_changes_nothing(ocbas, ask, log, words, cause):
    run = ask(*TWO, "--replications", 2)[0]["run"]
    status, _, errors = ocbas("tell", log, *(run if each == "RUN" else each for each in words))
    assert (status > 0, cause in errors, rows_of(log)) == (True, True, [])


def test_outputs_sequences_and_a_cost(ocbas, ask, log):
    question = "--cost", "100*n", "--at-most", "wait=5", "--budget", "$9"
    for row in ask("--grid", "n=1,2", *question, "--replications", 6):
        outcome = json.dumps(
            {"wait": [8 / int(row["n"]), 4 + int(row["run"][0]) / 9], "busy": 1, "duration": 0.5}
        )
        assert (
            ocbas("tell", log, row["run"], outcome)[0]
            == ocbas("tell", log, row["run"], outcome)[0]
            == 0
        )
    result = Allocator.open(log).result()
    assert (result.best, result.designs[result.best].cost, result.spent) == ({"n": "2"}, 200, 3)
    assert "$3.00" in ocbas("report", log)[1]


def test_a_run_that_never_comes_is_listed_again_or_given_up(ocbas, ask, log):
    first, second = ask(*TWO, "--max-replications", 2, "--replications", 5)
    ocbas("tell", log, first["run"], 1)
    assert (ask("--replications", 5), ask("--pending")) == ([], [second])
    assert ocbas("tell", log, second["run"], "--abandon")[0] == 0
    assert [row["design"] for row in ask("--replications", 5)] == [second["design"]]
    assert ocbas("tell", log, second["run"], 2)[0] == 0  # it came after all
    assert len(rows_of(log)) == 2


def test_labels_stay_text(ocbas, ask, log):
    labels = ["=1+1", "a,b", 'say "so"\nnow']
    rows = ask(*(f"--design={each}" for each in labels), "--replications", 3)
    assert [row["design"] for row in rows] == ["'=1+1", *labels[1:]]
    assert [ocbas("tell", log, row["run"], 1)[0] for row in rows * 2] == [0] * 6
    assert Allocator.open(log).result().replications == 3


def test_a_tell_mends_a_row_that_a_kill_has_torn(ocbas, ask, log):
    run = ask(*TWO, "--replications", 2)[0]["run"]
    ocbas("tell", log, run, 5)
    log.write_bytes(log.read_bytes()[:-14])
    assert ocbas("tell", log, run, 5)[0] == 0
    assert Allocator.open(log).result().replications == len(rows_of(log)) == 1


@pytest.mark.slow
def test_many_tell_at_once_and_some_are_killed(ask, log):
    """Each process tells ten runs, and prints those that it got through."""
    program = """
import sys
from ocbas_optuna.cli import main
import ocbas_optuna.cli.job_lists
print(flush=True)
sys.stdin.readline()
for run in sys.argv[2:]:
    if not main(["tell", sys.argv[1], run, f"value={run} extra{int(run) % 7}=1"]):
        print(run, flush=True)
"""
    runs = [row["run"] for row in ask(*TWO, "--replications", 200)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    jobs = [
        subprocess.Popen([sys.executable, "-c", program, log, *runs[at::20]], **pipes)
        for at in range(20)
    ]
    assert [job.stdout.readline() for job in jobs] == ["\n"] * 20

    def told_by(at):
        print(file=jobs[at].stdin, flush=True)
        first = jobs[at].stdout.readline()
        if at % 3 == 0:
            time.sleep(random.Random(at).uniform(0, 0.02))
            jobs[at].kill()
        with jobs[at]:
            return (first + jobs[at].stdout.read()).split()

    with ThreadPoolExecutor(20) as threads:
        told = [run for each in threads.map(told_by, range(20)) for run in each]
    allocator = Allocator.open(log)
    counts = Counter(f"{float(row['value']):.0f}" for row in rows_of(log))
    assert len(told) >= 137
    assert {counts[run] for run in told} == set(counts.values()) == {1}
    assert len(allocator.pending) + allocator.result().replications == 200


def test_a_watcher_renews_the_verdict_and_the_page_beside_a_writer(log, tmp_path):
    page = tmp_path / "page.html"
    words = [*OCBAS, "report", log, "--watch", "--json", "--html", page]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as watcher:
        try:
            assert "waiting" in watcher.stderr.readline()
            for budget in 10, 30:
                select(
                    lambda design, seed: (design + seed % 9 / 9, 1),
                    [1, 2],
                    budget,
                    log=log,
                    direction="maximize",
                )
                while (seen := json.loads(watcher.stdout.readline()))["spent"] < budget:
                    pass
                assert seen["best"] == "2"
            while not page.exists() or "30 replications" not in page.read_text():
                time.sleep(0.05)
        finally:
            watcher.send_signal(signal.SIGINT)
        assert watcher.wait(30) == 130
    assert 'http-equiv="refresh"' in page.read_text()


def test_a_line_splits_at_its_commas_for_any_number_of_factors(ocbas, log):
    flags = "--grid a=1,2 --grid b=3,4 --grid c=x --replications 3 --list"
    header, *lines = ocbas("ask", log, *flags.split())[1].splitlines()
    assert header == "run,design,a,b,c,seed"
    for _, design, a, b, c, seed in (line.split(",") for line in lines):
        assert (design, seed.isdigit()) == (f"a={a} b={b} c={c}", True)
    assert len(lines) == 3


def test_a_label_stays_text_for_a_spreadsheet_that_splits_at_semicolons(ocbas, log):
    text = ocbas("ask", log, "--design", "a;=1+1", "--design", "λ", "--replications", 2, "--list")[
        1
    ]
    assert ('"a;=1+1"' in text, ",λ," in text) == (True, True)


STUDY = (
    "--grid n=1,2,3 --cost 10*n --at-most wait=10 --at-most late=1 --confidence 0.9 --tolerance 0.1"
)


@pytest.mark.parametrize(
    ("flags", "old", "new"),
    [
        ("--at-most wait=7", "'wait': 10.0", "'wait': 7.0"),
        ("--cost 20*n", "10*n", "20*n"),
        ("--confidence 0.99", "confidence=0.9\n", "confidence=0.99\n"),
        ("--tolerance 0.2", "tolerance=0.1", "tolerance=0.2"),
    ],
)
def test_a_flag_that_is_given_again_replaces_its_setting_and_no_other(
    ocbas, ask, log, flags, old, new
):
    def settings():
        return html.unescape(Allocator.open(log).result().to_html().partition("<pre>")[2])

    (job,) = ask(*STUDY.split(), "--replications", 1)
    ocbas("tell", log, job["run"], "wait=3", "late=0")
    before = settings()
    status, _, errors = ocbas("ask", log, *flags.split(), "--replications", 1, "--list")
    assert (status, errors.count(", and is now ")) == (0, 1)
    assert settings() == before.replace(old, new) != before
    assert ocbas("ask", log, *flags.split(), "--replications", 1, "--list")[2] == ""


def test_a_grid_that_is_given_again_replaces_the_grid_and_loses_no_value(ocbas, ask, log):
    def tell_all(jobs):
        for job in jobs:
            assert ocbas("tell", log, job["run"], -int(job["n"]) + int(job["seed"]) % 9 / 9)[0] == 0
        return {job["n"] for job in jobs}

    tell_all(ask("--grid", "n=1,20,30", "--replications", 6))
    late = ask("--design", "n=4", "--replications", 4)
    _, text, errors = ocbas("ask", log, "--grid", "n=1,2", "--replications", 8, "--list")
    assert ("added n=2" in errors, "values stay: n=20, n=30" in errors) == (True, True)
    tell_all(late)
    assert tell_all([*csv.DictReader(text.splitlines()), *ask("--replications", 8)]) <= {*"124"}
    report = json.loads(ocbas("report", log, "--json")[1])
    assert (report["best"], report["replications"]) == ("n=4", 26)
    assert Allocator.open(log).result().best == {"n": "4"}
    assert "30" in tell_all(ask("--grid", "n=1,30", "--replications", 8))


def test_a_design_that_is_added_to_a_grid_needs_its_factors(ocbas, ask, log):
    ask("--grid", "a=1,2", "--grid", "b=3", "--replications", 2)
    assert ("5", "6") in {(j["a"], j["b"]) for j in ask("--design", "b=6,a=5", "--replications", 4)}
    status, _, errors = ocbas("ask", log, "--design", "a=7", "--replications", 1, "--list")
    assert (status, "factors, a, b" in errors) == (2, True)


def test_a_time_is_shared_out_only_once_there_are_durations(ocbas, ask, log):
    first, second = ask(*TWO, "--replications", 2)
    ocbas("tell", log, first["run"], 5)
    assert "no durations are known" in ocbas("ask", log, "--time", "4h", "--list")[2]
    assert "has no durations" in ocbas("ask", log, "--time", "4h")[2]
    assert "such as 90s" in ocbas("tell", log, second["run"], 6, "long")[2]
    assert ocbas("tell", log, second["run"], 6, "90s")[0] == 0
    assert rows_of(log)[1]["duration"] == "90.0"
    assert "ask for up to" in ocbas("ask", log, "--replications", "1e9", "--list")[2]


def test_a_damaged_record_beside_the_log_is_named(ocbas, ask, log):
    run = ask(*TWO, "--replications", 2)[0]["run"]
    about = log.with_name(f"{log.name}.about")
    about.write_text(about.read_text().replace('"cells"', '"sells"'))
    status, _, errors = ocbas("tell", log, run, 5)
    assert (status, "is damaged" in errors) == (1, True)


def test_a_log_is_read_with_its_question_through_a_link(ocbas, ask, log, tmp_path):
    for job in ask(*TWO, "--maximize", "--replications", 6):
        ocbas("tell", log, job["run"], ord(job["design"]) + int(job["run"][0]) / 99)
    (link := tmp_path / "link.csv").symlink_to(log)
    assert json.loads(ocbas("report", link, "--json")[1])["best"] == "B"


def test_the_help_of_ask_leaves_the_flags_for_tables_to_report(capsys):
    for command in "ask", "report":
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert ("--design-column" in capsys.readouterr().out) == (command == "report")


@pytest.mark.parametrize("delimiter", ",;")
def test_runs_are_known_by_seeds_that_a_spreadsheet_has_rounded(ocbas, ask, log, delimiter):
    *told, out = ask(*TWO, "--seed", 1, "--replications", 4)
    for job in told:
        ocbas("tell", log, job["run"], 5, 1)
    text = re.sub(r"\b\d{10}\b", lambda seed: f"{int(seed[0]):.2E}", log.read_text())
    log.write_text(text.replace(",", delimiter))
    assert ask("--pending") == [out]
    assert [ocbas("tell", log, job["run"], 5, 1)[0] for job in (*told, out, *told)] == [0] * 7
    assert (len(rows_of(log)), "still out" in ocbas("report", log)[1]) == (4, False)


def test_runs_whose_seeds_round_alike_are_still_told_apart(ocbas, ask, log):
    jobs = ask("--design", "A", "--design", "B", "--seed", 1, "--replications", 40)
    random.Random(0).shuffle(jobs)

    def tell(some):
        return {ocbas("tell", log, job["run"], job["run"], 1)[0] for job in some}

    tell(jobs[:25])
    log.write_text(re.sub(r"\b\d{10}\b", lambda seed: f"{int(seed[0]):.1E}", log.read_text()))
    assert {job["run"] for job in ask("--pending")} == {job["run"] for job in jobs[25:]}
    assert tell(jobs[25:]) == tell(jobs) == {0}
    assert sorted(float(row["value"]) for row in rows_of(log)) == sorted(
        int(j["run"]) for j in jobs
    )


def test_a_tell_refuses_a_log_whose_labels_a_spreadsheet_has_changed(ocbas, ask, log):
    run = ask("--design", "0.5", "--design", "1.5", "--replications", 2)[0]["run"]
    ocbas("tell", log, run, 5, 1)
    log.write_text(saved := log.read_text().replace(",", ";").replace(".", ","))
    status, _, errors = ocbas("tell", log, run, 5, 1)
    assert (status, "'0,5' is not among" in errors, log.read_text()) == (1, True, saved)


def test_after_an_outage_it_says_why_nothing_is_listed_and_how_to_go_on(ocbas, ask, log):
    for job in ask(*TWO, "--max-regret", 0.1, "--replications", 14):
        ocbas("tell", log, job["run"], "", 1)
    assert "repeated failures: A, B" in ocbas("ask", log, "--replications", 4, "--list")[2]
    for job in ask(*TWO, "--replications", 4):
        ocbas("tell", log, job["run"], job["run"], 1)
    assert ask("--replications", 4)


def test_a_study_that_has_lost_the_file_beside_it_keeps_its_direction_and_asks_for_its_limits(
    ocbas, ask, log
):
    for flags in ["--maximize"], ["--maximize", "--at-most", "value=99"]:
        log.unlink(missing_ok=True)
        for job in ask(*TWO, *flags, "--replications", 6):
            ocbas("tell", log, job["run"], ord(job["design"]) + int(job["run"][0]) / 99)
        log.with_name(f"{log.name}.about").unlink()
        status, _, errors = ocbas("ask", log, *TWO, "--replications", 1, "--list")
        assert (status > 0) == ("give them again" in errors) == (len(flags) > 1)
        assert json.loads(ocbas("report", log, "--json")[1])["best"] == "B"


def test_a_report_with_another_limit_keeps_the_rest_of_the_goal(ocbas, ask, log):
    for job in ask(
        "--grid", "n=1,2,3", "--output", "cost", "--at-most", "wait=7", "--replications", 9
    ):
        ocbas("tell", log, job["run"], f"cost={job['n']}", f"wait={12 / int(job['n'])}")
    assert json.loads(ocbas("report", log, "--at-most", "wait=5", "--json")[1])["best"] == "n=3"


def test_a_grid_alone_does_not_pass_for_a_new_space(ocbas, ask, log):
    ask("--range", "x=1.0:9.0", "--replications", 1)
    assert ocbas("ask", log, "--grid", "x=2,3", "--replications", 1, "--list")[0] == 2
