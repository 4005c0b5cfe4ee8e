"""Pickles of format 2, in which an index that was in flight looked like one that was told."""

from __future__ import annotations

from .pickles import Stored


def allocator(old: Stored) -> Stored:
    seeds, sums = old["seeds"], old["sums"]
    ends, named = seeds["next indices"], len(seeds["by index"])
    gaps = {position: set(seeds["free indices"].get(position, ())) for position in ends}
    for position, index, _ in old["handed out"]:
        gaps[position].add(index)
    unseeded = {}
    if old["settings"]["paired"]:
        for position, end in ends.items():
            # What `Allocator.run` had in flight shows only as values that are missing.
            values = sums["values by index"][0][position]
            gaps[position].update(range(len(values), end))
            if not sums["failures"][position]:
                gaps[position].update(at for at, value in enumerate(values) if value != value)
        unseeded = {position: end - named for position, end in ends.items() if end > named}
    without = [("without a seed", n + 1) for n in range(max(unseeded.values(), default=0))]
    ledger = {
        **seeds,
        "by index": [*seeds["by index"], *without],
        "without a seed": unseeded,
        "told": {at: [end, sorted(i for i in gaps[at] if i < end)] for at, end in ends.items()},
        "handed out": old["handed out"],
    }
    return {**old, "ledger": ledger}
