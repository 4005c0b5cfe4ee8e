"""Users can hold replications. With a log, these outlive the process that asked for them."""

from __future__ import annotations

from collections.abc import Callable

from ..persistence.jobs import PendingJob, Roll
from .ending import Ending
from .ledger import Claim, Ledger
from .measures import Batch
from .observations import Observations
from .planner import Planner
from .recorder import Recorder


class Handouts:
    """Hands replications out to users, takes them back, and notes both in the log."""

    def __init__(
        self,
        seen: Observations,
        ledger: Ledger,
        planner: Planner,
        recorder: Recorder,
        ending: Ending,
    ) -> None:
        self._ending = ending
        self._seen = seen
        self._ledger = ledger
        self._planner = planner
        self._recorder = recorder
        self._restored: set[Claim] = set()
        self._waited_at: int | None = None

    def hand_out(self, position: int | None) -> Claim | None:
        """Claim one replication: of this design, or of that whose turn it is.

        Return None if none should start.
        """
        if position is None:
            position = None if self._should_wait() else self._planner.next_turn()
        elif not self._planner.has_room(position):
            return None
        if position is None:
            return None
        claim = self._planner.start(position, 1)
        number = self._ledger.hand_out(claim, int(self._seen.tries(position)))
        if (log := self._recorder.log) is not None:
            try:
                self._recorder.remember()
                claim.job = log.note_asked(position, claim.seeds[0], number)
            # What the log could not note must not stay in flight.
            except OSError:
                self._planner.finish(claim)
                raise
        return claim

    def _should_wait(self) -> bool:
        """Return whether to hand out nothing for now, since late runs should meet the target.

        A user who asks again with nothing new to tell may be waiting for runs that have died. One
        further run at a time then keeps the study going.
        """
        is_again = self._waited_at == self._seen.replications
        self._waited_at = None
        if self._planner.should_wait(least=int(is_again)):
            self._waited_at = self._seen.replications
        return self._waited_at is not None

    def take_back(self, claim: Claim, batch: Batch) -> None:
        """Record the outcome of a replication that was handed out, and release its claim."""
        log = self._recorder.log
        if log is not None and claim in self._restored:
            log.note_disorder()
        self._recorder.tell(claim.position, batch, claim)
        if log is not None and claim.job and claim.finished:
            log.jobs.note_told(claim.job)
        self._release(claim)

    def abandon(self, claim: Claim) -> None:
        """Release a replication that will never be told.

        It may have been given up for going badly, so its value counts as missing.
        """
        self._ending.catch_up()
        self._release(claim, is_lost=True)
        self._ending.look_again()

    def _release(self, claim: Claim, is_lost: bool = False) -> None:
        """Free a claim.

        Unless it has given a row, the log has to hear that it is no longer out.
        """
        if (log := self._recorder.log) is not None and claim.job and not claim.finished:
            with log.held():
                log.jobs.give_up(claim.job, is_lost)
        if is_lost:
            self._ledger.give_up(claim)
        self._restored.discard(claim)
        self._planner.finish(claim)

    def restore(
        self, roll: Roll, position_of: Callable[[str], int | None], is_awaited: bool
    ) -> None:
        """Take over the replications that a log says are out, or were given up.

        One that is not awaited can still be told.
        """
        for number in roll.told:
            self._ledger.arrivals.come_back(number)
        for job in roll.abandoned():
            if claim := self._claim_for_job(job, position_of(job.label), is_awaited=True):
                self._ledger.give_up(claim)
                self._ledger.release(claim)
        for job in roll.out():
            if claim := self._claim_for_job(job, position_of(job.label), is_awaited):
                self._restored.add(claim)

    def _claim_for_job(
        self, job: PendingJob, position: int | None, is_awaited: bool
    ) -> Claim | None:
        """Enter a log's pending job in the ledger. Return None if its design is not in the run."""
        if position is None:
            return None
        claim = Claim(
            position,
            expected_time=self._seen.typical_duration(position),
            indices=[self._ledger.index_for(position, job.name)],
            seeds=[job.name],
            has_lapsed=not is_awaited,
            turn=None,
            job=job.number,
            number=job.number,
        )
        self._ledger.take_over(claim, job.place)
        return claim

    def stop_waiting(self) -> None:
        """Let the restored claims lapse: a run that simulates by itself is told nothing."""
        for claim in self._restored:
            if not claim.has_lapsed:
                self._ledger.lapse(claim)
