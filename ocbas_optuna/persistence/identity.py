"""A log names its study, and says what is better, in the heading of its last column."""

from __future__ import annotations

import random
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from ..inputs import checks
from ..inputs.values import Output

FORMAT = 5
"""This is the version of the format of a log, and of the file beside it."""

COLUMN = "ocbas_study"

START = 1 << 18
"""A header is looked for among this many bytes at a file's start."""

_HEADING = re.compile(rf"{COLUMN} \[v(\d+) ([^\]\n]*)\]")
_WORDS = re.compile(r"(\d+) (partly )?(minimize|maximize)(?: (.+))?")


class Identity(NamedTuple):
    """Says which study a log belongs to, and what that study asks.

    It is written in ASCII, with no delimiter in it, so that it survives any spreadsheet.

    Attributes:
        study: A random number. Every row has it too.
        output: The output that is to be minimised or maximised, or the measure such as "p95(wait)".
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
        """Return the first identity that a text holds, if it holds one."""
        if not (heading := _HEADING.search(text)):
            return None
        checks.known_format(int(heading[1]), FORMAT, "log")
        if not (words := _WORDS.fullmatch(heading[2])):
            return None
        return cls(int(words[1]), words[3], words[4] and unquote(words[4]), bool(words[2]))

    @classmethod
    def of(cls, log: Path) -> Identity | None:
        """Read a log's identity, in any encoding: they differ from ASCII only by zero bytes."""
        if not log.is_file():
            return None
        with log.open("rb") as file:
            # Latin-1 decodes any bytes, and the heading itself is ASCII.
            lines = file.read(START).replace(b"\0", b"").decode("latin-1").splitlines()
        return cls.in_text("\n".join(line for line in lines if "duration" in line.lower()))


def fresh_study() -> int:
    """Return a random number for a study, short enough for a spreadsheet to show in full."""
    return random.SystemRandom().randrange(10**7, 10**8)
