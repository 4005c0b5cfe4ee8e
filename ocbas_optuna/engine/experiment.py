"""All parts of a run share its designs, settings and question, its clock and its notes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..decision.question import Question
from ..inputs.amounts import UNITS
from ..inputs.designs import Designs
from ..settings import Settings


class Notes(dict[str, bool]):
    """Holds a run's own warnings, each with whether it voids any claim of confidence."""

    def keep(self, text: str, undermines: bool = False) -> None:
        """Keep a warning for the result, without raising a Python warning."""
        self.setdefault(text, undermines)

    def warn(self, text: str, undermines: bool = False) -> None:
        """Keep a warning for the result, and give it at once as a Python warning if it is new."""
        if text not in self:
            self.keep(text, undermines)
            warnings.warn(text, stacklevel=3)

    @property
    def undermine(self) -> bool:
        """Whether any of the warnings voids the claims of confidence."""
        return any(self.values())


SECONDS = "seconds"
"""This is the unit of the wall-clock seconds that we measured."""

OWN = "own"
"""This stands for whatever unit the user's durations are in."""


@dataclass
class Clock:
    """Knows the unit of a run's durations.

    Seconds are never added to the user's unit: once that has been seen, it is the run's.

    Attributes:
        unit: `SECONDS` or `OWN`. None until a value or a duration shows it. Failures alone do not.
        mixed: Whether there have been values in both units.
        stated_name: What the unit is called, if the user or a table has said so.
    """

    unit: str | None = None
    mixed: bool = False
    stated_name: str | None = None

    def state(self, unit: str | None) -> None:
        """Take note of what the user calls the unit. Only seconds can be measured by us."""
        if unit is not None:
            self.stated_name = unit
            self.unit = self.unit if UNITS.get(unit) == 1 else OWN

    @property
    def name(self) -> str | None:
        return self.stated_name or (SECONDS if self.unit == SECONDS else None)

    def observe(self, own: bool, bare_value: bool) -> None:
        """Take note of a duration that the user gave, or of a value that we timed."""
        self.mixed |= (own and self.unit == SECONDS) or (bare_value and (own or self.unit == OWN))
        if own or (bare_value and self.unit is None):
            self.unit = OWN if own else SECONDS

    def was_mixed(self) -> bool:
        """Return whether the units have been mixed since this was last asked."""
        mixed = self.mixed
        self.mixed = False
        return mixed

    def accepts(self, unit: str) -> bool:
        """Return whether a duration in this unit can be added to the run's time."""
        return unit == OWN or self.unit != OWN


class Experiment:
    """Holds what the parts of a run share, so that each sees a new design or a new budget."""

    def __init__(
        self, designs: Iterable[Any] | None, settings: Settings, clock: Clock, notes: Notes
    ) -> None:
        self.designs = Designs(designs)
        self.settings = settings
        self.clock = clock
        self.notes = notes
        clock.state(settings.unit)
        self.outputs = settings.outputs
        if designs is not None:
            self.question = settings.question(self.designs.items)

    @cached_property
    def question(self) -> Question:
        """The question that the run is asked.

        It is put off in a run that starts without designs, since a goal may need several.
        """
        return self.settings.question(self.designs.items)

    def add(self, design: Any, admit: Callable[[Any], None]) -> None:
        """Add a design. Nothing changes if it is refused, here or by `admit`."""
        frozen = self.designs.check_new(design)
        # A question that is still put off is not made here. It will find the design in the list.
        question = self.question.with_design(frozen) if "question" in vars(self) else None
        admit(frozen)
        if question is not None:
            self.question = question
        self.designs.append(frozen)
