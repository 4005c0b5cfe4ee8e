"""What a run is about: its designs, its settings, and the question that they make."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

from ..decision.question import Question
from ..inputs.designs import Designs
from ..settings import Settings


class Terms:
    """The parts of a run share one of these, so each sees a new design or a new budget."""

    def __init__(self, designs: Iterable[Any] | None, settings: Settings) -> None:
        self.designs, self.settings = Designs(designs), settings
        self.outputs = settings.outputs
        if designs is not None:
            self.question = settings.question(self.designs.items)

    @cached_property
    def question(self) -> Question:
        """Put off in a run that starts without designs: a goal may need several."""
        return self.settings.question(self.designs.items)

    def add(self, design: Any, admit: Callable[[Any], None]) -> None:
        """Nothing changes if the design is refused, here or by `admit`."""
        frozen = self.designs.check_new(design)
        question = self.question.with_design(frozen) if "question" in vars(self) else None
        admit(frozen)
        if question is not None:
            self.question = question
        self.designs.append(frozen)
