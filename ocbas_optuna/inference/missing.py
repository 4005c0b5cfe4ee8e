"""Values that have not arrived: how far they could move a claim.

The quick and the lucky come back first, and a run that goes badly is the one that crashes or is
killed. So each claim has to hold after its *harm* is taken off its margin. This is a sensitivity
analysis of the kind that clinical trials make of their drop-outs.

A run is *lost* if it failed, was abandoned or cut, or is long overdue. It is *late* if it is still
out although a run that began after it has come back. benchmarks/missing.py checks the constants.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import NEXT_TO_NOTHING, Array, take, total
from .comparisons import BEYOND_DOUBT
from .estimates import Estimates
from .variances import PRIOR_COUNT

BY_CHANCE = 2.0
"""The number of errors by which two designs' shares of lost runs may differ by chance."""

OF_ITS_OWN = 4.0
"""The factor on the usual price for late runs, and for runs that a design loses in a way of its
own. That is so if it loses more than chance explains, or alone loses any. Its values then say
nothing of those runs."""

USUAL_SHARE = 0.25
"""Up to this share, runs that two designs lose alike are taken to be equally bad in both. Where one
threshold cuts off normal values, that holds up to a half, and for skewed ones up to less."""


class Harm(NamedTuple):
    """What a margin has to spare for missing values. Its error is from the shares of lost runs."""

    amount: Array
    error: Array


def price(deviation: Array, margin: Array) -> Array:
    """Return how much worse than its design's mean a missing value is taken to be.

    The worst tenth or half of normal values lie 2.4 deviations of the rest beyond the rest's mean,
    and those of exponential ones 4.2. The margin is added, so that the price is far beyond the
    other side's values too.
    """
    return np.asarray(BEYOND_DOUBT * (deviation + np.maximum(margin, 0.0)))


def harm_to_a_lead(
    estimates: Estimates, first: Array, second: Array, gap: Array, deviations: tuple[Array, ...]
) -> Harm:
    """Return the harm to the claim that `first` leads `second` by `gap`, in three parts.

    1. Lost runs are bad in both designs, so only the share by which the first loses more is priced.
       As far as that share may be chance, it is priced in the noise that the two are compared in,
       which is far less on shared seeds.
    2. Many runs that both lose may hide more of the noisier design, and need not share its lead.
       That counts in full once it may be half of them.
    3. Late runs go against the claim on both sides. It costs nothing to wait for them.

    Args:
        deviations: The deviation of one value of each of the two, and that of one difference
            between them.
    """
    ours, theirs, apart = deviations
    lost, late, runs = _shares(estimates)
    own_share, other_share = take(lost, first), take(lost, second)
    wider = np.maximum(ours, theirs)
    usual = (own_share + other_share) / 2
    # The error of a difference of two proportions, at their mean.
    error = np.sqrt(usual * (1 - usual) * (1 / take(runs, first) + 1 / take(runs, second)))
    full_price = OF_ITS_OWN * price(wider, gap)

    # Part 1: what the first loses more.
    excess = np.maximum(own_share - other_share, 0.0)
    by_chance = np.minimum(excess, BY_CHANCE * error)
    unshared = np.minimum(apart / (np.hypot(ours, theirs) + NEXT_TO_NOTHING), 1.0)
    gone = estimates.gone * estimates.known
    is_alone = np.exp(take(gone, first) - total(gone))  # it fades with each run that another loses
    in_excess = by_chance * (1 + (OF_ITS_OWN - 1) * is_alone) * price(unshared * wider, gap)
    in_excess += (excess - by_chance) * full_price

    # Part 2: what both lose. The doubt rises from 0 at `USUAL_SHARE` to 1 at a half.
    both = np.minimum(own_share, other_share)
    doubt = np.clip((both + error - USUAL_SHARE) / (0.5 - USUAL_SHARE), 0.0, 1.0)
    hidden = doubt * (both + error) * price(np.clip(ours - theirs, 0.0, apart), gap / BEYOND_DOUBT)

    # Part 3: what is late.
    awaited = (take(late, first) + take(late, second)) * full_price
    return Harm(in_excess + hidden + awaited, error * full_price)


def harm_to_a_level(estimates: Estimates, margin: Array, deviation: Array, is_good: bool) -> Harm:
    """Return the harm to each design's claim to be `margin` to the good or bad side of a limit.

    No rival's lost runs make up for its own here, so the margin counts half.
    """
    lost, late, runs = _shares(estimates)
    # Lost runs are taken to be bad, so they cannot undo a claim to break the limit.
    lost = lost if is_good else np.zeros(lost.shape)
    unit_price = price(deviation, margin / 2)
    return Harm(
        (lost + OF_ITS_OWN * late) * unit_price, np.sqrt(lost * (1 - lost) / runs) * unit_price
    )


def nearest_first(before: Array, after: Array, passes: Array) -> Array:
    """Return the costs `after` the harm, with the rivals that pass a pick in their order `before`.

    The price grows with a rival's gap, which would put the furthest of them first. But the nearest
    needs the least harm to win. So they swap costs, which leaves the picks' risk as it is. All
    arrays are [draw, design].
    """
    places = np.where(passes, before, np.inf).argsort(axis=-1).argsort(axis=-1)
    ascending = np.sort(np.where(passes, after, np.inf), axis=-1)
    return np.where(passes, take(ascending, places), after)


def _shares(estimates: Estimates) -> tuple[Array, Array, Array]:
    """Return each design's shares of lost and of late runs, and the count behind the first.

    A design with few runs borrows its share of lost ones from the others, as it does its variance.
    """
    lost = np.broadcast_to(estimates.gone, estimates.count.shape)
    runs = estimates.count + lost
    late = estimates.late
    overall = total(lost) / np.maximum(total(runs), 1)
    borrowed = (lost + PRIOR_COUNT * overall) / (runs + PRIOR_COUNT)
    return borrowed, late / np.maximum(runs + late, 1), runs + PRIOR_COUNT
