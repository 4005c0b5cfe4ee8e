import pickle
import random

import numpy as np
import pytest
from helpers import counts, drive, margin
from hypothesis import given
from hypothesis import strategies as st

from ocbas_optuna import Allocator, problems, select
from ocbas_optuna.experiments import estimate_pcs
from ocbas_optuna.goals import Best, Pareto, Simplest, Top

COST, WAIT = [1, 2, 3, 4, 5, 6], [9, 7, 4, 6, 2, 8]
BOTH = {"cost": "minimize", "wait": "minimize"}
GOALS = [
    (Best("cost"), [0]),
    (Best("wait", loss="regret"), [4]),
    (Best("cost", at_most={"wait": 5}), [2]),
    (Best("cost", at_most={"wait": 6.5}, at_least={"wait": 5}), [3]),
    (Best("cost", at_most={"wait": 0}), []),
    (Top(2, "wait"), [4, 2]),
    (Top(6, "cost"), [0, 1, 2, 3, 4, 5]),
    (Top(3, "cost", at_most={"wait": 5}), [2, 4]),
    (Pareto(BOTH), [0, 1, 2, 4]),
    (Pareto({"cost": "maximize", "wait": "minimize"}), [5, 4]),
    (Pareto(BOTH, at_most={"wait": 8}), [1, 2, 4]),
    (Simplest({0: 0, 1: 5, 2: 2, 3: 2, 4: 3, 5: 1}, 7.5, output="wait"), [2]),
]


def simulate(design, seed):
    shared, own = random.Random(seed), random.Random(f"{design} {seed}")
    noise = shared.gauss(0, 0.5)
    value = {"cost": own.gauss(COST[design] + noise, 0.5), "wait": own.gauss(WAIT[design], 1)}
    return value, own.uniform(1, 2 + design)


def sample(designs, rng):
    outputs = {"cost": COST, "wait": WAIT}
    values = {name: rng.normal(np.take(means, designs), 2) for name, means in outputs.items()}
    return values, 1.0 + designs


@pytest.mark.slow
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(("goal", "expected"), GOALS, ids=repr)
def test_each_goal_stops_on_its_answer_and_resumes(goal, expected, paired, log):
    options = {"goal": goal, "confidence": 0.99, "tolerance": 0.1, "paired": paired, "log": log}
    result = select(simulate, range(6), seed=1, **options)
    assert (sorted(result.selected), result.stop_reason) == (sorted(expected), "confidence")
    assert result.best == (result.selected[0] if expected else None)
    assert result.pcs > 0.9
    assert ("No design meets the limits" in str(result)) == (not expected)
    resumed = pickle.loads(pickle.dumps(Allocator(range(6), **options)))
    assert resumed.done
    assert resumed.result().designs == result.designs
    assert resumed.forecast([500]) == Allocator(range(6), **options).forecast([500])


@pytest.mark.parametrize("goal", [goal for goal, _ in GOALS], ids=repr)
@pytest.mark.statistical
def test_each_goal_in_the_engine(goal):
    problem = problems.Problem({"cost": COST, "wait": WAIT}, sample)
    stopped = estimate_pcs(
        problem, 1e9, goal=goal, confidence=0.95, tolerance=0.5, runs=400, seed=1
    )
    assert stopped.pcs[0] >= 0.95 - margin(0.95, 400)
    early, late = estimate_pcs(problem, [20, 3000], goal=goal, runs=400, seed=1).pcs
    assert early < 0.9 or "m=6" in repr(goal)
    assert late > 0.97


def test_time_goes_to_the_comparison_that_decides():
    def simulate(design, seed):
        return random.Random(seed).gauss(design, 1), 1

    spent = counts(select(simulate, [0, 5, 5.1, 10], 2000, goal=Top(2), paired=False, seed=1))
    assert min(spent[5], spent[5.1]) > 10 * max(spent[0], spent[10])


def test_simplest_follows_the_direction_and_new_designs():
    allocator = Allocator(["bb", "cccc"], direction="maximize", goal=Simplest(len, good_enough=8))
    allocator.tell("bb", [6, 7], [1, 1])
    allocator.tell("cccc", [20, 21], [1, 1])
    assert allocator.result().best == "cccc"
    allocator.add("ddd")
    allocator.tell("ddd", [9, 10], [1, 1])
    assert allocator.result().best == "ddd"


@pytest.mark.parametrize("std", [0, 1])
def test_a_mean_exactly_on_a_limit_ends(std):
    rng = random.Random(0)
    goal = Best("cost", at_most={"wait": 5})
    allocator = Allocator([0, 1], goal=goal, confidence=0.95, tolerance={"cost": 1, "wait": 0.3})
    drive(allocator, lambda d: ({"cost": 9 * d, "wait": rng.gauss(5 - 4 * d, std)}, 1))
    assert allocator.result().stop_reason == "confidence"
    assert std or allocator.result().best == 0


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=12))
def test_the_pareto_set_against_its_definition(points):
    goal = Pareto(dict.fromkeys("xyz", "minimize"))
    allocator = Allocator(range(len(points)), goal=goal, surface=False)
    for design, point in enumerate(points):
        allocator.tell(design, dict(zip("xyz", point, strict=True)), 1)
    front = [
        design
        for design, point in enumerate(points)
        if not any(other != point and np.all(np.less_equal(other, point)) for other in points)
    ]
    assert sorted(allocator.result().selected) == front


def test_a_missing_output_is_named():
    allocator = Allocator(["A"], goal=Best("cost", at_most={"wait": 5}))
    with pytest.raises(ValueError, match="'A' lacks the output 'wait'"):
        allocator.tell("A", {"cost": 1}, 1)
    with pytest.raises(TypeError, match="must be a dict"):
        allocator.tell("A", 1.0, 1)
    assert allocator.spent == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Top(0), "at least 1"),
        (lambda: Allocator([1, 2], goal=Top(3)), "more designs than there are: 2"),
        (lambda: Allocator([1, 2], goal=Top(1), policy="ocba"), "cannot serve"),
        (lambda: Best(at_most={"wait": 1}), "name the one to optimise"),
        (lambda: Best("c", at_most={"w": 1}, at_least={"w": 2}), "cannot be at least 2"),
        (lambda: Best("c", loss="regret", at_most={"w": 1}), "cannot go with limits"),
        (lambda: Pareto({"cost": "minimize"}), "two or more"),
        (lambda: Allocator([1], goal=Pareto(BOTH), direction="maximize"), "leave out"),
        (lambda: Allocator([1], goal=Pareto(BOTH), tolerance={"cost": 1}), "name the goal's"),
        (lambda: Allocator([1, 2], goal=Simplest({1: 1}, 0)), "no entry for design 2"),
    ],
)
def test_senseless_goals_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("surface", [False, True])
@pytest.mark.parametrize(
    "goal",
    [
        Simplest(lambda design: 1, good_enough=1000, output="cost"),
        Best("cost", at_most={"cost": 1000}),
        Pareto({"cost": "minimize", "size": "minimize"}, at_most={"cost": 1000}),
    ],
    ids=["Simplest", "Best", "Pareto"],
)
def test_an_objective_with_a_limit_is_still_judged_on_shared_seeds(goal, surface):
    def simulate(design, seed):
        cost = random.Random(seed).gauss(0, 10) + random.Random(seed + design).gauss(design, 0.2)
        return {"cost": cost, "size": cost}, [1, 5, 2][design]

    for seed in range(5):
        result = select(simulate, range(3), 300, goal=goal, paired=True, surface=surface, seed=seed)
        assert result.selected == [0]
        assert result.pcs > 0.9
