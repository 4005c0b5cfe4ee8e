"""What this process keeps for a study. Samplers and pruners hold no state, so they pickle."""

from __future__ import annotations

import datetime
import threading
import warnings
from time import monotonic
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from ..reporting.verdict import short_verdict
from ..settings import Settings
from . import storage
from .history import History
from .outputs import Outputs, check_same_output
from .reader import Reader
from .roles import ONLOOKER, Role, role_of
from .running_trial import RunningTrial
from .space import Candidates
from .storage import Storage
from .stored_settings import Stored, StoredSettings

KEY = "ocbas:verdict"

LEAST_PAUSE, PAUSE_IN_COSTS = 1.0, 100
"""Between renewals: so many seconds, or so many times what the last one took if that is more."""

REMINDER = "The best trial may only be the luckiest one."


class ShownVerdict:
    """A user attribute of the study, which optuna-dashboard shows by the best trial."""

    def __init__(self, storage: Storage, history: History) -> None:
        self._storage, self._history = storage, history
        self._due = monotonic() + LEAST_PAUSE
        self._shown: object = None

    def renew_if_due(self) -> None:
        if monotonic() >= self._due:
            self.renew()

    def renew(self) -> None:
        run, began = self._history.run, monotonic()
        if run is None or not run.has_result:
            return
        state = len(self._history), run.stop_reason()
        if state != self._shown:
            text = "\n".join([*short_verdict(run.findings()), REMINDER])
            self._storage.show(KEY, text.replace("`", ""))
            self._shown = state
        self._due = monotonic() + max(LEAST_PAUSE, PAUSE_IN_COSTS * (monotonic() - began))


class Session:
    """Callers hold `lock`."""

    def __init__(self, study: Study, role: Role) -> None:
        self.role, self.lock = role, threading.RLock()
        self.sampler_id = id(study.sampler)
        self.storage, self.space = (
            storage.Storage(study),
            Candidates(role.space, role.settings.space),
        )
        self._stored = StoredSettings(self.storage)
        self._stored.keep_to_instances(role.settings, (role_of(study.pruner) or ONLOOKER).settings)
        self._inheritance = role.inheritance
        stored = self._stored.read() if role.sampling else None
        self._settings = role.settings.resuming(stored and vars(stored.settings))
        if stored is not None:
            check_same_output(stored.settings, role.settings)
        if stored is not None and (role.space is None or stored.space.names == self.space.names):
            self.space.adopt(stored.space.partial)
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
        self._resumed_in: object = self

    def start(self, trial: FrozenTrial) -> RunningTrial:
        running = RunningTrial(self.reader, trial)
        self.notice_resume(running.call)
        running.announce_if_fixed()
        if self._is_new:
            self._is_new = False
            self._stored.copy_instances_to(trial)
        self.verdict.renew_if_due()
        if running.call is not None:
            running.call.at_the_end["verdict"] = self._show_last_verdict
        running.restart_clock()
        return running

    def _show_last_verdict(self) -> None:
        """The study is whole without it, and its error must not hide one that ends `optimize`."""
        try:
            with self.lock:
                self.reader.catch_up()
                self.verdict.renew()
        except Exception as error:
            warnings.warn(f"The study's verdict could not be renewed: {error}", stacklevel=2)

    def running(self, trial: FrozenTrial) -> RunningTrial:
        """The state of a running trial, made now if another sampler or process started it."""
        running: RunningTrial | None = self.reader.here.get(trial.number)
        if running is None:
            (stored,) = self.storage.fetch([trial.number])
            if stored.state != TrialState.RUNNING:
                raise ValueError(f"trial {trial.number} is {stored.state.name}, not running")
            age = self._age_of(stored)
            self.reader.catch_up()
            running = self.start(stored)
            running.backdate(age)
        running.trial = trial
        self._last_seen.at = datetime.datetime.now()
        return running

    def _age_of(self, trial: FrozenTrial) -> float | None:
        """A remote storage may be in another time zone. There, a trial of `study.optimize` is taken
        to have begun when we last saw the one before it."""
        began = trial.datetime_start
        if not self.storage.uses_our_clock:
            call = self.storage.optimize_call()
            began = max(call.began, getattr(self._last_seen, "at", call.began)) if call else None
        return None if began is None else (datetime.datetime.now() - began).total_seconds()

    def notice_resume(self, call: storage.OptimizeCall | None) -> None:
        """In a new process or a new `optimize`, time has passed and a bug may have been mended."""
        run = self.history.run
        if run is not None and call is not self._resumed_in:
            self._resumed_in = call
            run.resume()

    def store_settings(self, trial: FrozenTrial) -> None:
        if self.space.version != self._stored_version and (
            self.space.choices or self.space.searched
        ):
            self._stored.write(trial, Stored(self._settings, self.space, self._inheritance))
            self._stored_version = self.space.version
        if self.space.searched and (run := self.history.run):
            self._stored.write_prices(trial, run.question.goal, run.designs.items)


_sessions: WeakKeyDictionary[Study, Session] = WeakKeyDictionary()
_sessions_lock = threading.Lock()


def session_of(study: Study, role: Role | None = None) -> Session:
    """By default, in the role of the study's sampler or else of its pruner."""
    study = storage.whole(study)
    with _sessions_lock:
        session = _sessions.get(study)
        if role is None:
            # The sampler may be ours inside another, as in `PartialFixedSampler`.
            if session is not None and session.sampler_id == id(study.sampler):
                return session
            role = role_of(study.sampler) or role_of(study.pruner) or ONLOOKER
        if session is None or session.role is not role:
            session = _sessions[study] = Session(study, role)
        session.sampler_id = id(study.sampler)
        return session
