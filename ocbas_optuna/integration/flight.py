"""Trials in flight, here or in other processes, held in the run as work under way."""

from __future__ import annotations

from dataclasses import dataclass

from ..inputs.designs import Params
from ..state import Run, Work
from .history import History

PATIENCE = 4
"""A trial is given up for dead once others have gone round the study this many times."""

BACK_OFF = 8
"""A design without a value may only be slow, so each new try at it gets this much longer."""


@dataclass
class _Flying:
    design: Params
    size: int
    time: float
    tries: int
    run: Run | None = None
    work: Work | None = None


class Flight:
    """Nothing tells a dead worker from a slow one, so a trial is waited for, but not for ever."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._flying: dict[int, _Flying] = {}
        self._tries: dict[Params, int] = {}

    def __contains__(self, number: int) -> bool:
        return number in self._flying

    def started_here(self, number: int, design: Params, run: Run, work: Work) -> None:
        self.land(number)
        tries = self._tries.get(design, 0) if self._tries else 0
        self._flying[number] = _Flying(design, work.size, work.expected_time, tries, run, work)

    def seen_elsewhere(self, number: int, design: Params, size: int, time: float) -> bool:
        """Gives whether that is news."""
        known = self._flying.get(number)
        if known is not None and (known.design, known.size, known.time) == (design, size, time):
            return False
        self.land(number)
        self._flying[number] = _Flying(design, size, time, self._tries.get(design, 0))
        return True

    def land(self, number: int) -> bool:
        """Gives whether it was in flight."""
        flying = self._flying.pop(number, None)
        if flying is not None and flying.run is not None and flying.work is not None:
            flying.run.planner.finish(flying.work)
        return flying is not None

    def refresh(self, trials: int) -> list[int]:
        """Hold all in the current run, now that there are so many trials. Gives those given up."""
        run = self._history.run if self._flying else None
        if run is None:
            return []
        one_round = len(run.designs) + 2 * len(self._flying)
        given_up = []
        for number, flying in self._flying.items():
            position = self._history.position(flying.design)
            if trials - number > one_round * _patience(run, position, flying.tries):
                given_up.append(number)
                self._tries[flying.design] = flying.tries + 1
            elif flying.run is not run and position is not None:
                flying.run, flying.work = (
                    run,
                    run.planner.allow_for(position, flying.size, flying.time),
                )
        for number in given_up:
            self.land(number)
        return given_up


def _patience(run: Run, position: int | None, tries: int) -> float:
    if position is None:
        return PATIENCE
    standing = run.standing(position)
    if not standing.count:
        return PATIENCE * float(BACK_OFF) ** tries
    return PATIENCE * max(standing.mean_duration / (run.tally.overall_mean_duration or 1.0), 1.0)
