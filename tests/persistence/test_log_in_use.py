"""A spreadsheet on Windows keeps writers out of the file that it shows. That is imitated here."""

import pickle
from pathlib import Path

import pytest
from helpers import rows_of, seeded

from ocbas_optuna import Allocator, analyze

pytestmark = pytest.mark.filterwarnings("ignore:.*open in a spreadsheet")


@pytest.fixture
def shown(monkeypatch):
    """The set of files that are open in the spreadsheet."""
    paths, real_open = set(), Path.open

    def open_unless_shown(path, mode="r", *arguments, **options):
        if path in paths and mode not in ("r", "rb"):
            raise PermissionError(13, "Permission denied", str(path))
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_unless_shown)
    return paths


def test_the_run_goes_on_and_the_log_catches_up(log, shown):
    allocator = Allocator([0, 1], 200, log=log)
    shown.add(log)
    with pytest.warns(UserWarning, match="open in a spreadsheet") as caught:
        allocator.run(seeded)
    assert (len(caught), rows_of(log)) == (1, [])
    allocator = pickle.loads(pickle.dumps(allocator))
    shown.clear()
    allocator.budget = 300
    replications = allocator.run(seeded).replications
    assert replications == len({(row["design"], row["seed"]) for row in rows_of(log)})
    assert not list(log.parent.glob("*.pending"))


@pytest.mark.parametrize("moved", [False, True])
def test_a_resume_finds_each_waiting_row_once(log, shown, moved):
    allocator = Allocator([0, 1], 200, log=log)
    allocator.tell(0, 0.5, 1)
    shown.add(log)
    before = allocator.run(seeded)
    assert "runs.csv.pending" in " ".join(analyze(log).warnings)
    shown.clear()
    if moved:  # a crash came between adding the rows and deleting their file
        rows = Path(f"{log}.pending").read_text().partition("\n")[2]
        log.write_text(log.read_text() + rows)
    after = Allocator([0, 1], log=log).result()
    assert (after.replications, after.mean) == (before.replications, pytest.approx(before.mean))
