"""A search through `select` and `Allocator`: where it goes, and what it then says."""

import asyncio
import json
import math
import pickle
import random
import statistics
from collections import Counter

import pytest
from helpers import margin, rows_of, said

from ocbas_optuna import Allocator, select, space
from ocbas_optuna.goals import Best, Cheapest, Simplest

SQUARE = space(x=(0.0, 1.0), y=(0.0, 1.0))
MIXED = space(x=(0.0, 1.0), y=(0.0, 1.0), rule=["fifo", "a, b=1"], size=(1, 64, "log"))


def bowl(design):
    return 20 * ((design["x"] - 0.8) ** 2 + (design["y"] - 0.3) ** 2)


def noise(*names):
    return random.Random(str(names)).gauss(0, 1)


def simulate(design, *names):
    return bowl(design) + 0.7 * noise(design, names) + 0.7 * noise(names[0]), 1


SCHEMES = [{}, {"paired": True}, {"instances": range(30)}, {"instances": range(9), "repeats": 3}]


@pytest.mark.parametrize("options", SCHEMES, ids=str)
def test_it_finds_the_bottom(options):
    result = select(simulate, MIXED, 200, seed=1, **options)
    assert bowl(result.best) < 0.4  # one random design in sixteen is as good
    assert (result.replications, result.stop_reason, result.warnings) == (200, "budget", [])


@pytest.mark.parametrize("options", [{}, {"paired": False}], ids=str)
def test_whenever_it_is_stopped_no_row_clearly_beats_the_pick(options):
    allocator = Allocator(SQUARE, seed=2, **options)
    for allocator.budget in range(16, 80, 7):
        result = allocator.run(simulate)
        gaps = (result.compare(result.best, design) for design in result.designs)
        assert all(gap.low is None or gap.low <= 0 for gap in gaps)
        assert bowl(result.best) < 2


@pytest.mark.statistical
@pytest.mark.parametrize("paired", [False, True])
def test_the_estimate_keeps_a_tenth_of_the_winners_luck_at_most(paired):
    """On a flat space, the best single value lies 2.5 deviations below the truth."""

    def flat(design, seed):
        return (noise(design, seed) + noise(seed)) / math.sqrt(2), 1

    errors = [select(flat, SQUARE, 100, seed=at, paired=paired).estimate for at in range(20)]
    assert abs(statistics.fmean(errors)) < 0.25 + 3 * statistics.stdev(errors) / math.sqrt(20)


def test_direction_and_units_change_nothing():
    def turned(design, seed):
        return -(2.0**-60) * simulate(design, seed)[0], 1

    picks = (
        select(simulate, SQUARE, 40, seed=1),
        select(turned, SQUARE, 40, seed=1, direction="maximize"),
    )
    assert picks[0].best == picks[1].best


def test_without_noise_the_estimate_is_the_value():
    result = select(lambda design, seed: (bowl(design), 1), SQUARE, 120, seed=1)
    assert result.estimate == pytest.approx(bowl(result.best), abs=1e-12)
    assert result.estimate < 1e-3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{}, {"on_failure": 1e6}], ids=str)
def test_a_region_where_runs_fail_is_left_alone(options):
    """The bowl falls towards it."""
    result = select(
        lambda design, seed: (None, 1) if design["x"] > 0.6 else simulate(design, seed),
        SQUARE,
        200,
        seed=1,
        **options,
    )
    assert sum(row.failures for row in result.designs.values()) < 50
    assert 0.45 < result.best["x"] <= 0.6


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_simulator_that_always_fails_ends_the_search():
    allocator = Allocator(SQUARE, 10_000)
    while asked := allocator.ask_replication():
        allocator.tell(asked, None, 1)
    assert allocator.spent < 220
    assert allocator.run(simulate, callback=lambda allocator: True).best is not None


def test_time_goes_to_quick_designs_where_they_are_as_good():
    def timed(design, seed):
        return 20 * (design["y"] - 0.3) ** 2 + noise(design, seed), 100 ** design["x"]

    # Designs from all over would take 21 each.
    assert select(timed, SQUARE, 1500, seed=1).replications > 3 * 1500 / 21


def desk(design, seed):
    return {
        "pay": design["x"] + 2 * design["y"] + noise(seed) / 20,
        "wait": wait(design) + noise(design, seed),
    }, 1


def wait(design):
    return 3 / (design["x"] * design["y"] + 0.1)


def price(design):
    return design["x"] + 2 * design["y"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "goal",
    [
        Best("pay", at_most={"wait": 10}),
        Cheapest(price, at_most={"wait": 10}),
        Simplest(price, 10, output="wait"),
    ],
    ids=["Best", "Cheapest", "Simplest"],
)
def test_limits(goal):
    """The cheapest that meets the limit costs 1.265."""
    result = select(desk, SQUARE, 250, goal=goal, seed=1)
    assert wait(result.best) < 10.3
    assert price(result.best) < 1.4
    assert "tried that meets the limit" in said(result) or "good design tried" in said(result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_cheap_leader_keeps_its_place_at_the_limit(seed):
    goal, today = Cheapest(price, at_most={"wait": 10}), {"x": 0.9, "y": 0.9}
    allocator = Allocator(SQUARE, goal=goal, baseline=today, seed=seed)
    for allocator.budget in range(100, 300, 40):
        assert price(allocator.run(desk).best) < 1.5


def test_where_nothing_meets_the_limit_it_shows_what_comes_closest():
    result = select(desk, SQUARE, 80, goal=Best("pay", at_most={"wait": 0.5}), seed=1)
    assert result.best is None
    assert "Closest:" in said(result)
    assert "wider ranges" in said(result)


def test_a_baseline_may_lie_outside_the_space():
    today = {"x": 1.2, "y": 0.3}
    result = select(simulate, SQUARE, 200, baseline=today, seed=1)
    assert result.saving.low > 0
    assert result.designs[today].count >= 8
    assert result.designs[today].estimate == result.designs[today].mean


@pytest.mark.statistical
def test_the_range_of_the_saving_holds():
    today = {"x": 1.2, "y": 0.3}
    results = [select(simulate, SQUARE, 100, baseline=today, seed=at) for at in range(25)]
    holds = [r.saving.low < bowl(today) - bowl(r.best) < r.saving.high for r in results]
    assert statistics.fmean(holds) > 0.95 - margin(0.95, len(holds))


@pytest.mark.parametrize(
    "target", [{"max_regret": 0.1}, {"confidence": 0.9, "tolerance": 0.5}], ids=str
)
def test_a_target_may_end_it_sooner_and_is_about_the_designs_tried(target):
    result = select(simulate, SQUARE, 3000, seed=1, **target)
    assert result.stop_reason == next(iter(target))
    assert bowl(result.best) < 0.5
    assert "the best tried or within" in said(result)
    assert "the space may hold better ones" in said(result)


def test_it_says_where_the_pick_lies_at_an_edge():
    text = said(select(simulate, space(x=(0.0, 0.5), y=(0.0, 1.0)), 150, seed=1))
    assert "at the edge for x (the highest allowed is 0.5):" in text


def test_it_says_whether_it_was_still_improving():
    def steep(design, seed):
        return 100 * sum((x - 0.8) ** 2 for x in design.values()) + noise(design, seed), 1

    wide = space(**{f"x{at}": (0.0, 1.0) for at in range(12)})
    assert "still improving" in said(select(steep, wide, 90, seed=1))
    assert "still improving" not in said(select(simulate, SQUARE, 300, seed=1))


def test_a_poor_design_that_was_run_often_is_not_the_best_of_its_time():
    allocator = Allocator(SQUARE, seed=1)
    rng = random.Random(0)
    poor, good = {"x": 0.1, "y": 0.9}, {"x": 0.8, "y": 0.3}
    singles = [{"x": rng.uniform(0.7, 0.9), "y": rng.uniform(0.2, 0.4)} for _ in range(90)]
    for at, design in enumerate([*[poor] * 5, *singles, *[good] * 5]):
        allocator.tell(design, *simulate(design, at))
    assert "still improving" not in said(allocator.result())


def test_the_report_shows_each_factor():
    hostile = space(x=(0.0, 1.0), y=(0.0, 1.0), **{"<b>": ["<script>", "plain"]})
    result = select(simulate, hostile, 100, seed=1)
    page = result.to_html()
    near = page.partition("Near the pick")[2].partition("The evidence")[0]
    assert [near.count(f"<bdi>{factor}=") for factor in ("x", "y", "&lt;b&gt;")] == [2, 2, 1]
    assert "<script>" not in page
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["best"] == result.best


def test_ask_and_tell_by_time():
    allocator = Allocator(SQUARE, 150, seed=1)
    while plan := allocator.ask():
        assert plan == allocator.ask()
        for design, time in plan.items():
            while time > 0 and not allocator.done:
                allocator.tell(design, *simulate(design, allocator.spent))
                time -= 1
    assert bowl(allocator.result().best) < 0.4
    allocator.budget = 500
    assert sum(allocator.ask(40).values()) == pytest.approx(40)


def test_a_design_of_the_users_own_counts_but_is_only_picked_within_the_space():
    allocator = Allocator(space(x=(0.0, 0.5), y=(0.0, 1.0)), 60, seed=1)
    allocator.tell({"x": 0.8, "y": 0.3}, [0.0, 0.1, -0.1], [1, 1, 1])
    with pytest.raises(ValueError, match="a dict of x, y"):
        allocator.tell({"x": 0.8}, 0, 1)
    result = allocator.run(simulate)
    assert result.best["x"] <= 0.5
    assert result.designs[{"x": 0.8, "y": 0.3}].count == 3


def test_a_small_space_on_instances_is_used_up():
    result = select(simulate, space(x=(0, 1), y=[0.0, 0.3]), 500, instances=range(6), seed=1)
    assert (result.stop_reason, result.replications) == ("exhausted", 24)
    assert (result.best, result.estimate) == ({"x": 1, "y": 0.3}, pytest.approx(result.mean))


async def awaited(design, seed):
    await asyncio.sleep(0)
    return simulate(design, seed)


@pytest.mark.parametrize(
    ("function", "n_jobs"), [(simulate, 2), (awaited, 8)], ids=["processes", "async"]
)
def test_workers(function, n_jobs):
    result = select(function, SQUARE, max_replications=150, n_jobs=n_jobs, paired=True, seed=1)
    assert result.replications == 150
    assert bowl(result.best) < 1


@pytest.mark.parametrize("options", SCHEMES, ids=str)
def test_a_log_gives_what_the_run_gave_and_goes_on(log, options):
    live = select(simulate, MIXED, 60, log=log, seed=1, **options)
    again = Allocator(MIXED, 60, log=log, **options).result()
    assert (again.best, again.estimate) == (live.best, pytest.approx(live.estimate, abs=1e-3))
    assert select(simulate, MIXED, 90, log=log, seed=1, **options).replications == 90
    assert len({tuple(row.values()) for row in rows_of(log)}) == 90


def test_a_log_of_another_space_is_refused(log):
    select(simulate, MIXED, 5, log=log)
    with pytest.raises(ValueError, match="not among this run's designs"):
        Allocator(SQUARE, log=log)


@pytest.mark.slow
@pytest.mark.parametrize("options", [*SCHEMES, {"max_regret": 0.001}], ids=str)
def test_looks_and_pickles_change_nothing(options):
    def driven(between):
        allocator = Allocator(MIXED, 75, seed=1, **options)
        while asked := allocator.ask_replication():
            allocator.tell(asked, *simulate(asked.design, asked.seed))
            allocator = between(allocator) if allocator.spent % 8 == 0 else allocator
        return allocator.result()

    def look(allocator):
        allocator.ask(), str(allocator.result())
        return pickle.loads(pickle.dumps(allocator))

    plain = driven(lambda allocator: allocator)
    assert driven(look).to_dict() == plain.to_dict() == pickle.loads(pickle.dumps(plain)).to_dict()


@pytest.mark.parametrize("warmup", [1, 3])
def test_a_search_measures_the_designs_whose_first_calls_it_has_paid_for(warmup):
    allocator, calls = Allocator(space(x=(0.0, 1.0)), warmup=warmup, seed=0), Counter()
    for _ in range(60 * (warmup + 1)):
        asked = allocator.ask_replication()
        calls[asked.design] += 1
        allocator.tell(asked, asked.design["x"] + noise(asked.design, asked.seed) / 10, 1)
    unmeasured = sum(count <= warmup for count in calls.values())
    assert unmeasured < len(calls) / 2
    assert allocator.result().best["x"] < 0.2
