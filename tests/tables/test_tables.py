"""Tables as people save them give the clean file's result, or a message with line and cause."""

import json
import tracemalloc

import pytest

CLEAN = "design,value,duration\ncafé,1.5,90\nB,2.25,3600\ncafé,,5\ncafé,1200.5,1\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1200,5", "1.200,5"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "title and empty rows": "My runs,,\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "clock durations": CLEAN.replace(",90", ",0:01:30").replace(",3600", ",1:00:00"),
    "joined files": CLEAN.replace("B,", "design,value,duration\nB,"),
    "case, order, units and more columns": (
        "Duration (s),Note,DESIGN,Value\n90,,café,1.5\n3600,x,B,2.25\n5,?,café,\n1,,café,1200.5\n"
    ),
}


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_table(ocbas, log, form):
    status, out, _ = ocbas("report", save(log, SAME[form]), "--json")
    rows = json.loads(out)["designs"]
    found = {name: (row["mean"], row["time"], row["failures"]) for name, row in rows.items()}
    assert (status, found) == (0, {"B": (2.25, 3600, 0), "café": (601, 96, 1)})


def test_another_code_page_is_flagged_and_can_be_named(ocbas, log):
    save(log, CLEAN.replace("café", "печь").encode("cp1251"))
    assert "--encoding" in ocbas("report", log)[2]
    assert "печь" in ocbas("report", log, "--encoding", "cp1251")[1]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,fast,1", "not a number"),
        ("A,inf,1", "not a number"),
        ("A,1,-1", "negative"),
        ("A,1,", "missing"),
        ("A,1,1:30", "h:mm or m:ss"),
        ('A,"1,234",1', "ambiguous"),
        ("A,1,5,2", "more cells"),
        ("A,1", "2 of the 3"),
        (",1,1", "design is missing"),
        ("Total,9,9", "summary row"),
        ('"A,1,1', "quotes"),
        ("A" * 10**7, "characters"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_rows(ocbas, log, row, cause):
    status, out, err = ocbas("report", save(log, f"{CLEAN}{row}\nB,1,1\n"))
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "line 6" in err
    assert cause in err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("design,duration\nA,1\n", "no column 'value'"),
        ("design,value,Value,duration\n", "two columns"),
        ("design,value,duration,ocbas_format\n", "newer"),
        ("design,value,duration\n", "no replications"),
        ("design,value,duration,seed\nA,1,1,5\nA,1,1,6\nSum,2,2,11\n", "summary row"),
        (b"PK\x03\x04 and so on", "save the table as CSV"),
    ],
)
def test_bad_files(ocbas, log, content, cause):
    status, _, err = ocbas("report", save(log, content))
    assert status == 1
    assert cause in err


@pytest.mark.slow
def test_memory_does_not_grow_with_the_rows(ocbas, log):
    def peak(rows):
        save(log, "design,value,duration\n" + "A,1.5,2\nB,2.5,1\n" * (rows // 2))
        tracemalloc.start()
        assert ocbas("ask", log, "--time", 1)[0] == 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(160_000) < 1.2 * peak(40_000)
