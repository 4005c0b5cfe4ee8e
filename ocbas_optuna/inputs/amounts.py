"""Amounts as people say them: a time such as "5ms", or a share such as "2%"."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

import numpy as np

UNITS = {
    **dict.fromkeys(["ns"], 1e-9),
    **dict.fromkeys(["us", "\u00b5s", "\u03bcs"], 1e-6),
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
}
"""The length of each unit of time, in seconds."""

Time = float | str | datetime.timedelta

_PART = r"(\d+\.?\d*|\.\d+) ?([^\W\d_]+) ?"
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


def read_seconds(text: str) -> float | None:
    """Return the seconds in a text, or None if it is no time.

    It reads `90s`, `1h 30min`, `1:30:00`, `0 days 01:30:00` and `PT1H30M`.
    """
    text = text.strip().casefold()
    if iso := re.fullmatch(r"p(\d+d)?t([\d.hms]+)", text):
        text = (iso[1] or "") + iso[2]
    if clock := _CLOCK.fullmatch(text):
        hours = 24 * int(clock[1] or 0) + int(clock[2])
        return 3600 * hours + 60 * int(clock[3]) + float(clock[4].replace(",", "."))
    if len(text) < 100 and re.fullmatch(f"(?:{_PART})+", text):
        parts = re.findall(_PART, text)
        if all(unit in UNITS for _, unit in parts):
            return sum(float(amount) * UNITS[unit] for amount, unit in parts)
    return None


def in_seconds(amount: Any) -> Any:
    """Turn a time difference into a number of seconds. Anything else is given back."""
    if isinstance(amount, (datetime.timedelta, np.timedelta64)):
        second = np.timedelta64(1, "s") if isinstance(amount, np.generic) else _SECOND
        return float(amount / second)
    return amount


def spoken(amount: Any, what: str) -> Any:
    """Turn a time into seconds as `in_seconds` does, and also if it is given as text."""
    if not isinstance(amount, str):
        return in_seconds(amount)
    seconds = read_seconds(amount)
    if seconds is None:
        raise TypeError(
            f'{what} must be a number, or a time such as "90s", "10min", "4h" or "1:30:00",'
            f" not {amount!r}"
        )
    return seconds


_SECOND = datetime.timedelta(seconds=1)


Amount = Time
"""A number, a time or a share. Once checked, it is a number or the text of a share."""

_SHARE = re.compile(r"\s*(\d+\.?\d*|\.\d+) ?%\s*")


def checked_amount(amount: Any, what: str, check: Callable[[Any, str], float]) -> float | str:
    """Return an amount as a number or as the text of a share, after `check` of its number."""
    if not isinstance(amount, str):
        return check(in_seconds(amount), what)
    if share := _SHARE.fullmatch(amount):
        return amount.strip() if check(float(share[1]), what) else 0.0
    if (seconds := read_seconds(amount)) is None:
        raise TypeError(
            f'{what} must be a number, a share such as "2%" or a time such as "5ms", not {amount!r}'
        )
    return check(seconds, what)


def parts(amount: Any) -> tuple[float, float]:
    """Return the number and the share of a checked amount. One of the two is zero."""
    return (0.0, float(amount.rstrip("% ")) / 100) if isinstance(amount, str) else (amount, 0.0)


def amount_of(amount: Any, whole: Any) -> Any:
    """Return a checked amount as a number. A share is of the size of `whole`."""
    number, share = parts(amount)
    return number + share * np.abs(np.nan_to_num(whole, posinf=0.0))


CURRENCIES = "$€£¥₹"
"""The units that stand before their amounts."""

_NUMBER = r"\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+"


def with_unit(amount: Any, unit: str | None, what: str) -> tuple[Any, str | None]:
    """Split a budget such as "$5" or "9000 tokens" into its number and its unit.

    The unit is the one that it names, or else `unit`.

    A time is given in that unit, and in seconds if there is none.
    """
    text = amount.strip() if isinstance(amount, str) and read_seconds(amount) is None else ""
    if match := re.fullmatch(f"([{CURRENCIES}]) ?({_NUMBER})", text):
        named, number = match.groups()
    elif match := re.fullmatch(rf"({_NUMBER}) ?([{CURRENCIES}]|(?<= )[^\W\d_]{{3,}})", text):
        number, named = match.groups()
    elif unit is None or not is_a_time(amount):
        return spoken(amount, what), unit
    elif unit in UNITS:
        return spoken(amount, what) / UNITS[unit], unit
    else:
        raise ValueError(
            f"{what} is the time {amount!s}, but durations are in {unit}: give a number"
        )
    if named.removesuffix("s") in _LONG_TIMES or get_close_matches(named, UNITS, cutoff=0.8):
        return spoken(amount, what), unit  # which says what it cannot read
    if unit not in (None, named):
        raise ValueError(f"{what} is in {named}, but durations are in {unit}")
    return float(number.replace(",", "")), named


_LONG_TIMES = "week", "fortnight", "month", "year"


def is_a_time(amount: Any) -> bool:
    """Return whether an amount is written as a time."""
    if isinstance(amount, str):
        return read_seconds(amount) is not None
    return isinstance(amount, (datetime.timedelta, np.timedelta64))
