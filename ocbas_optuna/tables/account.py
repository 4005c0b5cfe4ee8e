"""Every row and column of a table is either used, or is accounted for here."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from ..inputs import checks
from ..reporting.words import counted, name


@dataclass
class Account:
    """Records how a table's rows and columns were used. The readers of several files share one.

    Attributes:
        roles: The columns that were used, by their role.
        left_out: How many rows were no runs, by the reason.
        remarks: Further sentences. They and `unused` are ordered sets.
    """

    rows: int = 0
    roles: dict[str, dict[str, None]] = field(default_factory=dict)
    unused: dict[str, None] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    remarks: dict[str, None] = field(default_factory=dict)

    def text(self, runs: int, designs: int, files: int) -> str:
        source = counted(self.rows, "row")
        if files > 1:
            source += f" in {files:,} files"
        roles = "; ".join(f"{role} {_listed(names)}" for role, names in self.roles.items())
        parts = [
            f"Read {source} as {counted(runs, 'run')} of {counted(designs, 'design')} ({roles})."
        ]
        if self.left_out:
            reasons = (f"{number:,} ({reason})" for reason, number in self.left_out.items())
            parts.append(f"Rows left out: {', '.join(reasons)}.")
        if self.unused:
            parts.append(f"Columns not used: {_listed(self.unused)}.")
        return " ".join([*parts, *filter(None, self.remarks)])


def _listed(names: dict[str, None]) -> str:
    return checks.listing([name(each, 60) for each in names], 8)
