"""Placeholders are the names in braces on a program's command line. They are checked here."""

from __future__ import annotations

import argparse
import re
import warnings
from collections.abc import Mapping
from typing import Any

from ..inputs import checks
from ..persistence.layout import encoding_of, lines
from .arguments import UsageError

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")

_MEANT_AS_ONE = re.compile(r"(?<![$%{])\{(?!print\})([A-Za-z_][\w-]*)\}")
"""This matches what looks like a placeholder. `${name}` is a shell's, and `{print}` is awk's."""


def filled(word: str, fields: Mapping[str, str]) -> str:
    """Fill in a word's placeholders, in one pass, so that braces in a label stay text."""
    return PLACEHOLDER.sub(lambda match: fields.get(match[1], match[0]), word)


def check_placeholders(args: argparse.Namespace, designs: list[Any], jobs: int) -> None:
    factors = list(designs[0]) if args.grid or args.range else []
    used = {
        name for word in [*args.program, args.input or ""] for name in PLACEHOLDER.findall(word)
    }
    if (len(designs) > 1 or args.range) and not used & {"design", *factors}:
        wanted = " or ".join(f"{{{each}}}" for each in ["design", *factors])
        raise UsageError(f"the program would not know its design: put {wanted} in its arguments")
    check_names(args, factors, used, " ".join([*args.program, args.read or ""]))
    if args.instances and "seed" in used and args.repeats is None:
        text = "{seed} is only the instance's position: if the program is random, give --repeats"
        warnings.warn(text, stacklevel=2)
    if args.paired and not args.instances and "seed" not in used:
        raise UsageError("--paired needs {seed} in the program's arguments")
    # Pairing would gain nothing, since the program cannot use a shared seed.
    if args.paired is None and "seed" not in used:
        args.paired = False
    if args.read and jobs > 1 and (args.repeats or 1) > 1 and "{seed}" not in args.read:
        raise UsageError("repeats that run at once need {seed} in the name after --read")
    if args.read and jobs > 1:
        _check_file_name(args.read, factors, shares_seeds=bool(args.paired or args.instances))
    for name in [] if "design" in used else factors:
        if name not in used and (args.range or len({design[name] for design in designs}) > 1):
            warnings.warn(f"the program is never told {{{name}}}, which varies", stacklevel=2)


def _check_file_name(file: str, factors: list[str], shares_seeds: bool) -> None:
    names = set(PLACEHOLDER.findall(file))
    has_design = "design" in names or (factors and names >= set(factors))
    if not names & {"seed", "instance"} or (shares_seeds and not has_design):
        raise UsageError(
            "programs that run at once would overwrite each other's file: put {design} and"
            " {seed} in the name after --read"
        )


def check_names(args: argparse.Namespace, factors: list[str], used: set[str], text: str) -> None:
    """Check the placeholders that are `used`, and warn of what only looks like one in `text`."""
    ours = ["design", "seed"]
    if args.instances:
        ours.append("instance")
    if (args.grid or args.range) and (reserved := set(ours) & set(factors)):
        raise UsageError(f"a --grid parameter cannot be called {reserved.pop()!r}")
    if args.instances and "instance" not in used:
        raise UsageError("--instances needs {instance} in the command")
    known = [*ours, *factors]
    for name in sorted(set(_MEANT_AS_ONE.findall(text)) - set(known)):
        hint = checks.near_miss(f"{{{name}}}", [f"{{{each}}}" for each in known])
        warnings.warn(f"{{{name}}} is no placeholder, and is passed as it is. {hint}", stacklevel=2)


def instances_of(args: argparse.Namespace) -> list[str]:
    if (path := args.instances) is None:
        return []
    texts = [line.strip("\ufeff \t\r\n") for line in lines(path, encoding_of(path))]
    if not any(texts):
        raise ValueError(f"{path} has no instances: put one on each line")
    return [text for text in texts if text]
