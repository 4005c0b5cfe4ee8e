"""`ocbas time`, on real commands."""

import json
import shlex
import shutil

import pytest
from helpers import ROOT, is_alive, rows_of, wait_until

QUICK = "--tolerance", "50%", "--json"


@pytest.fixture
def timed(ocbas, monkeypatch):
    monkeypatch.setattr("ocbas_optuna.engine.capping.GRACE", 1.0)

    def run(*arguments):
        status, out, err = ocbas("time", *QUICK, *arguments)
        assert status == 0, err
        return json.loads(out), err

    return run


@pytest.mark.slow
def test_slow_and_hanging_commands_are_over_with_all_that_they_started(timed, tmp_path):
    hangs = f"sh -c '(sleep 999 & echo $! > {tmp_path}/pid); sleep 999'"
    result, err = timed(hangs, "sleep 0.8", "sleep 0.001")
    assert (result["best"], result["stop_reason"]) == ("sleep 0.001", "confidence")
    assert result["designs"][hangs]["over"] >= 1
    assert not any(row["failures"] for row in result["designs"].values())
    assert "--max-duration" in " ".join(result["warnings"])
    assert "default budget" in err
    wait_until(lambda: not is_alive(int((tmp_path / "pid").read_text())))


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "flags"), [(1.5, []), (5, ["--max-duration", 60])])
def test_a_slow_first_call_is_tried_again_and_max_duration_allows_more(
    timed, tmp_path, seconds, flags
):
    slow_to_warm = f"sh -c '[ -e {tmp_path}/warm ] || (sleep {seconds}; touch {tmp_path}/warm)'"
    assert timed(slow_to_warm, "sleep 0.1", *flags)[0]["best"] == slow_to_warm


@pytest.mark.parametrize("when", ["true", "[ $(wc -l < {0}) = 4 ]"])
def test_a_command_that_fails_is_never_fastest_and_its_error_is_shown_once(timed, tmp_path, when):
    script = f"echo >> {{0}}; echo noise; ! {when} || ! echo bro''ken >&2".format(tmp_path / "n")
    result, err = timed("--shell", script, "sleep 0.05")
    assert (result["best"], result["stop_reason"]) == ("sleep 0.05", "failures")
    assert (err.count("broken"), "noise\n" in err) == (1, False)


def test_commands_that_all_fail(ocbas):
    status, _, err = ocbas("time", "false", "sh -c 'exit 3'")
    assert (status, "failed" in err.splitlines()[-1]) == (1, True)


def test_prepare_runs_before_each_timing_and_outside_it(timed, tmp_path):
    prepare = f"sh -c 'sleep 0.2; touch {tmp_path}/file'"
    flags = "--prepare", prepare, "--max-replications", 4, "--warmup", 0
    result, _ = timed(f"rm {tmp_path}/file", f"rm -- {tmp_path}/file", *flags)
    assert (result["replications"], result["spent"] > 0.8, result["mean"] < 0.2) == (4, True, True)
    assert not any(row["failures"] for row in result["designs"].values())


def test_a_grid_fills_the_commands_that_name_it(timed):
    assert timed("sleep {s}", "--grid", "s=0.1,0.001")[0]["best"] == {"s": "0.001"}
    result, _ = timed("sleep {s}", "true", "true", "--grid", "s=0.01,0.02", "--budget", 0.5)
    assert set(result["designs"]) == {
        *("command=true", "command=true (2)"),
        *("command=sleep {s}, s=0.01", "command=sleep {s}, s=0.02"),
    }


@pytest.mark.parametrize("quote", ["", "'", '"'])
def test_what_is_filled_into_a_shell_stays_text(timed, tmp_path, monkeypatch, quote):
    monkeypatch.chdir(tmp_path)
    labels = ["$(touch run)  *", 'it\'s "so"; touch run']
    designs = [word for label in labels for word in ("--design", label)]
    timed("--shell", f"echo {quote}{{design}}{quote} >> out", *designs, "--max-replications", 2)
    assert set((tmp_path / "out").read_text().splitlines()) == set(labels)
    assert not (tmp_path / "run").exists()


def test_the_default_budget_ends_a_tie(ocbas, monkeypatch):
    monkeypatch.setattr("ocbas_optuna.cli.time_command.BUDGET", 0.01)
    result = json.loads(ocbas("time", "true", "true", "--tolerance", "0", "--json")[1])
    assert result["stop_reason"] in ("budget", "confidence")
    assert 10 <= result["replications"] <= 24


def test_workers_a_resume_and_a_report_of_the_log(ocbas, timed, log, tmp_path):
    commands = "sleep 0.001", "sleep 0.05", "sleep 999", "-j", 2, "--log", log
    timed(*commands, "--max-replications", 6)
    result, _ = timed(*commands, "--html", tmp_path / "report.html")
    assert (result["stop_reason"], result["replications"]) == ("confidence", len(rows_of(log)))
    out = ocbas("report", log)[1]
    assert "Fastest: sleep 0.001" in out
    assert "over" in next(line for line in out.splitlines() if line.startswith("   sleep 999"))


def test_a_log_that_a_released_stopwatch_wrote_resumes(ocbas, log):
    shutil.copy(ROOT / "tests" / "samples" / "log_1_stopwatch.csv", log)
    before = rows_of(log)
    flags = "--stopwatch", "--grid", "s=0.001,0.01", "--log", log, "--json"
    for most in (len(before), len(before) + 10):
        result = json.loads(ocbas("run", *flags, "--max-replications", most, "sleep", "{s}")[1])
        assert (result["best"], result["replications"]) == ({"s": "0.001"}, most)
    assert [dict([*row.items()][:-1]) for row in rows_of(log)[: len(before)]] == before


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("'ls | wc' true", 2, "--shell"),
        ("'echo \"a' true", 2, "quotation"),
        ("'' true", 2, "empty"),
        ("true false --grid n=1,2", 2, "{n}"),
        ("true false --pattern '(.)'", 2, "ocbas run"),
        ("true no-such-program", 1, "not found"),
        ("true 'true 1' --prepare false", 1, "--prepare"),
    ],
)
def test_errors(ocbas, arguments, status, cause):
    got, _, err = ocbas("time", *shlex.split(arguments))
    assert (got, cause in err) == (status, True)
