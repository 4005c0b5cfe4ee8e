"""Progress bars."""

from __future__ import annotations

import sys
from typing import Any


def progress_bar(show: bool | None, total: float | None, unit: str) -> Any:
    """A tqdm bar. With `show=None` it appears only in a terminal or a notebook, after a second."""
    from tqdm.auto import tqdm  # slow to import, and workers never need it

    delay = 1.0 if show is None else 0.0
    if show is None:
        show = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(total=total, unit=unit, unit_scale=True, disable=not show, delay=delay)
