"""`ocbas report --watch` gives a result whenever the log has grown.

It takes no lock, and writes nothing beside the log.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ..reporting.result import Result

PAUSE, PAUSE_IN_COSTS = 0.5, 4
"""Looks are `PAUSE` seconds apart, or `PAUSE_IN_COSTS` times the last reading if that is more."""


def renewed(files: Sequence[str], read: Callable[[], Result]) -> Iterator[Result | str]:
    """Yield a result whenever the files change, for ever.

    While there is no result, as before the first row, yield the reason.
    """
    paths = [Path(each + end) for each in files for end in ("", ".about")]
    before = None
    while True:
        began = time.monotonic()
        if (now := [*map(_state, paths)]) != before:
            before = now
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*the last line is unfinished")
                    result: Result | str = read()
            except (ValueError, OSError) as error:
                result = str(error)
            yield result
        time.sleep(max(PAUSE, PAUSE_IN_COSTS * (time.monotonic() - began)))


def _state(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
