"""What a user has said about a table."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Request:
    """The keywords of `analyze`, which describes them.

    Attributes:
        named: Designs that the user has named, whether or not the table has them.
        command: How the command line starts, if the request comes from one.
    """

    design: Sequence[str] = ("design",)
    value: str = "value"
    duration: str | None = None
    seed: str | None = None
    wide: bool = False
    where: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    named: Sequence[str] = ()
    command: Sequence[str] = ()

    def spelled(self) -> str:
        """As its user would type it."""
        if self.command:
            return shlex.join([*self.command, *self._flags()])
        blank = Request()
        names = "design", "value", "duration", "seed", "wide", "where", "sheet"
        given = {n: getattr(self, n) for n in names if getattr(self, n) != getattr(blank, n)}
        if "design" in given:
            given["design"] = self.design[0] if len(self.design) == 1 else list(self.design)
        return f"analyze({', '.join(['table', *(f'{n}={v!r}' for n, v in given.items())])})"

    def _flags(self) -> list[str]:
        pairs = [("--design-column", name) for name in self.design if name != "design"]
        if pairs and "design" in self.design:
            pairs.append(("--design-column", "design"))
        pairs += [("--value-column", self.value)] * (self.value != "value")
        for flag, name in ("--duration-column", self.duration), ("--seed-column", self.seed):
            pairs += [] if name is None else [(flag, name)]
        pairs += [("--where", f"{name}={text}") for name, text in self.where.items()]
        pairs += [] if self.sheet is None else [("--sheet", self.sheet)]
        words = [
            word for pair in pairs for word in (["=".join(pair)] if pair[1][:1] == "-" else pair)
        ]
        return words + ["--wide"] * self.wide

    def option(self, name: str) -> str:
        """A keyword's name, or its flag's."""
        return f"--{name}" if self.command else f"`{name}`"
