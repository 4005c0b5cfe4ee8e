"""Keeping a book up to date with a study's storage, which is the only source of truth."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from ..designs import Params
from ..schedule import Slice
from ..seeds import make_key, scramble
from . import records
from .book import Book
from .outputs import Outputs, constraints_of
from .records import Entry
from .settings import KEY, Settings
from .space import agrees, on_steps
from .storage import Storage, whole

if TYPE_CHECKING:
    from .live import Live

TRIALS_TO_LEARN = 10
"""If so many trials fail before one gives a value, the space is learnt from a failed one."""

_NO_SETTINGS = Settings()
_ledgers: WeakKeyDictionary[Study, Ledger] = WeakKeyDictionary()
_ledgers_lock = threading.Lock()


def ledger_of(study: Study, settings: Settings | None = None) -> Ledger:
    """The ledger that this process keeps for a study. Samplers and pruners hold no state."""
    study = whole(study)
    with _ledgers_lock:
        ledger = _ledgers.get(study)
        if settings is None:
            if ledger is not None and ledger.sampler_id == id(study.sampler):
                return ledger
            settings = getattr(study.sampler, "_ocbas_settings", None) or getattr(
                study.pruner, "_ocbas_settings", _NO_SETTINGS
            )
        if ledger is None or ledger.settings is not settings:
            ledger = _ledgers[study] = Ledger(study, settings)
        ledger.sampler_id = id(study.sampler)
        return ledger


class Ledger:
    """Reads each trial once, and unfinished ones again until they end.

    Attributes:
        live: The trials that are running in this process, by number.
        reports_slices: Whether the objective was last seen to report its replications.
        key_source: The number of the trial whose seed key the study follows.
        reserved: By design and then by trial, the seeds that running paired trials hold.
        used: By design, the seeds of the paired replications so far.
    """

    def __init__(self, study: Study, settings: Settings, deferred: bool = False) -> None:
        self.settings, self.storage = settings, Storage(study)
        self.book = Book(settings, Outputs(study, settings.goal), deferred)
        self.lock = threading.RLock()
        self.sampler_id = 0
        self.live: dict[int, Live] = {}
        self.reports_slices = False
        self.reserved: dict[Params, dict[int, Sequence[int]]] = {}
        self.used: dict[Params, set[int | str]] = {}
        self.seed_key, self.key_source = make_key(settings.seed), math.inf
        self._first_unused: dict[Params, tuple[int, int]] = {}
        self._cursor = 0
        self._unfinished: set[int] = set()
        self._owners: dict[str, int] = {}
        self._counted: set[str] = set()
        self._elsewhere: dict[int, tuple[Params, int, float]] = {}
        self._held: list[Slice] = []
        self._holder: Any = None
        self._stored_space: Any = None

    def sync(self, before: int | None = None) -> None:
        """Read what is new: all of it, or only as far as trial `before`, which costs far less."""
        if before is None:
            everything = self.storage.trials()
            before = len(everything)
            trials = [everything[n] for n in self._unread(before) if n < before]
        elif numbers := [n for n in self._unread(before) if n not in self.live or self._stale(n)]:
            trials = self.storage.fetch(numbers)
        else:
            trials = []
        self._unfinished.update(range(self._cursor, before))
        self._cursor = max(self._cursor, before)
        if not trials and not self._held:
            return
        known = len(self.book.history), dict(self._elsewhere)
        for trial in trials:
            self._read(trial)
        # Some reads are set off by the wall clock, so one that brings no news must change no plan.
        self._allow_for_others(replan=known != (len(self.book.history), self._elsewhere))

    def _unread(self, before: int) -> list[int]:
        return [*sorted(self._unfinished), *range(self._cursor, before)]

    def join(self, live: Live) -> None:
        """Take in a trial that starts in this process, after all that came before it."""
        number = live.trial.number
        self.live[number] = live
        self._owners[live.token] = number
        self.sync(number + 1)
        if self._elsewhere.pop(number, None):
            self._allow_for_others(replan=True)
        self.key_source = min(self.key_source, number)

    def leave(self, number: int) -> None:
        """Forget a trial that has ended, and is fully counted."""
        self._unfinished.discard(number)
        self._elsewhere.pop(number, None)
        if (live := self.live.pop(number, None)) is not None:
            live.release()
        for holders in self.reserved.values():
            holders.pop(number, None)

    def unused_indices(self, design: Params) -> Iterator[int]:
        """The paired indices from the design's first unused one on."""
        key, index = self._first_unused.get(design, (self.seed_key, 0))
        index *= key == self.seed_key
        while scramble(index, self.seed_key) in self.used.get(design, ()):
            index += 1
        self._first_unused[design] = self.seed_key, index
        return itertools.count(index)

    def count(self, number: int, design: Params, entry: Entry) -> None:
        self.book.add(number, design, entry)
        if entry.pair is not None:
            self.used.setdefault(design, set()).add(entry.pair)

    def store_settings(self) -> None:
        book = self.book
        if book.space is not self._stored_space and book.space and book.allocator is not None:
            self.storage.write_study(KEY, self.settings.to_json(book.space, book.allocator.designs))
            self._stored_space = book.space

    def design_of(self, trial: FrozenTrial, assigned: Params | None) -> Params:
        """The design that a trial ran, though it may have used only some of its parameters."""
        params, names = trial.params, self.book.names
        if assigned is not None and assigned._items == params:
            return assigned
        if not params and assigned is None:
            params = trial.system_attrs.get("fixed_params", {})
        if self.book.space is not None and not names.issuperset(params):
            constant = {name for name, each in trial.distributions.items() if each.single()}
            params = {n: value for n, value in params.items() if n in names or n not in constant}
        if assigned is not None and agrees(assigned, params):
            return assigned
        design = Params(params)
        if self.book.space is None or self.book.position(design) is not None:
            return design
        stepped = on_steps(design, trial.distributions)
        return design if self.book.position(stepped) is None else stepped

    def read_records(
        self, trial: FrozenTrial, assigned: Params | None = None
    ) -> tuple[Params, Mapping[str, Any] | None, list[Mapping[str, Any]]]:
        """Count the trial's new records. Gives its design, its claim, and all of its records."""
        number, claim, own, new = trial.number, None, [], []
        live = self.live.get(number)
        for token, part, content in records.ours(trial.system_attrs):
            if self._owners.setdefault(token, number) != number:
                continue
            if part == records.CLAIM:
                claim = content
                continue
            own.append(content)
            is_mine = live is not None and token == live.token  # it counts its own
            if not is_mine and records.key(token, part) not in self._counted:
                new.append((records.key(token, part), content))
        if claim is not None and assigned is None:
            assigned = None if claim["design"] is None else Params(claim["design"])
            if number < self.key_source:
                # All workers follow the first trial's key, whatever seeds they were given.
                self.seed_key, self.key_source = claim["key"], number
        design = self.design_of(trial, assigned)

        self.book.constrain(number, constraints_of(trial))
        # A constraint is set after the replications that it belongs to, so they wait for the end.
        if not self.book.constraints or trial.state.is_finished():
            for key, content in new:
                self._counted.add(key)
                for entry in records.decode(content):
                    self.count(number, design, entry)
        return design, claim, own

    def _read(self, trial: FrozenTrial) -> None:
        number, finished = trial.number, trial.state.is_finished()
        if trial.state == TrialState.WAITING:
            return
        if finished and (trial.state == TrialState.COMPLETE or number >= TRIALS_TO_LEARN):
            self.book.learn(trial.distributions)
        design, claim, own = self.read_records(trial)
        if own and own[0]["replications"]:
            self.reports_slices = own[0]["reported"]
        if not finished:
            if number not in self.live:
                size, time = (claim["size"], claim["time"]) if claim else (1, 0.0)
                left = max(size - sum(len(each["replications"]) for each in own), 1)
                self._elsewhere[number] = design, left, time * left / size
                if claim and claim["seeds"]:
                    self.reserved.setdefault(design, {})[number] = claim["seeds"]
            return

        for entry in self._unrecorded(trial, claim is not None, own):
            self.count(number, design, entry)
        if number in self.live:
            self.live[number].settle()
        self.leave(number)

    def _unrecorded(
        self, trial: FrozenTrial, claimed: bool, own: list[Mapping[str, Any]]
    ) -> list[Entry]:
        """The replications of a finished trial that we were not there to write down."""
        outputs = self.book.outputs
        if steps := {step for record in own for step in record["steps"]}:
            steps.update(records.steps_in(trial.system_attrs))
            later = [
                value for step, value in trial.intermediate_values.items() if step not in steps
            ]
            return [Entry(outputs.returned([value]), None) for value in later]
        if own:
            return []
        value = outputs.returned(trial.values if trial.state == TrialState.COMPLETE else None)
        # A worker that was killed leaves a trial that looks as long as the outage.
        if trial.duration is None or (claimed and trial.state == TrialState.FAIL):
            return [Entry(value, None)]
        seconds = trial.duration.total_seconds()
        return [Entry(value, seconds if seconds > 0 else None)]

    def _stale(self, number: int) -> bool:
        """Whether so many trials have passed this one that it may never end."""
        size = 1 if self.book.allocator is None else len(self.book.allocator._designs)
        return self._cursor - number > size + 2 * len(self._unfinished)

    def _allow_for_others(self, replan: bool) -> None:
        """Let the allocator know what other processes are running."""
        allocator = self.book.allocator
        if allocator is None:
            return
        schedule = allocator._schedule
        for work in self._held if self._holder is allocator else ():
            schedule.close(work, 0.0)
        self._held, self._holder = [], allocator
        for number, live in self.live.items():
            if self._stale(number):
                live.release()
        for number, (design, size, time) in self._elsewhere.items():
            position = self.book.position(design)
            if position is not None and not self._stale(number):
                self._held.append(schedule.hold(Slice(position, size, time, time, -1)))
        if replan:
            schedule.abandon()
