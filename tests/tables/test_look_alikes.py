"""Tables that could be misread: each is read rightly, or refused with a command that works."""

import io
import json
import random
import shlex

import pandas as pd
import pytest
from helpers import said

from ocbas_optuna import analyze


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def read(text, **options):
    rows = analyze(io.StringIO(text), **options).designs.items()
    return {str(design): (row.count, pytest.approx(row.mean)) for design, row in rows}


def curves(*orders):
    """A starts worse and ends better. Runs 0 and 1 of each design, in steps 0 to 2."""
    rows = [
        (design, run, step, (9 - 4 * step if design == "A" else 3) + run / 2)
        for design in "AB"
        for run in (0, 1)
        for step in range(3)
    ]
    return sorted(rows, key=lambda row: [sign * row[at] for at, sign in orders])


STEPS = {
    "epochs": table("design,seed,epoch,value", curves()),
    "by step": table("design,[run number],[step],value", curves((2, 1))),
    "backwards": table("design,RunId,Step,value", curves((2, -1))),
    "an unknown counter": table("design,rep,k,value", curves()),
    "an unknown run": table("design,day,step,value", curves()),
}


@pytest.mark.parametrize("kind", STEPS)
def test_several_rows_for_a_run_are_refused_with_a_command_that_works(ocbas, log, kind):
    log.write_text(STEPS[kind])
    status, _, err = ocbas("report", log)
    assert (status, "--per-run" in err) == (1, True)
    command = shlex.split(err.rpartition(": ocbas ")[2])
    rows = json.loads(ocbas(*command, "--per-run", "last", "--json")[1])["designs"]
    assert [(row["count"], row["mean"]) for row in rows.values()] == [(2, 1.25), (2, 3.25)]


@pytest.mark.parametrize(
    ("how", "mean"), [("mean", 5.25), ("sum", 15.75), ("min", 1.25), ("max", 9.25)]
)
def test_per_run(how, mean):
    assert read(STEPS["by step"], per_run=how)["A"] == (2, mean)


def test_runs_of_several_rows_pair_and_the_report_says_how_they_were_read():
    text = said(analyze(io.StringIO(STEPS["epochs"]), per_run="last", seed="seed"))
    assert "Read 12 rows as 4 runs of 2 designs" in text
    assert "paired on seed" in text


def test_the_last_of_a_run_must_be_one_value():
    rows = [
        (design, run, step, agent, agent) for design, run, step, _ in curves() for agent in (1, 2)
    ]
    with pytest.raises(ValueError, match="several values"):
        read(table("design,run,step,AgentID,value", rows), per_run="last")
    with pytest.raises(ValueError, match="step comes twice"):
        read(table("design,run,step,size,value", rows), per_run="last")


@pytest.mark.parametrize("header", ["design,seed,instance,value", "design,rep,fold,value"])
def test_a_seed_that_comes_again_on_another_instance_is_another_run(header):
    assert read(table(header, curves()))["A"] == (6, 5.25)
    result = analyze(io.StringIO(table(header, curves())), seed=header.split(",")[1:3])
    assert (result.warnings, "shared seeds" in said(result)) == ([], True)


@pytest.mark.parametrize("word", ["mean", "max", "sum", "average", "all", "n"])
def test_a_word_alone_makes_no_total(word):
    rng = random.Random(0)
    rows = [
        (pool, k, round(rng.uniform(1, 2), 3)) for k in (1, 2, word) for pool in ("cls", word) * 3
    ]
    assert [count for count, _ in read(table("design,k,value", rows)).values()] == [9, 9]
    assert len(read(table("design,k,value", rows), design=["design", "k"])) == 6


def test_a_row_without_a_number_that_holds_the_mean_is_a_total():
    rows = [("A", 1, 1), ("A", 2, 2), ("A", "", 1.5), ("B", 1, 4), ("B", 2, 8), ("B", "", 6)]
    assert read(table("design,rep,value", rows)) == {"A": (2, 1.5), "B": (2, 6)}
    rows[2], rows[5] = ("A", "", 9), ("B", "", 9)
    assert read(table("design,rep,value", rows))["A"] == (3, 4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("design,value\nA,1\nA,2\nTotal,77\n", {}),
        ("design,rep,value\nA,1,1\nA,2,2\nA,Average,77\n", {}),
        ("run,A,B\n1,1.5,2\n2,2.5,3\nMean,2,77\n", {"wide": True}),
    ],
)
def test_a_total_that_sums_up_nothing_is_refused(text, options):
    with pytest.raises(ValueError, match=r"line 4.*summary row"):
        read(text, **options)


@pytest.mark.parametrize("name", ["step", "index", "sample", "sum", "average"])
def test_a_design_in_a_wide_table_may_have_any_name(name):
    text = f"run,A,B,{name}\n1,5,8,40\n2,6,9,17\n3,7,4,33\n"
    assert read(text, wide=True)[name] == (3, 30)


def test_everything_is_accounted_for():
    text = "design,value,kind,note\nA,1,x,\nA,3,x,\nB,5,x,\nB,7,x,\nB,9,y,\nTotal,16,x,\n"
    report = said(analyze(io.StringIO(text), where={"kind": "x"}))
    assert "Read 6 rows as 4 runs of 2 designs (designs from design; values from value" in report
    assert "Rows left out: 1 (not chosen by `where`), 1 (totals or means)." in report
    assert "Columns not used: note." in report


def test_labels_that_look_alike_are_one_design():
    alike = ["Café 1", "Cafe\u0301\xa01", "\u200bCafé\u20091", "Café \uff11\u00ad"]
    rows = [(label, 1) for label in [*alike, "10²", "102"]]
    assert read(table("design,value", rows)) == {"Café 1": (4, 1), "10²": (1, 1), "102": (1, 1)}


def test_an_empty_factor_is_a_level():
    text = "depth,weight,value\n4,,1\n4,,2\n,,3\n,,5\n,a,6\n,a,7\n"
    assert analyze(io.StringIO(text), design=["depth", "weight"]).best == {
        "depth": 4,
        "weight": None,
    }
    assert read(text, design="depth")["None"] == (4, 5.25)


@pytest.mark.parametrize("options", [{"design": "x"}, {"design": ["x", "State"]}, {"wide": True}])
def test_pruned_trials_are_never_pooled(options):
    text = "x,value,State\n1.5,1,COMPLETE\n1.5,2,COMPLETE\n1.5,-99,PRUNED\n"
    assert (2, 1.5) in read(text, **options).values()
    assert {count for count, _ in read(text, **options).values()} == {2}


@pytest.mark.parametrize(
    "flags", ["", "--where param_k=1", "--design-column param_k --value-column iter"]
)
def test_the_rounds_of_a_halving_search_are_never_pooled(ocbas, log, flags):
    header = "iter,n_resources,param_k,split0_test_score,split1_test_score"
    log.write_text(table(header, [(0, 20, 1, 0.1, 0.2), (1, 100, 1, 0.8, 0.9)]))
    status, _, err = ocbas("report", log, *flags.split())
    assert (status, "halving" in err) == (1, True)
    assert ocbas(*shlex.split(err.rpartition(": ocbas ")[2]))[0] == 0


def test_netlogos_spreadsheet_is_not_taken_for_a_wide_table(ocbas, log):
    log.write_text('"BehaviorSpace results"\n"[run number]","1","2"\n"speed","1","2"\n')
    for flags in [], ["--wide"]:
        status, _, err = ocbas("report", log, *flags)
        assert (status, "export the experiment's table" in err) == (1, True)


def test_lines_in_quotes_as_a_whole_are_refused_with_that_cause():
    with pytest.raises(ValueError, match="each line in quotes"):
        read('"design,""value"""\n"A,""1"""\n"B,""2"""\n')


@pytest.mark.parametrize("prefix", ["params_", "params.", "config/"])
def test_each_parameter_of_a_tuning_tool_is_part_of_the_design(prefix):
    rng = random.Random(0)
    rows = [(rng.choice("ab"), rng.random(), seed, rng.random()) for seed in range(40)]
    text = table(f"{prefix}kind,{prefix}rate,{prefix}seed,value", rows)
    with pytest.raises(ValueError, match=rf"design=\['{prefix}kind', '{prefix}rate'\]"):
        read(text)
    result = analyze(io.StringIO(text), design=f"{prefix}kind")
    assert f"'{prefix}rate' varies within a design" in result.warnings[0]
    assert "confidence" not in said(result)


@pytest.mark.parametrize("name", ["Time (s)", "time_s", "Time [min]", "clock", "timestamp"])
def test_a_time_orders_a_runs_rows_whatever_its_unit(name):
    rows = [(design, run, 10 * step, value) for design, run, step, value in curves((2, -1))]
    text = table(f"design,run,{name},value", rows)
    assert read(text, per_run="last")["A"] == (2, 1.25)
    with pytest.raises(ValueError, match="several rows"):
        read(text)


def test_the_last_row_in_the_table_is_not_taken_without_a_word():
    result = analyze(io.StringIO(STEPS["an unknown counter"]), per_run="last")
    assert "last row in the table" in result.warnings[0]


def test_commas_that_may_be_of_thousands_are_not_read_as_decimals():
    with pytest.raises(ValueError, match="'1,210' is ambiguous"):
        read("design;value\nA;980\nA;995\nB;1,210\nB;1,190\n")
    assert read("design;value\nA;2\nA;1,500\n") == {"A": (2, 1.75)}


def test_what_pandas_describes_below_a_wide_table_is_no_run():
    frame = pd.DataFrame({"A": [1.5, 2.25, 4, 8, 3.5], "B": [7, 9.5, 8.25, 6, 12]})
    text = pd.concat([frame, frame.describe()]).to_csv()
    assert read(text, wide=True) == {"A": (5, 3.85), "B": (5, 8.55)}


@pytest.mark.parametrize("word", ["Std. Error", "95% CI", "Confidence Level(95.0%)", "Range"])
def test_any_figure_beside_a_mean_is_no_run(word):
    rows = [("A", 1, 1), ("A", 2, 2), ("A", "Mean", 1.5), ("A", word, 0.5), ("B", 1, 4)]
    assert read(table("design,rep,value", [*rows, ("B", "again", 8)])) == {
        "A": (2, 1.5),
        "B": (2, 6),
    }
