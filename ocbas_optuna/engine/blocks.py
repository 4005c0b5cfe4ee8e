"""An interleaved run starts its work in blocks, in which each design gets one replication.

A block is an index in the ledger.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Mapping
from copy import copy
from typing import Any

import numpy as np

from ..policies.planning import PROBE
from .ending import RECHECK
from .ledger import Claim
from .planner import Planner


class BlockPlanner(Planner):
    """Plans an interleaved run, in which the policy only says which designs are members.

    Who is due follows from the ledger, so resumed runs and other workers agree on it. Finding
    that out may renew the members, so whatever only looks does it on a copy.
    """

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self._members: list[int] = []
        self._next_renewal = 0
        self._hopeless: set[int] = set()
        self._queue: deque[int] = deque()

    @property
    def rounds_played(self) -> int:
        block = self._ledger.block
        # The current block counts as played once nothing in it is due.
        return block + (self._ending.is_done or not BlockPlanner._due(copy(self), block))

    def by_design(self, time: float | None) -> dict[Any, float]:
        """Return a slice for each design that is still due in the current block.

        Each slice is so short that it buys one replication.
        """
        _, positions = BlockPlanner._current_block(copy(self))
        due = [self._experiment.designs.items[at] for at in positions]
        return dict.fromkeys(due, PROBE * min(self._ending.remaining, 1.0) / max(len(due), 1))

    def first_turn(self, number: int) -> int | None:
        return None

    def next_turn(self) -> int | None:
        if not self._may_start():
            return None
        while self._queue and not self._is_due(self._queue[0], self._ledger.block):
            self._queue.popleft()
        if not self._queue:
            self._ledger.block, due = self._current_block()
            self._queue = deque(due)
        return self._queue[0] if self._queue else None

    def has_room(self, position: int) -> bool:
        is_out = self._has_had(position, self._last_block)
        return super().has_room(position) and not is_out

    def start(self, position: int, most: int, holder: Hashable = None, least: float = 0.0) -> Claim:
        """Claim one replication: in this block, or in the next if the design has had its turn."""
        if not self._queue or self._queue[0] != position:
            block, due = self._current_block()
            if position in due:  # any other design joins the block that has just been run
                self._ledger.block = block
        if self._queue and self._queue[0] == position:
            self._queue.popleft()
        expected = self._seen.mean_duration(position)
        if self._is_finite and not self._ledger.owed(position):  # a warm-up must not use it up
            self._ledger.owe(position, self._ledger.block)
        claim = self._ledger.claim(Claim(position, 1, 0.0, expected, self._ledger.block), holder)
        if holder is None:
            self._ledger.name(claim, 1)
        return claim

    def claim_for_unasked(self, position: int) -> Claim | None:
        """Claim a replication that is told unasked, so that the order of telling makes blocks."""
        return self.start(position, 1)

    def finish(self, claim: Claim) -> None:
        self._ledger.release(claim)

    def replan(self) -> None:
        self._next_renewal = 0
        self._queue.clear()

    def resume(self) -> None:
        """Go on after a pause, and leave unfinished the block that the pause has cut.

        Conditions may have changed in the pause. But no two blocks in a row are left, or a run that
        pauses after each replication would never compare anything. Nor is a block of a list left,
        since that has no others in its place.
        """
        self.replan()
        ledger = self._ledger
        newest = len(ledger.names) - 1
        if not self._is_finite and not (newest > 0 and self._due(newest) and self._due(newest - 1)):
            ledger.block = min(newest + 1, self._last_block)
        ledger.block = max(ledger.block, newest)

    def dump(self) -> dict[str, Any]:
        race = [list(self._members), self._next_renewal, sorted(self._hopeless), list(self._queue)]
        return {**super().dump(), "race": race}

    def load(self, stored: Mapping[str, Any]) -> None:
        self._members, self._next_renewal, hopeless, queue = stored.get("race", ([], 0, (), ()))
        self._hopeless = set(hopeless)
        self._queue = deque(queue)

    @property
    def _is_finite(self) -> bool:
        """Whether the blocks can run out, as those of a list of instances do."""
        return self._experiment.settings.scheme.most < math.inf

    @property
    def _last_block(self) -> int:
        # A scheme without an end has infinity here, which is no int.
        return int(min(self._experiment.settings.scheme.most - 1, 2**62))

    def _current_block(self) -> tuple[int, list[int]]:
        """Return the first block in which any design is due, and those designs in order."""
        names = self._ledger.names
        block = max(self._ledger.block, names.first_open)  # other workers may have moved on
        while True:
            due = self._due(block) if names.can_run(block) else []
            if due or block >= min(len(names), self._last_block) or self._is_held_up(block):
                # The order within a block is random, and the same for every worker.
                order = np.random.default_rng([names.key, block]).random(
                    len(self._experiment.designs)
                )
                return block, sorted(due, key=order.__getitem__)
            block += 1

    def _due(self, block: int) -> list[int]:
        """Return the designs that are due in a block, after renewing stale members."""
        seen = self._seen
        is_stale = seen.replications >= self._next_renewal or block >= self._last_block
        if is_stale or seen.hopeless.keys() != self._hopeless:
            self._renew_members()
        if not any(self._is_open(at) for at in self._members):
            self._renew_members()
        # A design that is owed a replication gets it even if it is no longer a member.
        called = dict.fromkeys([*self._members, *self._ledger.debtors])
        return [at for at in called if self._is_due(at, block)]

    def _is_held_up(self, block: int) -> bool:
        """Return whether a list has to wait for a design that is still in its first call."""
        waiting = (at for at in self._ledger.running if self._may_hang(at) and self._is_open(at))
        return self._is_finite and not all(self._has_had(at, block) for at in waiting)

    def _has_had(self, position: int, block: int) -> bool:
        return self._ledger.has_taken(position, block) and not self._ledger.owed(position)

    def _renew_members(self) -> None:
        """Ask the policy which designs take part in the coming blocks."""
        estimates = self._seen.estimates(self._ending.cap)
        self._hopeless = set(self._seen.hopeless)
        question = self._experiment.question.sized(estimates)
        self._members = np.flatnonzero(
            self._experiment.settings.policy.members(estimates, question)
        ).tolist()
        self._next_renewal = self._seen.replications + max(
            int(RECHECK * self._seen.replications), 1
        )

    def _is_open(self, position: int) -> bool:
        return self._ending.is_open(position, self._ledger.running.get(position, 0))

    def _is_due(self, position: int, block: int) -> bool:
        if position in self._ledger.running and self._may_hang(position):
            return False
        return not self._has_had(position, block) and self._is_open(position)

    def _may_hang(self, position: int) -> bool:
        """Return whether a timed design has yet to finish a call.

        It then gets one worker at most.
        """
        seen = self._seen
        has_finished_a_call = seen.count[position] or position in seen.unmeasured.last_warm_up
        return self._experiment.settings.stopwatch and not has_finished_a_call
