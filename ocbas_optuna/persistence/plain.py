"""Plain values go to JSON and back here, each with its type. Reading them runs no code."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..inputs.designs import Params, freeze


def encode(value: Any) -> Any:
    """Return a value as JSON data that keeps its type.

    It raises `TypeError` for anything but numbers, text, None and plain containers of those.
    """
    if isinstance(value, (np.number, np.bool_, np.str_)):
        value = value.item()
    kind = type(value)
    # JSON has no NaN and no infinity.
    if kind is float and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is list:
        return [*map(encode, value)]
    if kind is tuple:
        return {"tuple": [*map(encode, value)]}
    if kind is range:
        return {"range": [value.start, value.stop, value.step]}
    # Keys need not be text, so a dict is stored as a list of pairs.
    if kind in (dict, Params):
        return {"dict": [[encode(key), encode(each)] for key, each in value.items()]}
    raise TypeError(f"a {kind.__name__} cannot be stored")


def decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return [*map(decode, stored)]
    if not isinstance(stored, Mapping):
        return stored
    ((kind, content),) = stored.items()
    if kind == "dict":
        return {freeze(decode(key)): decode(each) for key, each in content}
    if kind == "range":
        return range(*content)
    return float(content) if kind == "float" else tuple(decode(content))


def is_plain(value: Any) -> bool:
    try:
        encode(value)
    except (TypeError, RecursionError):
        return False
    return True
