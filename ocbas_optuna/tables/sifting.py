"""Rows of totals and means are sifted out of a long table here."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..persistence import cells
from ..persistence.log_reader import is_our_seed
from . import columns
from .reader import TableReader
from .replications import Replications, groups
from .totals import KEPT, Scope, is_possible, is_sure, word_of

Sign = tuple[int, str]
"""A sign is the column and the word that put a row under suspicion. A gap has an empty word."""

SURELY_RUNS = 5
"""Rows are no longer held back once so many more of them sum up nothing than do."""


@dataclass
class Suspects:
    """Holds the rows that have one sign. They are all totals, or all runs.

    Attributes:
        shown: How a message names them.
        refusal: The error for the case that their numbers do not settle it.
        is_telling: Whether the word alone is reason enough not to take one such row for a run.
        fits: How many of the `count` rows sum up the rows above.
        held: The rows that are held back from earlier stretches.
    """

    shown: str
    refusal: ValueError
    is_telling: bool
    count: int = 0
    fits: int = 0
    held: list[Replications] = field(default_factory=list)

    @property
    def are_totals(self) -> bool:
        return self.fits == self.count

    @property
    def are_runs(self) -> bool:
        """Whether the rows are runs. One value may equal a mean by chance, but most cannot."""
        return self.count - self.fits >= max(self.fits, 2 if self.is_telling else 1)

    @property
    def are_surely_runs(self) -> bool:
        return self.count - 2 * self.fits >= SURELY_RUNS


class Sifting:
    """Separates runs from totals.

    A row is under suspicion for a word or a gap, in the design or where runs are numbered.

    Such rows are held back until it is clear whether they sum up those above them.

    Args:
        design: The columns of the design.
        keys: The cells of each design that `Replications.which` points to. The list may grow.
        measured: The columns of the values and the duration.
        is_log: Whether the table has the columns of a log of ours.
    """

    def __init__(
        self,
        reader: TableReader,
        design: Sequence[int],
        keys: Sequence[tuple[str, ...]],
        measured: Sequence[int],
        is_log: bool,
    ) -> None:
        self._reader = reader
        self._design = design
        self._keys = keys
        self._value = measured[0]
        self._is_log = is_log
        # The spare columns that start with a number are watched for a word in its place.
        self._watched = [
            at
            for at, start in enumerate(reader.heading.starts)
            if start and start[0].isdigit() and at not in (*measured, *design)
        ]
        names = reader.heading.names
        self._numbering = {at for at in self._watched if columns.COUNTER.fullmatch(names[at])}
        self._plain_designs: set[int] = set()
        self._cleared: set[Sign] = set()
        self._suspects: dict[Sign, Suspects] = {}
        # A total may be of its own design, of the rows since the last total, or of all rows.
        self._of_design: dict[int, Scope] = {}
        self._block, self._all = Scope(), Scope()
        self._block_has_ended = False

    def runs_among(self, stretches: Iterator[Replications]) -> Iterator[Replications]:
        for stretch in stretches:
            yield from self._sift(stretch)
        for suspects in self._suspects.values():
            if suspects.are_totals:
                self._reader.leave_out_total(suspects.shown, suspects.count)
            elif suspects.are_runs:
                yield from suspects.held
            else:
                raise suspects.refusal

    def _sift(self, stretch: Replications) -> Iterator[Replications]:
        """Yield the runs of one stretch, and any earlier rows that it shows to be runs."""
        positions = np.flatnonzero(self._may_have_a_sign(stretch))
        if not positions.size:
            self._add(stretch, slice(None))
            yield stretch
            return
        rows = stretch.rows.only(positions)
        values, faults = self._reader.values(rows, self._value)
        doubtful = zip(positions.tolist(), rows.numbers.tolist(), rows.cells(), values, strict=True)
        held_here: dict[Sign, list[int]] = {}
        added = 0
        for position, number, row, value in doubtful:
            if (sign := self._sign_in(row)) is None:
                continue
            # The runs above this row are taken in first, since it may sum them up.
            self._add(stretch, slice(added, position))
            added = position + 1
            if sign not in self._suspects:
                self._suspects[sign] = self._new(sign, row, stretch, number)
            suspects = self._suspects[sign]
            suspects.count += 1
            held_here.setdefault(sign, []).append(position)
            # A cell such as "4.1 ± 0.3" is no run's value.
            design = int(stretch.which[position])
            is_a_total = (
                bool(sign[1]) if number in faults else self._fits(sign, design, float(value))
            )
            if is_a_total:
                suspects.fits += 1
                self._block_has_ended = True
            # Once the sign is known to be harmless, the rows that were held for it are runs after
            # all.
            if suspects.are_surely_runs and not self._replaces_a_number(sign):
                self._cleared.add(sign)
                del held_here[sign]
                yield from self._suspects.pop(sign).held
        self._add(stretch, slice(added, None))

        is_run = np.ones(len(stretch), dtype=bool)
        for sign, held in held_here.items():
            self._suspects[sign].held.append(stretch.only(held))
            is_run[held] = False
        yield stretch.only(is_run)

    def _may_have_a_sign(self, stretch: Replications) -> Array:
        """Return a mask of the rows that need a look. Most tables have none."""
        designs = set(np.unique(stretch.which).tolist()) - self._plain_designs
        for design in designs:
            key = self._keys[design]
            signs = {(at, word_of(cell)) for at, cell in zip(self._design, key, strict=True)}
            if "".join(key).strip() and not any(is_possible(w) for _, w in signs - self._cleared):
                self._plain_designs.add(design)
        found = np.isin(stretch.which, [*designs - self._plain_designs])
        for at in self._watched:
            if not stretch.rows.has_only_numbers(at):
                found |= stretch.rows.mapped(at, lambda c: is_possible(c) or not c.strip(), bool)
        return found

    def _sign_in(self, row: Sequence[str]) -> Sign | None:
        if self._is_log and any(map(is_our_seed, row)):
            return None
        signs = [(at, word_of(row[at])) for at in self._watched if is_possible(row[at])]
        if cells.read_label(row[self._design[0]]) not in self._reader.request.named:
            is_blank = not any(row[at].strip() for at in self._design)
            looked_at = range(len(row)) if is_blank else self._design
            signs += [(at, word_of(row[at])) for at in looked_at if is_possible(row[at])]
            if is_blank:
                signs.append((self._design[0], ""))
        if not self._is_log:
            signs += [(at, "") for at in sorted(self._numbering) if not row[at].strip()]
        return next((sign for sign in signs if sign not in self._cleared), None)

    def _replaces_a_number(self, sign: Sign) -> bool:
        """Return whether a word stands where runs are numbered, which no run would have."""
        at, word = sign
        return bool(word) and at in self._numbering

    def _new(self, sign: Sign, row: Sequence[str], stretch: Replications, number: int) -> Suspects:
        at, word = sign
        name = self._reader.heading.names[at].strip()
        shown = repr(row[at].strip()) if word else f"rows without a {name}"
        other_way = "name it with --design" if self._reader.request.command else "rename the design"
        refusal = stretch.rows.error(
            number,
            f"{shown} looks like a summary row, but its numbers do not settle that: delete it, or"
            f" {other_way}",
        )
        if self._is_log and is_sure(word):
            raise refusal  # the run that resumes the log would refuse it too
        return Suspects(shown, refusal, is_sure(word) or self._replaces_a_number(sign))

    def _add(self, stretch: Replications, runs: slice) -> None:
        """Take in some runs, which a later row may sum up."""
        values = stretch.values[0][runs].astype(float)
        if not values.size:
            return
        if self._block_has_ended:
            self._block = Scope()
            self._block_has_ended = False
        self._block.add_all(values)
        self._all.add_all(values)
        for design, positions in groups(stretch.which[runs]):
            if design not in self._of_design:
                self._of_design[design] = Scope(keeps=len(self._of_design) < KEPT // 10)
            self._of_design[design].add_all(values[positions])

    def _fits(self, sign: Sign, design: int, value: float) -> bool:
        """Return whether a row with this sign, design and value sums up rows above it."""
        at, word = sign
        if value != value:
            return is_sure(word) or self._replaces_a_number(sign)
        own = self._of_design.get(design)
        # A design with a single run has that run's value as its sum and its mean.
        if at in self._numbering and own is not None and own.count == 1:
            return own.sum == value
        scopes = [self._block, self._all, *filter(None, [own])]
        if " " in word:  # such as "A total"
            named = self._of_design.items()
            scopes += [scope for other, scope in named if word_of(self._keys[other][0]) in word]
        return any(scope.is_summed_up_by(word, value) for scope in scopes)
