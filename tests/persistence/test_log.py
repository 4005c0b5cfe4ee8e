import pickle
import re
import subprocess
import sys
import textwrap

import pytest
from helpers import counts, drive, noisy, python, rows_of, seeded, wait_until
from hypothesis import given
from hypothesis import strategies as st

from ocbas_optuna import Allocator, analyze, grid, select
from ocbas_optuna.goals import Best

LABELS = ["007", "7", "NA", "a,b", 'say "hi"', "two\nlines", "cr\r", " pad ", "", "Total", "é水"]
FORMULAS = ["=1+1", "+x", "-2", "@cmd", "\t=x", "'=quoted", "a;=b"]


@pytest.mark.parametrize("paired", [False, True])
def test_the_same_call_resumes_without_repeating_a_seed(log, paired):
    first = select(seeded, [0, 1, 2], 300, log=log, seed=1, paired=paired)
    assert select(seeded, [0, 1, 2], 300, log=log, paired=paired).designs == first.designs
    second = select(seeded, [0, 1, 2], 900, log=log, seed=1, paired=paired)
    rows = rows_of(log)
    assert list(rows[0])[:-1] == ["design", "value", "duration", "seed"]
    assert 900 <= second.spent < 909
    assert len(rows) == second.replications == len({(r["design"], r["seed"]) for r in rows})
    distinct = max(counts(second).values()) if paired else len(rows)
    assert len({row["seed"] for row in rows}) == distinct


def test_failures_dicts_and_outputs_come_back(log):
    options = {"goal": Best("cost", at_most={"wait": 5}), "log": log}
    allocator = Allocator(designs := grid(n=[1, 2], rule=["a"]), **options)
    allocator.tell(designs[0], [{"cost": 0.1, "wait": 1 / 3}, None], [1.5, 2])
    assert Allocator(designs, **options).result().to_dict() == allocator.result().to_dict()


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0")), unique=True))
def test_labels_come_back_and_are_never_formulas(tmp_path_factory, more):
    path = tmp_path_factory.mktemp("log") / "runs.csv"
    labels = list(dict.fromkeys([*LABELS, *FORMULAS, *more]))
    allocator = Allocator(labels, log=path)
    for value, label in enumerate(labels):
        allocator.tell(label, value, 1)
    assert list(Allocator(labels, log=path).result().designs) == labels
    assert not any(row["design"].lstrip().startswith(tuple("=+-@")) for row in rows_of(path))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*unfinished")
def test_a_file_cut_at_any_byte_gives_only_whole_rows(log):
    select(seeded, ["0", "1.0"], 25, log=log, seed=1)
    whole, rows = log.read_bytes(), rows_of(log)
    for size in range(len(whole)):
        log.write_bytes(whole[:size])
        # A row is whole with all of its seed, and also with none, as a person may leave it.
        seedless = whole[size - 1 : size] == b"," and whole[size : size + 10].isdigit()
        seeded_only = re.search(rb",\d{10}(,\d*)?\Z", whole[:size]) and whole[size] != ord("\n")
        kept = max(whole[: size + 1].count(b"\n") - 1, 0) + bool(seedless or seeded_only)
        allocator = Allocator(["0", "1.0"], log=log)
        assert allocator.spent == pytest.approx(sum(float(r["duration"]) for r in rows[:kept]))
        allocator.tell("0", 5.0, 1)
        assert [r["value"] for r in rows_of(log)] == [*(r["value"] for r in rows[:kept]), "5.0"]


def test_a_torn_line_is_kept_beside_the_log(log):
    log.write_text("design,value,duration,seed\nA,1.5,2,1073741824\nA,2.")
    with pytest.warns(UserWarning, match="line 3"):
        Allocator(["A"], log=log)
    assert log.with_name("runs.csv.torn").read_text() == "A,2.\n"


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_kill_9_loses_no_counted_replication(log, n_jobs):
    script = f"""
        import os, random, sys, ocbas_optuna
        def simulate(design, seed):
            return random.Random(seed).gauss(design, 9), 1
        def counted(allocator):
            os.write(1, b"%d\\n" % allocator.spent)
        ocbas_optuna.select(simulate, [0, 1], 1e9, log=sys.argv[1], seed=1, n_jobs={n_jobs},
                            callback=counted)
    """
    for size in (2_000, 20_000):
        command = [sys.executable, "-c", textwrap.dedent(script), log]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            counted = int(run.stdout.readline())
            wait_until(lambda size=size: log.stat().st_size > size)
            run.kill()
            counted = max([counted, *map(int, run.stdout.read().split())])
        resumed = Allocator([0, 1], log=log)
        assert counted <= resumed.spent == len({(r["design"], r["seed"]) for r in rows_of(log)})


def test_a_full_disk_counts_nothing_and_hands_the_replication_back(log):
    script = """
        import resource, signal, sys, ocbas_optuna
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            ocbas_optuna.select(lambda d, seed: (seed % 7, 1), [0, 1], 1e6, log=sys.argv[1])
        except OSError as error:
            print(error.result.replications, len(error.unlogged), error.filename)
    """
    counted, unlogged, path = python("-c", textwrap.dedent(script), log).stdout.split()
    assert (int(counted), unlogged, path) == (len(rows_of(log)), "1", str(log))
    assert log.read_text().endswith("\n")


def test_a_log_of_other_designs_is_refused_and_left_alone(log):
    log.write_text(text := "design,value,duration\nfast,1,1\nslwo,2,1\n")
    with pytest.raises(ValueError, match=r"line 3.*'slwo'.*'slow'"):
        Allocator(["fast", "slow"], log=log)
    assert log.read_text() == text


def test_a_second_writer_is_refused(log):
    first, second = Allocator(["A"], log=log), Allocator(["A"], log=log)
    first.tell("A", 1.0, 1)
    with pytest.raises(OSError, match="another run"):
        second.tell("A", 2.0, 1)
    assert (second.spent, len(rows_of(log))) == (0, 1)


def test_select_keeps_other_runs_out(log):
    def intrude(allocator):
        with pytest.raises(OSError, match="in use"):
            Allocator([0, 1], log=log)
        return True

    assert select(seeded, [0, 1], 100, log=log, callback=intrude).stop_reason == "callback"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_that_a_spreadsheet_saved_is_converted_once_with_nothing_lost(log, encoding):
    text = "Week 12\r\nNote;Duration;VALUE;Design\r\nok;0:01:00;1,5;é\r\n;30;2,5;B"
    log.write_bytes(text.encode(encoding))
    allocator = Allocator(["é", "B"], 200, log=log)
    assert allocator.spent == 90
    drive(allocator, noisy({"é": 0, "B": 1}))
    assert Allocator(["é", "B"], log=log).result().designs == allocator.result().designs
    first, *_, last = ([*row.values()][:4] for row in rows_of(log))
    assert (first, "." in last[2]) == (["ok", "0:01:00", "1.5", "é"], True)
    (original,) = log.parent.glob("*.original*")
    assert original.read_bytes().startswith(text.encode(encoding))


def test_a_pickled_allocator_goes_on_with_its_log(log):
    allocator = Allocator(["A"], log=log)
    allocator.tell("A", 1.0, 1)
    pickle.loads(pickle.dumps(allocator)).tell("A", 2.0, 1)
    assert [row["value"] for row in rows_of(log)] == ["1.0", "2.0"]


@pytest.mark.parametrize("designs", [[1, "1"], [object()]])
def test_designs_without_a_text_of_their_own_are_refused(log, designs):
    with pytest.raises(ValueError, match="log"):
        Allocator(designs, log=log)


@pytest.mark.parametrize("paired", [False, True])
def test_two_logs_of_the_same_seed_that_are_joined_count_once(log, paired):
    first = select(seeded, [0, 1], 200, seed=1, paired=paired, log=log)
    log.write_text(2 * log.read_text())
    for result in (Allocator([0, 1], paired=paired, log=log).result(), analyze(log, paired=paired)):
        assert (result.replications, result.spent) == (
            first.replications,
            pytest.approx(first.spent),
        )
        assert f"earlier row: {first.replications} rows" in result.warnings[0]


def test_the_same_seed_with_another_value_is_a_fresh_replication(log):
    for value in range(2):
        allocator = Allocator(["A"], seed=1, log=log.with_name(f"0{value}.csv"))
        allocator.tell(allocator.ask_replication(), value, 1)
    log.write_text("".join(path.read_text() for path in log.parent.glob("0*.csv")))
    assert len({row["seed"] for row in rows_of(log)} - {"seed"}) == 1
    assert analyze(log).replications == 2


def bare(design, seed):
    return seeded(design, seed)[0]


@pytest.mark.parametrize(("first", "then"), [(seeded, bare), (bare, seeded)])
def test_a_resume_in_another_unit_is_refused_and_its_replication_is_kept(log, first, then):
    select(first, [0, 1], max_replications=20, log=log)
    with pytest.raises(ValueError, match="counting those in the log") as caught:
        select(then, [0, 1], max_replications=60, log=log)
    assert caught.value.result.replications == len(rows_of(log)) == 21
    assert select(first, [0, 1], max_replications=30, log=log).replications == 30
    log.unlink()
    assert select(then, [0, 1], max_replications=5, log=log).replications == 5


def test_a_log_that_does_not_say_its_unit_is_judged_by_its_durations(log):
    log.write_text("design,value,duration\n0,1,3600\n1,2,3600\n")
    with pytest.warns(UserWarning, match="took about 3.6e"):
        select(bare, [0, 1], max_replications=6, log=log)


def test_a_paired_log_with_rows_that_nobody_asked_for_reopens_to_the_same_gaps(log):
    live = Allocator(["A", "B"], paired=True, log=log, seed=0)
    live.tell("A", [5, 9, 1], [1] * 3)
    for _ in range(12):
        asked = live.ask_replication()
        live.tell(asked, asked.seed % 10 + asked.index % 2 * (asked.design == "B"), 1)
    live.tell("B", [7, 2], [1] * 2)
    reopened = Allocator(["A", "B"], paired=True, log=log)
    assert reopened.result().designs == live.result().designs
