"""Policies by name, and which goals each can serve."""

from __future__ import annotations

from ..goals.base import Goal
from ..inputs import checks
from .base import Policy
from .equal import Equal
from .ocba import OCBA
from .ocbas import OCBAS
from .ocbas_plus import OCBASPlus

POLICIES = {"ocbas+": OCBASPlus(), "ocbas": OCBAS(), "ocba": OCBA(), "equal": Equal()}


def checked_policy(policy: str | Policy) -> Policy:
    """Return the policy that a name stands for, or the policy itself."""
    if isinstance(policy, Policy):
        return policy
    if not isinstance(policy, str):
        raise TypeError(f"policy must be a name or an object such as OCBAS(), not {policy!r}")
    return POLICIES[checks.one_of(policy, POLICIES, "policy")]


def check_fit(policy: Policy, goal: Goal) -> None:
    """Raise if the policy cannot serve the goal."""
    if not policy.serves_any_goal and not goal.is_plain:
        raise ValueError(
            f"policy {type(policy).__name__} is published for the one best mean and cannot serve"
            f' goal {goal!r}: use "ocbas+" or "equal"'
        )
