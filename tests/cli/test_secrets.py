"""No secret from a command line reaches a report, a log or a message."""

import json
import shlex
import sys

import pytest
from helpers import program, rows_of

KEY = "Zq7made0up9Key"

WAYS = [
    *(f"{flag} {KEY}" for flag in ("--api-key", "--token", "--password", "-pass", "--accessToken")),
    *(f"{name}={KEY}" for name in ("--client-secret", "OPENAI_API_KEY", "PGPASSWORD", "-Ddb.pwd")),
    f"--password 'two words, {KEY}'",
    f"-H 'Authorization: Bearer {KEY}'",
    f"-H 'X-Api-Key: {KEY}'",
    f"'https://example.org/?a=1&access_token={KEY}&b=2'",
    f"postgres://me:{KEY}@example.org/db",
    f"postgres://me:a/{KEY}@example.org/db",
    f"https://{KEY}{KEY}@example.org/code.git",
    f"--api-keys {KEY}",
    f"DB_PASSWORD=a,{KEY}",
    f"--password a,{KEY}",
    f"-u me:{KEY}",
    f"mysql -h db -p{KEY}",
    f"""--data '{{"apiKey": "{KEY}"}}'""",
    f"sk-proj-{KEY}",
]


@pytest.fixture
def all_that_is_written(ocbas, tmp_path):
    def run(command, *arguments):
        files = "--log", tmp_path / "runs.csv", "--html", tmp_path / "report.html"
        _, out, err = ocbas(command, "--max-replications", 4, *files, *arguments)
        return out + err + "".join(path.read_text("utf-8") for path in tmp_path.iterdir())

    return run


@pytest.mark.parametrize("way", WAYS)
def test_timed_commands(all_that_is_written, way):
    echoes = f"sh -c 'echo \"$*\" >&2; false' {way}"
    text = all_that_is_written("time", f"true {way}", echoes, "--prepare", f"true {way}")
    assert "***" in text
    assert KEY[:8] not in text


@pytest.mark.parametrize("way", WAYS)
def test_a_program_that_echoes_its_arguments(all_that_is_written, way):
    code = "print(1 if a[0] == 'a' else ' '.join(a[1:]) + 'x' * 95)"
    line = program(code, "{design}", *shlex.split(way))
    text = all_that_is_written("run", "--design", "a", "--design", "b", *line)
    assert "first failure" in text
    assert KEY[-4:] not in text


@pytest.mark.parametrize(
    "arguments",
    [
        ["time", f"true --token {KEY} | cat"],
        ["time", f"true --token '{KEY}"],
        ["time", "true", "true 1", "--baseline", f"false --token {KEY}"],
        ["run", "--design", "a", "sim", "--token", KEY],
        ["run", "--design", "a", "--", f"sim --token {KEY}"],
    ],
)
def test_errors(ocbas, arguments):
    status, _, err = ocbas(*arguments)
    assert (status > 0, KEY in err) == (True, False)


def test_one_without_a_name_is_known_from_the_environment(all_that_is_written, monkeypatch):
    monkeypatch.setenv("SERVICE_TOKEN", KEY)
    assert KEY not in all_that_is_written("time", f"true {KEY}", "true")


def test_the_report_leaves_out_a_programs_arguments_whatever_they_are(all_that_is_written):
    line = program("print(1)", "{design}", KEY)
    text = all_that_is_written("run", "--design", "a", "--design", "b", *line)
    assert (sys.executable in text, KEY in text) == (True, False)


def test_a_design_with_a_secret_is_run_as_given_and_logged_without(all_that_is_written, log):
    designs = [f"--design=db://me:{KEY}{n}@host" for n in (1, 2)]
    text = all_that_is_written("run", *designs, *program("print(a[0][-6])", "{design}"))
    assert KEY not in text
    assert {(row["design"], float(row["value"])) for row in rows_of(log)} == {
        ("db://me:***@host", 1),
        ("db://me:***2@host", 2),
    }


def test_each_key_in_a_grid(all_that_is_written, log):
    line = program("print(a[0][-1])", "{api_key}")
    assert KEY not in all_that_is_written("run", "--grid", f"api_key={KEY}1,{KEY}2", *line)
    assert {float(row["value"]) for row in rows_of(log)} == {1, 2}


def test_a_list_of_jobs_cannot_hide_one_and_so_refuses_it(ocbas, log):
    ask = "ask", log, "--replications", 2, "--list", "--grid"
    status, _, err = ocbas(*ask, f"api_key={KEY}1,{KEY}2")
    assert (status, KEY in err, log.exists()) == (2, False, False)
    harmless = "key=last_name,first_name", "--grid", "auth=none,kerberos", "--grid", "pass=1,2"
    assert ocbas(*ask, *harmless)[0] == 0


def test_a_run_resumes_under_a_new_key(ocbas, log):
    for most, key in (2, KEY), (4, "1"):
        ocbas("time", f"true --password {key}", "true", "--log", log, "--max-replications", most)
    assert len(rows_of(log)) == 4


def test_a_log_that_holds_the_key_already_resumes(ocbas, log):
    log.write_text(f"design,value,duration,seed\ntrue --token {KEY},0.001,0.001,1500000000\n")
    ocbas("time", f"true --token {KEY}", "true", "--log", log, "--max-replications", 3)
    assert len(rows_of(log)) == 3


def test_harmless_arguments_stay(ocbas):
    lines = (
        "true --max-tokens 10000000 --key 2 --tokenizer wordpiece",
        "true --bypass all-checks",
    )
    result = json.loads(ocbas("time", "--max-replications", 2, "--json", *lines)[1])
    assert set(result["designs"]) == set(lines)


def test_the_commands_in_an_export(ocbas, tmp_path):
    results = [{"command": f"get{n} --token {KEY}", "times": [n, n + 0.1]} for n in (1, 2)]
    (path := tmp_path / "times.json").write_text(json.dumps({"results": results}))
    assert "Fastest: get1 --token ***" in ocbas("report", path)[1]
