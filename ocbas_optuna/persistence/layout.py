"""How a file is laid out: its encoding, its delimiter, and where its columns are."""

from __future__ import annotations

import codecs
import csv
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from ..inputs.values import Output
from .cells import read_label

MAX_LINE = 100_000
MAX_TITLE_LINES = 100

FORMAT_COLUMN = "ocbas_format"
"""Reserved for later formats to announce themselves. A table without it is format 1."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass
class Layout:
    """By default, the layout of a log that we start."""

    header: list[str]
    encoding: str = "utf-8"
    delimiter: str = ","
    decimal: str = "."
    newline: str = "\n"
    header_line: int = 1
    columns: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        self.columns = {column_key(name): at for at, name in enumerate(self.header)}


def required_columns(outputs: Sequence[Output]) -> list[str]:
    names = ["design", *(output or "value" for output in outputs), "duration"]
    keys = [column_key(name) for name in (*names, "seed", FORMAT_COLUMN)]
    if len(set(keys)) < len(keys):
        raise ValueError(f"the outputs {outputs} clash with each other or with a log's own columns")
    return names


def column_key(name: str) -> str:
    """A header cell without its case, its spaces, and a unit in brackets."""
    return re.sub(r"(?<=\S)\s+[(\[].*[)\]]$", "", read_label(name.lstrip("\ufeff"))).casefold()


def lines(path: Path, encoding: str) -> Iterator[str]:
    """The file's lines with their endings. Bytes that do not decode survive a round trip."""
    errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
    with path.open(encoding=encoding, errors=errors, newline="") as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE), ""), start=1):
            if len(line) == MAX_LINE:
                raise ValueError(
                    f"{path}, line {number}: the line has {MAX_LINE:,} characters or more, so this"
                    " is not a table of replications"
                )
            yield line


def find_layout(path: Path, required: Sequence[str], encoding: str | None) -> Layout:
    """Find the header, which may stand below a title. The decimal mark is only the likely one."""
    encoding = _detect_encoding(path, encoding)
    wanted = [column_key(name) for name in required]
    closest, complaint = 0, f"{path}: no header in the first {MAX_TITLE_LINES} lines"
    for number, line in enumerate(islice(lines(path, encoding), MAX_TITLE_LINES), start=1):
        body = line.rstrip("\r\n")
        for delimiter in ",;\t|":
            text = body.lstrip("\ufeff").replace("\0", "")
            header = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            keys = [column_key(cell) for cell in header]
            if FORMAT_COLUMN in keys:
                raise ValueError(
                    f"{path} is in a newer log format: upgrade ocbas-optuna to read it"
                )
            missing = [name for name, key in zip(required, wanted, strict=True) if key not in keys]
            if not missing:
                if twice := [key for key in (*wanted, "seed") if keys.count(key) > 1]:
                    raise ValueError(f"{path}, line {number}: two columns are called {twice[0]!r}")
                decimal = "," if delimiter == ";" else "."
                return Layout(
                    header, encoding, delimiter, decimal, line[len(body) :] or "\n", number
                )
            if len(wanted) - len(missing) > closest:
                closest = len(wanted) - len(missing)
                complaint = f"{path}, line {number}: the header has no column {missing[0]!r}"
    raise ValueError(f"{complaint}; the columns needed are {', '.join(required)}")


def _detect_encoding(path: Path, given: str | None) -> str:
    with path.open("rb") as file:
        start = file.read(1024)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
            raise ValueError(f"{path} is a workbook or an archive: save the table as CSV")
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) > len(start) / 8:
            return "utf-16-be" if even > odd else "utf-16-le"
        if given is not None:
            try:
                return codecs.lookup(given).name
            except LookupError:
                raise ValueError(f"unknown encoding {given!r}") from None
        decoder, block, unbroken = codecs.getincrementaldecoder("utf-8")(), start, 0
        try:
            while block and unbroken < 4 * MAX_LINE:  # the reader refuses a line that long
                decoder.decode(block)
                unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
                block = file.read(1 << 18)
        except UnicodeDecodeError:
            warnings.warn(
                f"{path} is not UTF-8, so its labels are read as Windows-1252. If they look wrong,"
                " save it as UTF-8, or give the command --encoding.",
                stacklevel=2,
            )
            return "cp1252"
    return "utf-8"
