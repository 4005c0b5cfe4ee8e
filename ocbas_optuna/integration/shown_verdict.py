"""The verdict as a user attribute of the study, which optuna-dashboard shows by the best trial."""

from __future__ import annotations

from time import monotonic

from ..engine import OWN
from ..reporting.words import REPLICATIONS
from .history import History
from .storage import Storage

KEY = "ocbas:verdict"

PAUSE_IN_COSTS = 50
"""Between two renewals: so many times what the last one took. After a slow trial one is always due.
Optuna does not tell a sampler which trial is the last."""

REMINDER = "The best trial may only be the luckiest one."


class ShownVerdict:
    """It says how many replications it rests on."""

    def __init__(self, storage: Storage, history: History) -> None:
        self._storage, self._history = storage, history
        self._due = 0.0
        self._shown: object = None

    def renew_if_due(self) -> None:
        if monotonic() >= self._due:
            self.renew()

    def renew(self) -> None:
        run, began = self._history.run, monotonic()
        if run is None or not run.has_result:
            return
        state = len(self._history), run.ending.reason()
        if state != self._shown:
            found = run.answer()
            if self._history.ignores_the_clock and self._history.clock.unit != OWN:
                found.unit = REPLICATIONS
            text = "\n".join([*found.glance(), REMINDER])
            self._storage.show(KEY, text.replace("`", ""))
            self._shown, self._due = state, monotonic() + PAUSE_IN_COSTS * (monotonic() - began)
