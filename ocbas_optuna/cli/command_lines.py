"""A command line with placeholders gives the words to run for each replication."""

from __future__ import annotations

import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .arguments import UsageError
from .placeholders import PLACEHOLDER, filled

Launch = tuple[Sequence[str], dict[str, str]]
"""A launch is the words to run, or on Windows a whole line, and further environment variables."""

_TEXT_TO_SH = re.compile(
    r"""(?x) (?![ \t]*\w+=) (?:     # no assignment to a variable comes first
        [\w \t@%+=:,./^\]-] | [^\x00-\x7f]
        | (?<=[^ \t=:]) [\#~!]      # these act only where a word or a value begins
        | \{ (?![^{} \t]*(?:,|\.\.)) | \}   # braces, but not {a,b} or {1..3}
        | \\.                       # an escaped character
        | '[^']*'
        | "(?: [^"$`\\] | \\[^$`\n] )*"
    )*"""
)
_TEXT_TO_CMD = re.compile(r"""(?:[^"&|<>^%\\\r\n]|\\(?!")|"(?:[^"%\\]|\\(?!"))*")*""")
"""These match the start of a line that a shell does no more with than split it into words.

They list what is harmless, so that whatever else a shell can do is left to one.
"""


@dataclass(frozen=True)
class Words:
    """This command is run without a shell."""

    words: Sequence[str]

    def __post_init__(self) -> None:
        # A program whose name has a placeholder can only be looked for once that is filled in.
        if "{" not in self.words[0] and shutil.which(self.words[0]) is None:
            raise FileNotFoundError(f"cannot run {self.words[0]!r}: not found, or not executable")

    def launch(self, fields: Mapping[str, str]) -> Launch:
        words = [filled(word, fields) for word in self.words]
        words[0] = shutil.which(words[0]) or words[0]  # Windows starts `sim.bat`, but not `sim`
        if words[0].lower().endswith((".bat", ".cmd")):
            _check_for_windows(words[1:], self.words[1:])
        return words, {}


@dataclass(frozen=True)
class ShellLine:
    """This command is run by a shell.

    What is filled in stays text: unless it is plain, it reaches the shell in a variable.
    """

    line: str

    def launch(self, fields: Mapping[str, str]) -> Launch:
        if os.name == "nt":
            line = filled(self.line, fields)
            _check_for_windows([line], [self.line])
            # As one text, since cmd does not know the escapes with which a list would be joined.
            return f'{os.environ.get("COMSPEC", "cmd")} /s /c "{line}"', {}
        variables: dict[str, str] = {}

        def fill(match: re.Match[str]) -> str:
            text = fields.get(match[1], match[0])
            if match[1] not in fields or shlex.quote(text) == text:
                return text
            name = f"OCBAS_FIELD_{len(variables)}"
            variables[name] = text
            # Any open quote is closed before the variable, and opened again after it.
            quote = _open_quote(self.line[: match.start()])
            return f'{quote}"${name}"{quote}'

        return ["/bin/sh", "-c", PLACEHOLDER.sub(fill, self.line)], variables


def command_line(text: str, shell: bool) -> Words | ShellLine:
    """Return the command for a line of text.

    Without `shell`, a line is refused unless a shell would run just the same words.
    """
    if not text.strip():
        raise UsageError("a command is empty")
    if shell:
        return ShellLine(text)
    line = text.strip(" \t\n")
    is_windows = os.name == "nt"
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.whitespace = " \t"
    if is_windows:
        lexer.quotes, lexer.escape = '"', ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise UsageError(f"cannot split {text!r} into words: {str(error).lower()}") from None
    plain = (_TEXT_TO_CMD if is_windows else _TEXT_TO_SH).match(line)
    if rest := line[plain.end() if plain else 0 :]:
        raise UsageError(
            f"a shell would act on {rest!r} in {text!r}: give --shell, or quote it if it is text"
        )
    return Words(words)


def _open_quote(start: str) -> str:
    """Return the quotation mark that is open at the end of this start of a line, if one is."""
    # Escapes and closed quotes are removed, which leaves any quote that is still open.
    rest = re.sub(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*"|(['"].*)""", r"\1", start, flags=re.S)
    return next((mark for mark in rest if mark in "'\""), "")


def _check_for_windows(words: Sequence[str], given: Sequence[str]) -> None:
    """Refuse filled-in characters that Windows' shell acts on. No quoting keeps them text."""
    for word, template in zip(words, given, strict=True):
        if unsafe := set(word) & set('&|<>^%!"\r\n') - set(template):
            raise ValueError(f"a batch file would act on the {min(unsafe)!r} in {word!r}")
