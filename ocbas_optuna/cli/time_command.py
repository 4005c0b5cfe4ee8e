"""`ocbas time` finds which of some commands is fastest."""

from __future__ import annotations

import argparse
import math
import sys
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ..engine import Run
from ..inference.estimates import LEAST_COUNT
from ..inference.stopping import USUAL_CONFIDENCE
from ..inputs.designs import freeze
from ..reporting.result import Result
from .arguments import UsageError, allocator_options, designs_to_run
from .command_lines import command_line
from .placeholders import PLACEHOLDER, check_names, instances_of
from .run_command import hide_secrets_of_designs, preparations, select_with, start, timed

TOLERANCE, BUDGET = "2%", 60.0

DEFAULTS = (
    "ocbas: timing until {}, at {:.0%} confidence, or until the"
    f" default budget is spent: {BUDGET:g} seconds, and at least {{}} runs of the leader"
)


def time_commands(args: argparse.Namespace) -> Result:
    hide_secrets_of_designs(args)
    options = allocator_options(args)
    instances = instances_of(args)
    if args.pattern or args.read or options["goal"].outputs != [None]:
        raise UsageError("the value is the run time, so nothing else is read: use ocbas run")
    commands = _commands_by_design(args)
    lines = [command_line(text, args.shell) for text in args.program]
    program = timed(args, lines, commands.__getitem__, instances)

    ends = args.budget, args.max_replications, args.timeout, args.confidence, args.max_regret
    has_defaults = all(end is None for end in ends)
    if has_defaults:
        options |= {"confidence": USUAL_CONFIDENCE, "budget": math.inf}
    is_gate = options["goal"].is_gate  # its margin takes the place of a tolerance
    if "confidence" in options and not is_gate:
        options.setdefault("tolerance", TOLERANCE)
    options["must_succeed"] = "on_failure" not in options
    run = start(args, list(commands), options, instances)
    if not has_defaults:
        return select_with(program, run, args)
    what = "fastest" if len(commands) > 1 else "time"
    aim = f"the {what} is known to within {options.get('tolerance')}"
    until = "the gate is settled" if is_gate else aim
    print(DEFAULTS.format(until, USUAL_CONFIDENCE, _least_runs(run)), file=sys.stderr)
    _keep_to_the_default_budget(run)
    return select_with(program, run, args, lambda: _keep_to_the_default_budget(run))


def _keep_to_the_default_budget(run: Run) -> None:
    """Set the default budget once it is spent and the leader has had enough runs.

    Commands that take minutes would have no answer within a fixed one.
    """
    if run.spent < BUDGET:
        return
    estimates = run.seen.final_estimates()
    if estimates.count.max() >= _least_runs(run) and not run.question.owed(estimates).any():
        run.set_budget(BUDGET)


def _least_runs(run: Run) -> int:
    return run.question.values_to_pass if run.question.goal.is_gate else LEAST_COUNT


def _commands_by_design(args: argparse.Namespace) -> dict[Any, int]:
    """Return the position of each design's command.

    A design is a command, or the levels that are filled into one.
    """
    prepares = preparations(args, len(args.program))
    used = set(PLACEHOLDER.findall(" ".join([*args.program, *prepares, args.input or ""])))
    levels: Any = designs_to_run(args) if args.grid or args.design else []
    factors = []
    if args.grid:
        factors = [*levels[0]]
    elif levels:
        factors = ["design"]
    check_names(args, factors, used, " ".join(args.program))
    if unused := [name for name in factors if not used & {name, "design"}]:
        raise UsageError(f"no command has {{{unused[0]}}} in it")
    if levels and len(args.program) == 1:
        return dict.fromkeys(map(freeze, levels), 0)

    designs: dict[Any, int] = {}
    seen: Counter[str] = Counter()
    for at, text in enumerate(map(args.hide, args.program)):
        seen[text] += 1  # the same command twice shows what a difference of nothing looks like
        name = text if seen[text] == 1 else f"{text} ({seen[text]})"
        own = set(PLACEHOLDER.findall(f"{text} {prepares[at]} {args.input or ''}"))
        for level in levels:
            named = level if isinstance(level, Mapping) else {"design": level}
            designs[freeze({"command": name, **_only(named, own)})] = at
        if not levels:
            designs[name] = at
    return designs


def _only(levels: Mapping[str, str], used: set[str]) -> dict[str, str]:
    return {name: level for name, level in levels.items() if used & {name, "design"}}
