"""A run's own warnings. Those that follow from its estimates are in `reporting.cautions`."""

from __future__ import annotations

import warnings


class Notes(dict[str, bool]):
    """Each text, with whether it voids any claim of confidence. The result shows them all."""

    def keep(self, text: str, undermines: bool = False) -> None:
        """For the result only."""
        self.setdefault(text, undermines)

    def warn(self, text: str, undermines: bool = False) -> None:
        """For the result, and at once as a Python warning if it is new."""
        if text not in self:
            self.keep(text, undermines)
            warnings.warn(text, stacklevel=3)

    @property
    def undermine(self) -> bool:
        return any(self.values())
