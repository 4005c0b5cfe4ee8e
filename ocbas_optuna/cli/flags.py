"""A flag that stands for a keyword of the library is made from that keyword's declaration."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..inputs import checks
from ..inputs.amounts import checked_amount, read_seconds, with_unit
from ..settings.declaring import Keyword, declared
from ..settings.keywords import BUDGET, SelectKeywords

AddArgument = Callable[..., object]


def add_flags(add: AddArgument, names: str) -> None:
    """Add the flags of these keywords of `select`, which are separated by spaces."""
    keywords = {"budget": BUDGET, **declared(SelectKeywords)}
    for name in names.split():
        add_flag(add, keywords[name])


def add_flag(add: AddArgument, keyword: Keyword) -> None:
    """Add one flag. Most are None until they are given, so that a log's own setting holds."""
    *flags, placeholder = words = keyword.flag.split()
    text = keyword.summary[0].lower() + keyword.summary[1:].removesuffix(".")  # as argparse has it
    # argparse formats a help text with %.
    options: dict[str, Any] = {"help": text.replace("%", "%%")}
    if not flags:
        # A switch whose default leaves the choice to us can be turned off as well as on.
        if keyword.default is None:
            add(*words, action=argparse.BooleanOptionalAction, **options)
        else:
            add(*words, action="store_const", const=True, **options)
        return
    if keyword.is_repeatable:
        options |= {"action": "append", "default": [], "help": f"{options['help']}; repeatable"}
    elif isinstance(keyword.default, int):
        options["default"] = keyword.default
    add(*flags, metavar=placeholder, type=READERS.get(placeholder, str), **options)


class Seconds(float):
    """Marks an amount that was given as a time, such as 4h, and not as a bare number."""


def read_time(text: str) -> float:
    try:
        return Seconds(seconds) if (seconds := read_seconds(text)) else float(text)
    except ValueError:
        message = f"expected a number, or a time such as 90s, 10min or 1:30:00, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def _budget(text: str) -> float | str:
    """Read a budget. Text stays text, since it says what its unit is."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        with_unit(text, None, "it")
    except TypeError:
        # This raises the error for a word that is neither an amount nor a time.
        read_time(text)
    return text


def _count(text: str) -> float:
    if not text.isdecimal() and text != "inf":
        raise argparse.ArgumentTypeError(f"expected a whole number or inf, not {text!r}")
    return int(text) if text.isdecimal() else float(text)


def read_amount(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return checked_amount(text, "it", checks.non_negative)
    except TypeError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


READERS: dict[str, Callable[[str], Any]] = {
    "BUDGET": _budget,
    "CSV": Path,
    "N": int,
    "N|inf": _count,
    "P": float,
    "TIME": read_time,
    "X": read_amount,
}
"""These read the word after a flag, by the flag's placeholder. Any other word stays text."""
