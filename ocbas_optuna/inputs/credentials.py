"""Keys and passwords in command lines, which must reach no report, log or message."""

from __future__ import annotations

import os
import re
from bisect import bisect
from collections.abc import Iterable, Iterator
from itertools import accumulate

STAND_IN = "***"

_ALWAYS = r"(?:pass(?:word|wd|phrase)|pwd|secret|credential|api[-_]?key)s?"
"""The endings of a name that always make its value a secret."""

_IF_LONG = r"key|pass|token|auth|authorization|bearer|cookie|signature|sig|pat"
"""The endings that do so only for a long value, since they also name harmless things, as in `--key
2`."""

LONG = 8
"""The length from which a value under an `_IF_LONG` name is taken for a secret."""

_VALUE = r"""(?:'([^']+)'|"([^"]+)"|(?!-)['"]?([^\s'"&;]+))"""

_NAMED = [
    re.compile(
        rf"""(?x)
        (?: (?<!\S) --? (?:[\w.-]*(?:[-_.]|(?<=[a-z])(?=[A-Z])))? (?i:{name}) \s+    # --api-key X
          | (?: (?<![A-Za-z]) | (?<=[a-z])(?=[A-Z]) | (?<=PG) ) (?i:{name}) ["']? \s* [=:] \s*
            (?: (?i:bearer|basic|token) \s+ )?       # API_KEY=X, or Authorization: Bearer X
        ) {_VALUE}"""
    )
    for name in (_ALWAYS, _IF_LONG)
]
_SHAPED = re.compile(
    r"""(?x)
      ://[^/\s:@]*:(\S+)@ | ://([^/\s:@]{16,})@                # in an address
    | (?<!\S)(?:-u|--user|--proxy-user)[\s=]*['"]?[^\s:'"]+:([^\s'"]{4,})   # as curl takes it
    | \b(?:mysql|mariadb)\w*\b.*?\s-p([^\s'"]+)
    | \b((?:sk|rk|gh[opsu]|github_pat|glpat|hf|xox[abps])[-_][\w-]{16,}     # by its issuer's prefix
        | (?:AKIA|AIza)[\w-]{16,} | eyJ[\w-]{8,}\.[\w-]+\.[\w-]*)
    """
)
_SECRET_VARIABLE = re.compile(rf"(?:^|_|PG)(?:{_ALWAYS}|{_IF_LONG})$", re.I)


class Secrets:
    """The secrets of one command line.

    Each has a stand-in of its own, so that designs which differ only in a secret stay apart, and a
    run resumes after its key was renewed.
    """

    def __init__(self, words: Iterable[str] = ()) -> None:
        numbered = enumerate(dict.fromkeys(_secrets_in([*words])), start=1)
        self._stand_ins = {
            secret: STAND_IN + (str(at) if at > 1 else "") for at, secret in numbered
        }

    def hide(self, text: str) -> str:
        """Replace each secret by its stand-in, also where it is quoted as in a Python error."""
        for secret in sorted(self._stand_ins, key=len, reverse=True):
            spellings = "|".join(map(re.escape, [secret, repr(secret)[1:-1]]))
            # A short one may be part of an innocent word or number.
            pattern = spellings if len(secret) >= LONG else rf"(?<![\w.])(?:{spellings})(?![\w.])"
            text = re.sub(pattern, self._stand_ins[secret], text)
        return text

    def reveal(self, text: str) -> str:
        """Put the secrets back in place of their stand-ins."""
        secrets = {stand_in: secret for secret, stand_in in self._stand_ins.items()}
        numbered = re.escape(STAND_IN) + r"\d*"
        return re.sub(numbered, lambda found: secrets.get(found[0], found[0]), text)

    def but_for(self, text: str) -> Secrets:
        """Return these secrets without those that stand in this text."""
        rest = Secrets()
        rest._stand_ins = {s: stand_in for s, stand_in in self._stand_ins.items() if s not in text}
        return rest


def _secrets_in(words: list[str]) -> Iterator[str]:
    """Yield the secrets in the words of a command line.

    A word may be a whole line, or a flag whose value is the next word.
    """
    line = " ".join(words)
    ends = [*accumulate(len(word) + 1 for word in words)]
    for pattern, least in zip([*_NAMED, _SHAPED], [1, LONG, 1], strict=True):
        for match in pattern.finditer(line):
            secret = match[match.lastindex or 0]
            start = match.start(match.lastindex or 0)
            # Find the word in which the secret begins, and the part of that word before it.
            at = bisect(ends, start)
            before = words[at][: start - ends[at] + len(words[at]) + 1]
            # A value that ends a word of its own may hold spaces or punctuation.
            if re.fullmatch(r"(?:[\w.-]+=)?", before) and (not before or " " not in words[at]):
                secret = words[at][len(before) :]
            if len(secret) >= least and not _is_harmless(secret, line[:start], least):
                yield secret
                yield from (part for part in secret.split(",") if len(part) >= LONG)  # levels
    for name, value in os.environ.items():  # a shell may have filled one in anywhere
        is_secret = _SECRET_VARIABLE.search(name) and not os.path.isabs(value)
        if is_secret and len(value) >= LONG and value in line:
            yield value


def _is_harmless(value: str, before: str, least: int) -> bool:
    if re.fullmatch(r"\$\w+|\$?\{\w+\}", value):  # a variable or a placeholder only names one
        return True
    # Plain words are the levels of a factor, as in `auth=none,basic`, or a key to sort by.
    are_words = least == LONG and re.fullmatch(r"[A-Za-z_,-]+", value)
    return bool(are_words and ("," in value or re.search(r"(?:^|\s)-*key[\s=]+$", before)))
