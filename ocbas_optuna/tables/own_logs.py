"""A log of ours is read with the question that wrote it, unless the reader asks another."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..engine import Run
from ..goals.best import Best
from ..inputs.values import Output
from ..persistence.about import About
from ..persistence.identity import Identity
from ..persistence.jobs import Jobs, Roll
from ..persistence.stored_run import StoredRun
from ..settings import Settings
from .cells import Spellings
from .request import Request
from .sources import is_path

QUESTION = (
    "direction goal baseline space surface paired on_failure bounds unit"
    " confidence tolerance proven max_regret budget max_replications max_design_time"
)
"""These settings are taken from a log. The rest show in its rows, or do not bear on its answer."""

NO_DIRECTION = (
    "This log does not know its direction or its goal: it is from an earlier release, or lacks the"
    " file beside it. Lower values are taken to be better. To settle that, give {}."
)

PARTLY_KNOWN = (
    "This log's goal has limits, costs or further aims, which only the file beside it knows."
    " Without that, it is ranked by its first output alone. To settle that, give the goal again."
)


def _identity_of(table: Any) -> Identity | None:
    if is_path(table):
        return Identity.of(Path(table))
    is_lazy = hasattr(table, "collect_schema")  # polars warns if such a frame is asked for columns
    names = table.collect_schema() if is_lazy else getattr(table, "columns", ())
    return Identity.in_text(",".join(map(str, names)))


class OwnLog:
    """Holds what is known of a table from the files beside it, which may be nothing."""

    def __init__(self, table: Any, request: Request) -> None:
        paths = table if isinstance(table, (list, tuple)) else [table]
        is_as_written = (
            request.design == ("design",) and request.value == "value" and not request.wide
        )
        is_ours = is_as_written and all(map(is_path, paths))
        runs = [StoredRun.beside(Path(each)) for each in paths] if is_ours else []
        self._paths = [*map(Path, paths)] if is_ours and not request.where else []
        self._runs = [each for each in runs if each is not None]
        self._spellings = Spellings()
        self._is_whole = len(runs) == 1 and not request.where
        questions = {repr((s.direction, s.goal)) for s in (each.settings() for each in self._runs)}
        self.knows_its_question = len(self._runs) == len(runs) and len(questions) == 1
        self._stored = self._settings(self._runs[0]) if self.knows_its_question else None
        # Logs of different studies can be read together if they ask the same question.
        said = {each and each._replace(study=0) for each in map(_identity_of, paths)}
        self.identity = said.pop() if is_as_written and len(said) == 1 else None

    def warnings(self, given: Mapping[str, Any]) -> Iterator[tuple[str, bool]]:
        """Yield each warning, and whether it voids any claim.

        `given` are the reader's own keywords.
        """
        for about in filter(About.is_foreign, map(About, self._paths)):
            yield f"{about.complaint}, and is passed over.", False
        is_partial = self.identity is not None and self.identity.is_partial
        if is_partial and not self.knows_its_question and "goal" not in given:
            yield PARTLY_KNOWN, True

    def _settings(self, stored: StoredRun) -> Settings:
        """Return the stored settings.

        A table knows a design by its text, and a search by its factors.
        """
        is_searched = stored.settings().space is not None
        return stored.settings(stored.designs if is_searched else self._labels(stored))

    def _labels(self, stored: StoredRun) -> list[str]:
        return [self._spellings.of(each) for each in stored.labels]

    def keywords(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the given keywords, with the stored ones where none is given."""
        if (stored := self._stored) is None:
            return {**self._by_its_heading(given.get("goal")), **given}
        if not self._is_whole:  # its caps were not for these rows
            stored = replace(stored, budget=math.inf, max_replications=None)
        # The stored direction was meant for another output.
        if (goal := given.get("goal")) is not None and stored.outputs[0] not in (None, goal.output):
            stored = replace(stored, direction="minimize")
        asked = replace(stored, budget=stored.limit).asked_anew(given)
        kept = {name: getattr(asked, name) for name in QUESTION.split()}
        kept = {name: each for name, each in kept.items() if each}
        return {**kept, "surface": asked.surface, **given}

    def _by_its_heading(self, goal: Any) -> dict[str, Any]:
        if (said := self.identity) is None:
            return {}
        if goal is None:
            return {"direction": said.direction} | (
                {"goal": Best(said.output)} if said.output else {}
            )
        is_alike = said.output in (None, goal.output) and len(goal.objectives) == 1
        return {"direction": said.direction} if is_alike else {}

    @property
    def outputs(self) -> list[Output] | None:
        """The outputs of the goal that wrote the log, if that is known."""
        return None if self._stored is None else self._stored.outputs

    def promised_of(self, implied: Mapping[str, Any]) -> dict[str, Any]:
        """Return what the log's user has said of the values, such as that they never change."""
        if self._stored is not None:
            return self._stored.scheme.promised_of(implied)
        # Rows of ours that have one seed did share it.
        return {"paired": None} if self.identity else {}

    def rolls(self) -> list[Roll]:
        """Return for each log the roll of the replications that it has handed out."""
        return [Roll(Jobs(About(path).if_its_own())) for path in self._paths]

    def admission(self, run: Run) -> Callable[[Any], int]:
        """Admit the log's designs, even those without a row. Return what gives their positions."""
        if (space := run.settings.space) is not None:
            for design in space.listed if self._is_whole else ():
                run.admit(design)
            return lambda text: run.position(space.read(text) or text)
        is_its_own = self._stored is not None and self._is_whole
        for text in self._labels(self._runs[0]) if is_its_own else ():
            run.admit(text)
        for text in About(self._paths[0]).facts().get("dropped", ()) if is_its_own else ():
            run.exclude(run.admit(self._spellings.of(text)), "outsiders")
        return run.admit
