"""All that is known of a run at one moment. A `Result`, its text and its plots read from this."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..inference.estimates import Estimates
from ..inputs import checks
from ..inputs.designs import freeze
from ..persistence import pickles
from ..settings import Settings
from .posterior import Posterior
from .rows import Row, row_of


class Findings:
    def __init__(
        self,
        designs: list[Any],
        settings: Settings,
        estimates: Estimates,
        spent: float,
        stop_reason: str | None,
    ) -> None:
        if not estimates.known.any():
            failed = [repr(designs[at]) for at in np.flatnonzero(estimates.failures)]
            cause = f"all replications of {checks.listing(failed)} failed" if failed else "none yet"
            raise ValueError(f"a result needs a replication with a value: {cause}")
        self.designs, self.settings, self.estimates = designs, settings, estimates
        self.spent, self.stop_reason = spent, stop_reason
        self.question = settings.question(designs)
        self.posterior = Posterior(self.question, estimates)

    @property
    def selected(self) -> list[Any]:
        return [self.designs[at] for at in self.posterior.order[: self.posterior.picked.sum()]]

    @property
    def replications(self) -> int:
        return int(self.estimates.count.sum() + self.estimates.failures.sum())

    def row(self, position: int) -> Row:
        return row_of(self.estimates, position)

    def dump(self) -> dict[str, Any]:
        return {
            "designs": pickles.dump_designs(self.designs),
            "settings": pickles.dump_settings(self.settings),
            "estimates": pickles.dump_estimates(self.estimates),
            "spent": self.spent,
            "stop reason": self.stop_reason,
            "order": self.posterior.order.tolist(),
            "picks": int(self.posterior.picked.sum()),
        }

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> Findings:
        """The picks stay as they were, however a later release would rank the designs."""
        findings = cls(
            [freeze(design) for design in stored["designs"]],
            pickles.load_settings(stored["settings"]),
            pickles.load_estimates(stored["estimates"]),
            stored["spent"],
            stored["stop reason"],
        )
        findings.posterior.order = order = np.array(stored["order"])
        findings.posterior.picked = order.argsort() < stored["picks"]
        return findings
