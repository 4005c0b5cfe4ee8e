"""`ocbas run`: check the command line, and select with another program as the simulator."""

from __future__ import annotations

import argparse
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..inputs import checks
from ..persistence.layout import detect_encoding, lines
from ..reporting.result import Result
from ..runner.workers import worker_count
from ..selection import select
from .arguments import UsageError, allocator_options, designs_to_run
from .program import PLACEHOLDER, NoValue, Program


def run_program(args: argparse.Namespace) -> Result:
    designs, options = designs_to_run(args), allocator_options(args)
    jobs, outputs = worker_count(args.jobs, None), options["goal"].outputs
    _check_placeholders(args, designs, jobs)
    if args.stopwatch and (args.pattern or args.read or outputs != [None]):
        raise UsageError("with --stopwatch the value is the run time, so nothing else is read")
    if args.max_duration is not None:
        checks.positive(args.max_duration, "--max-duration")
    instances = args.instances and _instances(args.instances)
    program = Program(
        args.program, outputs, args.max_duration, args.stopwatch, args.pattern, args.read, instances
    )
    interrupted = True
    with ThreadPoolExecutor(jobs) as threads:
        try:
            result = select(
                program,
                designs,
                args.budget,
                timeout=args.timeout,
                executor=threads if jobs > 1 else None,
                catch=NoValue,
                seed=args.seed,
                log=args.log,
                instances=instances,
                max_replications=args.max_replications,
                **options,
            )
            interrupted = result.stop_reason == "interrupted"
        except ValueError as error:
            if program.first_failure is None or getattr(error, "result", None) is not None:
                raise
            raise ValueError(f"{error} ({program.first_failure})") from None
        finally:
            program.close(interrupted)
    return result


def _instances(path: Path) -> list[str]:
    texts = [line.strip("\ufeff \t\r\n") for line in lines(path, detect_encoding(path, None))]
    if not any(texts):
        raise ValueError(f"{path} has no instances: put one on each line")
    return [text for text in texts if text]


def _check_placeholders(args: argparse.Namespace, designs: list[Any], jobs: int) -> None:
    factors = list(designs[0]) if args.grid else []
    used = {name for word in args.program for name in PLACEHOLDER.findall(word)}
    in_file = set(PLACEHOLDER.findall(args.read or ""))
    if len(designs) > 1 and not used & {"design", *factors}:
        wanted = " or ".join(f"{{{each}}}" for each in ["design", *factors])
        raise UsageError(f"the program would not know its design: put {wanted} in its arguments")
    if args.instances and "instance" not in used:
        raise UsageError("--instances needs {instance} in the program's arguments")
    if args.paired and not args.instances and "seed" not in used:
        raise UsageError("--paired needs {seed} in the program's arguments")
    if args.read and jobs > 1:
        has_design = "design" in in_file or (factors and in_file >= set(factors))
        has_seed = in_file & {"seed", "instance"}
        if not has_seed or ((args.paired or args.instances) and not has_design):
            raise UsageError(
                "programs that run at once would overwrite each other's file: put {design} and"
                " {seed} in the name after --read"
            )
    known = ["design", "seed", *factors, *(["instance"] if args.instances else [])]
    text = " ".join([*args.program, args.read or ""])
    # `${name}` is a shell's, and `{print}` is awk's.
    for name in sorted(
        set(re.findall(r"(?<![$%{])\{([A-Za-z_][\w-]*)\}", text)) - {*known, "print"}
    ):
        hint = checks.near_miss(f"{{{name}}}", [f"{{{each}}}" for each in known])
        warnings.warn(f"{{{name}}} is no placeholder, and is passed as it is. {hint}", stacklevel=2)
    for name in [] if "design" in used else [each for each in factors if each not in used]:
        if len({design[name] for design in designs}) > 1:
            warnings.warn(f"the program is never told {{{name}}}, which varies", stacklevel=2)
