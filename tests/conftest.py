import os
import random
import signal
from types import SimpleNamespace

import optuna
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from ocbas_optuna.cli import main
from ocbas_optuna.sampling import seeds

os.environ |= {"MPLBACKEND": "agg", "COLUMNS": "80"}
# A shell ignores these in a background job, and under nohup. Programs would inherit that.
for name in "SIGINT", "SIGQUIT", "SIGHUP":
    if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, signal.default_int_handler if name == "SIGINT" else signal.SIG_DFL)
optuna.logging.set_verbosity(optuna.logging.ERROR)
settings.register_profile(
    "repeatable",
    deadline=None,
    derandomize=True,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("repeatable")
# Hypothesis also draws the literals of whichever modules a process has imported so far. A test's
# examples would then depend on the tests that ran before it.
providers._get_local_constants = providers.Constants  # noqa: SLF001


@pytest.fixture(autouse=True)
def repeatable_seeds(request, monkeypatch):
    """Runs that are given no seed differ from each other, but are the same each time a test runs.

    Otherwise a test would fail now and then by right: one sound run in 500 is warned of drift.
    """
    source = random.Random(request.node.name)
    monkeypatch.setattr(seeds, "random", SimpleNamespace(SystemRandom=lambda: source))


@pytest.fixture
def log(tmp_path):
    return tmp_path / "runs.csv"


@pytest.fixture
def ocbas(capsys):
    """Runs the command in this process, and gives its status, output and errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
