"""`ocbas run` checks the command line, and selects with another program as the simulator."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..engine import Run
from ..inputs import checks
from ..inputs.credentials import STAND_IN
from ..inputs.spaces import Space
from ..reporting.result import Result
from ..runner.options import Options
from ..runner.start import run_to_end
from ..runner.tasks import worker_count
from ..sampling.seeds import fresh_seed
from ..settings import Settings
from .arguments import UsageError, allocator_options, designs_to_run, search_options
from .command_lines import ShellLine, Words
from .placeholders import check_placeholders, instances_of
from .program import CommandLine, Manner, NoValue, Program, ReadProgram, TimedProgram


def hide_secrets_of_designs(args: argparse.Namespace) -> None:
    """Put stand-ins for any secrets in the designs, whose labels go into the log and the report.

    A log that has one in its labels already would not resume under others, so that one stays.
    """
    has_log = args.log is not None and args.log.is_file()
    logged = args.log.read_text("utf-8", "replace") if has_log else ""
    args.hide = hide = (args.secrets if STAND_IN in logged else args.secrets.but_for(logged)).hide
    args.design = [*map(hide, args.design)]
    args.grid = [",".join(map(hide, levels.split(","))) for levels in args.grid]
    args.baseline = args.baseline and hide(args.baseline)


def run_program(args: argparse.Namespace) -> Result:
    hide_secrets_of_designs(args)
    designs = designs_to_run(args)
    options = allocator_options(args)
    outputs = options["goal"].outputs
    if isinstance(designs, Space):
        options |= search_options(designs, args.baseline)
        designs = [designs.start]
    check_placeholders(args, designs, worker_count(args.jobs, None))
    options["paired"] = args.paired  # a program that takes no seed is not paired
    if args.stopwatch and (args.pattern or args.read or outputs != [None]):
        raise UsageError("with --stopwatch the value is the run time, so nothing else is read")
    if args.prepare and not args.stopwatch:
        raise UsageError("--prepare keeps work out of a timing, so it needs --stopwatch")
    line = Words(args.program)
    instances = instances_of(args)
    program: Program
    if args.stopwatch:
        program = timed(args, [line], lambda design: 0, instances)
    else:
        program = ReadProgram(line, instances, _manner(args), outputs, args.pattern, args.read)
    return select_with(program, start(args, designs, options, instances), args)


def timed(
    args: argparse.Namespace,
    lines: list[CommandLine],
    number_of: Callable[[Any], int],
    instances: list[str],
) -> TimedProgram:
    """Return the program that times these lines.

    `number_of` gives the position of a design's line.
    """
    # What prepares a run is not timed, so a shell's start does no harm there.
    prepares = [ShellLine(text) if text else None for text in preparations(args, len(lines))]
    return TimedProgram(
        lambda design: lines[number_of(design)],
        instances,
        _manner(args),
        lambda design: prepares[number_of(design)],
        args.max_duration or math.inf,
    )


def preparations(args: argparse.Namespace, commands: int) -> list[str]:
    """Return the --prepare text of each command, which is empty for none."""
    if len(args.prepare) not in (0, 1, commands):
        raise UsageError(
            f"--prepare is given {len(args.prepare)} times: give it once, or once for each command"
        )
    texts: list[str] = args.prepare or [""]
    return texts * (commands // len(texts))


def _manner(args: argparse.Namespace) -> Manner:
    if args.input is not None and "{" not in args.input and not Path(args.input).is_file():
        raise FileNotFoundError(f"there is no file {args.input} for --input")
    return Manner(args.ok_exit, args.input, worker_count(args.jobs, None), args.secrets)


def start(
    args: argparse.Namespace, designs: list[Any], options: dict[str, Any], texts: list[str]
) -> Run:
    """Return a run that has read its log."""
    if args.max_duration is not None:
        checks.positive(args.max_duration, "--max-duration")
    budget = options.pop("budget", args.budget)
    if budget is None and args.timeout is not None and "confidence" in options:
        budget = math.inf  # the timeout ends the run, so a tie is no danger
    seed = fresh_seed() if args.seed is None else args.seed
    options |= {"max_replications": args.max_replications, "repeats": args.repeats}
    settings = Settings(budget, seed=seed, instances=texts or None, **options)
    run = Run(settings.first_designs() or designs, settings.for_calls(args.stopwatch, args.warmup))
    if args.log is not None:
        run.keep_log(args.log)
    return run


def select_with(
    program: Program,
    run: Run,
    args: argparse.Namespace,
    after_round: Callable[[], object] | None = None,
) -> Result:
    jobs = worker_count(args.jobs, None)
    interrupted = True
    with ThreadPoolExecutor(jobs) as threads:
        given = {**vars(args), "catch": NoValue, "executor": threads if jobs > 1 else None}
        try:
            result = run_to_end(run, program, Options.among(given), after_round)
            interrupted = result.stop_reason == "interrupted"
        except ValueError as error:
            if program.first_failure is None or getattr(error, "result", None) is not None:
                raise
            raise ValueError(f"{error} ({program.first_failure})") from None
        finally:
            program.children.close(interrupted)
    return result
