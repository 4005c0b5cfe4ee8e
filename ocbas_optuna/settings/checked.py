"""A run's settings are its keywords in checked form, and the objects that follow from them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from ..decision.question import MATTERS_BELOW, Question, Target
from ..decision.targets import target_for
from ..goals import Best
from ..goals.base import Goal
from ..inference.proven import Proven
from ..inference.stopping import USUAL_CONFIDENCE, Rule
from ..inputs import checks
from ..inputs.amounts import UNITS, Amount, is_a_time, parts, with_unit
from ..inputs.designs import MAX_DESIGNS, position_of_baseline
from ..inputs.grids import Grid
from ..inputs.spaces import Space
from ..inputs.values import Bounds, Output, check_bounds
from ..models.base import Model
from ..models.factors import can_be_modelled
from ..models.guided import Guided
from ..policies import OCBASPlus
from ..policies.base import Policy
from ..policies.names import check_fit
from ..sampling import scheme_for
from ..sampling.base import Scheme
from .declaring import declared
from .keywords import BUDGET, AllocatorKeywords, FoldKeywords, Range, Tolerance, Value
from .space_rules import MOST_REPLICATIONS, check_prices, check_space, has_listed_prices, obstacle


@dataclass(frozen=True)
class Settings:
    """Holds the keywords of a run in their checked forms. `keywords.py` describes them.

    `paired` and `surface` are off unless they are given, as in what earlier releases stored. A
    public call leaves them open, by giving None.

    Attributes:
        stopwatch: Whether the values are the calls' own times, in seconds.
        must_succeed: Whether one failure puts a design behind all that have none.
        runs_are_means: Whether a table's values are each the mean of many calls.
        test_fraction: The share of the data in a test fold, as `analyze` takes it.
        space: The space that a search has in place of designs.
        budget_is_a_time: Whether the budget was written as a time, and so is meant in seconds.
    """

    budget: float | None = None
    direction: str = "minimize"
    policy: Policy = OCBASPlus()  # noqa: RUF009 (it is immutable)
    confidence: float | None = None
    tolerance: Tolerance = 0.0
    paired: bool | None = False
    goal: Goal | None = None
    max_design_time: float | None = None
    seed: int | None = None
    surface: bool | None = False
    instances: Sequence[Any] | None = None
    on_failure: Value | None = None
    proven: bool = False
    bounds: Range | None = None
    max_replications: int | None = None
    max_regret: Amount | None = None
    interleave: bool = False
    warmup: int = 0
    stopwatch: bool = False
    must_succeed: bool = False
    repeats: float | None = None
    test_fraction: float | None = None
    baseline: Any = None
    space: Space | None = None
    unit: str | None = None
    budget_is_a_time: bool = False
    runs_are_means: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Settings:
        """Make them from those of a public call's arguments that are settings."""
        return cls(**{name: arguments[name] for name in KEYWORDS if name in arguments})

    def resuming(self, begun_with: Mapping[str, Any] | None) -> Settings:
        """Return the settings with what is left open as the log or study that is resumed began."""
        if begun_with is None:
            return self
        left_open = (name for name in ("paired", "surface") if getattr(self, name) is None)
        return replace(self, **{name: begun_with.get(name, False) for name in left_open})

    def on(self, designs: Iterable[Any] | Space, was_listed: bool = False) -> Settings:
        """Return the settings with a space, if the designs are one or can be taken for one.

        A large grid is listed after all where each of its designs has to run, as under a target.
        """
        if isinstance(designs, Space):
            return replace(self, space=designs)
        if not isinstance(designs, Grid) or was_listed or self.needs_a_list:
            return self
        if self.runs_every_design and designs.size <= MAX_DESIGNS:
            return self
        return replace(self, space=designs.as_space())

    @property
    def needs_a_list(self) -> bool:
        """Whether designs that can be listed are never to be searched."""
        is_refused = obstacle(vars(self), self.goal or Best()) or has_listed_prices(self.goal)
        return bool(is_refused) or self.surface is False

    @property
    def runs_every_design(self) -> bool:
        """Whether a run on a list ends only once each design has had its turn."""
        needs_all = self.target.reason is not None or not self._has_a_cap_on_the_run
        return needs_all and self.ends_by_itself

    def for_calls(self, stopwatch: bool, warmup: int | None) -> Settings:
        """Return the settings with these keywords of `Allocator.run`, and what they imply."""
        if warmup is None:
            warmup = self.warmup or (1 if stopwatch else 0)
        interleave = self.interleave or bool(stopwatch)
        return replace(self, stopwatch=bool(stopwatch), interleave=interleave, warmup=warmup)

    def __post_init__(self) -> None:
        # The class is frozen, so each checked form is put in place by `object.__setattr__`.
        self._settle_unit()
        for name, keyword in _DECLARED.items():
            given = getattr(self, name, None)
            if keyword.check and (given is not None or keyword.needs_a_value):
                object.__setattr__(self, name, keyword.check(given, name))
        object.__setattr__(self, "warmup", self.warmup or 0)
        # Instances and blocks are shared by all designs, so they pair them.
        if self.instances is not None or self.interleave:
            object.__setattr__(self, "paired", True)
        if not self.policy.serves_any_model:  # a published policy stays as it was published
            object.__setattr__(self, "paired", bool(self.paired))
            object.__setattr__(self, "surface", bool(self.surface))
        if self.goal is not None and self.goal.is_gate:
            object.__setattr__(self, "confidence", self.confidence or USUAL_CONFIDENCE)
            object.__setattr__(self, "must_succeed", self.on_failure is None)
        check_fit(self.policy, self.goal or Best())
        if self.repeats is not None and self.instances is None:
            raise ValueError("repeats says how often an instance may be run: give instances too")
        self._check_combination()

    def _settle_unit(self) -> None:
        if self.unit is not None and not (isinstance(self.unit, str) and self.unit.strip()):
            raise TypeError(f'unit must be a name such as "tokens" or "$", not {self.unit!r}')
        if is_a_time(self.budget):
            object.__setattr__(self, "budget_is_a_time", True)
        for name in "budget", "max_design_time":
            amount, unit = with_unit(getattr(self, name), self.unit, name)
            object.__setattr__(self, name, amount)
            object.__setattr__(self, "unit", unit)
        if self.stopwatch and UNITS.get(self.unit or "s") != 1:
            raise ValueError(
                f"a stopwatch times calls in seconds, so the unit cannot be {self.unit}"
            )

    def _check_combination(self) -> None:
        tolerances = self.tolerance.values() if isinstance(self.tolerance, Mapping) else None
        can_tie = self.confidence is not None and not all(tolerances or [self.tolerance])
        goal = self.goal or Best()
        if self.space is not None:
            check_space(vars(self), goal)
        if goal.is_gate and self.baseline is None:
            raise ValueError(f"{goal!r} needs a baseline to compare with: give one of the designs")
        if self.baseline is not None and len(goal.objectives) > 1:
            raise ValueError(
                f"a baseline cannot go with {goal!r}: a trade-off between outputs has no one"
                " saving. Use result.compare for each output"
            )
        if can_tie and not self._has_a_cap and not goal.is_gate and self.space is None:
            raise ValueError(
                "with tolerance 0 and no budget, a tie would never end the run: give a tolerance"
                " (the smallest difference that matters) or a budget"
            )
        if self.proven and self.confidence is None:
            raise ValueError("proven=True is a rule for a confidence target: give confidence too")
        if self.max_regret is not None and not goal.is_ranking:
            raise ValueError(
                f"max_regret cannot go with {self.goal!r}: a broken limit, a gate or a trade-off"
                " has no cost in value units. Give confidence and a tolerance instead"
            )
        if self.interleave and not self.policy.serves_any_goal:
            raise ValueError(
                f"policy {type(self.policy).__name__} gives designs unequal time, so it cannot go"
                ' with interleave=True: use "ocbas+", or "equal" to keep every design in the blocks'
            )
        if self.stopwatch and self.outputs != [None]:
            raise ValueError(
                f"with stopwatch=True the only value is the mean time of a call, but {self.goal!r}"
                " names outputs. For a percentile of times, measure them and return them"
            )
        if self.proven and ((self.repeats or 1) > 1 or self.scheme.overlap):
            raise ValueError(
                "the proof is for independent values or one pass over a list, so proven=True cannot"
                " go with repeats, or with splits that overlap"
            )
        _ = self.ranges, self.failure_values  # each checks that it fits the goal
        if self.surface and not self.policy.serves_any_model:
            raise ValueError(
                f"policy {type(self.policy).__name__} takes each design by itself, so it cannot go"
                ' with surface=True: use "ocbas+"'
            )

    @property
    def _has_a_cap(self) -> bool:
        on_designs = self.max_design_time is not None or self.scheme.most < math.inf
        return self._has_a_cap_on_the_run or (on_designs and self.space is None)

    @property
    def _has_a_cap_on_the_run(self) -> bool:
        return (self.budget, self.max_replications) != (None, None)

    @cached_property
    def scheme(self) -> Scheme:
        return scheme_for(vars(self))

    @cached_property
    def target(self) -> Target:
        return target_for(self.confidence, self.max_regret)

    def first_designs(self) -> list[Any]:
        """Return the designs that a search begins with. There are none without a space."""
        if self.space is None:
            return []
        check_prices(self.goal)
        designs = self.space.listed or [self.space.start]
        if self.baseline is None:
            return list(designs)
        self.space.check(self.baseline)
        return list(dict.fromkeys([self.baseline, *designs]))

    def without_items(self) -> Settings:
        """Return the settings with positions in place of instances, and without a space's rules.

        Either may be large, or unable to be pickled.
        """
        positions = None if self.instances is None else range(len(self.instances))
        return replace(self, instances=positions, space=self.space and self.space.without_rules())

    def described(self) -> list[str]:
        """Return a line for the direction, the policy, and each keyword that was given."""
        usual = Settings()
        lines = []
        for keyword in KEYWORDS:
            given = getattr(self, keyword)
            if keyword == "instances" and given is not None:
                lines.append(f"instances: a list of {len(given):,}")
            elif keyword in IMPLIED or (keyword, given) == ("budget", math.inf):
                continue
            elif keyword in ("direction", "policy") or given not in (None, getattr(usual, keyword)):
                lines.append(f"{keyword}={given!r}")
        return lines

    @property
    def ranges(self) -> Bounds:
        if not isinstance(self.bounds, Mapping):
            return {} if self.bounds is None else dict.fromkeys(self.outputs, self.bounds)
        if unknown := [name for name in self.bounds if name not in self.outputs]:
            raise ValueError(f"bounds names {unknown[0]!r}, which is no output of the goal")
        return dict(self.bounds.items())

    @cached_property
    def checked_ranges(self) -> Bounds:
        """The ranges that values have to keep to. The proof takes all outputs value by value."""
        whole_line = dict.fromkeys(self.outputs if self.proven else (), (-math.inf, math.inf))
        return {**whole_line, **self.ranges}

    @property
    def failure_values(self) -> list[float] | None:
        """What a failed replication counts as, for each output."""
        if self.on_failure is None:
            return None
        if len(self.outputs) > 1 and not isinstance(self.on_failure, Mapping):
            raise ValueError(f"on_failure must be a dict with a value for each of {self.outputs}")
        values = list(self._by_output(self.on_failure, "on_failure").values())
        check_bounds("on_failure", [[value] for value in values], self.outputs, self.ranges)
        return values

    @property
    def limit(self) -> float:
        """The budget as a number."""
        return math.inf if self.budget is None else self.budget

    @property
    def most_replications(self) -> float:
        return self.max_replications or (math.inf if self.space is None else MOST_REPLICATIONS)

    @property
    def ends_by_itself(self) -> bool:
        return self._has_a_cap or (self.target.reason is not None and self.space is None)

    @property
    def ends_only_at_a_target(self) -> bool:
        return self.ends_by_itself and not self._has_a_cap

    @property
    def outputs(self) -> list[Output]:
        return (self.goal or Best()).outputs

    def model(self, designs: Sequence[Any]) -> Model:
        """Return the model for these designs.

        By default it is guided, unless each design has to run anyway or has no factors.
        """
        plain = self.policy.model
        is_bound = self.space is not None or self.surface
        is_gate = self.goal is not None and self.goal.is_gate
        may_guide = self.surface is None and not self.interleave and not is_gate
        if is_bound or (may_guide and can_be_modelled(designs)):
            return Guided(plain, designs, self.space, insists=bool(self.surface) and not self.space)
        return plain

    def first_duration(self) -> float:
        """Return what a replication without a duration is charged while none has had one."""
        if self.unit or self.budget_is_a_time:
            raise ValueError(f"this run's durations are in {self.unit or 'seconds'}: give one")
        return 1.0

    def asked_anew(self, given: Mapping[str, Any]) -> Settings:
        """Return the settings with these keywords, and without those that went with an old goal."""
        goal = given.get("goal")
        dropped: dict[str, Any] = {}
        if goal is not None or given.get("surface"):
            dropped["policy"] = Settings.policy
        if goal is not None:
            dropped |= {"confidence": None, "max_regret": None, "tolerance": 0, "proven": False}
            dropped["must_succeed"] = False
            if getattr(goal, "outputs", None) != self.outputs:
                dropped |= dict.fromkeys(["on_failure", "bounds"])
        return replace(self, **{**dropped, **given})

    def question(self, designs: Sequence[Any]) -> Question:
        """Return what these settings ask of these designs."""
        baseline = None if self.baseline is None else position_of_baseline(self.baseline, designs)
        goal = self.goal or Best()
        if self.space is not None and not self.space.listed:
            goal = goal.changed(scope=" tried")
        goal = goal.bind(designs, checks.SIGNS[self.direction], baseline)
        tolerances = self._by_output(self.tolerance, "tolerance")
        if isinstance(self.tolerance, float):  # one number cannot be in the units of all outputs
            for limit in (each for each in goal.limits if each.output not in goal.objectives):
                tolerances[limit.output] = min(tolerances[limit.output], limit.leeway)
        return Question(
            goal,
            self.model(designs),
            self.policy.model,
            self.target,
            (Proven if self.proven else Rule)(self.confidence or MATTERS_BELOW, self.ranges),
            {output: parts(amount)[0] for output, amount in tolerances.items()},
            {output: parts(amount)[1] for output, amount in tolerances.items()},
            self.runs_are_means,
        )

    def _by_output(self, amounts: Any, name: str) -> dict[Output, Any]:
        outputs = self.outputs
        if not isinstance(amounts, Mapping):
            return dict.fromkeys(outputs, amounts)
        if set(amounts) != set(outputs):
            wanted = "be one number" if outputs == [None] else f"name the goal's outputs {outputs}"
            raise ValueError(f"{name} must {wanted}, not {dict(amounts)!r}")
        return {output: amounts[str(output)] for output in outputs}


KEYWORDS = [field.name for field in fields(Settings)]

_DECLARED = {"budget": BUDGET, **declared(AllocatorKeywords), **declared(FoldKeywords)}

IMPLIED = "budget_is_a_time", "must_succeed", "runs_are_means"
"""No user gives these keywords: they follow from others, or from a table."""
