"""The command's arguments are declared here, and turned into keywords, goals and designs."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from ..goals import Best, Cheapest, NoWorse, Top
from ..goals.base import Goal
from ..inputs.axes import Interval
from ..inputs.credentials import Secrets
from ..inputs.designs import collect, read_parameters
from ..inputs.formula import Formula
from ..inputs.grids import grid
from ..inputs.spaces import Space, space
from ..settings.declaring import declared
from ..settings.keywords import (
    CapKeywords,
    FoldKeywords,
    PairingKeywords,
    TableKeywords,
    VerdictKeywords,
)
from ..tables.request import PER_RUN, Request
from .flags import add_flag, add_flags, read_amount, read_time

QUESTION = [
    name
    for group in (VerdictKeywords, PairingKeywords, CapKeywords)
    for name, keyword in declared(group).items()
    if keyword.flag
]
"""Every command with a question takes the flags of these keywords."""


class UsageError(ValueError):
    """The command line is wrong."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)  # a new flag must not break an old script

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


class _ShowVersion(argparse.Action):
    """Looks the version up only when it is asked for, since that would slow down every tell."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(version("ocbas-optuna"))
        parser.exit()


def parse(words: list[str], secrets: Secrets) -> argparse.Namespace:
    parser = Parser(prog="ocbas", description="Pick the best noisy design in the least time.")
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="{ask,tell,report,run,time}"
    )
    ask = commands.add_parser("ask", help="say how long to simulate each design next")
    _add_tell(commands.add_parser("tell", help="give the outcome of a run that ask --list named"))
    report = commands.add_parser("report", help="rank the designs in a table")
    run = commands.add_parser("run", help="run a program until the best design is found")
    time = commands.add_parser("time", help="find the fastest of some commands")

    ask.epilog = "Without --list, it also reads any table, by the flags of ocbas report."
    _add_table(ask, is_shown=False)
    _add_table(report, is_shown=True)
    _add_ask(ask)
    report.add_argument("--watch", action="store_true", help="renew it as the log grows")
    _add_program(run, reads_a_value=True)
    _add_program(time, reads_a_value=False)
    run.add_argument(
        "program",
        nargs="+",
        help="after --, the program and its arguments, in which {design}, {seed} and each {NAME}"
        " are filled in. Its last line of output is VALUE or VALUE DURATION.",
    )
    for command in (ask, run, time):
        _add_study(command, can_search=command is not time)
    time.add_argument("program", nargs="+", metavar="COMMAND", help="each in quotes")
    time.add_argument("--shell", action="store_true", help="run the commands in a shell")
    time.set_defaults(stopwatch=True, range=[])
    for command in (ask, report, run, time):
        _add_question(command)
    for command in (report, run, time):
        add_flags(command.add_argument, "interleave")
        command.add_argument("--plot", type=Path, metavar="FILE", help="save a picture")
        command.add_argument("--html", type=Path, metavar="FILE", help="save a report")
        command.add_argument("--title", help="the report's heading")
    prepared = _for_a_tell(words) if words[:1] == ["tell"] else _with_bounds_joined(words)
    known = argparse.Namespace(words=words, secrets=secrets, interleave=None)
    return parser.parse_args(prepared, known)


def _for_a_tell(words: list[str]) -> list[str]:
    """Put the flags of `tell` first, and keep a value such as -1e-3 from looking like one."""
    flags = [word for word in words if re.match("--|-h$", word)]
    return ["tell", *filter("--".__ne__, flags), "--", *(w for w in words[1:] if w not in flags)]


def _unlisted(add: Callable[..., object]) -> Callable[..., object]:
    """Return an `add_argument` for flags that a command takes, but that would crowd its --help."""
    return lambda *names, **options: add(*names, **{**options, "help": argparse.SUPPRESS})


def _add_table(command: argparse.ArgumentParser, is_shown: bool) -> None:
    add: Callable[..., object] = command.add_argument_group("the table").add_argument
    add("table", nargs="+", help="one or more files, in any usual format; - for standard input")
    add = add if is_shown else _unlisted(add)
    for keyword in {**declared(TableKeywords), **declared(FoldKeywords)}.values():
        add_flag(add, keyword)


def _add_ask(command: argparse.ArgumentParser) -> None:
    add = command.add_mutually_exclusive_group(required=True).add_argument
    add("--time", type=read_time, help="the time to share out")
    add(
        "--replications",
        type=read_time,
        metavar="N",
        help="with --list or without durations: so many",
    )
    add("--pending", action="store_true", help="list the runs that are still out")
    command.add_argument(
        "--list", action="store_true", help="print runs as CSV, and note them as out"
    )


def _add_tell(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("log")
    add("run", help="its name in the list")
    add("outcome", nargs="*", help="VALUE [DURATION], or NAME=X for each output, or JSON")
    add("--failed", action="store_true", help="it gave no value; any DURATION is still charged")
    add("--abandon", action="store_true", help="give it up, so that it can be asked for again")


def _add_study(command: argparse.ArgumentParser, can_search: bool) -> None:
    add = command.add_argument_group("the study").add_argument
    add("--grid", action="append", default=[], metavar="NAME=A,B", help="a parameter; repeatable")
    if can_search:
        add("--range", action="append", default=[], metavar="NAME=LOW:HIGH[:log]", help="to search")
    add("--instances", type=Path, metavar="FILE", help="one on each line, filled in as {instance}")
    add_flags(add, "repeats budget max_replications seed")


def _add_program(command: argparse.ArgumentParser, reads_a_value: bool) -> None:
    add = command.add_argument_group("the program").add_argument
    of_the_value = add if reads_a_value else _unlisted(add)
    add_flags(of_the_value, "stopwatch")
    of_the_value(
        "--pattern", metavar="REGEX", help="the value is the first group of the last match"
    )
    of_the_value(
        "--read", metavar="FILE", help="read the value from this file, not from the output"
    )
    add_flags(add, "timeout n_jobs log max_duration retries warmup")
    add(
        "--prepare",
        action="append",
        default=[],
        metavar="COMMAND",
        help="run by a shell before each timing, outside it; once, or once for each command",
    )
    add(
        "--ok-exit",
        action="append",
        default=[],
        type=int,
        metavar="N",
        help="a status that is no failure; repeatable",
    )
    add("--input", metavar="FILE", help="the standard input of each run")


def _add_question(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the question").add_argument
    add("--design", action="append", default=[], metavar="NAME", help="a design; repeatable")
    for flag, side in ("maximize", "higher"), ("minimize", "lower"):
        add(
            f"--{flag}",
            action="store_const",
            const=flag,
            dest="direction",
            help=f"{side} is better",
        )
    add_flags(add, " ".join(QUESTION))
    add("--top", type=int, metavar="M", help="pick the best M designs")
    add(
        "--no-worse-by",
        type=read_amount,
        metavar="X",
        help="a gate: exit 3 if a design is worse by more",
    )
    add("--cost", metavar="TEXT", help="pick the cheapest: a column, or arithmetic on factors")
    add(
        "--within",
        type=read_amount,
        metavar="X",
        help="with --cost: how far behind the best is good",
    )
    add("--output", metavar="NAME", help="to optimise (default: value); also as p95(NAME)")
    for flag, side in (("--at-most", "upper"), ("--at-least", "lower")):
        add(
            flag,
            action="append",
            default=[],
            metavar="NAME=X",
            help=f"{side} limit on a mean or a measure",
        )
    command.add_argument("--json", action="store_true", help="print JSON")


def _with_bounds_joined(words: list[str]) -> list[str]:
    """Rewrite `--bounds -1,1` and `--bounds -1 1` as `--bounds=-1,1`, which argparse can take."""
    if "--bounds" not in words[: words.index("--") if "--" in words else -1]:
        return words
    at = words.index("--bounds") + 1
    two = "," not in words[at] and re.fullmatch(r"[-+.\deE]*\d", "".join(words[at + 1 : at + 2]))
    end = at + (2 if two else 1)
    joined = f"--bounds={','.join(words[at:end])}"
    return [*words[: at - 1], joined, *_with_bounds_joined(words[end:])]


def allocator_options(args: argparse.Namespace, only_given: bool = False) -> dict[str, Any]:
    """Return the keywords that flags give. The usual goal is among them unless `only_given`."""
    goal = goal_of(args, limits_of(args))
    is_usual = only_given and repr(goal) == repr(Best())
    return options_beside_the_goal(args) | ({} if is_usual else {"goal": goal})


def options_beside_the_goal(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in (*QUESTION, "direction", "interleave")}
    given["on_failure"] = _by_output(args.on_failure, "--on-failure 1000", float)
    given["bounds"] = _by_output(args.bounds, "--bounds 0,1", lambda t: [*map(float, t.split(","))])
    return {name: value for name, value in given.items() if value is not None}


def limits_of(args: argparse.Namespace) -> dict[str, Any]:
    return {"at_most": _limits(args.at_most), "at_least": _limits(args.at_least)}


def goal_of(args: argparse.Namespace, limits: dict[str, Any]) -> Goal:
    output = args.output or ("value" if any(limits.values()) else None)
    asked = {"--top": args.top, "--cost": args.cost, "--no-worse-by": args.no_worse_by}
    if len(flags := [flag for flag, given in asked.items() if given is not None]) > 1:
        raise UsageError(f"{' and '.join(flags)} ask different questions: give one of them")
    if args.within is not None and args.cost is None:
        raise UsageError("--within says what is good enough for the cheapest, so it needs --cost")
    if args.no_worse_by is not None:
        if args.baseline is None or any(limits.values()):
            raise UsageError(
                "--no-worse-by needs a --baseline to compare with, and takes no limits"
            )
        return NoWorse(args.no_worse_by, args.output)
    if args.cost is not None:
        if args.within is None and not any(limits.values()):
            raise UsageError("--cost needs what is good enough: --at-most, --at-least or --within")
        cost = Formula(args.cost, (getattr(args, "design_column", None) or ["design"])[0])
        output = args.output if args.within is None else output
        return Cheapest(cost, within=args.within, output=output, **limits)
    return Best(output, **limits) if args.top is None else Top(args.top, output, **limits)


def table_request(args: argparse.Namespace) -> Request:
    more = ["--time", f"{args.time or args.replications:g}"] if args.command == "ask" else []
    if args.direction:
        more.append(f"--{args.direction}")
    given = {
        name: getattr(args, keyword.flag.split()[0][2:].replace("-", "_")) or None
        for name, keyword in declared(TableKeywords).items()
    }
    if args.per_run not in (None, *PER_RUN):
        raise UsageError(f"--per-run must be one of {', '.join(PER_RUN)}, not {args.per_run!r}")
    given["where"] = _assignments(args.where, "--where NAME=TEXT")
    return Request.of(given, named=args.design, command=["ocbas", args.command, *args.table, *more])


def _by_output(texts: list[str], example: str, read: Callable[[str], Any]) -> Any:
    """Read a flag that has one bare value, or NAME=VALUE for each output."""
    form = f"{example}, or the same with NAME= before the number for each output"
    is_bare = len(texts) == 1 and "=" not in texts[0]
    named = {"": texts[0]} if is_bare else _assignments(texts, form)
    try:
        values = {name: read(text) for name, text in named.items()}
    except ValueError:
        raise UsageError(f"expected {form}, not {texts}") from None
    return values.get("", values or None)


def designs_to_run(args: argparse.Namespace) -> list[Any] | Space:
    ranges = _assignments(args.range, "--range NAME=LOW:HIGH")
    if bool(args.design) == bool(args.grid or ranges):
        raise UsageError("give the designs either with --design NAME or with --grid NAME=A,B")
    if args.design:
        return list(args.design)
    axes = _assignments(args.grid, "--grid NAME=A,B")
    choices = {name: [part.strip() for part in text.split(",")] for name, text in axes.items()}
    if not all(map(all, choices.values())):
        raise UsageError(f"--grid has an empty choice: {args.grid}")
    if twice := ranges.keys() & choices.keys():
        raise UsageError(f"{twice.pop()!r} is given twice")
    intervals = {name: _interval(text) for name, text in ranges.items()}
    return space(**intervals, **choices) if ranges else [*collect(grid(**choices), "the grid")]


def search_options(searched: Space, baseline: str | None) -> dict[str, Any]:
    if baseline is None:
        return {"space": searched}
    return {"space": searched, "baseline": point_in(searched, baseline)}


def point_in(searched: Space, text: str) -> dict[str, Any]:
    given = read_parameters(text) or {}
    searched.check(given or text)
    try:
        return {name: axis.read(given[name]) for name, axis in searched.axes.items()}
    except ValueError:
        raise UsageError(
            f"the design {text!r} needs a number or a choice for each factor"
        ) from None


def _interval(text: str) -> tuple[Any, ...]:
    ends = text.removesuffix(":log")
    try:
        low, high = map(Interval.read, ends.split(":"))
    except ValueError:
        raise UsageError(f"expected a range such as 2:16 or 1e-4:1:log, not {text!r}") from None
    return (low, high) if ends == text else (low, high, "log")


def _limits(texts: list[str]) -> dict[str, float]:
    limits = _assignments(texts, "a limit such as wait=5")
    try:
        return {name: float(level) for name, level in limits.items()}
    except ValueError:
        raise UsageError(f"a limit must be a number, as in wait=5, not {texts}") from None


def _assignments(texts: list[str], form: str) -> dict[str, str]:
    assigned: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise UsageError(f"expected {form}, not {text!r}")
        if name in assigned:
            raise UsageError(f"{name!r} is given twice")
        assigned[name] = value
    return assigned
