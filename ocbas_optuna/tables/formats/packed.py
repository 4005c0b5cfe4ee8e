"""Text that is packed with gzip, bzip2 or xz."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

from . import limits

_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def is_packed(start: bytes) -> bool:
    return any(re.match(mark, start) for mark in _OPENERS)


def unpack(path: Path, start: bytes, name: str, into: Path) -> None:
    opener = next(each for mark, each in _OPENERS.items() if re.match(mark, start))
    most = limits.most_unpacked(path.stat().st_size, limits.MOST_UNPACKED)
    try:
        with opener(path) as packed, into.open("wb") as plain:
            while block := packed.read(1 << 20):
                if plain.tell() + len(block) > most:
                    raise limits.too_large(name, limits.MOST_UNPACKED)
                plain.write(block)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{name} cannot be unpacked: {error}") from None
