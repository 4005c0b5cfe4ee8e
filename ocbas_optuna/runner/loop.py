"""The loop of `select` takes claims from the planner, runs them, and counts what comes back."""

from __future__ import annotations

import math
from collections.abc import Awaitable, Callable
from time import monotonic, sleep
from typing import Any

from ..engine import SECONDS, WARM_UP, Claim, Limits, Run
from ..reporting.progress import Progress
from ..reporting.result import Result
from ..reporting.words import amount
from .batch import Simulator
from .inspection import Inspection
from .inspection import SimulationError as SimulationError  # pickles of releases name it here
from .interrupts import Interrupts
from .options import Options
from .retries import Retries
from .tasks import Lost, Outcomes, Task, Workers

BATCH_SECONDS = 0.05
"""Short replications are run and counted in batches of about this much wall-clock time."""

BATCH_SIZE = 4096

LOOK_SECONDS = 0.1
"""At most this many seconds pass between looks at signals, the timeout and the progress line."""


class Loop:
    """Drives a run to its end.

    Enter it, call one of `run_here`, `run_on` and `await_on`, and then take the `result`.
    """

    def __init__(
        self,
        run: Run,
        options: Options,
        after_round: Callable[[], object] | None,
        progress: Progress,
        interrupts: Interrupts,
    ) -> None:
        self._run = run
        self._after_round = after_round
        self._progress = progress
        self._deadline = monotonic() + options.timeout
        self._interrupts = interrupts
        self._inspection = Inspection(run)
        self._max_duration = options.max_duration
        self._retries = Retries(run, options.retries)
        # A batch would wait with a call that is retried, and be lost with one that is killed.
        self._goes_singly = bool(options.retries) or options.max_duration < math.inf
        self._stop_reason: str | None = None
        self._error: BaseException | None = None
        self._rounds_seen = 0
        self._seconds_each: dict[int, float] = {}
        self._busy: dict[int, Claim] = {}  # by worker

    def __enter__(self) -> Loop:
        return self

    def __exit__(self, kind: object, *_: object) -> bool:
        """Leave nothing in flight and count all that has finished, whatever ends the loop."""
        with self._run.lock:
            for claim in [*self._busy.values(), *self._retries.give_back()]:
                self._run.cut_off(claim)
        self._count(self._run.recorder.flush)
        if kind is KeyboardInterrupt:
            self._stop_reason = "interrupted"
        return kind is KeyboardInterrupt

    def result(self) -> Result:
        run = self._run
        if self._error is not None:
            vars(self._error)["result"] = run.result("error") if run.has_result else None
            raise self._error
        # With nothing to return, Ctrl-C goes on to the caller.
        if self._stop_reason == "interrupted" and not run.has_result:
            raise KeyboardInterrupt
        return run.result(None if run.done else self._stop_reason)

    # Three ways to run calls

    def _begin(self) -> None:
        """Take the run over, once nothing can refuse the call any more."""
        self._run.handouts.stop_waiting()
        self._run.resume()
        self._rounds_seen = self._run.planner.rounds_played

    def run_here(self, simulator: Simulator) -> None:
        self._begin()
        while (claim := self._next_claim(lambda position: BATCH_SIZE)) or self._awaits_retries():
            if claim is None:
                sleep(self._pause())
                self._progress.update()
                continue
            self._busy[0] = claim
            is_over = self._run_claim(simulator, claim)
            del self._busy[0]
            if is_over:
                self._close(claim)

    def _run_claim(self, simulator: Simulator, claim: Claim) -> bool:
        """Run a claim in this thread. Return whether it is over, and does not wait for a retry."""
        # With a log, each replication is written before the next one starts.
        seconds = 0.0 if self._run.has_log else BATCH_SECONDS
        while True:
            task = self._task(claim, seconds, is_sent=False)
            self._interrupts.allowed = True
            done = simulator.run(task)
            self._interrupts.allowed = False
            if not self._receive(claim, done):
                return False
            if claim.is_used_up or done.overrun or done.is_warm_up or self._stopped():
                return True
            self._progress.update()

    def run_on(self, workers: Workers) -> None:
        try:
            self._begin()
            while self._keeps_busy(workers):
                if not self._busy:
                    sleep(self._pause())
                self._land(workers, self._pause(workers) if self._busy else 0.0)
        finally:
            try:  # count the batches that are about to end, and give up on the rest
                deadline = monotonic() + 5 * BATCH_SECONDS
                while self._busy and (left := deadline - monotonic()) > 0:
                    self._land(workers, left)
            finally:
                workers.close()

    async def await_on(self, workers: Workers, wait: Callable[[float], Awaitable[None]]) -> None:
        self._goes_singly = True
        try:
            self._begin()
            while self._keeps_busy(workers):
                await wait(self._pause(workers))
                self._land(workers, 0.0)
        finally:
            self._land(workers, 0.0)

    def _keeps_busy(self, workers: Workers) -> bool:
        """Give each idle worker a task, while there are any. Return whether the run goes on.

        All that is in flight is awaited: slow runs may differ from quick ones.
        """
        self._progress.update()
        if self._stopped() and self._stop_reason == "interrupted":
            return False
        for worker in range(workers.size):
            if worker in self._busy:
                continue
            if (claim := self._next_claim(self._batch_size)) is None:
                break
            try:
                workers.submit(worker, self._task(claim, 4 * BATCH_SECONDS, is_sent=True))
            except Exception as error:
                self._lose(claim, Lost(error, claim.seeds[:1]), "could not be started")
                self._close(claim)
            else:
                self._busy[worker] = claim
        return bool(self._busy) or self._awaits_retries()

    def _land(self, workers: Workers, timeout: float) -> None:
        """Count what the workers have finished, after waiting up to `timeout` for any."""
        for claim, done in [(self._busy.pop(at), done) for at, done in workers.finished(timeout)]:
            if isinstance(done, Lost):
                self._lose(claim, done, "lost its worker")
            if isinstance(done, Lost) or self._receive(claim, done):
                self._close(claim)

    # What starts

    def _next_claim(self, most: Callable[[int], int]) -> Claim | None:
        run, retries = self._run, self._retries
        with run.lock:
            if self._stopped():
                return None
            if retries and not run.done and (claim := retries.due()):
                return claim
            # Nothing new starts in an outage, or while the planner waits for runs that are out.
            if retries.is_outage or (self._busy and run.planner.should_wait()):
                return None
            if (position := run.planner.next_turn()) is None:
                return None
            return run.planner.start(position, 1 if self._goes_singly else most(position))

    def _task(self, claim: Claim, seconds: float, is_sent: bool) -> Task:
        seeds = claim.seeds_left
        needed = self._run.ledger.names.arguments_by_name(seeds, is_sent)
        design = self._run.designs.items[claim.position]
        limits = self._limits(claim)
        return Task(design, seeds, needed, claim.time - claim.used, seconds, limits)

    def _limits(self, claim: Claim) -> Limits:
        with self._run.lock:
            first, later = self._run.recorder.capping.limits(claim.position)
        most = self._max_duration
        return Limits(first if most == math.inf else most, min(later, most))

    def _batch_size(self, position: int) -> int:
        # A design that has not been timed yet gets a batch of one.
        each = self._seconds_each.get(position, math.inf)
        return max(min(int(BATCH_SECONDS / max(each, 1e-9)), BATCH_SIZE), 1)

    def _stopped(self) -> bool:
        if self._interrupts.pending:
            self._stop_reason = "interrupted"
        elif self._stop_reason is None and monotonic() >= self._deadline:
            self._stop_reason = "timeout"
        return self._stop_reason is not None

    def _awaits_retries(self) -> bool:
        with self._run.lock:
            return bool(self._retries) and not self._stopped() and not self._run.done

    def _pause(self, workers: Workers | None = None) -> float:
        has_room = workers is None or len(self._busy) < workers.size
        could_retry = has_room and self._awaits_retries()
        return min(LOOK_SECONDS, self._retries.time_to_next() if could_retry else math.inf)

    # What comes back

    def _receive(self, claim: Claim, done: Outcomes) -> bool:
        """Return whether the claim has its outcome, and does not wait for a retry."""
        run, retries = self._run, self._retries
        if done.failure and self._interrupts.pending:
            done.drop_failure()  # the signal has reached the simulator's own programs too
        if done.failure and done.was_raised and self._is_put_off(claim, done):
            return False
        if done.overrun:
            self._count(self._take_overrun, claim, done)
        if done.is_warm_up and done.durations and not done.failure:
            self._count(run.recorder.record_unmeasured, claim.position, WARM_UP, done)
        elif done.durations:
            self._seconds_each[claim.position] = done.seconds / len(done.durations)
            self._count(run.recorder.record, claim, done)
        if retries.are_allowed and done.durations and not done.failure:
            self._count(retries.succeed, claim)
        if isinstance(done.error, KeyboardInterrupt):
            self._stop_reason = "interrupted"
        for error in self._inspection.errors_in(claim, done):
            self._raise_later(error)
        return True

    def _take_overrun(self, claim: Claim, done: Outcomes) -> None:
        """Count a call that was ended.

        A call that is ended at `max_duration` is a failure. One that is ended sooner, or that is
        the first sign of a hopeless design, is neither that nor a value.
        """
        seconds = done.overrun or 0.0
        is_sign = self._run.recorder.capping.may_be_hopeless(claim.position)
        if seconds >= self._max_duration and not (done.is_first and is_sign):
            done.add_failure(seconds, f"killed after {amount(self._max_duration, SECONDS)}")
        else:
            self._run.recorder.record_overrun(claim, seconds, done.is_first)

    def _is_put_off(self, claim: Claim, done: Outcomes) -> bool:
        retries = self._retries
        cause = str(done.failure)
        if not retries.are_allowed or not retries.put_off(claim, done.durations[-1]):
            return False
        if retries.persists(claim):
            self._inspection.show_failure(claim, claim.seeds_left[0], f"{cause} (trying again)")
        if retries.is_lasting:
            lost = Lost(RuntimeError(cause), claim.seeds_left[:1])
            self._lose(claim, lost, "failed, as every call has for two minutes")
        return True

    def _lose(self, claim: Claim, lost: Lost, what: str) -> None:
        self._raise_later(self._inspection.failure(claim, lost.suspects, lost.cause, what))

    def _count(self, step: Callable[..., None], *arguments: Any) -> None:
        """Take a step that writes to the log. What does not fit there goes with the error."""
        try:
            with self._run.lock:
                step(*arguments)
        except OSError as error:
            self._raise_later(error)
            if self._error is not error:
                vars(self._error).setdefault("unlogged", []).extend(getattr(error, "unlogged", ()))

    def _close(self, claim: Claim) -> None:
        run = self._run
        with run.lock:
            run.planner.finish(claim)
        self._progress.update()
        if self._after_round is None or self._stop_reason is not None:
            return
        with run.lock:
            is_due = run.planner.rounds_played > self._rounds_seen and run.has_result
        if is_due:
            self._rounds_seen = run.planner.rounds_played
            try:
                if self._after_round():
                    self._stop_reason = "callback"
            except Exception as error:
                self._raise_later(error)

    def _raise_later(self, error: BaseException) -> None:
        """Stop starting work, and raise the first error once what is in flight is counted."""
        # After a signal, a simulator's error probably comes from that. A failure to write still
        # counts.
        if self._error is None and (isinstance(error, OSError) or not self._interrupts.pending):
            self._error = error
            self._stop_reason = "error"
