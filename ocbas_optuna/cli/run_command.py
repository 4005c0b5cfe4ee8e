"""`ocbas run`: check the command line, and select with another program as the simulator."""

from __future__ import annotations

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..inputs import checks
from ..persistence.layout import detect_encoding, lines
from ..reporting.result import Result
from ..runner.workers import worker_count
from ..selection import select
from .arguments import UsageError, allocator_options, designs_to_run
from .placeholders import check_placeholders
from .program import NoValue, Program


def run_program(args: argparse.Namespace) -> Result:
    designs, options = designs_to_run(args), allocator_options(args)
    jobs, outputs = worker_count(args.jobs, None), options["goal"].outputs
    check_placeholders(args, designs, jobs)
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
