"""Labels that look the same are one design, whatever was pasted with them."""

from __future__ import annotations

import unicodedata

_JOINERS = "\u200c\u200d"
"""They are invisible by themselves, but shape some scripts and emoji."""

_SAME_TO_A_READER = ("<wide>", "<narrow>", "<compat>", "<font>")
"""Kinds of Unicode's compatibility forms. A superscript is not one: 10² is not 102."""


class Labels:
    def __init__(self) -> None:
        self._by_look: dict[str, str] = {}

    def of(self, text: str) -> str:
        """The first spelling that looked like this, with plain spaces and nothing invisible."""
        if text.isascii() and text.isprintable():
            return self._by_look.setdefault(text, text)
        seen = (" " if c.isspace() and c not in "\r\n" else c for c in text if not _is_invisible(c))
        plain = unicodedata.normalize("NFC", "".join(seen)).strip(f" {_JOINERS}")
        look = "".join(_folded(c) for c in plain if c not in _JOINERS)
        return self._by_look.setdefault(unicodedata.normalize("NFC", look), plain)


def _is_invisible(character: str) -> bool:
    is_selector = "\ufe00" <= character <= "\ufe0e"
    return is_selector or (unicodedata.category(character) == "Cf" and character not in _JOINERS)


def _folded(character: str) -> str:
    if character == "\ufe0f":
        return ""
    is_alike = unicodedata.decomposition(character).startswith(_SAME_TO_A_READER)
    return unicodedata.normalize("NFKC", character) if is_alike else character
