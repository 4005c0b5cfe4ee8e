"""A run's unit of time."""

from __future__ import annotations

from dataclasses import dataclass

SECONDS, OWN = "seconds", "own"
"""Wall-clock seconds that we measured, and whatever unit the user's durations are in."""


@dataclass
class Clock:
    """Seconds are never added to the user's unit: once that has been seen, it is the run's.

    Attributes:
        unit: None until a value or a duration shows it. Failures alone do not.
        mixed: Whether there have been values in both units.
        stated_name: What the unit is called, if a table has said so.
    """

    unit: str | None = None
    mixed: bool = False
    stated_name: str | None = None

    @property
    def name(self) -> str | None:
        return self.stated_name or (SECONDS if self.unit == SECONDS else None)

    def observe(self, own: bool, bare_value: bool) -> None:
        """Take note of a duration that the user gave, or of a value that we timed."""
        self.mixed |= (own and self.unit == SECONDS) or (bare_value and (own or self.unit == OWN))
        if own or (bare_value and self.unit is None):
            self.unit = OWN if own else SECONDS

    def accepts(self, unit: str) -> bool:
        return unit == OWN or self.unit != OWN
