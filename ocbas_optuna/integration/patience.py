"""When a running trial is given up for dead."""

from __future__ import annotations

from ..inputs.designs import Params
from ..state import Claim, Run
from .history import History

PATIENCE = 4
"""A trial is given up for dead once others have gone round the study this many times."""

BACK_OFF = 8
"""A design without a value may only be slow, so each new try at it gets this much longer."""


class Patience:
    """Nothing tells a dead worker from a slow one, so a trial is waited for, but not for ever."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._lapsed: dict[Params, list[int]] = {}  # the latest trial at each lapse

    def lapse_overdue(self, trials: int) -> bool:
        """Now that there are so many trials. Gives whether any was overdue."""
        ledger, run = self._history.ledger, self._history.run
        if run is None or not ledger.claims:
            return False
        waited_for = [claim for claim in ledger.claims.values() if not claim.has_lapsed]
        one_round = len(run.designs) + 2 * len(waited_for)
        overdue = [
            claim
            for claim in waited_for
            if trials - number_of(claim) > one_round * self._rounds(run, claim)
        ]
        for claim in overdue:
            ledger.lapse(claim)
            self._lapsed.setdefault(claim.design, []).append(trials - 1)
        return bool(overdue)

    def _rounds(self, run: Run, claim: Claim) -> float:
        if claim.position < 0:
            return PATIENCE
        standing = run.standing(claim.position)
        if not standing.count:
            tries = sum(at <= number_of(claim) for at in set(self._lapsed.get(claim.design, ())))
            return PATIENCE * float(BACK_OFF) ** tries
        typical = run.tally.overall_mean_duration or 1.0
        return PATIENCE * max(standing.mean_duration / typical, 1.0)


def number_of(claim: Claim) -> int:
    """In a study, a claim's holder is its trial's number."""
    assert isinstance(claim.holder, int)
    return claim.holder
