"""A command line is run as a shell would run it, or is refused before anything runs."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ocbas_optuna.cli import command_lines
from ocbas_optuna.cli.arguments import UsageError

ONCE = "--max-replications", 2, "--warmup", 0
SHELLS = [each for each in ("sh", "bash") if shutil.which(each)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "src").mkdir()
    for name in "src/notes.txt", "old.o", "a":
        (tmp_path / name).write_text("the only copy")
    return tmp_path


def test_a_preparation_is_run_by_a_shell(ocbas, folder):
    prepare = "rm -rf build; cp -r src build && rm -f *.o"
    assert ocbas("time", *ONCE, "--prepare", prepare, "true", "true 1")[0] == 0
    assert {path.name for path in folder.iterdir()} == {"a", "build", "src"}
    assert (folder / "src/notes.txt").read_text() == (folder / "build/notes.txt").read_text()


@pytest.mark.parametrize(
    "line",
    ["rm a;ls src", "rm a\nls src", "rm *", "rm {a,b}", 'rm "$HOME/x" a', "rm a #src", "X=1 rm a"],
)
def test_a_timed_line_that_needs_a_shell_is_refused_before_anything_runs(ocbas, folder, line):
    status, _, err = ocbas("time", *ONCE, "touch ran", line)
    assert (status, "--shell" in err) == (2, True)
    assert {path.name for path in folder.iterdir()} == {"a", "old.o", "src"}


PIECES = [*"ab1 \t\n'\"\\$`;|&<>()*?[]{}~#!=:,.%^-é\r", "''", '""', "'$a;'", '"a b"', "..", " a"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=6).map("".join))
@example('--level=3 \'a; b\' "c\\"d" e\\ f {size} HEAD~1 a#b')
def test_a_line_that_is_accepted_has_the_words_that_a_shell_gives_it(text):
    line = rf"printf '%s\0' start {text}"
    try:
        words = command_lines.command_line(line, shell=False).words
    except UsageError:
        return
    for shell in SHELLS:
        printed = subprocess.check_output([shell, "-c", line])
        assert os.fsdecode(printed).split("\0")[:-1] == words[2:]


def test_on_windows_quotes_group_words_and_backslashes_are_text(ocbas, monkeypatch):
    monkeypatch.setattr(command_lines, "os", SimpleNamespace(name="nt", environ=os.environ))
    python = shlex.quote(sys.executable)
    fails = f'{python} -Sc "raise SystemExit(7)"'
    works = rf'{python} -Sc "import sys; assert sys.argv[1][2] == chr(92)" C:\data'
    rows = json.loads(ocbas("time", *ONCE, "--json", fails, works)[1])["designs"]
    assert (rows[fails]["failures"], rows[works]["failures"]) == (1, 0)
    assert ocbas("time", "true %TEMP%", "true")[0] == ocbas("time", "true a&b", "true")[0] == 2
