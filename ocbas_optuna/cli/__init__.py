"""This package is the command `ocbas`."""

from .commands import main

__all__ = ["main"]
