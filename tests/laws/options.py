"""Every option and every kind of simulator that the laws are tested over.

A new option is covered by adding it to `OPTIONS`. A case takes one choice from each line.
"""

import math
import os
import random
from functools import partial
from typing import NamedTuple

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from ocbas_optuna import Allocator, grid, space
from ocbas_optuna.goals import Best, Cheapest, NoWorse, Pareto, Simplest, Top

DESIGNS = grid(x=range(3), y=range(2))

GUIDED = [
    grid(x=[step / 6 for step in range(13)], y=range(2)),
    space(x=(0.0, 2.0), y=(0, 1)),
    space(x=[step / 40 for step in range(81)], y=(0, 1)).where(lambda d: d["x"] != 0.5),
]
"""Designs that the model guides: a longer list, a continuous space and a finite one."""


def price(design):
    return 2 * design["x"] - design["y"]


PRICES = {design: price(design) for design in DESIGNS}

OPTIONS = [
    [
        {},
        {"paired": True},
        {"instances": range(12)},
        {"instances": range(12), "repeats": 1},
        {"instances": range(4), "repeats": 4},
        {"instances": range(3), "repeats": math.inf},
    ],
    [{}, {}, {"interleave": True}],
    [{}, {}, {"surface": True}],
    [
        {},
        {"direction": "maximize"},
        {"goal": Best(loss="regret")},
        {"goal": Best("cost", at_most={"wait": 1.5})},
        {"goal": Top(2)},
        {"goal": NoWorse(0.3), "baseline": DESIGNS[1]},
        {"goal": Cheapest(PRICES, at_most={"p80(wait)": 2.1})},
        {"goal": Cheapest(PRICES, within=0.5)},
        {"goal": Best("median(cost)")},
        {"goal": Pareto({"cost": "minimize", "wait": "minimize"})},
        {"goal": Simplest({design: -design["x"] for design in DESIGNS}, 1.4)},
    ],
    [{}, {}, {}, {"policy": "equal"}, {"policy": "ocbas"}, {"policy": "ocba"}],
    [
        {},
        {"confidence": 0.9, "tolerance": 1.0},
        {"confidence": 0.9, "tolerance": "40%"},
        {"confidence": 0.8, "tolerance": 1.5, "proven": True},
        {"max_regret": 0.05},
        {"max_regret": "5%"},
        {"confidence": 0.9, "tolerance": 1.0, "max_regret": 0.02},
    ],
    [{"budget": 250}, {"max_replications": 110}, {"max_design_time": 45}],
    [{}, {}, {"baseline": DESIGNS[2]}],
    [{}, {}, {"warmup": 2}],
    [{}, {}, {"on_failure": 9.0}],
    [{}, {}, {"bounds": (-20, 20)}],
]

CAPS = "budget", "max_replications", "max_design_time"


def plain(x, y, shared, rng):
    return 1 + 0.4 * x + 0.2 * y + shared + rng.gauss(0, 0.7), rng.uniform(1, 3)


def uneven(x, y, shared, rng):
    return plain(x, y, shared, rng)[0], 1 + 7 * y


def failing(x, y, shared, rng):
    """One design never works, and another only mostly."""
    fails = rng.random() < {(2, 1): 1.0, (1, 0): 0.2}.get((x, y), 0.0)
    value, duration = plain(x, y, shared, rng)
    return None if fails else value, duration


def perfect(x, y, shared, rng):
    """Counts of errors, of which two designs make none."""
    return float(x > 0 and rng.random() < 0.5), 2


SIMULATORS = [plain, plain, uneven, failing, perfect]


class Case(NamedTuple):
    options: dict
    simulator: object
    seed: int
    designs: object = DESIGNS

    @property
    def keywords(self):
        return {**self.options, "seed": self.seed}

    @property
    def has_repeats(self):
        return self.options.get("repeats", 1) > 1

    def allocator(self, **more):
        return Allocator(self.designs, **{**self.keywords, **more})

    def without(self, *names):
        kept = {name: each for name, each in self.options.items() if name not in names}
        return self._replace(options=kept)

    def outcome(self, design, *names):
        """The value and the duration, which depend on nothing but the design and these names."""
        x, y = design["x"], design["y"]
        shared = random.Random(f"{self.seed} {names[0]}").gauss(0, 0.5)
        rng = random.Random(f"{self.seed} {x} {y} {names}")
        value, duration = self.simulator(x, y, shared, rng)
        if value is not None and getattr(self.options.get("goal"), "output", None):
            value = {"cost": value, "wait": 2 - 0.6 * x + rng.gauss(0, 0.5)}
        return value, duration

    def names_of(self, asked):
        """What a simulator would be given for a `Replication`, after the design."""
        if "instances" not in self.options:
            return (asked.seed,)
        return (asked.instance, asked.seed) if self.has_repeats else (asked.instance,)

    def __repr__(self):
        return f"Case({self.options}, {self.simulator.__name__}, {self.seed}, {self.designs})"


def case_at(seed, designs=DESIGNS, **fixed):
    """Options that do not go together have to be refused at once, and are then drawn again."""
    rng = random.Random(seed)
    while True:
        options = {name: each for line in OPTIONS for name, each in rng.choice(line).items()}
        if designs is not DESIGNS and (goal := options.get("goal")) and goal.price_name:
            options["goal"] = type(goal)(**{**goal.arguments, goal.price_name: price})
        case = Case({**options, **fixed}, rng.choice(SIMULATORS), seed, designs)
        try:
            trial = case.allocator()
            if "proven" in options or "bounds" in options:  # only a value shows a measure
                trial.tell(asked := trial.ask_replication(), *case.outcome(asked.design, 0))
        except ValueError:
            continue
        return case


cases = st.integers(0, 10**6).map(case_at)
guided_cases = st.builds(
    partial(case_at, policy="ocbas+", interleave=False, max_replications=70),
    st.integers(0, 10**6),
    st.sampled_from(GUIDED),
)


def law(*strategies, examples=40, **named):
    """A case comes from a seed, so a smaller seed would give no simpler one."""
    examples *= int(os.environ.get("OCBAS_TEST_LAWS", 1))
    once = settings(max_examples=examples, phases=[Phase.generate], report_multiple_bugs=False)
    return lambda test: once(given(*strategies, **named)(test))
