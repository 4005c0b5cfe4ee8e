"""What a log says of itself, in the heading of its last column: its study, and what is better."""

from __future__ import annotations

import random
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from ..inputs import checks
from ..inputs.values import Output

FORMAT = 5
"""Of a log, and of the file beside it."""

COLUMN = "ocbas_study"

START = 1 << 18
"""The bytes of a file among which its header is looked for."""

_HEADING = re.compile(rf"{COLUMN} \[v(\d+) ([^\]\n]*)\]")
_WORDS = re.compile(r"(\d+) (partly )?(minimize|maximize)(?: (.+))?")


class Identity(NamedTuple):
    """It is written in ASCII, with no delimiter in it, so that it survives any spreadsheet.

    Attributes:
        study: A random number. Every row has it too.
        output: That which is to be minimised or maximised, or the measure such as "p95(wait)".
        is_partial: Whether the goal asks more than that, as one with limits does.
    """

    study: int
    direction: str
    output: Output
    is_partial: bool

    @property
    def heading(self) -> str:
        words = [f"v{FORMAT}", str(self.study), "partly" if self.is_partial else "", self.direction]
        words.append(quote(self.output or "", safe="()/ "))
        return f"{COLUMN} [{' '.join(filter(None, words))}]"

    @classmethod
    def in_text(cls, text: str) -> Identity | None:
        """The first that it holds."""
        if not (heading := _HEADING.search(text)):
            return None
        checks.known_format(int(heading[1]), FORMAT, "log")
        if not (words := _WORDS.fullmatch(heading[2])):
            return None
        return cls(int(words[1]), words[3], words[4] and unquote(words[4]), bool(words[2]))

    @classmethod
    def of(cls, log: Path) -> Identity | None:
        """In any encoding, since those differ from ASCII only by bytes that are zero."""
        if not log.is_file():
            return None
        with log.open("rb") as file:
            lines = file.read(START).replace(b"\0", b"").decode("latin-1").splitlines()
        return cls.in_text("\n".join(line for line in lines if "duration" in line.lower()))


def fresh_study() -> int:
    """It has few enough digits for a spreadsheet to show them all."""
    return random.SystemRandom().randrange(10**7, 10**8)
