"""This module names designs side by side, and keeps them apart however short the names must be."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from ..inputs import checks
from ..inputs.designs import label as label_of
from ..inputs.designs import read_parameters
from .words import WHOLE, level, name

GAP = "..."


class Labels(NamedTuple):
    """Holds the names of some designs, for a table or a picture.

    Attributes:
        heading: What the labels are.
        shared: A sentence with what was left out of all of them; empty if nothing was.
    """

    labels: list[str]
    heading: str = "design"
    shared: str = ""


def width_of(text: str) -> int:
    """Return the width of a text in a terminal's columns."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    # A wide character takes two columns, and a combining one takes none.
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def wrapped(line: str, width: int) -> list[str]:
    """Break a line into lines of at most `width` columns.

    Some scripts take two columns for a character.
    """
    for characters in range(width, 0, -1):
        lines = textwrap.wrap(line, characters, break_on_hyphens=False)
        if all(width_of(part) <= width for part in lines):
            break
    return lines or [""]


def side_by_side(designs: Sequence[Any], width: int) -> Labels:
    """Return a distinct label of at most `width` columns for each design."""
    rows = [*map(_parameters, designs)]
    if len(designs) > 1 and all(rows):
        names = _by_factors([row or {} for row in rows], width)
    else:
        names = _by_words([name(design, WHOLE) for design in designs], width)
    return names._replace(labels=_distinct([_cut(label, width) for label in names.labels], width))


def listed(
    designs: list[Any],
    positions: Iterable[int],
    most: int = 10,
    in_full: bool = False,
    remarks: Sequence[str] = (),
) -> str:
    """Return the designs at these positions as a list for a sentence, naming at most `most`.

    Unless `in_full`, what all designs share is left out, as in a table. Each of the `remarks`
    follows its design's name.
    """
    positions = list(positions)
    chosen = [designs[at] for at in positions[:most]]
    has_factors = all(isinstance(design, Mapping) for design in designs)
    if has_factors and not in_full:
        common = _common_factors(designs)
        chosen = [
            {k: v for k, v in design.items() if k not in common} or design for design in chosen
        ]
    texts = [name(design, WHOLE) for design in chosen]
    width = 200 if has_factors or in_full else 80
    if max(map(len, texts), default=0) > width:
        # Other designs show which words are common, even where only one is listed.
        others = [name(design, WHOLE) for design in designs[:2]]
        texts = _by_words(
            [*texts, *(other for other in others if other not in texts)], width
        ).labels
        texts = _distinct([_cut(text, width) for text in texts[: len(chosen)]], width)
    # A name with a comma is put in brackets, or it would read as two.
    texts = [f"({t})" if "," in t and t[0] + t[-1] != "()" else t for t in texts]
    texts = [text + remark for text, remark in zip_longest(texts, remarks[:most], fillvalue="")]
    # The empty texts are only counted, as those that are not named.
    return checks.listing(texts + [""] * (len(positions) - len(texts)), most)


def levels(designs: Sequence[Any]) -> dict[str, list[str]]:
    """Return each design's level of each factor, or "-" if it has none.

    The result is empty if a design is only a name.
    """
    rows = [_parameters(design) or {} for design in designs]
    keys = dict.fromkeys(key for row in rows for key in row) if all(rows) else {}
    return {
        name(key, WHOLE): [level(row[key]) if key in row else "-" for row in rows] for key in keys
    }


def differing(designs: Sequence[Any]) -> dict[str, list[str]]:
    """Return the `levels` of the factors in which these designs differ."""
    return {key: column for key, column in levels(designs).items() if len(set(column)) > 1}


def changes(design: Any, base: Any) -> str:
    """Return the factors that make `design` out of `base`, as in "nurses=4"."""
    return ", ".join(f"{key}={own}" for key, (own, _) in differing([design, base]).items())


def _parameters(design: Any) -> Mapping[Any, Any] | None:
    """Return a design's parameters, or None if it has none.

    A log gives a dict as text. A command with an `=` in it is no dict.
    """
    if isinstance(design, Mapping):
        return design
    parameters = read_parameters(design) if isinstance(design, str) else None
    return parameters if parameters and len(parameters) > 1 else None


def _fits(labels: Sequence[str], width: int) -> bool:
    return all(width_of(label) <= width for label in labels)


def _common_factors(rows: Sequence[Mapping[Any, Any]]) -> list[Any]:
    return [
        key
        for key, value in rows[0].items()
        if all(key in row and label_of(row[key]) == label_of(value) for row in rows)
    ]


def _by_factors(rows: list[Mapping[Any, Any]], width: int) -> Labels:
    """Label designs by the factors in which they differ, without the factors' names if need be."""
    texts = [{key: name({key: value}, WHOLE) for key, value in row.items()} for row in rows]
    common = _common_factors(rows)
    shared = f"In every row, {', '.join(texts[0][key] for key in common)}." if common else ""
    own = [{key: text for key, text in row.items() if key not in common} for row in texts]
    labels = [", ".join(row.values()) or "-" for row in own]
    factors = list(dict.fromkeys(key for row in own for key in row))
    if _fits(labels, width):
        return Labels(labels, shared=shared)
    # If that is too long, only the levels stay, and the heading or a note names the factors.
    bare = [
        ", ".join(row[key][len(name(key, WHOLE)) + 1 :] if key in row else "-" for key in factors)
        for row in own
    ]
    order = ", ".join(name(key) for key in factors)
    shortened = _by_words(bare, width)
    if width_of(order) <= width:
        return Labels(shortened.labels, order, f"{shared} {shortened.shared}".strip())
    return Labels(
        shortened.labels, shared=f"Designs are {order}. {shared} {shortened.shared}".strip()
    )


def _by_words(labels: list[str], width: int) -> Labels:
    """Shorten labels until they fit, by leaving out the words that most of them have.

    The commonest words give way to a gap first.
    """
    if _fits(labels, width) or len(labels) < 2:
        return Labels(labels)
    split = [re.findall(r"[^\W_]+|.", label, re.S) for label in labels]
    holders = Counter(word for words in split for word in set(words))
    short = _without_common_start(labels)
    for common in sorted({n for n in holders.values() if 2 * n > len(labels)}, reverse=True):
        tried = [_without_common_words(words, holders, common) for words in split]
        # Stop before two labels become the same, or one becomes nothing but a gap.
        if len(set(tried)) < len(set(labels)) or GAP in tried:
            break
        short = tried
        if _fits(short, width):
            break
    return Labels(short, shared=f"In full, the first is {_cut(labels[0], 300)}.")


def _without_common_words(words: list[str], holders: Counter[str], common: int) -> str:
    """Join a label's words, with a gap for those that at least `common` labels have."""
    # Common words are blanked letter by letter, so that every other letter keeps its place.
    marked = "".join(word if holders[word] < common else "\0" * len(word) for word in words)
    whole = "".join(words)
    # A short stretch in common, such as a space, stays.
    return re.sub(
        "\0+", lambda run: whole[slice(*run.span())] if len(run[0]) <= len(GAP) else GAP, marked
    )


def _without_common_start(labels: list[str]) -> list[str]:
    columns = zip(*labels, strict=False)
    first_difference = next((at for at, letters in enumerate(columns) if len(set(letters)) > 1), 0)
    start = max(first_difference - 3, 0)
    prefix = GAP if start else ""
    return [prefix + label[start:] for label in labels]


def _cut(label: str, width: int) -> str:
    """Shorten a label to `width` columns in its middle, since names differ most at their ends."""
    keep = width
    while True:
        short = label
        if keep < len(label):
            size = max(keep - len(GAP), 0)
            short = label[: size - size // 2] + GAP + label[len(label) - size // 2 :]
        if width_of(short) <= width or not keep:
            return short
        keep -= 1  # some characters take two columns


def _distinct(labels: list[str], width: int) -> list[str]:
    """Add its number to each label that is not unique."""
    times = Counter(labels)
    return [
        label if times[label] == 1 else _cut(label, width - len(f" #{at}")) + f" #{at}"
        for at, label in enumerate(labels, start=1)
    ]
