"""On a list, neighbours inform each other, but are never all that an answer rests on."""

import pickle
import random
import re

import numpy as np
import optuna
import pytest
from helpers import counts, drive, said

from ocbas_optuna import Allocator, OCBASSampler, analyze, grid, select, shortlist, summarize
from ocbas_optuna.goals import Best, Pareto, Simplest, Top

GRID = grid(a=range(15), b=range(15))


def bowl(design):
    return ((design["a"] - 4) ** 2 + (design["b"] - 9) ** 2) / 20


def on(means):
    def simulate(design, seed):
        return means(design) + random.Random(f"{seed} {design}").gauss(0, 1), 1

    return simulate


def mean_and_error(values):
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))


@pytest.mark.slow
def test_it_loses_less_than_a_plain_list_on_a_smooth_grid():
    def losses(surface):
        return [bowl(select(on(bowl), GRID, 100, surface=surface, seed=s).best) for s in range(16)]

    gain, error = mean_and_error(np.subtract(losses(False), losses(None)))
    assert gain > 2 * error


def test_the_result_says_what_it_assumes_and_the_pick_has_been_run():
    result = select(on(bowl), GRID, 60, surface=True, seed=0)
    never = list(counts(result).values()).count(0)
    assert f"similar designs behave alike; {never} of the 225 designs were never run" in said(
        result
    )
    assert counts(result)[result.best] > 0
    assert never > 150


def test_a_design_unlike_its_neighbours_is_found_in_the_end():
    needle = {"a": 13, "b": 1}
    simulate = on(lambda design: -1.5 if design == needle else bowl(design))
    picks = [select(simulate, GRID, 4000, seed=seed).best for seed in range(3)]
    assert picks == [needle] * 3


def test_a_confidence_target_rests_on_each_design_s_own_values():
    designs = grid(a=range(0, 15, 3), b=range(0, 15, 3))
    result = select(on(bowl), designs, confidence=0.95, tolerance=0.5, surface=True, seed=0)
    assert result.stop_reason == "confidence"
    assert min(counts(result).values()) >= 5
    assert counts(result)[result.best] >= 10
    assert "behave alike" not in said(result)


@pytest.mark.filterwarnings("ignore:first failure")
@pytest.mark.parametrize("options", [{}, {"paired": True}, {"n_jobs": 2}], ids=str)
def test_categories_gaps_failures_and_resumes(log, options):
    designs = [
        d for d in grid(a=range(9), rule=["x", "y", None]) if (d["a"], d["rule"]) != (0, "y")
    ]

    def simulate(design, seed):
        value = (design["a"] - 5) ** 2 + 4 * (design["rule"] != "y") + random.Random(seed).random()
        return (None if design["a"] == 8 else value), 1 + design["a"]

    for budget in (200, 900):
        result = select(simulate, designs, budget, surface=True, log=log, seed=0, **options)
    assert result.best == {"a": 5, "rule": "y"}


def test_add_and_pickle():
    allocator = Allocator([0.0, 1.0, 2.0, 6.0], 40, surface=True)
    rng = random.Random(0)
    drive(allocator, simulate := lambda x: ((x - 4) ** 2 + rng.gauss(0, 0.3), 1))
    allocator.add(4.0)
    allocator.budget = 80
    assert pickle.loads(pickle.dumps(allocator)).ask(9) == allocator.ask(9)
    drive(allocator, simulate)
    assert allocator.result().best == 4


@pytest.mark.parametrize(
    ("goal", "picks"),
    [
        (Top(3, "far"), {4, 5, 6}),
        (Best("far", at_most={"size": 6.6}), {2}),
        (Simplest(lambda x: x, 6.5, output="far"), {3}),
        (Pareto({"far": "minimize", "size": "minimize"}), {0, 1, 2, 3, 4, 5}),
    ],
)
def test_every_goal(goal, picks):
    def simulate(x, seed):
        rng = random.Random(seed)
        return {"far": (x - 5) ** 2 + rng.gauss(0, 0.3), "size": 3 * x + rng.gauss(0, 0.3)}, 1

    assert set(select(simulate, range(12), 300, goal=goal, surface=True, seed=0).selected) == picks


@pytest.mark.parametrize(
    ("designs", "cause"),
    [(range(200_001), "200,000"), ([dict.fromkeys(range(31), n) for n in (0, 1)], "30 factors")],
)
def test_limits_are_refused_at_once(designs, cause):
    with pytest.raises(ValueError, match=cause):
        Allocator(designs, surface=True)


@pytest.mark.statistical
def test_the_likely_best_of_a_search_over_floats_beats_the_luckiest():
    def gain(seed):
        rng = random.Random(seed)
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
        study.optimize(
            lambda t: bowl({n: t.suggest_float(n, 0, 14) for n in "ab"}) + rng.gauss(0, 1), 80
        )
        best = summarize(study, surface=True).best
        assert shortlist(study, 3, surface=True)[0] == best
        return bowl(study.best_params) - bowl(best)

    mean, error = mean_and_error([gain(seed) for seed in range(36)])
    assert mean > 2 * error


def test_the_sampler_takes_a_surface():
    def objective(trial):
        return on(bowl)({n: trial.suggest_int(n, 0, 14) for n in "ab"}, trial.number)[0]

    choices = {name: [*range(15)] for name in "ab"}
    study = optuna.create_study(sampler=OCBASSampler(choices, surface=True, seed=0))
    study.optimize(objective, n_trials=150)
    result = summarize(study)
    assert bowl(result.best) < 0.6
    assert "never run" in said(result)


@pytest.mark.parametrize("items", [1, 3])
@pytest.mark.parametrize("problem", range(4))
def test_exact_values_outrank_the_fit(problem, items):
    def value(x, item):
        return (x - 5.5) ** 2 / 20 + random.Random(f"{problem} {x} {item}").gauss(0, 1)

    allocator = Allocator(range(12), instances=range(items), repeats=1, surface=True)
    for x in [*range(12)] * items:
        replication = allocator.ask_replication(x)
        if replication is not None:
            allocator.tell(replication, value(x, replication.instance), 1)
    result = allocator.result()
    exact = {x: row.mean for x, row in result.designs.items() if row.count == items}
    assert result.best == min(exact, key=exact.get)
    assert result.designs[max(exact, key=exact.get)].gap == pytest.approx(
        max(exact.values()) - min(exact.values())
    )


@pytest.mark.statistical
def test_factors_that_predict_nothing_have_no_say():
    def rests_on_the_model(means, seed):
        return "behave alike" in said(select(on(means), GRID, 60, seed=seed))

    def shuffled(design):
        return random.Random(str(design)).gauss(0, 3)

    assert np.mean([rests_on_the_model(shuffled, seed) for seed in range(20)]) <= 0.15
    assert all(rests_on_the_model(bowl, seed) for seed in range(5))


def test_once_every_design_has_two_values_the_model_has_no_part_in_the_result():
    def summary(**options):
        allocator = Allocator(GRID[:40], **options)
        for design in GRID[:40] * 2:
            allocator.tell(design, *on(bowl)(design, allocator.spent))
        return allocator.ask(), said(allocator.result())

    assert summary() == summary(surface=False)


def test_the_model_alone_rules_no_design_out():
    result = select(on(lambda design: 9 * bowl(design)), GRID, 50, seed=0)
    repeated = sum(count > 1 for count in counts(result).values())
    hidden = re.search(r"(\d+) ruled out", said(result))
    assert "behave alike" in said(result)
    assert hidden is None or int(hidden[1]) < repeated


def test_a_table_in_which_no_design_repeats_is_read_with_the_model():
    rows = [{**design, "value": on(bowl)(design, 0)[0]} for design in GRID]
    modelled, plain = (analyze(rows, design=["a", "b"], surface=each) for each in (None, False))
    assert bowl(modelled.best) < bowl(plain.best)
    assert plain.estimate < modelled.estimate - 1
