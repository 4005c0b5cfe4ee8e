"""A table is read a stretch at a time, and nothing may depend on where a stretch ends."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import said

from ocbas_optuna import analyze

EACH = 17_000
"""More rows of one design than a stretch holds."""


def sorted_table(labels):
    values = np.random.default_rng(0).normal(9, 1, EACH * len(labels)).round(3)
    return pd.DataFrame({"design": np.repeat(labels, EACH), "value": values})


def text_of(frame):
    return frame.to_csv(index=False)


def figures(result):
    return {design: (row.count, pytest.approx(row.mean)) for design, row in result.designs.items()}


def expected(frame):
    return {design: (len(own), own.mean()) for design, own in frame.groupby("design")["value"]}


@pytest.mark.parametrize("labels", [["None", "NA"], ["007", "7.0"], ["true", "mean"]])
def test_a_label_stays_as_it_is_written(labels):
    frame = sorted_table(labels)
    assert figures(analyze(io.StringIO(text_of(frame)))) == expected(frame)


@pytest.mark.parametrize("late", ["\n", ",\n", "design,value\n", '"a,b",1\n"two\nlines",2\n'])
def test_a_late_line_that_is_no_plain_row_loses_nothing(late):
    frame = sorted_table(["A", "B"])
    found = figures(analyze(io.StringIO(text_of(frame) + late + "C,5\n")))
    assert found.pop("C") == (1, 5)
    assert {design: found[design] for design in "AB"} == expected(frame)
    assert len(found) == 2 + 2 * late.startswith('"')


@pytest.mark.parametrize(("row", "cause"), [("B,slow", "not a number"), ("B", "1 of the 2 cells")])
def test_a_late_fault_is_named_with_its_line(row, cause):
    with pytest.raises(ValueError, match=f"line {2 * EACH + 2}: .*{cause}"):
        analyze(io.StringIO(text_of(sorted_table(["A", "B"])) + f"{row}\nB,1\n"))


def test_a_total_sums_up_rows_of_earlier_stretches():
    frame = sorted_table(["A", "B"])
    result = analyze(io.StringIO(text_of(frame) + f"Total,{frame.value.sum():.3f}\n"))
    assert figures(result) == expected(frame)
    assert "1 (totals or means)" in said(result)


def test_a_second_row_of_a_run_is_noticed_after_many_runs():
    frame = sorted_table(["A", "B"]).assign(run=np.arange(2 * EACH), step=0)
    with pytest.raises(ValueError, match="one for each 'step'"):
        analyze(pd.concat([frame, frame.assign(step=1)]))


def test_the_first_accent_may_come_late():
    content = (text_of(sorted_table(["A"])) + "Zürich,1\n").encode("cp1252")
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert "Zürich" in analyze(io.BytesIO(content)).designs
