"""Amounts in the unit of the values: a number, a share such as "2%", or a time such as "5ms"."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from .times import Time, in_seconds, read_seconds

Amount = Time
"""Once checked, it is a number or the text of a share."""

_SHARE = re.compile(r"\s*(\d+\.?\d*|\.\d+) ?%\s*")


def checked_amount(amount: Any, what: str, check: Callable[[Any, str], float]) -> float | str:
    """`check` is for its number."""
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
    """Of a checked amount: its number and its share. One of the two is zero."""
    return (0.0, float(amount.rstrip("% ")) / 100) if isinstance(amount, str) else (amount, 0.0)
