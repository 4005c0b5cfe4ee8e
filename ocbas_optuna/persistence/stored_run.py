"""The file beside a log keeps the run's designs and settings."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ..inputs import checks
from ..inputs.axes import Choices
from ..inputs.designs import freeze, label
from ..inputs.formula import Formula
from ..inputs.spaces import Space
from ..settings import Settings
from . import migrations, pickles, plain
from .about import About

MOST_INSTANCE_BYTES = 1_000_000
"""A longer list of instances is given again, and not stored."""

WHY = {
    "designs": "`designs`, which hold objects or a rule",
    "instances": "`instances`, which hold objects or are too long",
    "goal": "`goal`, which holds a function",
}


def described(settings: Settings) -> dict[str, Any]:
    """Return the settings as JSON data.

    What cannot be stored has a stand-in, and is named under `lacks`.
    """
    stored = pickles.dump_settings(settings)
    lacks = set()
    items = stored["instances"]
    if not _fits(items):
        stored["instances"] = range(len(items))
        lacks.add("instances")
    if (space := settings.space) is not None and (space.rules or not plain.is_plain(space.dump())):
        axes = {
            name: Choices(tuple(map(_or_label, axis.options)))
            if isinstance(axis, Choices)
            else axis
            for name, axis in space.axes.items()
        }
        stored |= {"searched": Space(axes).dump(), "rules": []}
        lacks.add("designs")
    if (goal := settings.goal) is not None and goal.price_name:
        price = stored["goal"][goal.price_name]  # each design's stands with that design
        stored["goal"][goal.price_name] = vars(price) if isinstance(price, Formula) else None
        if callable(price) and not isinstance(price, Formula):
            lacks.add("goal")
    stored["baseline"] = _or_label(stored["baseline"])
    return {"keywords": plain.encode(stored), "lacks": sorted(lacks)}


def _fits(items: Sequence[Any] | None) -> bool:
    if items is None:
        return True
    is_short = isinstance(items, range) or len(items) < MOST_INSTANCE_BYTES
    return (
        is_short
        and plain.is_plain(items)
        and len(json.dumps(plain.encode(items))) < MOST_INSTANCE_BYTES
    )


def _or_label(design: Any) -> Any:
    return design if plain.is_plain(design) else label(design)


def entry_of(design: Any, price: float | None) -> dict[str, Any]:
    """Return a design's stored entry. Its `design` is empty if only its label can be kept."""
    entry: dict[str, Any] = {"label": label(design)}
    if design != entry["label"]:
        entry["design"] = [plain.encode(design)] if plain.is_plain(design) else []
    return entry if price is None else {**entry, "price": price}


def begun_with(log: Path) -> dict[str, Any] | None:
    """Return the `paired`, `surface` and `searched` that a log began with, as far as it says.

    Return None if there is nothing to resume.
    """
    if not log.is_file():
        return None
    run = About(log).if_its_own().facts().get("run")
    keywords = run.get("keywords") if isinstance(run, dict) else None
    if keywords is None:
        return {} if log.stat().st_size else None
    stored = plain.decode(keywords)
    return {name: stored[name] for name in ("paired", "surface", "searched") if name in stored}


class StoredRun:
    """Reads the run that is stored beside a log.

    Its designs are only read when they are wanted, since there may be a million.
    """

    def __init__(self, about: About, stored: Mapping[str, Any]) -> None:
        self._about = about
        self._stored = stored

    @classmethod
    def beside(cls, log: Path) -> StoredRun | None:
        """Return the run that is stored beside a log, or None if there is none."""
        about = About(log).if_its_own()
        stored = about.facts().get("run") if log.is_file() else None
        return None if stored is None else cls(about, stored)

    @classmethod
    def of(cls, log: Path) -> StoredRun:
        """Return the run that is stored beside a log, or raise an error that says why not."""
        if not log.is_file():
            raise FileNotFoundError(f"there is no log {log}")
        if (stored := cls.beside(log)) is None and (about := About(log)).is_foreign():
            raise ValueError(
                f"{about.complaint}. Put the log's own back, or resume the log once with its"
                " designs and settings given"
            )
        if stored is None:
            raise ValueError(
                f"{log} does not know its designs and its settings: it is from an earlier release,"
                f" or lacks the file {log.name}.about. Resume it once with those given"
            )
        return stored

    @cached_property
    def _entries(self) -> list[dict[str, Any]]:
        return self._about.listed()

    @property
    def labels(self) -> list[str]:
        return [entry["label"] for entry in self._entries]

    @cached_property
    def designs(self) -> list[Any]:
        """The run's designs. One that could not be stored is its label."""
        found = (entry.get("design") or [entry["label"]] for entry in self._entries)
        return [freeze(plain.decode(each)) for (each,) in found]

    def check_given(self, given: Sequence[str]) -> None:
        """Raise unless all that could not be stored is among the `given` keywords."""
        lacks = {*self._stored["lacks"]}
        if any(entry.get("design") == [] for entry in self._entries):
            lacks.add("designs")
        if missing := sorted(lacks - {*given}):
            what = checks.listing([WHY[each] for each in missing])
            raise ValueError(f"{self._about.log} could not keep its {what}: give the same again")

    def settings(self, designs: Sequence[Any] | None = None) -> Settings:
        """Return the stored settings. Prices are keyed by `designs`, in the stored order."""
        try:
            keywords = plain.decode(self._stored["keywords"])
            for name in {"cost", "complexity"} & {*(keywords["goal"] or ())}:
                formula = keywords["goal"][name]
                keywords["goal"][name] = Formula(**formula) if formula else self._prices(designs)
            if "from format" in self._stored:
                keywords = migrations.keywords_4(keywords)
            settings = pickles.load_settings(keywords)
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise ValueError(
                f"{self._about.path} is damaged ({error!r}). Without that file, the log can still"
                " be resumed and read with its settings given again"
            ) from None
        return settings

    def _prices(self, designs: Sequence[Any] | None) -> dict[Any, float]:
        pairs = zip(designs or (), self._entries if designs else (), strict=True)
        return {design: entry["price"] for design, entry in pairs if "price" in entry}
