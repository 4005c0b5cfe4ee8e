"""Whether the steps of `trial.report` are fresh replications, or the same folds again."""

from __future__ import annotations

from collections.abc import Mapping

from ..inputs.designs import Params
from .records import SEEDED, Entry

FIXED = (
    "Trials of one design report the same steps again, as folds or test problems would, so the"
    " repeats are not counted. Give OCBASSampler or OCBASPruner the list as instances=, and run"
    " them with replicate()."
)
UNCLEAR = (
    "Trials of one design report the same step numbers, and each is counted as a fresh replication."
    " If the steps are folds or test problems, this result is too sure: pass them as instances=."
    " If they are fresh runs, use replicate() or report() to say so."
)


class Steps:
    """A step that ran on our seed is fresh. Others are fixed until one gives a different value.

    Attributes:
        are_fixed: Whether a step that a design has run already is no news.
    """

    def __init__(self) -> None:
        self.are_fixed = True
        self._values: dict[tuple[Params, int | None], Mapping[str, float]] = {}

    @property
    def advice(self) -> str:
        return FIXED if self.are_fixed else UNCLEAR

    def is_again(self, design: Params, entry: Entry) -> bool:
        if entry.value is None or entry.mark == SEEDED:
            return False
        earlier = self._values.get((design, entry.step))
        if earlier is None:
            self._values[design, entry.step] = entry.value
        elif earlier != entry.value and entry.pair is None:  # paired, steps are said to be shared
            self.are_fixed = False
        return earlier is not None
