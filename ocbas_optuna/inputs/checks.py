"""Checks of users' arguments, and the errors that they raise."""

from __future__ import annotations

import difflib
import importlib
import math
import operator
from collections.abc import Iterable
from types import ModuleType
from typing import Any

SIGNS = {"minimize": 1.0, "maximize": -1.0}


def number(value: Any, what: str) -> float:
    """Return `value` as a float.

    Text and arrays are refused, although `float` takes some of them.
    """
    if not isinstance(value, (str, bytes)) and not getattr(value, "ndim", 0):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
    raise TypeError(f"{what} must be a number, not {value!r}")


def finite(value: Any, what: str) -> float:
    result = number(value, what)
    if not math.isfinite(result):
        raise ValueError(f"{what} must be finite, not {value!r}")
    return result


def non_negative(value: Any, what: str) -> float:
    result = finite(value, what)
    if result < 0:
        raise ValueError(f"{what} must not be negative, but is {value!r}")
    return result


def positive(value: Any, what: str) -> float:
    result = finite(value, what)
    if result <= 0:
        raise ValueError(f"{what} must be positive, not {value!r}")
    return result


def whole(value: Any, what: str, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{what} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{what} must be at least {least}, not {value!r}")
    return operator.index(value)


def one_of(value: Any, options: Iterable[str], what: str) -> str:
    names = list(options)
    if not isinstance(value, str) or value not in names:
        raise ValueError(f"{what} must be one of {', '.join(map(repr, names))}, not {value!r}")
    return value


def near_miss(wanted: object, known: Iterable[object]) -> str:
    """Return a sentence that suggests the closest of `known`, or lists the first few."""
    by_text = {str(item).casefold(): item for item in known}
    close = difflib.get_close_matches(str(wanted).strip().casefold(), by_text, n=1)
    if close:
        return f"Did you mean {by_text[close[0]]!r}?"
    return f"Known: {listing([repr(item) for item in by_text.values()])}."


def listing(texts: list[str], most: int = 5) -> str:
    """Join the first `most` texts with commas, and say how many more there are."""
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional module, or raise an error that names the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module.partition('.')[0]} is missing: install the extra ocbas-optuna[{extra}]"
            f' (in a clone: pip install ".[{extra}]")'
        ) from error


def known_format(found: int, newest: int, what: str) -> None:
    """Raise if something was stored in a newer format than this release reads."""
    if found > newest:
        raise ValueError(
            f"this {what} was stored in format {found}, by a newer ocbas-optuna: upgrade to open it"
        )
