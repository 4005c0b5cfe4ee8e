"""How much better than today, without the winner's luck."""

import json
import random

import numpy as np
import pytest
from helpers import margin, said, told
from scipy import stats

from ocbas_optuna import Allocator, Difference, analyze, select
from ocbas_optuna.cli import main
from ocbas_optuna.goals import Pareto


def around(means, deviation=10):
    return lambda design, seed: (
        random.Random(f"{design} {seed}").gauss(means[design], deviation),
        1,
    )


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_with_one_change_the_saving_is_the_t_interval(direction):
    rng, sign = np.random.default_rng(0), 1 if direction == "minimize" else -1
    values = {"today": rng.normal(100, 5, 60), "new": rng.normal(100 - sign * 10, 5, 60)}
    result = told(values, baseline="today", direction=direction).result()
    ends = stats.ttest_ind(*values.values(), equal_var=False).confidence_interval()
    saving = result.saving
    assert [saving.low, saving.high] == pytest.approx(sorted(sign * np.array(ends)), abs=0.1)
    assert result.to_dict()["saving"]["estimate"] == saving.estimate
    share = saving.estimate / values["today"].mean()
    opening = f"Pick new: it beats the baseline today by {saving.estimate:.1f} ("
    assert said(result).startswith(opening)
    assert f", or {100 * share:.2g}% (" in said(result)
    assert opening in result.to_html().partition("How it compares")[0]


def test_it_is_zero_if_the_baseline_is_the_pick_and_none_without_one():
    values = {"today": [1, 2, 1, 2], "new": [7, 8, 9, 8]}
    kept = told(values, baseline="today").result()
    assert kept.saving == Difference(0, 0, 0, 0.5)
    assert said(kept).startswith("Keep today: no change is shown to beat")
    assert told(values).result().saving is told(values).result().to_dict()["saving"] is None


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"interleave": True}, {"surface": True}])
@pytest.mark.parametrize("end", [{"budget": 900}, {"max_regret": 0.2}])
def test_a_poor_baseline_gets_the_runs_for_a_useful_saving_and_is_shown(options, end):
    means = [100 + 2 * at for at in range(29)] + [130]
    result = select(around(means), range(30), baseline=29, seed=0, **options, **end)
    assert result.designs[29].count >= 10
    assert 30 / 2 < result.saving.low < 30 < result.saving.high
    # A surface is rough far from the best, so its range reaches further up.
    assert result.saving.high - result.saving.low < (1.0 if "surface" in options else 0.7) * 30
    assert "\nb  29 " in str(result).replace("\nb   ", "\nb  ")


@pytest.mark.statistical
@pytest.mark.parametrize("paired", [False, True])
def test_among_equal_changes_no_saving_is_claimed(paired):
    runs, options = 100, {"baseline": 0, "paired": paired}
    results = [select(around([100] * 21), range(21), 400, seed=n, **options) for n in range(runs)]
    savings = [each.saving for each in results]
    assert np.mean([each.low > 0 for each in savings]) <= 0.05 + margin(0.05, runs)
    plain = np.mean([each.compare(0, each.best).estimate for each in results])
    assert abs(np.mean([each.estimate for each in savings])) < plain / 2
    assert all(("is shown to beat" in said(r)) == (r.saving.low <= 0) for r in results[:10])


def test_where_the_pick_is_clear_its_range_is_close_to_the_t_interval():
    rng = np.random.default_rng(0)
    values = {
        design: rng.normal(100 - 10 * (design == "d20"), 5, 40)
        for design in map("d{}".format, range(21))
    }
    saving = told(values, baseline="d0", paired=False).result().saving
    low, high = stats.ttest_ind(values["d0"], values["d20"], equal_var=False).confidence_interval()
    assert (saving.low, saving.high) == pytest.approx((low, high), abs=0.1 * (high - low))


def test_a_table_and_the_command_know_the_baseline_by_its_text(tmp_path, capsys):
    rows = [{"a": a, "b": 1, "value": 10 * a + run} for a in (1, 2) for run in range(4)]
    assert analyze(rows, design=["a", "b"], baseline={"a": 2, "b": 1}).saving.estimate == 10
    path, page = tmp_path / "runs.json", tmp_path / "report.html"
    path.write_text(json.dumps(rows))
    flags = ["--design-column", "a", "--design-column", "b", "--baseline", "b=1,a=2", "--json"]
    assert main(["report", str(path), *flags, "--html", str(page), "--title", "<Ward 3>"]) == 0
    assert json.loads(capsys.readouterr().out)["saving"]["estimate"] == 10
    assert "<h1>&lt;Ward 3&gt;</h1>" in page.read_text("utf-8")


def test_a_baseline_that_makes_no_sense_is_refused():
    with pytest.raises(ValueError, match="baseline 'todya' must be one of the designs"):
        Allocator(["today", "new"], baseline="todya")
    with pytest.raises(ValueError, match="no one saving"):
        Allocator([1, 2], baseline=1, goal=Pareto({"a": "minimize", "b": "minimize"}))


def test_a_baseline_that_always_fails_gives_no_saving_and_the_run_ends():
    def simulate(design, seed):
        return around([0, 1, 9], 1)(design, seed) if design < 2 else (None, 1)

    result = select(simulate, range(3), confidence=0.95, tolerance=0.5, baseline=2, seed=0)
    assert (result.best, result.stop_reason, result.saving.estimate) == (0, "failures", None)
    assert "The baseline has failed" in said(result)
