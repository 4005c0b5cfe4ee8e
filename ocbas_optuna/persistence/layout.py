"""A file's layout is its encoding, its delimiter, and where its columns are."""

from __future__ import annotations

import codecs
import csv
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

from ..inputs.amounts import UNITS
from ..inputs.values import Output
from ..sampling import SCHEMES
from ..sampling.base import Scheme
from ..sampling.instances import FORMAT_COLUMN
from ..sampling.repeats import Repeats
from . import identity
from .cells import read_cell, read_label, write_label

MAX_LINE = 100_000
MAX_TITLE_LINES = 100
BLOCK = 1 << 16

LOG_KINDS = {"1": "on seeds", "2": "on instances without repeats", "3": "on instances with repeats"}
"""This says what a log's rows were run on, by its format."""

DELIMITERS = ",;\t|"
ARCHIVE_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")

_UNIT = re.compile(r"(?<=\S)\s+[(\[](.*)[)\]]$")

ENCODINGS = "utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
"""Only these encodings are recognised. A few short labels cannot tell code pages apart."""


@dataclass
class Layout:
    """Describes how a text table is written. The defaults are those of a log that we start."""

    header: list[str]
    encoding: str = "utf-8"
    delimiter: str = ","
    decimal: str = "."
    newline: str = "\n"
    header_line: int = 1
    columns: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        self.columns = {column_key(name): at for at, name in enumerate(self.header)}

    @property
    def is_ours(self) -> bool:
        """Whether it is the one dialect that we write."""
        return self == Layout(self.header)


def required_columns(outputs: Sequence[Output], others: Sequence[str] = ()) -> list[str]:
    """Return the header cells of the columns that a log with these outputs must have."""
    names = ["design", *(write_label(output or "value") for output in outputs), "duration"]
    if odd := [name for name in names if re.search("[\r\n\0\ufeff]", name)]:
        raise ValueError(f"the output {odd[0]!r} cannot head a column of a log: rename it")
    keys = [
        column_key(name) for name in (*names, *{"seed", FORMAT_COLUMN, identity.COLUMN, *others})
    ]
    if len(set(keys)) < len(keys):
        raise ValueError(f"the outputs {outputs} clash with each other or with a log's own columns")
    return names


def column_key(name: str) -> str:
    """Return a header cell without its case, its spaces, and a unit in brackets."""
    return _UNIT.sub("", read_label(name.lstrip("\ufeff"))).casefold()


def time_unit(name: str) -> float | None:
    """Return the seconds in the unit that a header cell such as `duration (min)` names, if any."""
    return UNITS.get(unit_of(name).casefold())


def unit_of(name: str) -> str:
    """Return what stands in brackets at a header cell's end."""
    return found[1].strip() if (found := _UNIT.search(name.strip())) else ""


def opened(path: Path, encoding: str) -> IO[str]:
    """Open a text file with its own line endings. Bytes that do not decode survive a round trip."""
    errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
    return path.open(encoding=encoding, errors=errors, newline="")


def lines(path: Path, encoding: str) -> Iterator[str]:
    """Yield the file's lines with their endings."""
    with opened(path, encoding) as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE), ""), start=1):
            if len(line) == MAX_LINE:
                raise ValueError(
                    f"{path}, line {number}: the line has {MAX_LINE:,} characters or more, so this"
                    " is not a table of replications"
                )
            yield line


def split_line(line: str, delimiter: str) -> list[str]:
    text = line.rstrip("\r\n").lstrip("\ufeff").replace("\0", "")
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])


def layout_from(line: str, number: int, delimiter: str, encoding: str) -> Layout:
    """Return the layout of a file with this header line.

    The decimal mark is only the likely one.
    """
    newline = line[len(line.rstrip("\r\n")) :] or "\n"
    # Where semicolons part the cells, that is usually because the comma is the decimal mark.
    decimal = "," if delimiter == ";" else "."
    return Layout(split_line(line, delimiter), encoding, delimiter, decimal, newline, number)


def log_format(path: object, header: Sequence[str], cell: str | None = None) -> str:
    """Return a log's format. Refuse a header, or a `FORMAT_COLUMN` cell, of a later release."""
    keys = set(map(column_key, header))
    identity.Identity.in_text(",".join(header))  # which refuses a later one
    if FORMAT_COLUMN not in keys:
        return Scheme.log_format
    fitting = [kind.log_format for kind in SCHEMES if keys.issuperset(kind.log_columns)]
    found = max(fitting, default=Scheme.log_format)
    if found == Scheme.log_format or cell not in (None, found):
        raise ValueError(f"{path} is in a newer log format: upgrade ocbas-optuna to read it")
    return found


def find_layout(path: Path, required: Sequence[str]) -> Layout:
    """Find a log's header, which may stand below a title."""
    encoding = encoding_of(path)
    wanted = [column_key(name) for name in required]
    closest = 0
    complaint = f"{path}: no header in the first {MAX_TITLE_LINES} lines"
    for number, line in enumerate(islice(lines(path, encoding), MAX_TITLE_LINES), start=1):
        for delimiter in DELIMITERS:
            layout = layout_from(line, number, delimiter, encoding)
            log_format(path, layout.header)
            keys = [column_key(cell) for cell in layout.header]
            missing = [name for name, key in zip(required, wanted, strict=True) if key not in keys]
            if not missing:
                if twice := [key for key in (*wanted, "seed") if keys.count(key) > 1]:
                    raise ValueError(f"{path}, line {number}: two columns are called {twice[0]!r}")
                return layout
            # The error speaks of the line that comes closest to being the header.
            if len(wanted) - len(missing) > closest:
                closest = len(wanted) - len(missing)
                complaint = f"{path}, line {number}: the header has no column {missing[0]!r}"
    raise ValueError(f"{complaint}; the columns needed are {', '.join(required)}")


def encoding_of(path: Path, given: str | None = None, name: str | None = None) -> str:
    """Return the encoding that was given, or else the one that chardet finds in a text file."""
    if given is not None:
        try:
            return codecs.lookup(given).name
        except LookupError:
            raise ValueError(f"unknown encoding {given!r}") from None
    with path.open("rb") as file:
        if file.read(4).startswith(ARCHIVE_STARTS):
            raise ValueError(f"{path} is a workbook or an archive: save the table as CSV")
        file.seek(0)
        # Only a block with more than plain ASCII has anything to tell, and it may come late.
        blocks = iter(partial(file.read, BLOCK), b"")
        sample = next((each for each in blocks if not each.isascii() or 0 in each), b"")
        sample += file.read(4)  # the rest of its last character
    if not sample:
        return "utf-8"
    import chardet

    found = chardet.detect(sample, include_encodings=ENCODINGS)["encoding"]
    if (encoding := codecs.lookup(found or "utf-8").name) == "cp1252":
        warnings.warn(
            f"{name or path} is not UTF-8, so its labels are read as Windows-1252. If they look"
            " wrong, save it as UTF-8, or give the command --encoding.",
            stacklevel=2,
        )
    return encoding


EXTRA_PREFIX = "output:"
"""This goes before an output's name that a reader would take for one of ours or another tool's."""

_OURS = {
    "design",
    "value",
    "duration",
    *Repeats.log_columns,
    identity.COLUMN,
    "state",
    "n_resources",
}


def extra_heading(name: str, goal_keys: Collection[str]) -> str:
    is_taken = column_key(name) in (*_OURS, *goal_keys) or name.startswith(
        (EXTRA_PREFIX, "split0_test_")
    )
    return write_label(EXTRA_PREFIX + name if is_taken else name)


def extra_places(header: Sequence[str], taken: Collection[int]) -> dict[str, int]:
    """Return the positions of the columns of further outputs, by the outputs' names."""
    names = {at: read_label(cell) for at, cell in enumerate(header) if at not in taken}
    return {
        name.removeprefix(EXTRA_PREFIX): at
        for at, name in names.items()
        if name and column_key(name) not in _OURS
    }


def read_extras(row: Sequence[str], places: dict[str, int], decimal: str) -> dict[str, float]:
    """Read a row's further outputs. Whatever is no number is passed over."""
    extras = {}
    for name, at in places.items():
        with suppress(ValueError, IndexError):
            extras[name] = read_cell(row[at], decimal)
    return extras
