"""What a log's rows cannot say, kept in a small file beside it."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

from ..inputs import checks

FORMAT = 3


class About:
    """A log may have been copied without it, so nothing depends on its being there."""

    def __init__(self, log: Path) -> None:
        self.path = Path(f"{log}.about")

    def unit(self) -> str | None:
        """That of the durations, if it is known."""
        try:
            stored = json.loads(self.path.read_bytes())
            version, unit = int(stored["format"]), str(stored["unit"])
        except (OSError, ValueError, TypeError, KeyError):
            return None
        checks.known_format(version, FORMAT, "log")
        return unit

    def note_unit(self, unit: str) -> None:
        with suppress(OSError):  # the replications matter more, and their own write will say so
            self.path.write_text(json.dumps({"format": FORMAT, "unit": unit}), encoding="ascii")

    def forget(self) -> None:
        """It is left over from an earlier log of the same name."""
        self.path.unlink(missing_ok=True)
