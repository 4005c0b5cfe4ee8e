"""The command's arguments."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from ..goals import Best, Top
from ..inputs.designs import grid


class UsageError(ValueError):
    """The command line is wrong."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)  # a new flag must not break an old script

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(prog="ocbas", description="Pick the best noisy design in the least time.")
    parser.add_argument("--version", action="version", version=version("ocbas-optuna"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="{ask,report,run}")
    ask = commands.add_parser("ask", help="say how long to simulate each design next")
    report = commands.add_parser("report", help="rank the designs in a table")
    run = commands.add_parser("run", help="run a program until the best design is found")

    for command in (ask, report):
        command.add_argument("table", type=Path, help="CSV with columns design, value, duration")
        command.add_argument("--encoding", help="of a table that is not Unicode, such as cp1251")
    ask.add_argument("--time", type=float, required=True, help="the time to share out")

    add = run.add_argument
    add("--grid", action="append", default=[], metavar="NAME=A,B", help="a parameter; repeatable")
    add("--budget", type=float, help="the sum of durations to spend")
    add("--timeout", type=float, metavar="SECONDS", help="start nothing after this long")
    add("-j", "--jobs", type=int, default=1, help="programs to run at once; -1 for all cores")
    add("--log", type=Path, metavar="CSV", help="keep replications here, and resume from them")
    add("--max-duration", type=float, metavar="SECONDS", help="kill and charge a longer run")
    add("--seed", type=int, help="make the replications' seeds repeatable")
    add(
        "program",
        nargs="+",
        help="after --, the program and its arguments, in which {design}, {seed} and each {NAME}"
        " are filled in. Its last line of output is VALUE or VALUE DURATION.",
    )

    for command in (ask, report, run):
        add = command.add_argument
        add("--design", action="append", default=[], metavar="NAME", help="a design; repeatable")
        add("--maximize", action="store_true", help="higher values are better")
        add("--confidence", type=float, help="stop when this sure, such as 0.95")
        add("--tolerance", type=float, default=0.0, help="a difference too small to matter")
        add("--paired", action="store_true", help="compare designs on shared seeds")
        add("--top", type=int, metavar="M", help="pick the best M designs")
        add("--output", metavar="NAME", help="the output to optimise (default: value)")
        for flag, side in (("--at-most", "upper"), ("--at-least", "lower")):
            add(flag, action="append", default=[], metavar="NAME=X", help=f"{side} limit on a mean")
        add("--max-design-time", type=float, metavar="TIME", help="the most for any one design")
        add("--json", action="store_true", help="print JSON")
    for command in (report, run):
        command.add_argument("--plot", type=Path, metavar="FILE", help="save a picture")
    return parser.parse_args(arguments)


def allocator_options(args: argparse.Namespace) -> dict[str, Any]:
    limits = {"at_most": _limits(args.at_most), "at_least": _limits(args.at_least)}
    output = args.output or ("value" if any(limits.values()) else None)
    options: dict[str, Any] = dict(limits)
    return {
        "direction": "maximize" if args.maximize else "minimize",
        "confidence": args.confidence,
        "tolerance": args.tolerance,
        "paired": args.paired,
        "goal": Best(output, **options) if args.top is None else Top(args.top, output, **options),
        "max_design_time": args.max_design_time,
    }


def designs_to_run(args: argparse.Namespace) -> list[Any]:
    if bool(args.design) == bool(args.grid):
        raise UsageError("give the designs either with --design NAME or with --grid NAME=A,B")
    if args.design:
        return list(args.design)
    axes = _assignments(args.grid, "--grid NAME=A,B")
    if reserved := {"design", "seed"} & set(axes):
        raise UsageError(f"a --grid parameter cannot be called {reserved.pop()!r}")
    choices = {name: [part.strip() for part in text.split(",")] for name, text in axes.items()}
    if not all(map(all, choices.values())):
        raise UsageError(f"--grid has an empty choice: {args.grid}")
    return grid(**choices)


def _limits(texts: list[str]) -> dict[str, float]:
    limits = _assignments(texts, "a limit such as wait=5")
    try:
        return {name: float(level) for name, level in limits.items()}
    except ValueError:
        raise UsageError(f"a limit must be a number, as in wait=5, not {texts}") from None


def _assignments(texts: list[str], form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise UsageError(f"expected {form}, not {text!r}")
        if name in found:
            raise UsageError(f"{name!r} is given twice")
        found[name] = value
    return found
