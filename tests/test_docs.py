"""The code in the README, the docs and the docstrings runs, and gives what it says."""

import doctest
import importlib
import itertools
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, python

import ocbas_optuna

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [each.name for each in pkgutil.walk_packages(ocbas_optuna.__path__, "ocbas_optuna.")]


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def with_outputs(page, language):
    every = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    pairs = itertools.pairwise(every)
    return [(code, text) for (a, code), (b, text) in pairs if (a, b) == (language, "text")]


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=name_of)
def test_python_blocks(page, tmp_path):
    """A page's blocks are one program. It prints its text blocks, and the comments on prints."""
    code = "\n".join(blocks(page, "python"))
    for table in blocks(page, "csv"):
        (tmp_path / "runs.csv").write_text(table)
    done = python("-c", code, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    promised = re.findall(r"^ *print\(.*\)  # (.*)$", code, re.M)
    assert [line for line in promised if line not in done.stdout.splitlines()] == []
    assert [text for _, text in with_outputs(page, "python") if text not in done.stdout] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if with_outputs(p, "sh")], ids=name_of)
def test_commands(page, tmp_path):
    for table in blocks(page, "csv")[:1]:
        (tmp_path / "runs.csv").write_text(table)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    files = [(script, "") for script in blocks(page, "sh") if script.startswith("cat >")]
    for script, text in [*files, *with_outputs(page, "sh")]:
        printed = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, env=env, text=True)
        assert printed == text


@pytest.mark.slow
def test_the_command_that_opens_the_page_on_timing(ocbas, monkeypatch):
    """Its times vary, so only its words are compared."""
    monkeypatch.setattr("ocbas_optuna.engine.capping.GRACE", 1.2)
    page = ROOT / "docs" / "timing.md"
    status, out, _ = ocbas(*shlex.split(blocks(page, "sh")[0])[1:])
    assert status == 0
    for phrase in [
        "Fastest: sleep 0.01, at",
        "as fast as the next",
        "ruled out: sleep 1000",
        "over",
    ]:
        assert phrase in out
        assert phrase in blocks(page, "console")[0]


def test_docstrings():
    modules = [importlib.import_module(name) for name in MODULES if "__main__" not in name]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
