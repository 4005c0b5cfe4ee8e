"""What users ask for: each keyword is declared once, and a run has them as checked `Settings`."""

from .checked import IMPLIED, KEYWORDS, Settings

__all__ = ["IMPLIED", "KEYWORDS", "Settings"]
