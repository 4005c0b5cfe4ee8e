"""A program's value is read from its last line, by a pattern, or from a file that it writes."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import IO, Any

from ..inputs.amounts import read_seconds
from ..inputs.measures import BARE, sources_of
from ..inputs.values import Accompanied, Output
from .arguments import UsageError

TAIL = 65_536
"""This many bytes at the end of a program's output are read for its last line."""

SEARCHED = 32_000_000
"""This many bytes at the end of a program's output are searched for a pattern."""


def compiled(pattern: str) -> re.Pattern[str]:
    try:
        regex = re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise UsageError(f"--pattern is not a regular expression: {error}") from None
    if not regex.groups:
        raise UsageError(r"--pattern needs a group around the number, as in 'wait: (\S+)'")
    return regex


def end_of(file: IO[bytes], size: int = TAIL) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return file.read().decode("utf-8-sig", "replace").replace("\r\n", "\n")


def last_lines(file: IO[bytes], count: int = 1) -> list[str]:
    text = end_of(file)
    if "\n" not in text.strip():  # a line with a long sequence
        text = end_of(file, SEARCHED)
    return [line.strip() for line in text.splitlines() if line.strip()][-count:]


def blank_lines_at_the_end(file: IO[bytes]) -> int:
    text = end_of(file)
    # The first line break only ends the last line.
    return max(text[len(text.rstrip()) :].count("\n") - 1, 0)


def from_pattern(
    files: Sequence[IO[bytes]], pattern: re.Pattern[str], outputs: Sequence[Output]
) -> tuple[Any, Any]:
    """Read the value and the duration from the last match in the first file that has one.

    Named groups give outputs, and the duration.
    """
    for file in files:
        last = None
        for match in pattern.finditer(end_of(file, SEARCHED)):
            last = match
        if last is not None:
            return _from_match(last, outputs)
    raise ValueError("--pattern matches nothing")


def _from_match(match: re.Match[str], outputs: Sequence[Output]) -> tuple[Any, Any]:
    """Read the value and the duration from a match.

    Only the groups that are needed must be numbers.
    """
    texts = {name: text for name, text in match.groupdict().items() if text}
    duration = float(texts["duration"]) if "duration" in texts else None
    if _is_any_empty(match.groupdict(), outputs):
        return None, duration
    sources = [each for name in outputs for each in sources_of(name or BARE, texts.get)]
    named = {name: float(texts[name]) for name in sources if name in texts}
    if not named and (outputs[0] is None or not texts.keys() - {"duration"}):
        # The first group, unless it is the duration and there is another.
        skips = match.re.groupindex.get("duration") == 1 and match.re.groups > 1
        named = {sources[0]: float(match[1 + skips] or "")}
    others = {name: _number_or_text(text) for name, text in texts.items()}
    return _with_others({**others, **named}, outputs), duration


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _with_others(named: Mapping[str, Any], outputs: Sequence[Output]) -> Any:
    """Return the value for this goal, from named outputs among which the duration may be."""
    named = {key: each for key, each in named.items() if key != "duration" or key in outputs}
    if outputs[0] is not None:
        return named
    if not isinstance(value := named.pop("value"), (int, float)):
        return value
    value = Accompanied(value)
    value.others = named
    return value


def from_words(words: Sequence[str], outputs: Sequence[Output]) -> tuple[Any, Any]:
    """Read the value and the duration from a command's arguments, as `from_line` does.

    A shell's variable that a crash has left empty is an empty word, which must not let the duration
    move up into the value's place.
    """
    if len(words) == 1 and re.fullmatch(r" [-+.\deE]+", words[0]):
        raise ValueError(
            "it may be a duration after an empty value. Give the value and the duration as two"
            " words"
        )
    first, *rest = (word.strip() for word in words)
    rest = [*filter(None, rest)]
    if not first and any("=" in word for word in rest):
        named = dict(word.partition("=")[::2] for word in " ".join(rest).split())
        return None, _duration(named["duration"]) if named.get("duration") else None
    return from_line(" ".join([first or "nan", *rest]), outputs)


def from_line(line: str, outputs: Sequence[Output]) -> tuple[Any, Any]:
    """Read `VALUE [DURATION]`, or named numbers as `a=1 b=2` or as a JSON object."""
    words = re.split(r"\s*[,;]\s+|\s*;|\s+", line)
    if line.startswith("{") or "=" in line:
        pairs = (word.partition("=") for word in words)
        if line[0] == "{":
            named = json.loads(line)
        else:
            named = {
                name: (_duration if name == "duration" else float)(text) if text or not sign else ""
                for name, sign, text in pairs
            }
        duration = None if named.get("duration") == "" else named.get("duration")
        if _is_any_empty(named, outputs):
            return None, duration
        if outputs[0] is None and "value" not in named:
            raise ValueError("it has no `value`; name the output to optimise with --output")
        return _with_others(named, outputs), duration
    if not line or len(words) > 2 or "," in "".join(words):
        raise ValueError("expected VALUE or VALUE DURATION, with decimal points")
    value, *rest = float(words[0] or "nan"), *map(_duration, words[1:])
    one = value if outputs[0] is None or math.isnan(value) else {"value": value}
    return one, rest[0] if rest else None


def _duration(text: str) -> float:
    try:
        return float(text) if (seconds := read_seconds(text)) is None else seconds
    except ValueError:
        raise ValueError(
            f"a duration is a number, or a time such as 90s or 1:30:00, and not {text!r}"
        ) from None


def _is_any_empty(named: Mapping[str, Any], outputs: Sequence[Output]) -> bool:
    """Return whether an output that the goal needs is named but empty, as in a failed run."""
    sources = (each for name in outputs for each in sources_of(name or BARE, named.__contains__))
    return any(named.get(each, 0) in ("", None) for each in sources)


def advice(lines: Sequence[str]) -> str:
    """Return the flag that would help with output that ends like this."""
    for line in reversed(lines):
        if found := re.search(r"([A-Za-z][A-Za-z _-]{0,30}[:=]?)\s*[-+]?\d", line):
            pattern = rf"{found[1].strip()}\s*([-+.\deE]+)"
            return f"To take a number from it, give a pattern such as --pattern '{pattern}'"
    return (
        "Use --stopwatch if the value is the program's run time, --read FILE if it writes the"
        " value to a file, or --pattern REGEX to find it in the output"
    )
