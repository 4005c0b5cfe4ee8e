"""How alike one seed's luck is in designs that are alike."""

from __future__ import annotations

import numpy as np

from ..inputs.values import Output
from .arrays import Array
from .estimates import moments
from .factors import Factors
from .judge import Judge

REACHES = np.geomspace(0.1, 300, 16)[:, None, None]
PEAKS = np.array([0.0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.99, 0.999])[:, None]
"""On a seed, two designs correlate by peak * exp(-distance / reach). The best pair is searched."""

OWN_LUCK = 0.35
"""The share of an error that is taken as independent, whatever the fit says."""


def error_correlation(judge: Judge, output: Output, factors: Factors, rows: Array) -> Array:
    """Between the errors that `Judge.independent` gives these designs, in a paired run.

    Each error is what is left of a design's luck once that of the best known design is taken out.
    """
    estimates = judge.estimates
    assert estimates.streams is not None
    anchor, plain = estimates.count.argmax(axis=-1, keepdims=True), np.ones(len(factors.names))
    common, *sums = estimates.streams.differences(output, anchor, rows)
    noise, variance = moments(common, *sums[:3])[1], judge.variance[output]
    apart = np.clip(noise / (variance[rows] + variance[anchor]), 1e-4, 2.0)
    away = factors.distance(anchor, rows, plain)
    ratio = apart / (1 - PEAKS * np.exp(-away / REACHES))
    misfit = (ratio - np.log(ratio)) @ np.clip(common - 1, 0, 10)
    reach, peak = np.unravel_index(misfit.argmin(), misfit.shape)

    def alike(distance: Array) -> Array:
        return np.asarray(PEAKS[peak, 0] * np.exp(-distance / REACHES[reach, 0, 0]))

    with_anchor, count = alike(away), estimates.count[rows]
    left = alike(factors.distance(rows[:, None], rows, plain)) - np.outer(with_anchor, with_anchor)
    scale = (rows != anchor) / np.sqrt(1 - with_anchor**2)
    overlap = np.sqrt(np.minimum.outer(count, count) / np.maximum.outer(count, count))
    correlation = (1 - OWN_LUCK) * left * np.outer(scale, scale) * overlap
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)
