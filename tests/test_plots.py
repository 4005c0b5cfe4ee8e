import sys

import matplotlib.pyplot as plt
import pytest
from helpers import seeded

from ocbas_optuna import Allocator, plots, select
from ocbas_optuna.goals import Pareto, Simplest


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def labels(ax):
    ax.figure.canvas.draw()
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_ranking_shows_the_means_best_first():
    result = select(seeded, [9, 0, 5], 500, seed=0)
    ax = plots.ranking(result)
    assert labels(ax) == ["0", "5", "9"]
    drawn = [x for bars in ax.containers for x in bars[0].get_xdata()]
    assert drawn == [row.mean for row in result.designs.values()]


def test_a_thousand_designs_fit_and_all_time_is_shown():
    result = select(seeded, range(1000), 15_000, seed=0)
    assert len(labels(plots.ranking(result))) == 20
    ax = plots.time_spent(result)
    assert labels(ax)[-1] == "the other 980"
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(result.spent)


def test_labels_stay_text_and_designs_may_lack_values():
    allocator = Allocator(designs := [r"$\broken{$", "untried"])
    allocator.tell(designs[0], 1.0, 0)
    for plot in (plots.ranking, plots.time_spent):
        assert labels(plot(allocator.result())) == designs


def test_the_pareto_plot_names_the_picks_and_draws_limits():
    goal = Pareto({"cost": "minimize", "wait": "minimize"}, at_most={"wait": 5})
    allocator = Allocator(points := [(1, 9), (2, 4), (3, 1), (4, 4)], goal=goal)
    for cost, wait in points:
        allocator.tell((cost, wait), {"cost": cost, "wait": wait}, 1)
    ax = plots.pareto(allocator.result())
    assert [text.get_text() for text in ax.texts] == ["(2, 4)", "(3, 1)"]
    (limit,) = (line for line in ax.lines if line.get_label() == "at most 5")
    assert list(limit.get_ydata()) == [5, 5]


def test_a_far_limit_is_in_view():
    allocator = Allocator(["A", "B", "C"], goal=Simplest(len, good_enough=900))
    for design, values in {"A": [1, 1.1] * 9, "B": [2, 2.1] * 9, "C": [0, 6]}.items():
        allocator.tell(design, values, [1] * len(values))
    low, high = plots.ranking(allocator.result()).get_xlim()
    assert low < 1 < 900 < high


def test_errors_name_the_cause(monkeypatch):
    result = select(seeded, [0, 1], 50)
    with pytest.raises(ValueError, match="two outputs"):
        plots.pareto(result)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        plots.ranking(result)
