"""What counts as the right answer. Pass one of these as `goal=`."""

from .best import Best
from .pareto import Pareto
from .simplest import Simplest
from .top import Top

__all__ = ["Best", "Pareto", "Simplest", "Top"]
