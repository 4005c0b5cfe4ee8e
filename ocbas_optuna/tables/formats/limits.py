"""How large a table may be. Text is streamed, and has a limit only if it is packed."""

from __future__ import annotations

MB = 10**6

MOST_IN_MEMORY = 500 * MB
"""Of JSON, and of a workbook's contents once unpacked."""

MOST_UNPACKED = 4000 * MB
"""Of packed text, which is unpacked to a temporary file, and of Parquet's data."""

MOST_CELLS = 15_000_000
"""In the rectangle from a worksheet's first cell to its last."""

MOST_ROWS = 100_000_000
"""Of a Parquet file."""

ANY_RATIO_UP_TO, MOST_RATIO = 50 * MB, 200
"""Real tables shrink some 5 to 50 times, so a file that grows by more is refused early."""


def most_unpacked(packed: int, most: int) -> int:
    return min(max(ANY_RATIO_UP_TO, MOST_RATIO * packed), most)


def too_large(name: str, most: int) -> ValueError:
    return ValueError(
        f"{name} is too large: it may unpack to {most // MB:,} MB, and beyond"
        f" {ANY_RATIO_UP_TO // MB} MB to at most {MOST_RATIO} times its size. Save the table as"
        " plain CSV, which can have any size."
    )
