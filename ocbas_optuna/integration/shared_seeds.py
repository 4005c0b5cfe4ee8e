"""Paired seeds in a study, whose workers have no counter in common, only the storage."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..inputs.designs import Params
from ..settings import Settings
from ..state.seeds import make_key, scramble, shuffled


@dataclass
class _Sequence:
    """One design's way through the seeds: all below `reached` are used, but for the `gaps`."""

    key: int
    reached: int = 0
    gaps: list[int] = field(default_factory=list)


class SharedSeeds:
    """Which seeds each design has used, and which running trials hold.

    With instances, the seeds are positions in the list, and can run out.

    Attributes:
        key: Of the study's seeds. All workers follow the first trial's, whatever they were given.
        key_source: That trial's number.
    """

    def __init__(self, settings: Settings) -> None:
        self.key, self.key_source = make_key(settings.seed), math.inf
        self._population = settings.population
        self._used: dict[Params, set[int | str]] = {}
        self._reserved: dict[int, tuple[Params, Sequence[int]]] = {}
        self._sequences: dict[Params, _Sequence] = {}

    def follow(self, trial: int, key: int) -> None:
        if trial < self.key_source:
            self.key, self.key_source = key, trial

    def use(self, design: Params, seed: int | str) -> None:
        self._used.setdefault(design, set()).add(seed)

    def reserve(self, trial: int, design: Params, seeds: Sequence[int]) -> None:
        self._reserved[trial] = design, list(seeds)

    def release(self, trial: int) -> None:
        self._reserved.pop(trial, None)

    def are_free(self, design: Params, seeds: Sequence[int]) -> bool:
        return self._used.get(design, set()).isdisjoint(seeds) and self._held(design).isdisjoint(
            seeds
        )

    def first_free(self, design: Params, wanted: int) -> list[int]:
        used, held = self._used.get(design, ()), self._held(design)
        sequence = self._sequences.get(design)
        if sequence is None or sequence.key != self.key:
            sequence = self._sequences[design] = _Sequence(self.key)
        sequence.gaps = [seed for seed in sequence.gaps if seed not in used]
        free = [seed for seed in sequence.gaps if seed not in held]
        while len(free) < wanted and sequence.reached < self._population:
            seed = self._seed(sequence.reached)
            sequence.reached += 1
            if seed not in used:
                sequence.gaps.append(seed)
                free += [seed] * (seed not in held)
        return free[:wanted]

    def holders(self, design: Params) -> set[int]:
        """The trials that hold seeds of this design which have not been run."""
        used = self._used.get(design, set())
        reserved = self._reserved.items()
        return {trial for trial, (of, seeds) in reserved if of == design and set(seeds) - used}

    def _seed(self, place: int) -> int:
        if self._population == math.inf:
            return int(scramble(place, self.key))
        return shuffled(place, int(self._population), self.key)

    def _held(self, design: Params) -> set[int]:
        return {seed for of, seeds in self._reserved.values() if of == design for seed in seeds}
