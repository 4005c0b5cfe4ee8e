"""This module decides what each of a study's entries counts as in its run."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

from ..engine import OWN, WARM_UP, Batch, Copies, Run
from ..inputs.designs import Params
from ..inputs.values import LARGEST
from .outputs import Outputs
from .records import CUT, INFINITE, LOST, WARM, Entry

MIXED_UNITS = (
    "This study has durations in your own unit, but some replications were timed in wall-clock"
    " seconds. Each of those is charged its design's mean duration."
)
INCOMPLETE = (
    "Some trials lack a constraint or an output of the goal, or have an infinite one. They count"
    " as failed replications, and an infinite constraint puts its design behind all others."
)
NOT_ON_THE_LIST = "Some replications did not run on one of the instances, and are left out."


class Counting:
    """Enters a study's entries in one run, as replications, rechecks, warm-ups or mere time.

    Args:
        knows_durations: Whether any entry was timed by itself, and not from the start of its trial.
        ignores_the_clock: Whether each entry that was timed in seconds is taken to have lasted one.
    """

    def __init__(
        self,
        run: Run,
        outputs: Outputs,
        knows_durations: bool,
        ignores_the_clock: bool,
    ) -> None:
        self._clock = run.clock
        self._ledger = run.ledger
        self._earlier = Copies()
        self._run = run
        self._outputs = outputs
        self._knows_durations = knows_durations
        self._ignores_the_clock = ignores_the_clock
        self.imputation = Imputation(run)

    def count(
        self,
        trial: int,
        design: Params,
        place: int,
        entry: Entry,
        levels: Mapping[str, float],
        is_stale: bool,
    ) -> None:
        """Count an entry as a replication, or else charge its time.

        Args:
            place: The design's position; negative if it is not in the run.
            levels: Its trial's constraints.
            is_stale: Whether it repeats a step that is known to give nothing new.
        """
        run = self._run
        if entry.duration and entry.value is not None and not self._clock.accepts(entry.unit):
            run.notes.warn(MIXED_UNITS)
        if entry.mark == WARM and place >= 0:
            run.recorder.recall_unmeasured(place, WARM_UP, self._duration(entry) or 0.0)
            return
        if place >= 0 and isinstance(entry.pair, int) and self._is_run_again(place, entry):
            numbers = self._numbers(place, entry, levels)
            run.recorder.recall_recheck(place, entry.pair, numbers, self._duration(entry) or 0.0)
            return
        self._ledger.arrivals.come_back(trial)
        # A trial whose worker died has no duration. An instance is run again, and a seed is not.
        is_killed = entry.mark == LOST and entry.duration is None
        if is_killed and place >= 0 and run.settings.scheme.most == math.inf:
            run.lose(place, f"trial {trial}")
        is_fresh, index = (False, None) if is_stale else self._enter(place, entry)
        # The time of a fresh or a cut replication is its design's. Any other is only the run's.
        is_its_own = place >= 0 and (is_fresh or entry.mark == CUT)
        duration = self._duration(entry)
        if duration is None:
            duration = self.imputation.impute(design, place if is_its_own else None)
        elif is_fresh:
            self.imputation.observe(design, duration)
        if is_fresh and place >= 0:
            # Steps may be folds or problems in an order of the user's own.
            turn = trial if entry.step is None and trial >= 0 else None
            batch = Batch([[number] for number in self._numbers(place, entry, levels)], [duration])
            if entry.extras:
                batch.extras[0] = {k: v for k, v in entry.extras.items() if k not in run.outputs}
            run.recorder.recall(place, batch, index, turn)
        else:
            run.seen.charge(duration, place if is_its_own else None, is_cut=True)

    def _is_run_again(self, place: int, entry: Entry) -> bool:
        """Return whether an entry is a recheck, whether we asked for it or not."""
        scheme = self._run.settings.scheme
        ledger = self._ledger
        if entry.mark in (LOST, CUT) or not scheme.rechecks:
            return False
        is_told = scheme.knows(entry.pair) and ledger.has_told(
            place, ledger.names.index_of(entry.pair)
        )
        return is_told or scheme.is_recheck(entry.pair)

    def _enter(self, place: int, entry: Entry) -> tuple[bool, int | None]:
        """Enter an entry in the ledger. Return whether it is new, and its index if paired."""
        ledger = self._ledger
        scheme = self._run.settings.scheme
        if entry.mark in (LOST, CUT, WARM) or scheme.is_recheck(entry.pair):
            return False, None
        if not scheme.knows(entry.pair):
            if entry.value is not None:
                self._run.notes.warn(NOT_ON_THE_LIST)
            return False, None
        index = None if entry.pair is None else ledger.enter(place, entry.pair)
        if entry.pair is not None and not ledger.names.is_guarded:
            return index is not None, index
        # By default, a seed that comes again with another value still counts, outside the pairing.
        seed = entry.pair if isinstance(entry.pair, int) else entry.seed
        values = (entry.value or {}).values()
        return seed is None or not self._earlier.is_copy(place, seed, values), index

    def _duration(self, entry: Entry) -> float | None:
        """Return an entry's duration in the run's unit, or None if it has to be imputed."""
        if self._ignores_the_clock and self._clock.unit != OWN:
            return 1.0
        is_too_long = entry.includes_sampling and self._knows_durations
        return entry.duration if self._clock.accepts(entry.unit) and not is_too_long else None

    def _numbers(self, position: int, entry: Entry, levels: Mapping[str, float]) -> list[float]:
        """Return an entry's number for each output, or all NaN for a failure.

        An infinitely bad value or constraint also disqualifies the design.
        """
        run = self._run
        is_infinite = entry.mark == INFINITE and run.settings.on_failure is None
        if is_infinite or (levels and any(level > LARGEST for level in levels.values())):
            run.exclude(position, "disqualified")
        numbers = self._outputs.cells(run.outputs, entry, levels)
        if all(abs(number) <= LARGEST for number in numbers):
            return numbers
        if entry.value:
            run.notes.warn(INCOMPLETE)
        return [math.nan] * len(numbers)


class Imputation:
    """Charges for the replications that have no duration in the study's unit.

    A replication that nobody timed in the study's unit is charged its design's mean duration, or
    else everyone's, as that stands now. So all readers of a study agree on it.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._time: defaultdict[Hashable, float] = defaultdict(float)  # by design, and None for all
        self._count: Counter[Hashable] = Counter()
        self._untimed: Counter[tuple[Hashable, int | None]] = Counter()
        self._charged: defaultdict[tuple[Hashable, int | None], float] = defaultdict(float)

    def observe(self, design: Hashable, duration: float) -> None:
        """Take note of a whole replication that was timed."""
        for key in (design, None):
            self._time[key] += duration
            self._count[key] += 1

    def impute(self, design: Hashable, position: int | None) -> float:
        """Return a first charge for a replication that was not timed.

        The caller makes that charge: to this position's time too, if there is one.
        """
        price = self._mean(design)
        self._untimed[design, position] += 1
        self._charged[design, position] += price
        return price

    def revise(self) -> None:
        """Bring the charges so far into line with the mean durations as they are now."""
        for (design, position), count in self._untimed.items():
            change = count * self._mean(design) - self._charged[design, position]
            self._charged[design, position] += change
            self._run.seen.charge(change, position)

    def _mean(self, design: Hashable) -> float:
        key = design if self._time.get(design) else None
        return self._time[key] / max(self._count[key], 1)
