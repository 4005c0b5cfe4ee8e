"""What is printed fits the terminal, and shows what matters first."""

import random
import re
import unicodedata

import pytest
from awkward import CASES, GOALS, SOLVER, result_of
from helpers import said, told
from hypothesis import given
from hypothesis import strategies as st

from ocbas_optuna import select
from ocbas_optuna.goals import Best


def columns_of(line):
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line)


def rows_of(result):
    return [
        line for line in str(result).rpartition("\n\n")[2].splitlines()[1:] if line[:1] in "*?x "
    ]


@pytest.mark.parametrize("width", [50, 80, 100])
def test_no_line_is_wider_than_the_terminal(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    for case in CASES:
        assert max(map(columns_of, str(result_of(*case)).splitlines())) <= width, case


def test_contenders_come_first_and_are_marked_and_the_rest_take_few_lines():
    def simulate(number, seed):
        rng = random.Random(seed)
        return {"cost": rng.gauss(5 * number, 1), "wait": rng.gauss(5.1 if number < 6 else 2, 1)}, 1

    goal = Best("cost", at_most={"wait": 5})
    result = select(simulate, range(30), 1500, goal=goal, paired=False, surface=False, seed=1)
    rows = [line.split() for line in rows_of(result) if "picked" not in line]
    size = len(result.contenders)
    assert [int(row[1]) for row in rows[:size]] == result.contenders
    assert [row[0][0] for row in rows[:size]] == ["*"] + ["?"] * (size - 1)
    assert 1 < size >= len(rows) - 6
    assert f"Not shown: 1 unlikely, {29 - len(rows)} ruled out." in said(result)


def test_limits_and_tolerances_are_stated_with_their_outputs():
    tolerance = {"cost": 20, "wait (min)": 0.2, "share of customers lost": 0.005}

    def simulate(design, seed):
        noise = random.Random(seed).random()
        return dict(zip(tolerance, [99 * design + noise, noise, noise / 99], strict=True)), 1

    result = select(simulate, [0, 1], goal=GOALS["limits"], confidence=0.9, tolerance=tolerance)
    page = re.sub(r"(?s)<pre.*", "", result.to_html())
    for text in (said(result), page):
        assert re.search(r"wait \(min\)\S+ must be at most 5.75 \(give or take 0.2\)", text)
        assert re.search(r"customers lost\S+ must be at most 0.0425 \(give or take 0.005\)", text)


def test_what_all_rows_share_is_said_once():
    text = str(result_of("factors", "best")).rpartition("\n\n")[2]
    assert text.count("shift") == text.count("late") == 1


def test_long_names_keep_what_tells_them_apart():
    rules = ["strong", "pseudocost", "random"]
    result = told({SOLVER.format(rule): [n, n + 0.5] for n, rule in enumerate(rules)}).result()
    assert all(rule in row for rule, row in zip(rules, rows_of(result), strict=False))
    assert SOLVER.format("strong") in said(result)


@pytest.mark.slow
@given(
    st.sets(st.text("ab _-", min_size=1, max_size=3), min_size=2, max_size=4), st.integers(0, 200)
)
def test_rows_never_share_a_name(middles, padding):
    names = [f"{'p' * padding}{middle}{'s' * padding}." for middle in middles]
    rows = rows_of(told({name: [1, 2] for name in names}).result())[: len(names)]
    assert len({row[3:].partition("1.50")[0] for row in rows}) == len(names)


def test_digits_follow_the_error_and_one_is_singular():
    assert "5670 +/- 200" in said(told({"A": [5469, 5869], "B": [9e3, 9.5e3]}).result())
    result = select(lambda design: random.random(), [0, 1], max_replications=4)
    assert not re.search(r"\b1 (seconds|runs|replications|designs)", said(result))


def test_the_command_names_its_own_flags(ocbas, log):
    log.write_text("A,B\n1,1.2\n3,3.1\n2,1.9\n")
    out = " ".join(ocbas("report", log, "--wide")[1].split())
    assert ("`--max-regret " in out, "`--paired`" in out, "max_regret" in out) == (
        True,
        True,
        False,
    )


def test_a_tuple_gets_no_second_pair_of_brackets():
    assert "contention: (2, 3) (" in said(told({(1, 2): [1, 3, 2], (2, 3): [1, 3, 2.5]}).result())


def test_gaps_are_explained_only_where_they_differ_from_the_means():
    level, uneven = {"A": [1, 5, 9], "B": [2, 7, 10]}, {"A": [1, 5, 9, 90], "B": [2, 7, 10]}
    assert "may differ" in said(told(uneven, paired=True).result())
    assert "may differ" not in said(told(level, paired=True).result())
