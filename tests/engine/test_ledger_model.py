"""Any order of asking, telling and reopening, against a list of what was told."""

import pickle
import shutil
import statistics
import tempfile
from pathlib import Path

import optuna
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from optuna.trial import TrialState
from studies import open_storage

from ocbas_optuna import Allocator, OCBASSampler, report, summarize

MODES = {
    "default": {},
    "plain": {"paired": False},
    "paired": {"paired": True},
    "instances": {"instances": range(4), "repeats": 1},
}
VALUES = st.none() | st.integers(-9, 9).map(float) | st.floats(-100, 100)


class OnALog:
    def __init__(self, folder, options):
        self._options = {**options, "seed": 1, "log": folder / "runs.csv"}

    def open(self, designs):
        self._allocator = Allocator(designs, **self._options)

    def ask(self):
        """The design, the seed, and what to tell the outcome to."""
        asked = self._allocator.ask_replication()
        return asked and (asked.design, asked.seed, asked)

    def tell(self, asked, value, duration):
        self._allocator.tell(asked, value, duration)

    def add(self, designs):
        self._allocator.add(designs[-1])

    def pickle(self):
        self._allocator = pickle.loads(pickle.dumps(self._allocator))

    def rows(self):
        result = self._allocator.result()
        return result.spent, dict(result.designs)

    def can_tell_after_reopening(self):
        return False


class InAStudy:
    def __init__(self, folder, options):
        self._address, self._options = str(folder / "journal"), options

    def open(self, designs):
        self._load(OCBASSampler({"x": list(designs)}, seed=1, **self._options))

    def _load(self, sampler):
        storage = open_storage(self._address)
        self._study = optuna.create_study(
            storage=storage, study_name="s", load_if_exists=True, sampler=sampler
        )

    def ask(self):
        if self._study.sampler.is_done(self._study):
            return None
        trial = self._study.ask()
        try:
            return trial.suggest_int("x", 0, 9), self._study.sampler.seed(trial), trial
        except optuna.TrialPruned:
            self._study.tell(trial, state=TrialState.PRUNED)
            return None

    def tell(self, trial, value, duration):
        report(trial, value, duration)
        trial.study.tell(trial, value, TrialState.FAIL if value is None else None)

    add = open

    def pickle(self):
        self._load(pickle.loads(pickle.dumps(self._study.sampler)))

    def rows(self):
        result = summarize(self._study)
        return result.spent, {design["x"]: row for design, row in result.designs.items()}

    def can_tell_after_reopening(self):
        return True  # the old study is then another worker


class Machine(RuleBasedStateMachine):
    def __init__(self, store, options):
        super().__init__()
        self.folder, self.options = Path(tempfile.mkdtemp()), options
        self.store, self.designs = store(self.folder, options), [0, 1]
        self.store.open(self.designs)
        self.flying, self.told = {}, {}  # by design and seed

    def teardown(self):
        shutil.rmtree(self.folder)

    @rule(times=st.integers(1, 4))
    def ask(self, times):
        for asked in filter(None, (self.store.ask() for _ in range(times))):
            design, seed, handle = asked
            assert (design, seed) not in self.told
            if self.options == MODES["plain"]:
                assert seed not in {seed for _, seed in [*self.told, *self.flying]}
            if not self.options:
                assert seed not in {seed for _, seed in self.flying}
            if "instances" not in self.options:  # an instance may have been given up for dead
                assert (design, seed) not in self.flying
            self.flying[design, seed] = handle

    @precondition(lambda self: self.flying)
    @rule(data=st.data(), outcomes=st.lists(st.tuples(VALUES, st.integers(1, 5)), min_size=1))
    def tell_or_fail(self, data, outcomes):
        for value, duration in outcomes[: len(self.flying)]:
            key = data.draw(st.sampled_from(list(self.flying)))
            self.store.tell(self.flying.pop(key), value, duration)
            self.told[key] = value, duration

    @precondition(lambda self: self.flying)
    @rule(data=st.data())
    def abandon(self, data):
        del self.flying[data.draw(st.sampled_from(list(self.flying)))]

    @precondition(lambda self: len(self.designs) < 4)
    @rule()
    def add_a_design(self):
        self.designs.append(len(self.designs))
        self.store.add(self.designs)

    @rule()
    def pickle(self):
        self.check_unchanged_by(self.store.pickle)

    @rule()
    def reopen(self):
        self.check_unchanged_by(lambda: self.store.open(self.designs))
        if not self.store.can_tell_after_reopening():
            self.flying.clear()

    def check_unchanged_by(self, step):
        before = self.figures()
        step()
        assert self.figures() == pytest.approx(before, rel=1e-6, abs=1e-9)

    def figures(self):
        if not self.has_value:
            return []
        rows = self.store.rows()[1]
        return [each for at in sorted(rows) for each in (rows[at].gap or 0, rows[at].std or 0)]

    @property
    def has_value(self):
        return any(value is not None for value, _ in self.told.values())

    @invariant()
    def each_replication_counts_once(self):
        if not self.has_value:
            return
        spent, rows = self.store.rows()
        assert spent == sum(duration for _, duration in self.told.values())
        for design in {design for design, _ in self.told} | rows.keys():
            own = [value for (at, _), (value, _) in self.told.items() if at == design]
            values = [value for value in own if value is not None]
            assert (rows[design].count, rows[design].failures) == (len(values), own.count(None))
            if values:
                assert rows[design].mean == pytest.approx(statistics.fmean(values), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("store", [OnALog, InAStudy])
def test_nothing_is_lost_or_counted_twice(store, mode, monkeypatch):
    # A design whose last instances another worker holds would be waited for, for seconds.
    monkeypatch.setattr("ocbas_optuna.integration.running_trial.LEAST_WAIT", 0.0)
    monkeypatch.setattr("ocbas_optuna.integration.objective.POLL_SECONDS", 0.001)
    quick = settings(max_examples=20, stateful_step_count=20)
    run_state_machine_as_test(lambda: Machine(store, MODES[mode]), settings=quick)
