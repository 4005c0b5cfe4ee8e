"""The ledger is the one owner of each replication's identity and state.

A replication is a design's position and an index, which `Names` gives a seed or an instance.

    free --claim--> in flight --settle--> told <--enter-- a user, a log or a study
      ^                 |
      +-----release-----+

A claim that may have died lapses: nothing waits for it, but it can still be settled.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..arrays import Array
from ..sampling.names import Indices, Names
from .arrivals import Arrivals

MOST_SKIPPED = 64
"""A design passes over so many seeds that are out, and eight more for each that it needs."""

MOST_FRESH = 500
"""Each design keeps a place for every index up to its last, so this bounds a search's memory."""


@dataclass(eq=False, slots=True)
class Claim:
    """A claim is work in flight: up to `size` replications of one design, until `time` is used.

    Attributes:
        position: The design's position. It is negative for a design that is not in the run.
        expected_time: What it is taken to cost while it runs.
        round: The round whose slice it is part of; negative if none.
        indices: Its replications' indices, in the order of `seeds`. Empty until it is named.
        finished: How many of those have been recorded.
        used: The time that its replications have taken.
        design: The design itself, for a store whose positions may change.
        holder: What it is found by in `Ledger.claims`.
        turn: How many replications had begun before it, if that is known.
        job: If a user holds it, the number under which a log has noted that.
        number: Its place in the order of handing out.
        first_index: The lowest index that it may take.
    """

    position: int
    size: int = 1
    time: float = 0.0
    expected_time: float = 0.0
    round: int = -1
    indices: Sequence[int] = ()
    seeds: Sequence[int] = ()
    finished: int = 0
    used: float = 0.0
    design: Any = None
    holder: Hashable = None
    has_lapsed: bool = False
    turn: float | None = 0.0
    job: int | None = None
    number: int = 0
    first_index: int = 0

    @property
    def is_used_up(self) -> bool:
        return self.finished >= self.size or self.used >= self.time

    @property
    def seeds_left(self) -> Sequence[int]:
        return self.seeds[self.finished :]


class Ledger:
    """Knows which replications are free, in flight or told. Callers hold the run's lock.

    Attributes:
        claims: The claims by holder, lapsed ones included.
        running: For each design that has any, the replications in flight.
        running_time: What they are expected to cost.
        block: In an interleaved run, the index whose turn it is. A lower one is handed out only if
            it is owed.
        shares_seeds: False while guarded seeds go to a simulator that takes none.
        rechecks_due: A function that gives the rechecks that a design owes. They come first.
    """

    def __init__(self, names: Names) -> None:
        self.names = names
        self.claims: dict[Hashable, Claim] = {}
        self.running: dict[int, int] = {}
        self.running_time = 0.0
        self.block = 0
        self.shares_seeds = True
        self.arrivals = Arrivals()
        self.rechecks_due: Callable[[int], Sequence[int]] = lambda position: ()
        self._told: defaultdict[int, Indices] = defaultdict(Indices)
        self._taken: defaultdict[int, Indices] = defaultdict(Indices)  # told, or in a claim
        self._owed: dict[int, set[int]] = {}
        self._out: Counter[int] = Counter()  # the claims on each index, if the names are guarded
        self._numbers: Counter[int] = Counter()  # by design, the next for a guarded replication

    # Claims

    def claim(self, claim: Claim, holder: Hashable = None) -> Claim:
        """Put work in flight. A lapsed claim of the same holder is forgotten."""
        claim.holder = claim if holder is None else holder
        self.claims[claim.holder] = claim
        # A study's claim is held by its trial's number.
        claim.number = self.arrivals.number(holder if type(holder) is int else claim.number or None)
        self._count_running(claim, 1)
        return claim

    def name(self, claim: Claim, count: int, may_be_private: bool = True) -> None:
        """Give a claim the lowest indices that its design has free. Instances may run out."""
        self.unname(claim)
        if self._name_as_a_recheck(claim):
            return
        taken = self._taken[claim.position]
        start = min(self.owed(claim.position), default=max(self.block, claim.first_index))
        if self._out or not self.shares_seeds:
            indices = self._not_out(taken, count, start, may_be_private)
        else:
            indices = self.names.free_indices(taken, count, start)
        if not indices and not self.names.goes_in_blocks:  # the list of instances goes round
            indices = self.names.free_indices(taken, count, 0)
        claim.indices, claim.seeds = indices, self.names.draw(indices)
        taken.add_sorted(indices)
        self._note_as_out(indices)

    def _not_out(self, taken: Indices, count: int, start: int, may_be_private: bool) -> list[int]:
        """Return free indices that no other design holds, or private ones if those are far off."""
        skipped = len(self._out)
        if may_be_private:
            skipped = min(skipped, MOST_SKIPPED + 8 * count)
        free = self.names.free_indices(taken, count + skipped, start) if self.shares_seeds else []
        shared = [index for index in free if index not in self._out][:count]
        return [*self.names.private_indices(count - len(shared)), *shared]

    def _note_as_out(self, indices: Sequence[int]) -> None:
        if self.names.is_guarded:
            self._out.update(indices)

    def fresh_index(self, begun: int, group: int) -> int:
        """Return the first index that no `group` of designs has run, apart from those in flight.

        After `MOST_FRESH`, or all the instances, they are used again in turn by the number of
        replications that have `begun`.
        """
        most = min(self.names.most, MOST_FRESH)
        used = len(self.names)
        if used >= most:
            return int(begun // group % most)
        has_room = sum(each.end == used for each in self._taken.values()) < group
        return max(used - has_room - len(self.claims), 0)

    def _name_as_a_recheck(self, claim: Claim) -> bool:
        """Make the claim one recheck, if one is due and not in flight. Return whether it did."""
        if claim.position < 0 or not (due := self.rechecks_due(claim.position)):
            return False
        others = (c for c in self.claims.values() if c.position == claim.position)
        flying = {index for other in others if not other.has_lapsed for index in other.indices}
        if indices := [index for index in due if index not in flying][:1]:
            self._count_running(claim, -1)
            claim.size, claim.expected_time = 1, claim.expected_time / claim.size
            self._count_running(claim, 1)
            claim.indices, claim.seeds = indices, self.names.draw(indices)
        return bool(indices)

    def is_recheck(self, claim: Claim) -> bool:
        return bool(claim.indices) and self.names.is_recheck(claim.indices[0])

    def name_as(self, claim: Claim, seeds: Sequence[int]) -> None:
        """Give a claim the shared seeds that another worker has announced."""
        self.unname(claim)
        claim.indices = [*map(self.names.index_of, seeds)]
        claim.seeds = seeds
        for index in self._held_by(claim):
            self._taken[claim.position].add(index)
        self._note_as_out(claim.indices)

    def unname(self, claim: Claim) -> None:
        """Free the indices that a claim has not run."""
        if unused := self._held_by(claim):
            self._free(claim, unused)
            self.names.give_back(claim.seeds_left)
        for index in claim.indices if self._out else ():
            if (claims := self._out.pop(index, 0)) > 1:  # workers have raced for it
                self._out[index] = claims - 1
        claim.indices = ()
        claim.seeds = ()
        claim.finished = 0

    def lapse(self, claim: Claim) -> None:
        """Stop waiting for a claim that may have died. It can still be settled."""
        held = self._held_by(claim)
        self._free(claim, held[len(self.names.kept_by_the_dead(held)) :])
        self._count_running(claim, -1)
        claim.has_lapsed = True

    def release(self, claim: Claim) -> None:
        self.unname(claim)
        self._count_running(claim, -1)
        del self.claims[claim.holder]

    def give_up(self, claim: Claim) -> None:
        """Count a claim's next replication as lost, until that same one is told.

        One that designs share is handed out once more. A seed of its own would only be dodged.
        """
        if self.is_recheck(claim):
            return
        key = claim.position, claim.seeds_left[0]
        self.arrivals.given_up[key] += 1
        if not self.names.keeps_values or self.arrivals.given_up[key] > 1:
            for index in self.names.kept_by_the_dead(claim.indices[claim.finished :][:1]):
                self._told[claim.position].add(index)
                claim.finished += 1

    def absent(self, size: int) -> tuple[Array, Array, int]:
        """Return each design's lost runs and its late ones, and how many are out in all."""
        lost = np.zeros(size)
        late = np.zeros(size)
        out = 0
        for position, _ in self.arrivals.given_up:
            lost[position] += 1
        for claim in self._awaited():
            # A holder that is a tuple is a user, who was handed the replication.
            out += isinstance(claim.holder, tuple) or not claim.has_lapsed
            if self.arrivals.is_overtaken(claim.number):
                (lost if self._is_lost(claim) else late)[claim.position] += 1
        return lost, late, out

    @property
    def has_overtaken(self) -> bool:
        """Whether the oldest run that is out has been overtaken. It takes constant time."""
        return any(self.arrivals.is_overtaken(each.number) for each in islice(self._awaited(), 1))

    def can_wait(self, least: int) -> bool:
        """Return whether some runs are late, and at least `least` others are out as well.

        Where runs have been lost before, late ones may never come. Then it takes a few more, so
        that one of those is sure to.
        """
        awaited = [*self._awaited()]
        overtaken = [each for each in awaited if self.arrivals.is_overtaken(each.number)]
        lost = sum(map(self._is_lost, overtaken))
        fresh = len(awaited) - len(overtaken)
        return len(overtaken) > lost and fresh >= max(least, 2 * lost.bit_length())

    def _awaited(self) -> Iterator[Claim]:
        for claim in self.claims.values():
            is_replaced = isinstance(claim.holder, tuple) and self._is_replaced(claim)
            if claim.position >= 0 and not is_replaced and not self.is_recheck(claim):
                yield claim

    def _is_lost(self, claim: Claim) -> bool:
        """Return whether an overtaken claim is lost.

        Only a user can lose one without our hearing.
        """
        is_users = isinstance(claim.holder, tuple)
        return self.arrivals.is_overdue(claim.number) if is_users else claim.has_lapsed

    def owe(self, position: int, index: int) -> None:
        """Let a design run this index even after its block, until it has been told."""
        self._owed[position] = {index, *self._untold(position)}

    def owed(self, position: int) -> list[int]:
        """Return the indices that a design owes, and that are not in flight."""
        return [at for at in self._owed.get(position, ()) if at not in self._taken[position]]

    @property
    def debtors(self) -> list[int]:
        return [position for position in self._owed if self.owed(position)]

    def _untold(self, position: int) -> list[int]:
        return [at for at in self._owed.get(position, ()) if at not in self._told[position]]

    def has_taken(self, position: int, index: int) -> bool:
        """Return whether a design's index is told or in flight."""
        return index in self._taken[position]

    def has_told(self, position: int, index: int) -> bool:
        return index in self._told[position]

    def holders(self, position: int) -> list[Claim]:
        """Return the claims that keep others from some of this design's indices."""
        told = self._told[position]
        return [
            claim
            for claim in self.claims.values()
            if claim.position == position and any(at not in told for at in self._held_by(claim))
        ]

    def is_contested(self, claim: Claim) -> bool:
        """Return whether another worker has run or claimed one of its indices too."""
        told = self._told[claim.position]
        rivals = self._held_by_others(claim)
        for other in self.claims.values() if self.names.is_guarded else ():
            rivals.update(other.indices if other is not claim else ())
        return any(index in told or index in rivals for index in self._held_by(claim))

    def running_counts(self, size: int) -> Array | None:
        if not self.running:
            return None
        counts = np.zeros(size)
        counts[list(self.running)] = list(self.running.values())
        return counts

    # Replications that have run

    def settle(self, claim: Claim, indices: Sequence[int]) -> None:
        """Mark these indices of a claim as told."""
        position = claim.position
        self._told[position].add_sorted(indices)
        self.arrivals.come_back(claim.number)
        if self.arrivals.given_up and self.names.keeps_values:
            for name in self.names.draw(indices):
                self.arrivals.given_up.pop((position, name), None)
        if claim.has_lapsed:  # it may have freed them
            self._taken[position].add_sorted(indices)

    def enter(self, position: int, name: Hashable = None) -> int | None:
        """Enter a replication that had no claim here. Return its index, or None if told already."""
        told = self._told[position]
        taken = self._taken[position]
        index = self.names.index_for(position, name, taken)
        if index in told:
            return None
        told.add(index)
        taken.add(index)
        if self.arrivals.given_up:
            self.arrivals.given_up.pop((position, name), None)
        return index

    def enter_unnamed(self, position: int, count: int) -> list[int]:
        """Do as `enter` does for so many replications, in a run whose designs share no seeds."""
        indices = self._taken[position].lowest_missing(count)
        self._told[position].add_sorted(indices)
        self._taken[position].add_sorted(indices)
        return indices

    def missed(self, position: int) -> int:
        """Return how many indices the design has passed over for good."""
        told = self._told[position]
        first_open = self.names.first_open
        late = sum(at < min(first_open, told.end) for at in self._untold(position))
        return told.gaps_below(first_open) - late

    # The pickled form

    def dump(self) -> dict[str, Any]:
        """Return the pickled form.

        Only a claim that a user holds can be told to the copy. The others are free there.
        """
        held = {key: claim for key, claim in self.claims.items() if isinstance(key, tuple)}
        return {
            **self.names.dump(),
            **self.arrivals.dump(),
            "numbers": {key: each.number for key, each in held.items()},
            "block": self.block,
            "next numbers": dict(self._numbers),
            "told": {at: [told.end, list(told.gaps)] for at, told in self._told.items()},
            "handed out": list(held),
            "slices": {key: [each.time, each.round, each.turn] for key, each in held.items()},
            "errands": {key: [each.job, each.indices[0]] for key, each in held.items()},
            "owed": {position: self._untold(position) for position in self._owed},
        }

    def load(self, stored: Mapping[str, Any]) -> None:
        """Take in the pickled form.

        What was in flight may have died with its process, so it has lapsed.
        """
        self.names.load(stored)
        self.arrivals.load(stored)
        self.block, self._numbers = stored.get("block", 0), Counter(stored.get("next numbers", {}))
        self._owed = {position: set(each) for position, each in stored.get("owed", {}).items()}
        for position, (end, gaps) in stored["told"].items():
            self._told[position] = told = Indices(end, list(gaps))
            self._taken[position] = told.copy()
        for position, index, seed in stored["handed out"]:
            job, at = stored.get("errands", {}).get((position, index, seed), (None, index))
            claim = Claim(position, indices=[at], seeds=[seed], has_lapsed=True, job=job)
            if its_slice := stored.get("slices", {}).get((position, index, seed)):
                claim.time, claim.round, claim.turn = its_slice
            claim.number = stored.get("numbers", {}).get((position, index, seed), 0)
            self.take_over(claim, index)

    def take_over(self, claim: Claim, known_as: int) -> None:
        """Enter a replication that another process handed out under the index `known_as`."""
        self.claim(claim, (claim.position, known_as, claim.seeds[0]))
        for held in self._held_by(claim):
            self._taken[claim.position].add(held)
        self._note_as_out(claim.indices)
        self._numbers[claim.position] = max(self._numbers[claim.position], known_as + 1)

    def index_for(self, position: int, name: int) -> int:
        """Return the index of a replication that has this name already."""
        shared = name if self.names.keeps_values else None
        return self.names.index_for(position, shared, self._taken[position])

    @property
    def held_by_users(self) -> dict[tuple[int, int, int], Claim]:
        """The claims that users hold, by position, index and name.

        One whose instance was run again is no longer theirs.
        """
        return {
            key: claim
            for key, claim in self.claims.items()
            if isinstance(key, tuple) and not self._is_replaced(claim)
        }

    def handed_out(self, position: int, index: int, seed: int) -> Claim | None:
        """Return the claim that a user knows by these, unless another has taken its place."""
        claim = self.claims.get((position, index, seed))
        if claim is None:  # with repeats, a seed is not the name
            alike = (
                each for key, each in self.held_by_users.items() if key[:2] == (position, index)
            )
            claim = next((c for c in alike if self.names.fields(c.seeds[0])["seed"] == seed), None)
        return None if claim is None or self._is_replaced(claim) else claim

    def _is_replaced(self, claim: Claim) -> bool:
        return self.has_taken(claim.position, claim.indices[0]) and not self._held_by(claim)

    def hand_out(self, claim: Claim, tries: int) -> int:
        """Let a claim of one replication be found by its position, a number and its seed.

        That is its index. Guarded ones are taken out of turn, so those are numbered as they are
        handed out, from the `tries` that the design has had.
        """
        del self.claims[claim.holder]
        number = claim.indices[0]
        position = claim.position
        if self.names.is_guarded:
            number = max(self._numbers[position], tries + self.running[position] - 1)
            self._numbers[position] = number + 1
        claim.holder = position, number, claim.seeds[0]
        self.claims[claim.holder] = claim
        return number

    def _held_by(self, claim: Claim) -> Sequence[int]:
        """Return the indices that a claim still keeps from others."""
        left = () if self.is_recheck(claim) else claim.indices[claim.finished :]
        return self.names.kept_by_the_dead(left) if claim.has_lapsed else left

    def _held_by_others(self, claim: Claim) -> set[int]:
        return {
            index
            for other in self.claims.values()
            if other.position == claim.position and other is not claim
            for index in self._held_by(other)
        }

    def _free(self, claim: Claim, indices: Sequence[int]) -> None:
        told = self._told[claim.position]
        rivals = self._held_by_others(claim)
        self._taken[claim.position].remove(
            index for index in indices if index not in told and index not in rivals
        )

    def _count_running(self, claim: Claim, sign: int) -> None:
        if claim.has_lapsed or claim.position < 0:
            return
        count = self.running[claim.position] = (
            self.running.get(claim.position, 0) + sign * claim.size
        )
        if not count:
            del self.running[claim.position]
        # With nothing running it is set to zero, so that rounding errors do not pile up.
        self.running_time = self.running_time + sign * claim.expected_time if self.running else 0.0
