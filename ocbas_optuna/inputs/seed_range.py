"""The range of the seeds that we hand out."""

BITS = 30
LOWEST_SEED = 1 << BITS
"""All seeds have ten digits, so a log's reader can tell when the last one was cut short."""


def could_be_ours(seed: int) -> bool:
    return LOWEST_SEED <= seed < 2 * LOWEST_SEED
