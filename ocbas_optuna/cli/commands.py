"""The commands `ocbas ask`, `tell`, `report`, `run` and `time` start here."""

from __future__ import annotations

import argparse
import io
import itertools
import json
import math
import os
import shlex
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine import Run
from ..goals import Cheapest
from ..inputs import checks
from ..inputs.credentials import Secrets
from ..inputs.designs import label
from ..persistence.stored_run import StoredRun
from ..reporting.printout import printout
from ..reporting.record import FAILS, OPEN
from ..reporting.result import Result, answer_of
from ..reporting.words import REPLICATIONS, WHOLE, as_flags, is_counted, name
from ..runner.inspection import SimulationError
from ..settings import Settings
from .arguments import UsageError, allocator_options, parse, table_request
from .changes import goal_again
from .flags import Seconds
from .watching import renewed

INTERRUPTED = 130
WORSE, NOT_SETTLED = 3, 4
"""A gate that does not pass ends with one of these exit statuses."""


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    secrets = Secrets(words)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            args = parse(words, secrets)
            status = {"ask": _ask, "tell": _tell, "report": _report}.get(args.command, _run)(args)
            sys.stdout.flush()
        except BrokenPipeError:
            _stop_printing()
            return 1
        except (ValueError, TypeError, OSError, ImportError, SimulationError) as error:
            unlogged = getattr(error, "unlogged", None)
            rest = f". Finished but not in the log: {unlogged}" if unlogged else ""
            _say(f"error: {error}{rest}", secrets)
            return 2 if isinstance(error, UsageError) else 1
        except KeyboardInterrupt:
            _say("interrupted", secrets)
            return INTERRUPTED
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _say(f"warning: {message}", secrets)
    return status


def _stop_printing() -> None:
    """Drop all further output, once its reader has seen enough, as `head` does.

    Python flushes the output once more at exit, which would raise again.
    """
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _say(message: str, secrets: Secrets) -> None:
    print(f"ocbas: {name(secrets.hide(message), sys.maxsize)}", file=sys.stderr)


def _tell(args: argparse.Namespace) -> int:
    from .job_lists import tell

    return tell(args)


def _ask(args: argparse.Namespace) -> int:
    from .job_lists import ask_list

    if args.list or args.pending:
        return ask_list(args)
    study = "grid", "range", "instances", "repeats", "budget", "max_replications", "seed"
    if flags := [each for each in study if getattr(args, each) not in (None, [])]:
        raise UsageError(f"--{flags[0].replace('_', '-')} is for a list of runs: give --list too")
    run = _read(args)
    in_runs = is_counted(run.unit, run.spent, run.replications)
    if in_runs and isinstance(args.time, Seconds):
        raise UsageError("the table has no durations: give --replications in place of --time")
    run.lift_caps()
    for note in run.notes:
        warnings.warn(note, stacklevel=1)
    planned = (
        {}
        if run.done
        else run.planner.by_design(checks.positive(args.time or args.replications or 0, "time"))
    )
    slices = np.array([*planned.values()])
    amounts = dict(zip(planned, (_whole(slices) if in_runs else slices).tolist(), strict=True))
    in_order = sorted(amounts, key=lambda each: run.designs.positions.get(each, math.inf))
    plan = {design: amounts[design] for design in in_order if amounts[design]}
    if args.json:
        print(json.dumps({label(design): amount for design, amount in plan.items()}))
    elif not plan:
        print(_text(run.result()))
    else:
        width = max(len(name(design, WHOLE)) for design in ["design", *plan])
        print(f"{'design':{width}}  {REPLICATIONS if in_runs else 'time'}")
        for design, amount in plan.items():
            print(f"{name(design, WHOLE):{width}}  {amount:{'d' if in_runs else '.6g'}}")
    return 0


def _whole(slices: Array) -> Array:
    """Round slices to counts with the same sum, by the largest remainder method.

    The tiny slice of an untried design stands for one.
    """
    total = math.ceil(round(slices.sum(), 6))
    counts = slices.astype(int)
    is_tiny = (slices > 0) & (slices < 1e-6 * slices.sum())
    rests = np.where(is_tiny, 1.0, slices - counts)
    counts[np.argsort(-rests, kind="stable")[: total - counts.sum()]] += 1
    return counts


def _report(args: argparse.Namespace) -> int:
    _check_files(args)
    if not args.watch:
        return _conclude(_read(args).result(), args)
    if "-" in args.table:
        raise UsageError("--watch needs a file to look at")
    for news in renewed(args.table, lambda: _read(args).result()):
        if isinstance(news, str):
            _say(f"waiting: {news}", args.secrets)
            continue
        if not args.json:
            # On a terminal, these escape codes clear the screen.
            print("\x1b[H\x1b[2J" if sys.stdout.isatty() else "", time.strftime("At %X:"), sep="")
        _show(news, args)
    return 0


def _run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from .run_command import run_program  # each command imports what it alone needs
    from .time_command import time_commands

    def show_now(message: Warning | str, *_: Any, **__: Any) -> None:
        with tqdm.external_write_mode(sys.stderr):
            _say(f"warning: {message}", args.secrets)

    _check_files(args)
    with warnings.catch_warnings():
        warnings.showwarning = show_now
        result = (run_program if args.command == "run" else time_commands)(args)
    return _conclude(result, args)


def _conclude(result: Result, args: argparse.Namespace) -> int:
    """Show a final result, and return its exit status, however much of the text is read."""
    try:
        _show(result, args)
    except BrokenPipeError:
        _stop_printing()
    if result.stop_reason == "interrupted":
        return INTERRUPTED
    stands = answer_of(result).stands if args.no_worse_by is not None else []
    if FAILS in stands:
        return WORSE
    return NOT_SETTLED if OPEN in stands else 0


def _read(args: argparse.Namespace) -> Run:
    from ..tables.reading import costs_in, read_run

    path = Path(args.table[0])
    options = allocator_options(args, only_given=True)
    options["test_fraction"] = args.test_fraction
    asks_anew = any(
        each is not None for each in (args.output, args.top, args.cost, args.no_worse_by)
    )
    if "goal" in options and not asks_anew and (stored := StoredRun.beside(path)):
        options["goal"] = goal_again(args, stored.settings(stored.labels).goal)  # with a new limit
    blank = not path.exists() or (path.is_file() and not path.stat().st_size)
    if (
        blank
        and args.design
        and args.command == "ask"
        and args.table[1:] == []
        and str(path) != "-"
    ):
        return Run(dict.fromkeys(args.design).keys(), Settings(math.inf, **options))
    table: Any = args.table if len(args.table) > 1 else path
    if args.table == ["-"]:  # with --cost it may be read twice
        table = sys.stdin.buffer if args.cost is None else io.BytesIO(sys.stdin.buffer.read())
    request = table_request(args)
    if args.cost is not None and (costs := costs_in(table, request, args.cost)) is not None:
        options["goal"] = Cheapest(**{**options["goal"].arguments, "cost": costs})
    return read_run(table, request, options)


def _check_files(args: argparse.Namespace) -> None:
    """Check the files for --plot and --html, so as to fail before the work and not after it."""
    if args.plot is not None:
        figure = checks.import_extra("matplotlib.figure", "plot").Figure()
        formats = figure.canvas.get_supported_filetypes()
        checks.one_of(args.plot.suffix[1:].lower(), formats, "the ending of the --plot file")
    data = [*map(Path, args.table)] if args.command == "report" else [*filter(None, [args.log])]
    for path in filter(None, [args.plot, args.html]):
        if not path.parent.is_dir():
            raise FileNotFoundError(f"there is no folder {path.parent} for {path.name}")
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder")
        if path.resolve() in map(Path.resolve, data):
            raise UsageError(f"{path} holds the replications, and would be overwritten")


def _text(result: Result) -> str:
    return printout(answer_of(result), as_flags)


def _show(result: Result, args: argparse.Namespace) -> None:
    try:
        print(
            json.dumps(result.to_dict(), allow_nan=False) if args.json else _text(result),
            flush=True,
        )
    finally:  # the terminal may have gone
        if args.html is not None:
            from ..reporting.page import page

            is_watched = getattr(args, "watch", False)
            text = page(answer_of(result), _line_to_show(args), args.title, is_watched)
            _save_page(text, args.html, is_watched)
        if args.plot is not None:
            _save_plot(result, args.plot)


def _line_to_show(args: argparse.Namespace) -> str:
    """Return the command line for a report.

    No pattern knows every secret, so what is passed on to other programs is left out.
    """
    words = args.words
    if args.command in ("run", "time"):
        theirs = {*args.program[1 if args.command == "run" else 0 :], *args.prepare}
        theirs |= {f"--prepare={each}" for each in args.prepare}
        kept = ("..." if word in theirs else word for word in words)
        # Several hidden words in a row show as one.
        words = [word for word, _ in itertools.groupby(kept)]
    return shlex.join(["ocbas", *map(args.secrets.hide, words)])


def _save_page(text: str, path: Path, is_watched: bool) -> None:
    """Write the report. A page that is watched is never seen half written."""
    # It is written under another name, and then renamed in one step.
    draft = Path(f"{path}.new") if is_watched else path
    draft.write_text(text, encoding="utf-8", errors="backslashreplace")
    if is_watched:
        draft.replace(path)


def _save_plot(result: Result, path: Path) -> None:
    from .. import plots

    answer = answer_of(result)
    outputs = answer.settings.outputs
    size = 5.5 * (len(outputs) + 1), 2 + 0.25 * min(len(answer.designs), 21)
    figure = checks.import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
    *rankings, last = figure.subplots(1, len(outputs) + 1)
    for output, ax in zip(outputs, rankings, strict=True):
        plots.ranking(result, output=output, ax=ax)
    plots.time_spent(result, ax=last)
    figure.savefig(path, dpi=120)
