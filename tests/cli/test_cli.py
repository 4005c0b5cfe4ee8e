import json
import os
import signal
import subprocess
import sys

import pytest
from helpers import default_signals, program, python, rows_of, wait_until

TABLE = "design,value,duration\nA,1,10\nA,2,10\nB,5,20\nB,7,20\nC,3,10\nC,3.5,10\n"


def test_ask(ocbas, log):
    log.write_text(TABLE)
    plan = json.loads(ocbas("ask", log, "--time", 500, "--design", "new", "--json")[1])
    assert sum(plan.values()) == pytest.approx(500)
    assert {"A", "new"} <= set(plan)
    assert ocbas("ask", log, "--time", 500)[1].startswith("design  time\nA ")
    assert log.read_text() == TABLE


def test_ask_before_there_is_a_table(ocbas, log):
    out = ocbas("ask", log, "--time", 10, "--design", "A", "--design", "B", "--json")[1]
    assert json.loads(out) == {"A": 5, "B": 5}


@pytest.mark.parametrize(
    ("flags", "picks"), [([], ["A"]), (["--maximize"], ["B"]), (["--top", 2], ["A", "C"])]
)
def test_report(ocbas, log, flags, picks):
    log.write_text(TABLE)
    assert json.loads(ocbas("report", log, "--json", *flags)[1])["selected"] == picks


def test_report_with_limits_and_a_plot(ocbas, log, tmp_path):
    log.write_text("design,cost,wait,duration\nA,1,9,1\nB,2,4,1\nC,3,1,1\n")
    flags = "--output", "cost", "--at-most", "wait=5", "--plot", tmp_path / "out.png"
    assert ocbas("report", log, *flags)[1].count("\nSo far, the pick is B") == 1
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("jobs", [1, 2])
def test_run_and_resume(ocbas, log, jobs):
    simulate = program(
        "print('chatter'); print(int(a[0]) + int(a[1]) % 2, 1)", "{design}", "{seed}"
    )
    for budget in (8, 14):
        flags = "--design", 5, "--design", 1, "--budget", budget, "-j", jobs, "--log", log
        result = json.loads(ocbas("run", *flags, "--json", *simulate)[1])
        assert result["best"] == "1"
        assert budget <= result["spent"] < budget + jobs
    assert len({(row["design"], row["seed"]) for row in rows_of(log)}) == result["spent"]


def test_run_a_paired_grid_to_confidence(ocbas):
    code = "print(int(a[0]) * int(a[1]) + int(a[2]) % 999 + int(a[2]) % (7 + int(a[0])) / 99)"
    flags = "--grid", "n=2,1", "--grid", "m=3", "--paired", "--confidence", 0.9, "--tolerance", 0.1
    result = json.loads(ocbas("run", *flags, "--json", *program(code, "{n}", "{m}", "{seed}"))[1])
    assert (result["best"], result["stop_reason"]) == ({"n": "1", "m": "3"}, "confidence")
    assert result["replications"] < 40


def test_run_with_several_outputs(ocbas):
    simulate = program("print(f'cost={a[0]} wait={9 - int(a[0])} duration=1')", "{n}")
    flags = "--grid", "n=1,5,8", "--budget", 6, "--output", "cost", "--at-most", "wait=5"
    assert "\nSo far, the pick is n=5" in ocbas("run", *flags, *simulate)[1]


def test_a_label_reaches_the_program_as_one_word(ocbas, tmp_path):
    label = f"$(touch {tmp_path}/x); {{seed}} *"
    simulate = program("print(len(a[0]), 1)", "{design}")
    result = json.loads(ocbas("run", "--design", label, "--budget", 1, "--json", *simulate)[1])
    assert (result["mean"], list(tmp_path.iterdir())) == (len(label), [])


def test_a_hung_replication_is_killed_and_charged(ocbas):
    simulate = program("time.sleep(float(a[0])); print(1)", "{design}")
    flags = "--design", 0, "--design", 999, "--budget", 1, "--max-duration", 1, "--json"
    status, out, err = ocbas("run", *flags, *simulate)
    row = json.loads(out)["designs"]["999"]
    assert (status, row["failures"], row["time"] >= 1) == (0, 1, True)
    assert "killed after 1 second" in err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["report", "missing.csv"], 1, "missing.csv"),
        (["ask", "runs.csv"], 2, "--time"),
        (["run", "--budget", 1, "--", "true"], 2, "--design"),
        (["run", "--design", "A", "--", "true"], 1, "budget"),
        (["run", "--design", "A", "--design", "B", "--budget", 1, "--", "true"], 2, "{design}"),
        (["run", "--design", "A", "--budget", 1, "--", "./missing"], 1, "not found"),
        (["run", "--design", "A", "--budget", 9, *program("print('done')")], 1, "'done'"),
        (["run", "--design", "A", "--budget", 9, *program("sys.exit('no licence')")], 1, "licence"),
        (["run", "--grid", "n=", "--budget", 1, "--", "true"], 2, "NAME=A,B"),
    ],
)
def test_errors_are_one_line(ocbas, arguments, status, cause):
    code, out, err = ocbas(*arguments)
    (error,) = (line for line in err.splitlines() if not line.startswith("ocbas: warning: "))
    assert (code, out) == (status, "")
    assert cause in error


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_prints_the_result_so_far(log, stop):
    flags = "--design", "A", "--budget", "1e9", "--log", log, "--json", "-j", "2"
    command = [sys.executable, "-m", "ocbas_optuna", "run", *flags, *program("print(1)")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=default_signals) as run:
        wait_until(lambda: log.exists() and len(rows_of(log)) > 3)
        run.send_signal(stop)
        result = json.loads(run.stdout.read())
    assert (run.returncode, result["stop_reason"]) == (130, "interrupted")
    assert result["replications"] == len(rows_of(log))


def test_the_command_does_not_import_optuna():
    code = "import sys, ocbas_optuna.cli; print('optuna' in sys.modules)"
    assert python("-c", code).stdout == "False\n"


def test_a_named_design_may_have_a_comma_in_a_level(ocbas, log):
    log.write_text("rule;n;value\n" + "".join(f"x;1;{value}\n" for value in (1, 2, 3)))
    columns = "--design-column", "rule", "--design-column", "n"
    _, out, _ = ocbas("ask", log, *columns, "--design", "rule=a,b, n=2", "--time", 4, "--json")
    assert "n=2, rule=a,b" in json.loads(out)


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize(("gate", "status"), [([], 0), (["--no-worse-by=2%", "--baseline=B"], 4)])
def test_a_reader_that_leaves_early_changes_no_status(tmp_path, unbuffered, gate, status):
    (table := tmp_path / "runs.csv").write_text("design,value\nA,1\nA,2\nB,3\nB,5\n")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "ocbas_optuna", "report", table, *gate]
    env = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=env)
    os.close(writer)
    assert (done.returncode, done.stderr) == (status, b"")


def test_a_workbook_is_not_read_as_lines_of_instances(ocbas, tmp_path):
    (book := tmp_path / "cases.xlsx").write_bytes(b"PK\x03\x04 and so on")
    flags = "--design", "a", "--design", "b", "--budget", 9, "--instances", book
    status, _, err = ocbas("run", *flags, "--", "echo", "{design}", "{instance}")
    assert (status, "is a workbook or an archive" in err) == (1, True)


def test_hours_are_not_shared_out_over_a_table_without_durations(ocbas, tmp_path):
    (table := tmp_path / "runs.csv").write_text("design,value\nA,1\nA,2\nB,3\nB,5\n")
    status, out, err = ocbas("ask", table, "--time", "4h")
    assert (status, out, "give --replications" in err) == (2, "", True)
