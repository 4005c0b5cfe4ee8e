"""This module writes designs, amounts and chances as people read them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from ..inputs.amounts import CURRENCIES
from ..inputs.designs import label

REPLICATIONS = "replications"
"""This is the unit of a run in which every duration is 1, because a table has none."""

_KEYWORD = re.compile(
    "`(max_regret|confidence|tolerance|paired|surface|interleave|repeats|on_failure|max_duration"
    "|max_design_time|baseline)(?:=(?:True|([^`]+)))?`"
)


def is_counted(unit: str | None, spent: float, replications: int) -> bool:
    """Return whether the time that was spent is only the number of the replications.

    A replication that is told without a duration is charged 1, which is no second.
    """
    return unit == REPLICATIONS or (not unit and 0 < spent == replications)


WHOLE = 1000
"""A name that is given in full may have this many characters."""


def name(design: Any, most: int = 80) -> str:
    """Write a design on one line, with no character that a terminal would act on."""
    text = label(design)
    if isinstance(design, Mapping):
        text = ", ".join(f"{factor}={level(value, WHOLE)}" for factor, value in design.items())
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return shown if len(shown) <= most else shown[: most - 3] + "..."


def level(value: Any, most: int = 60) -> str:
    """Write a factor's value, with a long float cut to six digits."""
    is_long = isinstance(value, float) and len(str(value)) > 12
    return name(f"{value:.6g}" if is_long else label(value), most)


def counted(number: float, noun: str) -> str:
    """Write a number with its noun, such as "1 run" or "2,000 runs"."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def rounded(value: float, error: float | None) -> str:
    """Write a value with as many digits as its error supports."""
    if error is None:
        return f"{value:.6g}"
    if is_exact(value, error):
        # Seven digits are all that a float32 holds.
        return f"{value:.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:.7g}"
    # The last digit shown is the error's second significant one.
    decimals = 1 - math.floor(math.log10(error))
    if -4 <= decimals <= 6 and abs(value) < 1e15:
        # Adding 0.0 turns -0.0 into 0.0.
        return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"
    # Very large and very small numbers get the same digits, with an exponent if need be.
    digits = math.floor(math.log10(abs(value) or error)) + decimals + 1
    return f"{value:.{min(max(digits, 1), 15)}g}"


def is_exact(value: float, error: float) -> bool:
    """Return whether the error is no more than what arithmetic leaves."""
    return error <= 1e-14 * abs(value)


def loss(amount: float) -> str:
    """Write an amount to two significant digits."""
    return rounded(amount, amount)


def price(amount: float) -> str:
    return f"{amount:,.10g}"


def share(amount: float, whole: float) -> str:
    """Write an amount in percent of a whole, to two digits."""
    return f"{significant(100 * amount / whole, 2)}%"


def quoted(text: Any) -> str:
    """Write an output's name for a sentence. In quotes, it need not be a noun."""
    return f'"{name(text)}"'


def sentence(text: str) -> str:
    """Give a text a capital and a full stop, unless it is empty."""
    return f"{text[:1].upper()}{text[1:]}." if text else ""


def joined(*parts: str, by: str = " ") -> str:
    """Join the parts that are not empty."""
    return by.join(filter(None, parts))


def in_a_row(parts: list[str], last: str = "and") -> str:
    """Join parts as in "a, b and c"."""
    return joined(", ".join(parts[:-1]), *parts[-1:], by=f" {last} ")


def ordinal(number: float) -> str:
    is_plain = number % 1 or 10 < number % 100 < 14
    ending = "th" if is_plain else {1: "st", 2: "nd", 3: "rd"}.get(int(number) % 10, "th")
    return f"{number:g}{ending}"


def amount(time: float, unit: str | None = None) -> str:
    """Write an amount of time, or of money, with its unit."""
    number = f"{time:,.0f}" if 999 <= time < 1e12 else f"{time:.3g}"
    if unit and unit in CURRENCIES:
        return unit + (f"{time:,.2f}" if 0.1 <= time < 999 else number)
    if number == "1" and unit in ("milliseconds", "seconds", "minutes", "hours", REPLICATIONS):
        return f"1 {unit[:-1]}"
    return f"{number} {name(unit)}" if unit else number


def time_unit(seconds: float) -> tuple[float, str]:
    """Return the largest unit of which this is at least one: its size in seconds, and its name."""
    units = (1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")
    # From 0.9995 on, three digits round up to 1.00.
    return next((unit for unit in units if abs(seconds) >= 0.9995 * unit[0]), units[-1])


def duration(seconds: float, digits: int = 3) -> str:
    size, unit = time_unit(seconds)
    return f"{significant(seconds / size, digits)} {unit}" if seconds else "0 s"


def significant(number: float, digits: int) -> str:
    """Write a number to so many digits, with no exponent and all digits before the point."""
    # The magnitude is taken after rounding, since 9.99 may become 10.
    decimals = digits - 1 - math.floor(math.log10(abs(float(f"{number:.{digits}g}")) or 1))
    return f"{number:,.{max(decimals, 0)}f}"


def as_flags(text: str) -> str:
    """Return a text of ours with its keywords spelled as the command's flags."""

    def flag(match: re.Match[str]) -> str:
        value = "" if match[2] is None else " " + match[2].strip('"')
        return f"`--{match[1].replace('_', '-')}{value}`"

    return _KEYWORD.sub(flag, text)


def percent(chance: float) -> str:
    """Write a chance in percent, without ever rounding it to 0% or 100%."""
    if chance < 0.01:
        return "below 1%"
    if chance > 0.999:
        return "above 99.9%"
    return f"{chance:.1%}" if chance > 0.99 else f"{chance:.0%}"


def brief_percent(chance: float) -> str:
    return percent(chance).replace("below ", "<").replace("above ", ">")
