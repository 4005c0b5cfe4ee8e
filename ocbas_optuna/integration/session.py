"""A session is what this process keeps for a study.

Samplers and pruners hold no state, so they pickle.
"""

from __future__ import annotations

import datetime
import math
import statistics
import threading
from collections import deque
from time import monotonic
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from ..engine import OWN
from ..reporting.words import REPLICATIONS
from ..settings import Settings
from . import storage
from .history import History
from .outputs import Outputs, check_same_output
from .reader import Reader
from .roles import DEFAULT_ROLE, Role, role_of
from .running_trial import RunningTrial
from .space import Candidates, most_listed
from .stored_settings import Stored, StoredSettings

LEAST_PAUSE = 1.0
"""A study has not paused unless no trial began for this many seconds."""

PAUSE_IN_GAPS = 10
"""A pause also has to be this many times as long as the usual gap between trials."""


VERDICT_KEY = "ocbas:verdict"

PAUSE_IN_COSTS = 50
"""The shown verdict is renewed after this many times what the last renewal took.

After a slow trial one is always due. Optuna does not tell a sampler which trial is the last.
"""

REMINDER = "The best trial may only be the luckiest one."

OVERTAKEN = (
    "So far: over {:,} replications. They come too quickly for this text to keep up, so read"
    " summarize(study) for the pick."
)


class ShownVerdict:
    """Keeps the verdict in a user attribute, which optuna-dashboard shows by the best trial.

    The text says how many replications it rests on. Once those are fewer than half, it is
    withdrawn, since the study may end before the next renewal.
    """

    def __init__(self, store: storage.Storage, history: History) -> None:
        self._storage = store
        self._history = history
        self._due = 0.0
        self._shown: object = None
        self._rests_on = math.inf

    def renew_if_due(self) -> None:
        run = self._history.run
        if monotonic() >= self._due:
            self.renew()
        elif run is not None and run.replications > 2 * self._rests_on:
            self._storage.show(VERDICT_KEY, f"{OVERTAKEN.format(2 * self._rests_on)}\n{REMINDER}")
            self._rests_on = math.inf

    def renew(self) -> None:
        run = self._history.run
        began = monotonic()
        if run is None or not run.has_result:
            return
        state = len(self._history), run.ending.reason()
        if state != self._shown:
            answer = run.answer()
            if self._history.ignores_the_clock and self._history.clock.unit != OWN:
                answer.unit = REPLICATIONS
            text = "\n".join([*answer.glance(), REMINDER])
            self._storage.show(VERDICT_KEY, text.replace("`", ""))
            if self._shown is not None:  # the first renewal also pays for its imports
                self._due = monotonic() + PAUSE_IN_COSTS * (monotonic() - began)
            self._shown = state
            self._rests_on = run.replications


class Session:
    """Joins a study's storage, its history and its running trials in this process.

    Callers hold `lock`.
    """

    def __init__(self, study: Study, role: Role) -> None:
        self.role = role
        self.lock = threading.RLock()
        self.sampler_id = id(study.sampler)
        self.storage = storage.Storage(study)
        self.space = Candidates(role.space, role.settings.space)
        self._stored = StoredSettings(self.storage)
        self._stored.keep_to_instances(
            role.settings, (role_of(study.pruner) or DEFAULT_ROLE).settings
        )
        self._inheritance = role.inheritance
        stored = self._stored.read() if role.sampling else None
        self._settings = role.settings.resuming(stored and vars(stored.settings))
        if stored is not None:
            check_same_output(stored.settings, role.settings)
        self.space.most_listed = most_listed(self._settings) if role.sampling else 0
        if stored is not None:
            self.space.asking.order += stored.space.asking.order
        if stored is not None and (role.space is None or stored.space.names == self.space.names):
            self.space.add_partial(stored.space.partial if self.space.is_given else ())
            if stored.inheritance.rows or not role.inheritance.directions:
                self._inheritance = stored.inheritance  # a run-off that resumes
        outputs = Outputs(study, role.settings.goal, self._inheritance)
        given = role.settings  # making settings of them checks that they fit
        Settings(goal=outputs.goal, max_regret=given.max_regret, baseline=given.baseline)
        self.history = History(self._settings, self.space, outputs, role.sampling, on_hold=False)
        self.history.inherit(self._inheritance)
        self.reader = Reader(self.storage, self.history)
        self.verdict = ShownVerdict(self.storage, self.history)
        self._stored_version: int | None = None
        self._is_new = True
        self._last_seen = threading.local()
        self._ended_at: float | None = None
        self._gaps: deque[float] = deque(maxlen=5)
        self._has_paused = True

    def start(self, study: Study, trial: FrozenTrial) -> RunningTrial:
        """Take in a trial that begins, and return its state."""
        running = RunningTrial(self.reader, trial, storage.is_optimizing(study))
        if self._ended_at is not None:
            gap = monotonic() - self._ended_at
            self._ended_at = None
            if gap > LEAST_PAUSE:
                self._has_paused |= gap > PAUSE_IN_GAPS * statistics.median(self._gaps or [0.0])
            self._gaps.append(gap)
        self.resume_after_a_pause()
        running.announce_if_fixed()
        if self._is_new:
            self._is_new = False
            self._stored.copy_instances_to(trial)
        running.restart_clock()
        return running

    def end(self, study: Study, trial: FrozenTrial) -> None:
        """Store the settings after a trial of our sampler's, and stop the study if it is done."""
        self._store_settings(trial)
        if (run := self.history.run) is not None and run.done:
            if storage.is_optimizing(study):
                storage.whole(study).stop()
                self._has_paused = True
            self.verdict.renew()
        self.verdict.renew_if_due()
        self._ended_at = monotonic()

    def running(self, study: Study, trial: FrozenTrial) -> RunningTrial:
        """Return the state of a running trial, made now if we did not see it start."""
        running: RunningTrial | None = self.reader.here.get(trial.number)
        if running is None:
            (stored,) = self.storage.fetch([trial.number])
            if stored.state != TrialState.RUNNING:
                raise ValueError(f"trial {trial.number} is {stored.state.name}, not running")
            age = self._age_of(study, stored)
            self.reader.catch_up()
            self.verdict.renew_if_due()
            running = self.start(study, stored)
            running.backdate(age)
        running.trial = trial
        self._last_seen.at = datetime.datetime.now()
        return running

    def _age_of(self, study: Study, trial: FrozenTrial) -> float | None:
        """Return the seconds since a trial began, or None if that is unknown.

        A remote storage may be in another time zone. There, a trial of `study.optimize` is taken to
        have begun when we last saw the one before it.
        """
        began = trial.datetime_start
        if not self.storage.uses_our_clock:
            is_in_turn = storage.is_optimizing(study)
            began = getattr(self._last_seen, "at", None) if is_in_turn else None
        return None if began is None else (datetime.datetime.now() - began).total_seconds()

    def resume_after_a_pause(self) -> None:
        """Resume the run if the study has paused, since a bug may have been mended meanwhile."""
        if self._has_paused and (run := self.history.run) is not None:
            self._has_paused = False
            run.resume()

    def _store_settings(self, trial: FrozenTrial) -> None:
        if self.space.version != self._stored_version and (
            self.space.choices or self.space.searched
        ):
            self._stored.write(trial, Stored(self._settings, self.space, self._inheritance))
            self._stored_version = self.space.version
        if self.space.searched and (run := self.history.run):
            self._stored.write_prices(trial, run.question.goal, run.designs.items)


# The keys are weak, so that a session goes when its study does.
_sessions: WeakKeyDictionary[Study, Session] = WeakKeyDictionary()
_sessions_lock = threading.Lock()


def session_of(study: Study, role: Role | None = None) -> Session:
    """Return the study's session, which is made anew if it has none in this role.

    By default, the role is that of the study's sampler, or else of its pruner.
    """
    # Under `HyperbandPruner` a sampler sees a part of the study, but the session is the whole's.
    study = storage.whole(study)
    with _sessions_lock:
        session = _sessions.get(study)
        if role is None:
            # The sampler may be ours inside another, as in `PartialFixedSampler`.
            if session is not None and session.sampler_id == id(study.sampler):
                return session
            role = role_of(study.sampler) or role_of(study.pruner) or DEFAULT_ROLE
        if session is None or session.role is not role:
            session = _sessions[study] = Session(study, role)
        session.sampler_id = id(study.sampler)
        return session
