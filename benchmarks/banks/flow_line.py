"""The three-station flow line of Buzacott and Shanthikumar, for all of its designs at once.

Three exponential servers share a total rate of 20, and the last two share 20 places for jobs. A
job that finds no place blocks its server. The value is the throughput over 50 jobs, after 2,000.
"""

import numpy as np

WARM_UP, MEASURED, PLACES, SEEDS = 2000, 50, 20, 640

DESIGNS = [
    {"r1": r1, "r2": r2, "r3": 20 - r1 - r2, "b2": b2, "b3": PLACES - b2}
    for r1 in range(1, 19)
    for r2 in range(1, 20 - r1)
    for b2 in range(1, PLACES)
]


def throughputs(seed):
    """Every design's value, with the same work for each job at each station."""
    r1, r2, r3, b2, b3 = np.array([list(design.values()) for design in DESIGNS]).T
    everyone = np.arange(len(DESIGNS))
    left = np.zeros((2, PLACES, len(DESIGNS)))  # when the latest jobs left stations 2 and 3
    back = np.arange(PLACES)[:, None]
    frees = [(back - places) % PLACES * len(DESIGNS) + everyone for places in (b2, b3)]
    first = second = third = warm = np.zeros(len(DESIGNS))
    for job, work in enumerate(np.random.default_rng(seed).standard_exponential((2050, 3))):
        slot = job % PLACES
        first = np.maximum(first + work[0] / r1, left[0].take(frees[0][slot]))
        second = np.maximum(np.maximum(first, second) + work[1] / r2, left[1].take(frees[1][slot]))
        third = np.maximum(second, third) + work[2] / r3
        left[0, slot], left[1, slot] = second, third
        if job == WARM_UP - 1:
            warm = third
    return MEASURED / (third - warm)
