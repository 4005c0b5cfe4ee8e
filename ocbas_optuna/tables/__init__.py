"""The front end for tables that users already have."""

from .analysis import analyze

__all__ = ["analyze"]
