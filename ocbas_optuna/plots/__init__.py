"""These functions draw a `Result`. They need the extra `plot`, and return matplotlib axes."""

from .maps import pareto, surface
from .rows import gaps, ranking, time_spent

__all__ = ["gaps", "pareto", "ranking", "surface", "time_spent"]
