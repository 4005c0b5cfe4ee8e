"""A `Request` holds what a user has said about a table."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..inputs import checks
from ..settings.declaring import declared
from ..settings.keywords import AnalyzeKeywords, TableKeywords
from .cells import text_of

PER_RUN = "last", "mean", "sum", "min", "max", "all"


@dataclass(frozen=True)
class Request:
    """Holds the `TableKeywords` of `analyze` in their checked forms, and where they come from.

    Attributes:
        named: Designs that the user has named, whether or not the table has them.
        command: How the command line starts, if the request comes from one.
        entries: The name and the parameters of each benchmark, if there are several exports.
        candidates: The parameters of each row, if the table is a fitted search.
    """

    design: Sequence[str] = ("design",)
    value: str = "value"
    duration: str | None = None
    seed: Sequence[str] = ()
    wide: bool = False
    where: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    named: Sequence[str] = ()
    command: Sequence[str] = ()
    per_run: str | None = None
    run: str | None = None
    entries: Sequence[tuple[str, Mapping[str, Any]]] = ()
    candidates: Sequence[Mapping[str, Any]] = ()

    @classmethod
    def of(cls, keywords: Mapping[str, Any], **rest: Any) -> Request:
        """Check the `TableKeywords` that were given. `rest` are further attributes."""
        given = {name: each for name, each in keywords.items() if each is not None}
        for name in given.keys() & {"design", "seed"}:
            several = given[name] if isinstance(given[name], (list, tuple)) else [given[name]]
            given[name] = tuple(map(str, several))
        if given.get("design") == ():
            raise ValueError("design must name at least one column")
        if not isinstance(where := given.get("where", {}), Mapping):
            raise TypeError(f'where must be a dict such as {{"column": "text"}}, not {where!r}')
        if "per_run" in given:
            checks.one_of(given["per_run"], PER_RUN, "per_run")
        given["where"] = {str(name): text_of(text) for name, text in where.items()}
        given["value"] = str(given.get("value", cls.value))
        return cls(**given, **rest)

    def spelled(self) -> str:
        """Give the call or the command line, as its user would type it."""
        usual = Request()
        given = {
            name: getattr(self, name)
            for name in declared(TableKeywords)
            if getattr(self, name) != getattr(usual, name)
        }
        if self.command:
            return shlex.join([*self.command, *self._flags(given)])
        for name in given.keys() & {"design", "seed"}:
            given[name] = given[name][0] if len(given[name]) == 1 else list(given[name])
        return f"analyze({', '.join(['table', *(f'{n}={v!r}' for n, v in given.items())])})"

    def _flags(self, given: Mapping[str, Any]) -> Iterator[str]:
        for name, value in given.items():
            flag = self.option(name)
            if value is True:
                yield flag
                continue
            if isinstance(value, Mapping):
                value = [f"{column}={text}" for column, text in value.items()]
            for text in [value] if isinstance(value, str) else value:
                # By itself, a word that starts with a dash would be taken for a flag.
                yield from [f"{flag}={text}"] if text.startswith("-") else [flag, text]

    def option(self, name: str) -> str:
        """Give a keyword's name, or its flag if the request comes from the command."""
        return declared(AnalyzeKeywords)[name].flag.split()[0] if self.command else f"`{name}`"
