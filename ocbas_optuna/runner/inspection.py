"""The replications that come back are inspected here. They are kept whatever is amiss."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from ..engine import Claim, Run
from ..inputs import checks
from ..inputs.amounts import UNITS
from ..inputs.values import check_bounds
from ..reporting.result import Result
from ..reporting.words import name
from . import clones
from .tasks import Outcomes

FAILURES_SHOWN = 5
"""The first failure of so many designs is shown as it happens."""

UNLIKE = 3.0
"""Durations that differ so many times from the clock's are taken not to be its seconds."""

NOT_SECONDS = (
    "The budget is a time, but the durations that the simulator gives are not the seconds that it"
    ' takes. If they are money or the like, give a budget such as "$5", or a number and its `unit`.'
    ' If they are seconds, say so with `unit="seconds"`.'
)

OUT_OF_BOUNDS = "A value lies outside the bounds, or is pooled and can have none: start again."


class SimulationError(RuntimeError):
    """A simulation raised an error that is not in `catch`, or its worker died.

    Attributes:
        design: The design that was running.
        seed: Its seed. With instances and no repeats, its instance's position in the list.
        result: The `Result` of all finished replications, or None if none has a value.
    """

    design: Any
    seed: int
    result: Result | None


class Inspection:
    """Warns of what a run can live with, and words the errors that end it."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._designs = run.designs.items
        self._seed_word = run.settings.scheme.parameters[0]
        self._have_failed: set[int] = set()
        self._clones = clones.Clones()
        self._given = self._clocked = 0.0

    def errors_in(self, claim: Claim, done: Outcomes) -> Iterator[BaseException]:
        """Yield the errors in a batch that has just been recorded, and warn of lesser faults."""
        run = self._run
        design = self._designs[claim.position]
        self._warn_of(claim, done)
        if run.settings.checked_ranges:
            try:
                check_bounds(design, done.columns, run.outputs, run.settings.checked_ranges)
            except ValueError as error:
                run.notes.keep(OUT_OF_BOUNDS, undermines=True)
                yield error
        if run.clock.was_mixed():
            stored = ", counting those in the log" if run.has_log else ""
            yield ValueError(
                f"durations are in {run.settings.unit}, which no clock can measure: have simulate"
                f" return (value, duration) (design {design!r})"
                if UNITS.get(run.settings.unit or "s") != 1
                else f"simulate gave a duration for some replications and none for others{stored}"
                f" (design {design!r}): wall-clock seconds cannot be added to another unit"
            )
        if done.error is None or isinstance(done.error, KeyboardInterrupt):
            return
        seeds = claim.seeds_left[:1]
        if done.invalid:
            yield type(done.error)(f"{done.error} ({self._which(seeds[0])})")
        else:
            yield self.failure(claim, seeds, done.error, "failed", done.trace)

    def failure(
        self, claim: Claim, seeds: Sequence[int], cause: BaseException, what: str, trace: str = ""
    ) -> SimulationError:
        listed = checks.listing([*map(self._run.ledger.names.described, seeds)], 50)
        word = self._seed_word
        which = f"{word} {listed}" if len(seeds) == 1 else f"one of the {word}s {listed}"
        design = self._designs[claim.position]
        error = SimulationError(
            f"design {design!r} with {which} {what}: {type(cause).__name__}: {cause}"
        )
        error.design = design
        error.seed = self._run.ledger.names.fields(seeds[0])["seed"]
        error.__cause__ = cause
        # A traceback does not survive pickling, so the worker's comes as text.
        if trace and cause.__traceback__ is None:
            cause.__cause__ = RuntimeError(f"in the worker:\n{trace}")
        return error

    def _which(self, seed: int) -> str:
        return f"{self._seed_word} {self._run.ledger.names.described(seed)}"

    def _warn_of(self, claim: Claim, done: Outcomes) -> None:
        position = claim.position
        warn = self._run.notes.warn
        if done.doubt:
            warn(done.doubt)
        if self._is_not_in_seconds(done):
            warn(NOT_SECONDS)
        if done.process and self._clones.show_in(position, done.columns[0], done.process):
            warn(clones.WARNING, undermines=True)
        if done.failure:
            self.show_failure(claim, claim.seeds[claim.finished - 1], done.failure)

    def _is_not_in_seconds(self, done: Outcomes) -> bool:
        """Return whether, under a budget of time, the simulator's durations belie the clock."""
        settings = self._run.settings
        if not settings.budget_is_a_time or settings.unit or done.clocked:
            return False
        self._given, self._clocked = self._given + sum(done.durations), self._clocked + done.seconds
        return (
            self._given > UNLIKE * self._clocked + 0.1 or self._clocked > UNLIKE * self._given + 1
        )

    def show_failure(self, claim: Claim, seed: int, cause: str) -> None:
        if claim.position not in self._have_failed:
            self._have_failed.add(claim.position)
            if len(self._have_failed) <= FAILURES_SHOWN:
                design = name(self._designs[claim.position])
                text = f"first failure of design {design}, {self._which(seed)}: {cause}"
                warnings.warn(text, stacklevel=2)
