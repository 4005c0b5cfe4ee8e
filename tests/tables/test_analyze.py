"""Tables as other programs write them."""

import datetime
import io
import json
import shlex
import sys
import zipfile

import openpyxl
import optuna
import pandas as pd
import pytest
from helpers import python

from ocbas_optuna import analyze

EXPORTS = {
    "R": ('"","design","value"\n"1","A",1\n"2","A",NA\n"3","A",3\n"4","B",5\n"5","B",7\n', ""),
    "percentages": ("design;value\nA;100 %\nA;300,0%\nB;500%\nB;700%\n", ""),
    "true and false": ("design,value\nA,TRUE\nA,3\nB,false\nB,12\n", ""),
    "NetLogo": (
        '"BehaviorSpace results"\n"a.nlogo"\n"min-pxcor","max-pxcor","min-pycor","max-pycor"\n'
        '"-1","1","-1","1"\n"[run number]","tills","[step]","mean-wait"\n'
        '"1","2","9","1"\n"2","2","9","3"\n"3","3","9","5"\n"4","3","9","7"\n',
        "--design-column tills --value-column mean-wait",
    ),
    "Mesa": (
        "RunId,iteration,Step,n,rule,Gini\n0,0,9,2,a,1\n1,1,9,2,a,3\n2,0,9,3,b,5\n3,1,9,3,b,7\n",
        "--design-column n --design-column rule --value-column Gini",
    ),
    "Simio": (
        "Scenario,Replication,Data Item,Value\nA,1,Wait,1\nA,1,Busy,90\nA,2,Wait,3\nB,1,Wait,5\n"
        "B,2,Wait,7\nB,Average,Wait,6\n",
        "--design-column Scenario --where 'Data Item=Wait'",
    ),
    "wide": ("Replication,A,B\n1,1,5\n2,3,7\nMean,2,6\nSD,1.4,1.4\n", "--wide"),
    "wide, numbered last": ("A,B,Run\n1,5,1\n3,7,2\n", "--wide"),
    "wide, numbered by another name": ("Day,A,B\n1,1,5\n2,2,6\n3,3,7\n", "--wide"),
    "wide, with a design that counts up": ("A,B\n1,5\n2,6\n3,7\n", "--wide"),
    "wide, ragged, with totals": ("A,B,Total\n1,5,6\n3,7,10\n2,,2\n", "--wide"),
    "totals below": ("design,value\nA,1\nA,3\nB,5\nB,7\nTotal,16\nMedian,4\n", ""),
    "means between": ("design,value\nA,1\nA,3\nMean,2\nB,5\nB,7\nMean,6\nSD,1.4\n", ""),
    "subtotals": ("design,value\nA,1\nA,3\nA Total,4\nB,5\nB,7\nB Total,12\nGrand Total,16\n", ""),
    "designs named like summaries": ("design,value\nmean,1\nmedian,5\nmean,3\nmedian,7\n", ""),
    "hyperfine": (
        json.dumps(
            {
                "results": [
                    {"command": "a", "times": [1, 3, 0.1], "exit_codes": [0, 0, 1]},
                    {"command": "b", "times": [5, 7]},
                ]
            }
        ),
        "",
    ),
}


def means(result):
    return [row.mean for row in result.designs.values()]


def reported_means(out):
    return [row["mean"] for row in json.loads(out)["designs"].values()]


@pytest.mark.parametrize("kind", EXPORTS)
def test_exports(ocbas, log, kind):
    text, flags = EXPORTS[kind]
    log.write_text(text)
    assert reported_means(ocbas("report", log, "--json", *shlex.split(flags))[1]) == [2, 6]


@pytest.mark.parametrize("kind", ["NetLogo", "Mesa", "wide"])
def test_the_error_shows_the_columns_and_a_command_that_works(ocbas, log, kind):
    log.write_text(EXPORTS[kind][0])
    status, _, err = ocbas("report", log)
    assert (status, "Its columns are '" in err) == (1, True)
    command = shlex.split(err.rpartition(": ocbas ")[2])
    assert reported_means(ocbas(*command, "--json")[1]) == [2, 6]


def test_one_column_gives_labels_and_several_give_dicts():
    text = EXPORTS["Mesa"][0]
    assert analyze(io.StringIO(text), design="n", value="gini").best == "2"
    for table in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        assert analyze(table, design=["n", "rule"], value="Gini").best == {"n": 2, "rule": "a"}
    with pytest.raises(ValueError, match=r"analyze\(table, design=\['n', 'rule'\], value='Gini'\)"):
        analyze(io.StringIO(text))


def test_a_seed_column_pairs_or_is_pointed_to():
    table = {"design": list("AAABBB"), "value": [1, 50, 9, 10.1, 2, 51], "seed": [1, 2, 3, 3, 1, 2]}
    assert "paired" in analyze(table).warnings[0]
    result = analyze(table, seed="seed")
    assert (result.compare("B", "A").low > 0, result.warnings) == (True, [])


def test_rows_that_repeat_a_seed_void_the_claim():
    result = analyze(io.StringIO(EXPORTS["Simio"][0]), design="Scenario", seed="Replication")
    assert "repeat a seed" in " ".join(result.warnings)
    assert "confidence" not in str(result)


def test_durations_are_in_the_unit_of_their_column():
    result = analyze(io.StringIO("design,value,duration (min)\nA,1,10\nB,2,0:10:00\n"))
    assert [row.time for row in result.designs.values()] == [10, 10]


def test_an_optuna_study_as_a_frame_and_as_text(log):
    def objective(trial):
        x = trial.suggest_int("x", 0, 1)
        if trial.number == 3:
            trial.report(-99, 0)
            raise optuna.TrialPruned
        return x + trial.number / 99

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=12)
    (frame := study.trials_dataframe()).to_csv(log)
    results = [analyze(table, design="params_x") for table in (frame, log)]
    assert [(result.best, result.replications) for result in results] == [(0, 11), ("0", 11)]
    assert results[0].spent == pytest.approx(results[1].spent)
    assert "1 lost, pruned" in results[0].warnings[0]


def test_cv_results(log):
    from sklearn import datasets, model_selection, neighbors

    choices = {"n_neighbors": [90, 5], "weights": ["uniform"]}
    search = model_selection.GridSearchCV(neighbors.KNeighborsClassifier(), choices, cv=6)
    found = search.fit(*datasets.load_iris(return_X_y=True)).cv_results_
    pd.DataFrame(found).to_csv(log)
    for result in map(analyze, [found, pd.DataFrame(found), log]):
        assert (result.best, result.replications) == (search.best_params_, 12)
        assert result.mean == pytest.approx(search.best_score_)
        assert "shared seeds" in str(result)


def test_standard_input():
    command = "-m", "ocbas_optuna", "report", "-", "--wide", "--json"
    assert reported_means(python(*command, input=EXPORTS["wide"][0]).stdout) == [2, 6]


def test_without_durations_ask_answers_in_replications(ocbas, log):
    log.write_text(EXPORTS["R"][0])
    plan = json.loads(ocbas("ask", log, "--time", 25, "--design", "new", "--json")[1])
    assert (sum(plan.values()), set(map(type, plan.values())), plan["new"] > 0) == (25, {int}, True)
    assert ocbas("ask", log, "--replications", 25)[1].startswith("design  replications")


@pytest.fixture
def book(tmp_path):
    def save(**sheets):
        workbook = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


ROWS = [["My runs"], [], ["Design", "Value", "Duration"], [2, 1, datetime.time(0, 1)]]
ROWS += [[2, 3.0, datetime.timedelta(seconds=60)], ["B", "6", 60], ["Total", 10, 180]]


def test_workbooks(book):
    path = book(notes=[["nothing"]], first=ROWS, second=[["design", "value"], ["C", 1]])
    result = analyze(path)
    assert (list(result.designs), means(result), result.spent) == (["2", "B"], [2, 6], 180)
    assert "sheet 'first'" in " ".join(result.warnings)
    assert analyze(path, sheet="second").best == "C"
    with pytest.raises(ValueError, match="Did you mean 'second'"):
        analyze(path, sheet="secnod")
    with pytest.raises(ValueError, match=r"sheet 'first', row 5: the Value 'slow' is not a number"):
        analyze(book(first=[*ROWS[:4], ["B", "slow", 1]]))


def test_a_workbook_that_is_too_large_is_refused(book, tmp_path):
    with pytest.raises(ValueError, match="too large"):
        analyze(book(first=[*ROWS, *[[]] * 999, {"XFD": 1}]))
    with zipfile.ZipFile(path := tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 51_000_000)
    with pytest.raises(ValueError, match="too large"):
        analyze(path)


def test_a_missing_extra_is_named(book, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r"\[excel\]"):
        analyze(book(first=ROWS))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("A,B\n1,2\n3,x\n4,5\n", {"wide": True}, "line 3: the B 'x' is not a number"),
        ("A,B\nsome,2\n3,4\n5,6\n", {"wide": True}, "line 2: the A"),
        ("A,A\n5,2\n", {"wide": True}, "two columns"),
        ("n,m,value\n1,a,2\n,b,3\n2,a,4\n,b,5\n", {"design": ["n", "m"]}, "only in its first row"),
        ("design,value,k\nA,1,wait\n", {"where": {"k": "wiat"}}, "Did you mean 'wait'"),
        ("design,value\nA,1\n", {"duration": "secs"}, "no column 'secs'"),
        ('{"results": 3}', {}, "hyperfine"),
    ],
)
def test_bad_tables(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        analyze(io.StringIO(text), **options)
