import itertools
import random
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from awkward import CASES, result_of
from helpers import seeded, told
from matplotlib.text import Text

from ocbas_optuna import Allocator, analyze, grid, plots, select
from ocbas_optuna.goals import Best, Pareto, Simplest


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def labels(ax):
    ax.figure.canvas.draw()
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_ranking_shows_the_means_best_first():
    result = select(seeded, [9, 0, 5], 500, paired=False, seed=0)
    ax = plots.ranking(result)
    assert labels(ax) == ["0", "5", "9"]
    drawn = [x for bars in ax.containers for x in bars[0].get_xdata()]
    assert drawn == [row.mean for row in result.designs.values()]


def test_the_bars_allow_for_overlapping_splits_as_the_verdict_does():
    rng = np.random.default_rng(0)
    rows = [{"design": d, "value": rng.normal(len(d), 2)} for d in ("a", "bb") for _ in range(50)]
    result = analyze(rows, test_fraction=0.2)
    bars = [bar for each in plots.ranking(result).containers for bar in each[2][0].get_segments()]
    errors = [row.stderr for row in result.designs.values()]
    assert [np.ptp(bar[:, 0]) / 4 for bar in bars] == pytest.approx(errors, rel=0.15)
    assert min(errors) > 3 * 2 / 50**0.5


def test_a_thousand_designs_fit_and_all_time_is_shown():
    result = select(seeded, range(1000), 15_000, seed=0)
    assert len(labels(plots.ranking(result))) == 20
    ax = plots.time_spent(result)
    assert labels(ax)[20:22] == ["ranks 21 to 100", "ranks 101 to 500"]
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


def test_the_gaps_are_drawn_as_the_result_gives_them():
    result = select(seeded, [9, 0, 5], 500, seed=0)
    ax = plots.gaps(result)
    assert labels(ax) == ["0", "5", "9"]
    drawn = [x for bars in ax.containers for x in bars[0].get_xdata()]
    assert drawn == pytest.approx([row.gap for row in result.designs.values()])


def test_a_paired_ranking_shows_the_differences_that_decided_it():
    luck = [0, 50, -30, 20, 90, 300, 250, 280]
    values = {"A": luck, "B": [x + 1 + x % 7 / 99 for x in luck[:4]]}  # B had only easy seeds
    ax = plots.ranking(told(values, paired=True).result())
    first, second = (x for bars in ax.containers for x in bars[0].get_xdata())
    assert second - first == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_plots_say_which_way_is_better_and_legends_hide_nothing(direction):
    ax = plots.ranking(select(seeded, range(8), 300, paired=False, seed=0, direction=direction))
    ax.figure.canvas.draw()
    assert ("lower" if direction == "minimize" else "higher") in ax.get_xlabel()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_the_ranking_shows_the_output_that_has_a_limit():
    values = {"A": [{"cost": 1, "wait": 9}], "B": [{"cost": 2, "wait": 4}]}
    ax = plots.ranking(told(values, goal=Best("cost", at_most={"wait": 5})).result())
    assert all("wait" in label for label in labels(ax))


@pytest.mark.parametrize("factors", [["a"], ["a", "b"], ["a", "b", "c"]])
def test_the_surface_is_drawn_over_the_factors(factors):
    designs = grid(**dict.fromkeys(factors, range(5)))
    result = select(lambda d, s: seeded(3 * sum(d.values()), s), designs, 400, surface=True, seed=0)
    ax = plots.surface(result)
    ax.figure.canvas.draw()
    assert ax.get_xlabel() in factors
    assert len(factors) == 1 or ax.get_ylabel() in factors


def test_the_axis_of_the_gaps_agrees_with_them_when_maximising():
    ax = plots.gaps(select(seeded, [0, 20], 200, direction="maximize", seed=0))
    assert max(x for bars in ax.containers for x in bars[0].get_xdata()) > 10
    assert "right is worse" in " ".join(ax.get_xlabel().split())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Glyph", "ignore:Matplotlib currently does not")
@pytest.mark.parametrize(
    "case", [c for c in CASES if c[1] not in ("top", "simplest") and c[0] != "two"], ids=str
)
def test_no_text_is_clipped_repeated_or_overlaps(case):
    result, drawn = result_of(*case), [plots.ranking, plots.time_spent]
    drawn += [plots.gaps] * bool(result.selected) + [plots.surface] * (case[1] == "surface")
    for plot in drawn + [plots.pareto] * (case[1] == "pareto"):
        ax = plot(result)
        assert len(set(labels(ax))) == len(ax.get_yticklabels())
        texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
            texts += [label for place, label in ticks if low <= place <= high]
        texts += ax.get_legend().get_texts() if ax.get_legend() else []
        boxes = [
            (Text.get_window_extent(t).padded(-1), t.get_text()) for t in texts if t.get_text()
        ]
        frame = ax.figure.bbox
        assert [
            text for b, text in boxes if not (frame.contains(*b.min) and frame.contains(*b.max))
        ] == []
        assert [
            (x, y) for (a, x), (b, y) in itertools.combinations(boxes, 2) if a.overlaps(b)
        ] == []


def test_the_baseline_is_labelled_since_it_is_drawn_whatever_its_rank():
    def simulate(design, seed):
        return random.Random(f"{design} {seed}").gauss(design, 1), 1

    ax = plots.gaps(select(simulate, [0, 3, 6, 9], 60, baseline=9, seed=1), top=2)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0", "9 (baseline)"]
