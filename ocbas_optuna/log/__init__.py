"""The CSV table of replications. docs/log.md gives the format."""

from .replay import replay
from .table import Table
from .writer import Log

__all__ = ["Log", "Table", "replay"]
