"""One table gives one result in every format, and a file that is too large is refused early."""

import bz2
import gzip
import io
import json
import lzma
import sys
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
from helpers import said
from hypothesis import given, settings
from hypothesis import strategies as st

from ocbas_optuna import analyze

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

LABELS = st.sampled_from(["A", "two words", "a,b", "it's", "é", "печь", "mean", "x;y", "[1]", "%"])
VALUES = st.none() | st.integers(-(10**6), 10**6).map(lambda n: n / 64 + 1 / 128)
ROWS = st.lists(st.tuples(LABELS, VALUES), max_size=12).map(
    lambda rows: [*(row for row in rows if row[0] != "mean"), ("mean", 2e6), ("mean", 3e6)]
)


def arff(frame):
    quoted = ["'" + label.replace("'", "\\'") + "'" for label in frame.design]
    cells = ["?" if pd.isna(value) else value for value in frame.value]
    rows = "".join(f"{label}, {cell}\n" for label, cell in zip(quoted, cells, strict=True))
    return (
        f"% a note\n@relation r\n@attribute 'design' string\n@ATTRIBUTE value real\n@data\n{rows}"
    )


def write_table(frame, separator):
    rows = [["design", "value"], *([n, *row] for n, row in enumerate(frame.values.tolist(), 1))]

    def cell(each):
        return "NA" if pd.isna(each) else each if isinstance(each, float) else f'"{each}"'

    return "".join(separator.join(map(str, map(cell, row))) + "\n" for row in rows)


def ods(frame):
    """pandas before 2 writes text cells that are not valid."""
    from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Runs")
    book.spreadsheet.addElement(sheet)
    for values in [["design", "value"], *frame.values.tolist()]:
        sheet.addElement(row := table.TableRow())
        for each in values:
            if isinstance(each, str):
                row.addElement(cell := table.TableCell(valuetype="string"))
                cell.addElement(text.P(text=each))
            else:
                number = {} if pd.isna(each) else {"valuetype": "float", "value": each}
                row.addElement(table.TableCell(**number))
    return book


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


FILES = {
    "gzip": lambda frame: gzip.compress(frame.to_csv(sep="\t").encode()),
    "bzip2": lambda frame: bz2.compress(frame.to_json(orient="records", lines=True).encode()),
    "xz": lambda frame: lzma.compress(arff(frame).encode()),
    "JSON in UTF-16": lambda frame: frame.to_json(orient="records", indent=1).encode("utf-16"),
    **{
        f"JSON {how}": lambda frame, how=how: frame.to_json(orient=how)
        for how in ("records", "columns", "index", "split", "table")
    },
    "JSON Lines": lambda frame: frame.to_json(orient="records", lines=True),
    "ARFF": arff,
    "write.table": lambda frame: write_table(frame, " "),
    "write.table with tabs": lambda frame: write_table(frame, "\t"),
    "Parquet": lambda frame: saved(frame.to_parquet),
    "xlsx": lambda frame: saved(lambda file: frame.to_excel(file, engine="openpyxl")),
    "ods": lambda frame: saved(ods(frame).write),
}


def figures(table):
    rows = analyze(table).designs.items()
    return {design: (row.count, row.failures, row.mean, row.gap) for design, row in rows}


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast:RuntimeWarning:pandas")
@settings(max_examples=12)
@given(ROWS)
def test_the_same_table_gives_the_same_result_in_every_format(rows):
    import polars
    import pyarrow

    frame = pd.DataFrame(rows, columns=["design", "value"])
    columns = {"design": [row[0] for row in rows], "value": [row[1] for row in rows]}
    tables = {"pandas": frame, "dict": columns, "records": frame.to_dict("records")}
    tables |= {"polars": polars.DataFrame(columns), "pyarrow": pyarrow.table(columns)}
    for name, write in FILES.items():
        content = write(frame)
        tables[name] = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    expected = figures(io.StringIO(frame.to_csv(index=False)))
    assert sum(row[0] + row[1] for row in expected.values()) == len(rows)
    for name, table in tables.items():
        assert figures(table) == expected, name


def test_numbers_in_a_frame_stay_numbers():
    import polars
    import pyarrow

    columns = {"design": [2, 2, 3, 3], "value": [1.0, 2.0, 5.0, 6.0]}
    tables = polars.DataFrame(columns), polars.LazyFrame(columns), pyarrow.table(columns)
    assert [analyze(table).best for table in tables] == [2] * 3


def test_nested_records_and_keys_that_only_some_have():
    records = [{"config": {"n": n % 2}, "scores": {"f1": n}} for n in range(4)]
    records[3]["config"]["rule"] = "late"
    text = "\n".join(map(json.dumps, records))
    result = analyze(io.StringIO(text), design=["config.n", "config.rule"], value="scores.f1")
    assert [row.count for row in result.designs.values()] in ([2, 1, 1], [1, 2, 1])
    assert {"config.n": 0, "config.rule": None} in result.designs


def test_several_files_make_one_table(ocbas, tmp_path):
    (first := tmp_path / "old.csv").write_text("rep,wait\n1,5\n2,7\n")
    (second := tmp_path / "new.csv.gz").write_bytes(gzip.compress(b"wait;rep\n1,5;1\n2,5;2\n"))
    for design in ("file", "design"):
        result = analyze([first, second], design=design, value="wait", seed="rep")
        assert {name: row.mean for name, row in result.designs.items()} == {"new": 2, "old": 6}
    assert "4 rows in 2 files" in " ".join(
        ocbas("report", first, second, "--value-column", "wait")[1].split()
    )
    (tmp_path / "other").mkdir()
    (twin := tmp_path / "other" / "old.csv").write_text("wait\n0\n1\n")
    assert analyze([first, twin], value="wait").best == "other/old"
    with pytest.raises(ValueError, match="twice"):
        analyze([first, first], value="wait")
    twin.write_text("wait,duration (min)\n0,1\n")
    with pytest.raises(ValueError, match="no one table"):
        analyze([first, twin], value="wait")


def test_error_cells_are_failures(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Second & last")
    for row in [["A", "B"], [1.5, 5.5], ["#DIV/0!", 6.5], [2.5, 7.5], ["#VALUE!", None]]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    result = analyze(tmp_path / "book.xlsx", wide=True)
    assert [(row.count, row.failures) for row in result.designs.values()] == [(2, 2), (3, 0)]
    assert "2 error cells" in said(result)


def test_text_cells_with_decimal_commas_are_not_misread():
    columns = {"design": ["A", "A"], "value": ["1.204,5", "1.210"]}
    with pytest.raises(ValueError, match="ambiguous"):
        analyze(columns)
    assert analyze({**columns, "value": ["1,5", "1,250"]}).mean == 1.375
    assert analyze({**columns, "value": ["1,5", 1.125]}).mean == 1.3125


def repeated_cells():
    cell = '<table:table-cell office:value-type="float" table:number-columns-repeated="9999"/>'
    row = f'<table:table-row table:number-rows-repeated="999999">{cell}</table:table-row>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<table:table>{row}</table:table>")
    return file.getvalue()


@pytest.mark.parametrize("make", [lambda: gzip.compress(b"A,1\n" * 250_000) * 9000, repeated_cells])
def test_what_unpacks_past_the_limits_is_refused_in_little_memory(make, log):
    log.write_bytes(make()[:500_000])
    tracemalloc.start()
    with pytest.raises(ValueError, match="too large"):
        analyze(log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"design,value\n" * 99, mtime=0)[:-9], "cannot be unpacked"),
        (b"PAR1\x15 and so on", "no Parquet file"),
        (b"\x28\xb5\x2f\xfd\x00\x01\x02 and so on, and on", "binary"),
        (b'{"design": "A", "value": 1}\n{"design": \n', "line 2 is not valid JSON"),
        (b"@relation r\n@attribute design string\n@attribute value real\n@data\n{1 2}\n", "sparse"),
        (b"design k value\nA 1 2\nB 3\n", "line 3: a cell is missing"),
    ],
)
def test_broken_files(content, cause):
    with pytest.raises(ValueError, match=cause):
        analyze(io.BytesIO(content))


def test_the_extra_for_parquet_is_named(monkeypatch):
    content = saved(pd.DataFrame({"design": ["A"], "value": [1]}).to_parquet)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match=r"\[parquet\]"):
        analyze(io.BytesIO(content))
