"""How often does a policy pick right? Thousands of selections at once, in numpy."""

from .pcs import PCSEstimate, estimate_pcs

__all__ = ["PCSEstimate", "estimate_pcs"]
