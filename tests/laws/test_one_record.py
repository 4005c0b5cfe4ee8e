"""The text, the plots and the page show one record, so they agree with it and with each other."""

import ast
import html
import itertools
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT
from hypothesis import strategies as st
from options import law

from ocbas_optuna import Allocator, plots
from ocbas_optuna.goals import Best, Cheapest, NoWorse, Pareto, Top

LIMIT = 5000.0
GOALS = [
    Best("cost"),
    Top(2, "cost"),
    Best("cost", at_most={"wait": LIMIT}),
    Cheapest(lambda design: design["x"], at_most={"wait": LIMIT}),
    Pareto({"cost": "minimize", "wait": "minimize"}),
    NoWorse(3, "cost"),
]
SCHEMES = [
    {"paired": False},
    {"paired": True},
    {"confidence": 0.8, "budget": 999},
]
OUTPUTS = "cost", "wait", "extra"

results = st.tuples(
    st.integers(0, 10**6), st.sampled_from(GOALS), st.sampled_from(SCHEMES), st.booleans()
)


def result_of(seed, goal, scheme, has_a_baseline):
    """Each output has a size of its own, so that one figure is seldom taken for another."""
    rng, designs = np.random.default_rng(seed), [{"x": x} for x in range(4)]
    has_one = isinstance(goal, NoWorse) or (has_a_baseline and not isinstance(goal, Pareto))
    allocator = Allocator(designs, goal=goal, baseline=designs[3] if has_one else None, **scheme)
    luck = rng.normal(0, 2, 25)
    for design in designs:
        means = [700 + 2 * design["x"], LIMIT + 3 - 2 * design["x"], 90_000]
        rows = means + rng.normal(0, 2, (25, 3)) + luck[:, None]
        allocator.tell(design, [dict(zip(OUTPUTS, row, strict=True)) for row in rows], [1] * 25)
    return allocator.result()


def numbers_in(data):
    if isinstance(data, dict):
        data = [*data.values()]
    if isinstance(data, list):
        return [number for each in data for number in numbers_in(each)]
    return [data] if isinstance(data, float) else []


def figures_of(result):
    """Those of `to_dict` and of `compare`, and each design's distance from the limit."""
    pairs = itertools.product(itertools.permutations(result.designs, 2), OUTPUTS)
    differences = [vars(result.compare(*pair, output)) for pair, output in pairs]
    margins = [LIMIT - row.outputs["wait"].estimate for row in result.designs.values()]
    return np.abs(numbers_in([result.to_dict(), differences, margins]))


def strangers(text, figures):
    """The decimals in it that are no figure, to the digits that they show."""
    found = re.findall(r"(?<![\d.=])(\d+\.(\d+))(?![\d%])", text)
    return [
        number
        for number, decimals in found
        if np.abs(figures - float(number)).min() > 0.501 * 10.0 ** -len(decimals)
    ]


@law(results, examples=40)
def test_each_figure_in_the_text_and_on_the_page_is_one_of_the_records(case):
    result = result_of(*case)
    if "ranked by" in str(result):  # the medians are the record's, but have no public name
        return
    body = result.to_html().partition("<body>")[2].partition("The settings")[0]
    for text in (str(result), html.unescape(re.sub("<[^>]*>", " ", body))):
        assert len(strangers(text, np.zeros(1))) > 8
        assert strangers(text, figures_of(result)) == []


def drawn(ax):
    """For each row from the top: its point and the ends of its bar."""
    bars = [
        (y, x, *segment[:, 0])
        for points, _, (lines,) in ax.containers
        for (x, y), segment in zip(points.get_xydata(), lines.get_segments(), strict=True)
    ]
    names = [label.get_text().split()[0] for label in ax.get_yticklabels()]
    plt.close(ax.figure)
    return {int(names[int(y)][2:]): rest for y, *rest in bars}


@law(results, examples=25)
def test_each_bar_of_a_plot_is_one_of_the_records_ranges(case):
    result, goal = result_of(*case), case[1]
    bars = drawn(plots.ranking(result, output=goal.output))
    assert len(bars) == 4
    for x, bar in bars.items():
        own = result.designs[{"x": x}].outputs[goal.output]
        assert bar == pytest.approx([own.estimate, own.low, own.high])
        assert 1.2 < (own.high - own.low) / 2 / own.stderr < 3
    if result.selected:
        base = {"x": 3} if isinstance(goal, NoWorse) else result.best
        for x, bar in drawn(plots.gaps(result)).items():
            gap = result.compare({"x": x}, base, goal.output)
            assert bar == pytest.approx([gap.estimate, gap.low, gap.high], abs=0.3)


INSIDES = {"estimates", "posterior", "question", "settings", "baseline", "prices", "is_gate"}


def test_what_shows_an_answer_reads_nothing_that_it_was_worked_out_from():
    package, read = ROOT / "ocbas_optuna", set()
    reporting = package / "reporting"
    for path in [
        *(package / "plots").glob("*.py"),
        reporting / "page.py",
        reporting / "printout.py",
    ]:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        read |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    for path in (reporting / "templates").glob("*.html"):
        read |= {*re.findall(r"answer\.(\w+)", path.read_text("utf-8"))}
    assert {"scorecard", "figures", "verdict"} <= read
    assert not read & INSIDES
