"""Flags may change a study that has begun. Each replaces its own setting, and no other."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..goals import Best, Top
from ..goals.base import Goal
from ..inputs import checks
from ..inputs.designs import freeze, label, read_parameters
from ..inputs.spaces import Space
from ..settings import IMPLIED, KEYWORDS, Settings
from .arguments import UsageError, goal_of, limits_of, point_in


def goal_again(args: argparse.Namespace, stored: Goal | None) -> Goal | None:
    """Return the stored goal with the parts that the flags give, or None if they give none."""
    stored = stored or Best()
    limits = limits_of(args)
    own = {"output": args.output, "within": args.within}
    kinds = args.top, args.cost, args.no_worse_by
    if not any(limits.values()) and all(each is None for each in (*own.values(), *kinds)):
        return None
    old = stored.arguments
    limits = {side: {**old.get(side, {}), **each} for side, each in limits.items()}
    if any(each is not None for each in kinds) or isinstance(stored, (Best, Top)):
        flags = argparse.Namespace(**vars(args))
        flags.output = args.output or old.get("output")
        if args.cost is not None and args.within is None:
            flags.within = old.get("within")
        if all(each is None for each in kinds):
            flags.top = old.get("m")
        return goal_of(flags, limits)
    parts = {name: each for name, each in {**own, **limits}.items() if each not in (None, {})}
    if unknown := sorted(parts.keys() - old.keys()):
        flag = unknown[0].replace("_", "-")
        raise UsageError(f"--{flag} does not go with this study's goal, {stored!r:.200}")
    return type(stored)(**{**old, **parts})


def settings_again(stored: Settings, given: Mapping[str, Any]) -> Settings:
    """Return the stored settings with the given ones in their place.

    A target stays under a new goal, unless that goal has no such target.
    """
    kept = {name: getattr(stored, name) for name in ("confidence", "tolerance", "proven")}
    if "goal" not in given or given["goal"].is_ranking:
        kept["max_regret"] = stored.max_regret
    return replace(stored, budget=stored.limit).asked_anew({**kept, **given})


def differences(before: Settings, after: Settings) -> Iterator[str]:
    """Yield a sentence for each setting that has changed."""
    before = replace(before, budget=before.limit)
    for name in (each for each in KEYWORDS if each not in IMPLIED):
        if (old := repr(getattr(before, name))) != (new := repr(getattr(after, name))):
            yield f"{name} was {old:.300}, and is now {new:.300}"


def as_designs(texts: Sequence[str], stored: Sequence[Any], space: Space | None) -> list[Any]:
    """Read the texts of --design.

    Where a study's designs have factors, a new one needs them too.
    """
    if space is not None:
        return [freeze(point_in(space, text)) for text in texts]
    if not all(isinstance(each, Mapping) for each in stored):
        return list(texts)
    factors, designs = [*map(str, stored[0])], []
    for text in texts:
        if (given := read_parameters(text) or {}).keys() != {*factors}:
            example = label(stored[0]).replace(", ", ",")
            raise UsageError(
                f"the design {text!r} needs the study's factors, {checks.listing(factors, 30)},"
                f" as in --design {example}"
            )
        designs.append(freeze({name: given[name] for name in factors}))
    return designs
