"""`ocbas ask`, `ocbas report` and `ocbas run`."""

from __future__ import annotations

import argparse
import io
import json
import math
import signal
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from .. import plots
from ..inputs import checks
from ..persistence.table import Table
from ..reporting.display import name
from ..reporting.result import Result, findings_of
from ..run import Run
from ..runner.loop import SimulationError
from ..runner.workers import worker_count
from ..selection import select
from ..settings import Settings
from .arguments import UsageError, allocator_options, designs_to_run, parse
from .program import Failure, Program

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(record=True) as caught:
        try:
            args = parse(arguments)
            status = {"ask": _ask, "report": _report, "run": _run}[args.command](args)
        except (ValueError, TypeError, OSError, ImportError, SimulationError) as error:
            unlogged = getattr(error, "unlogged", None)
            rest = f". Finished but not in the log: {unlogged}" if unlogged else ""
            _say(f"error: {error}{rest}")
            return 2 if isinstance(error, UsageError) else 1
        except KeyboardInterrupt:
            _say("interrupted")
            return INTERRUPTED
    for warning in caught:
        _say(f"warning: {warning.message}")
    return status


def _say(message: str) -> None:
    print(f"ocbas: {name(message, sys.maxsize)}", file=sys.stderr)


def _ask(args: argparse.Namespace) -> int:
    run = _read(args)
    slices = np.zeros(0) if run.done else run.plan(checks.positive(args.time, "time"))
    plan = {run.designs.items[at]: float(slices[at]) for at in np.flatnonzero(slices)}
    if args.json:
        print(json.dumps(plan))
    elif not plan:
        print(run.result())
    else:
        width = max(len(name(design)) for design in ["design", *plan])
        print(f"{'design':{width}}  time")
        for design, time in plan.items():
            print(f"{name(design):{width}}  {time:.6g}")
    return 0


def _report(args: argparse.Namespace) -> int:
    _check_plot(args.plot)
    _show(_read(args).result(), args)
    return 0


def _run(args: argparse.Namespace) -> int:
    designs, options = designs_to_run(args), allocator_options(args)
    names = ["design", *(designs[0] if args.grid else ())]
    if len(designs) > 1 and not any(f"{{{n}}}" in word for n in names for word in args.program):
        wanted = " or ".join(f"{{{each}}}" for each in names)
        raise UsageError(f"the program would not know its design: put {wanted} in its arguments")
    if args.paired and not any("{seed}" in word for word in args.program):
        raise UsageError("--paired needs {seed} in the program's arguments")
    if args.max_duration is not None:
        checks.positive(args.max_duration, "--max-duration")
    _check_plot(args.plot)
    jobs = worker_count(args.jobs, None)
    program = Program(args.program, options["goal"].outputs, args.max_duration)
    # The programs have sessions of their own, so a polite kill has to be passed on as Ctrl-C is.
    previous = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with ThreadPoolExecutor(jobs) as threads:
        try:
            result = select(
                program,
                designs,
                args.budget,
                timeout=args.timeout,
                executor=threads if jobs > 1 else None,
                catch=Failure,
                seed=args.seed,
                log=args.log,
                **options,
            )
        except ValueError as error:
            if not program.failures:
                raise
            design, cause = next(iter(program.failures.items()))
            raise ValueError(f"{error} (design {design}, {cause})") from None
        finally:
            failures = dict(program.failures)
            program.close()
            signal.signal(signal.SIGTERM, previous)
    for design, cause in list(failures.items())[:5]:
        _say(f"warning: first failure of design {design}, {cause}")
    _show(result, args)
    return INTERRUPTED if result.stop_reason == "interrupted" else 0


def _read(args: argparse.Namespace) -> Run:
    """A run that has been told the table. The file is only read, in one pass."""
    run = Run(None, Settings(math.inf, **allocator_options(args)))
    outputs, position_of = run.outputs, run.admit
    for design in args.design:
        position_of(design)
    blank = not args.table.exists() or (args.table.is_file() and not args.table.stat().st_size)
    if not (blank and args.design and args.command == "ask"):
        if args.table.exists() and not args.table.is_file():
            raise ValueError(f"{args.table} is not a regular file")
        table = Table(args.table, outputs, args.encoding, args.design)
        run.read(table, position_of)
    if not run.designs.items:
        raise ValueError(f"{args.table} has no replications yet: name the designs with --design")
    return run


def _check_plot(path: Path | None) -> None:
    """Fail before the work, not after it."""
    if path is not None:
        figure = checks.import_extra("matplotlib.figure", "plot").Figure()
        formats = figure.canvas.get_supported_filetypes()
        checks.one_of(path.suffix[1:].lower(), formats, "the ending of the --plot file")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"there is no folder {path.parent} for the plot")


def _show(result: Result, args: argparse.Namespace) -> None:
    print(json.dumps(result.to_dict(), allow_nan=False) if args.json else result)
    if args.plot is not None:
        outputs = findings_of(result).settings.outputs
        size = 5.5 * (len(outputs) + 1), 2 + 0.25 * min(len(findings_of(result).designs), 21)
        figure = checks.import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
        *rankings, last = figure.subplots(1, len(outputs) + 1)
        for output, ax in zip(outputs, rankings, strict=True):
            plots.ranking(result, output=output, ax=ax)
        plots.time_spent(result, ax=last)
        figure.savefig(args.plot, dpi=120)
