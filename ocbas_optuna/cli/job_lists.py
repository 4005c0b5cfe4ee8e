"""`ocbas ask --list` and `ocbas tell` run a study in which no process outlives its step."""

from __future__ import annotations

import argparse
import io
import json
import math
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..engine import Claim, Run
from ..goals import Best
from ..inputs import checks, values
from ..inputs.designs import label, position_of_baseline
from ..inputs.spaces import Space
from ..persistence import cells
from ..persistence.about import About
from ..persistence.identity import Identity
from ..persistence.jobs import Jobs
from ..persistence.lock import PATIENCE, Lock
from ..persistence.stored_run import StoredRun, begun_with
from ..persistence.telling import tell_once
from ..reporting.naming import listed
from ..reporting.words import is_counted
from ..sampling.seeds import fresh_seed
from ..settings import Settings
from . import changes
from .arguments import (
    UsageError,
    allocator_options,
    designs_to_run,
    options_beside_the_goal,
    search_options,
)
from .flags import Seconds
from .placeholders import instances_of
from .readings import from_words

MOST_RUNS = 1_000_000
"""One list has at most this many runs."""

SET_ASIDE = (
    "set aside after repeated failures: {}. Once the cause is mended, ask with the study's"
    " --design, --grid or --range again, which gives them fresh tries"
)

NO_FACTORS = {"run", "design", "seed", "instance"}


def ask_list(args: argparse.Namespace) -> int:
    if len(args.table) > 1:
        raise UsageError("--list takes one log")
    path = Path(args.table[0]).resolve()
    if any(args.secrets.hide(each) != each for each in [*args.design, *args.grid]):
        raise UsageError(
            "a design holds a key or a password, which the log and its reports would keep: give the"
            " design a name, and have each job read the secret from its environment"
        )
    with (lock := Lock(path)).held(PATIENCE):
        study = _study_in(path, args)
        run = Run.opened(path, study.designs, study.settings, lock, study.dropped)
        if args.design or args.grid or args.range:
            run.resume()
        columns = _columns(run)
        claims = [*run.pending.values()] if args.pending else _handed_out(run, args)
        if not args.pending:
            run.log_will_be_told(added=study.added, dropped=study.dropped)
    for change in () if args.pending else study.changes:
        print(f"ocbas: {args.secrets.hide(change)}", file=sys.stderr)
    rows = [_row(run, claim) for claim in claims]
    if args.json:
        print(json.dumps(rows, default=label))
    else:
        _print_list(columns, rows)
    if not claims and not args.pending:
        why = "the run is done" if run.done else f"wait for the {len(run.pending):,} that are out"
        warnings.warn(f"no runs are listed: {why}", stacklevel=1)
        if failing := run.set_aside():
            warnings.warn(SET_ASIDE.format(listed(run.designs.items, failing, 5)), stacklevel=1)
    return 0


class _Study(NamedTuple):
    """Holds a study as it is stored, with what the flags change in it.

    Attributes:
        added: The labels of the designs that were given one by one, which outlast a new grid.
        dropped: The labels of an earlier grid's designs. Their values stay, and they get no more.
        changes: A sentence on each thing that the flags change.
    """

    designs: list[Any]
    settings: Settings
    added: Sequence[str] = ()
    dropped: Sequence[str] = ()
    changes: Sequence[str] = ()


def _study_in(path: Path, args: argparse.Namespace) -> _Study:
    given = options_beside_the_goal(args)
    given |= {
        name: getattr(args, name) for name in ("budget", "max_replications", "seed", "repeats")
    }
    given["instances"] = instances_of(args) or None
    given = {name: each for name, each in given.items() if each is not None}
    stored = StoredRun.beside(path)
    has_designs = args.design or args.grid or args.range
    if stored is None and not has_designs:
        if path.exists():
            # This raises the error that says why the log cannot be opened.
            StoredRun.of(path)
        raise UsageError(
            f"there is no log {path.name} yet: start it with --design, --grid or --range"
        )
    designs = designs_to_run(args) if has_designs else []
    if isinstance(designs, Space):
        given = given | search_options(designs, args.baseline)
        designs = []
    if stored is not None:
        return _changed(path, stored, designs, given, args)
    given = allocator_options(args, only_given=True) | given
    if (said := Identity.of(path)) is not None:  # the file beside it is lost, or is another's
        if said.is_partial and "goal" not in given:
            raise UsageError(
                f"{path.name} had limits or a cost, which only the file beside it knew: give them"
                " again"
            )
        given = {"direction": said.direction, "goal": said.output and Best(said.output)} | given
    usual = Settings(math.inf, seed=fresh_seed(), paired=None, surface=None)
    return _Study(designs, replace(usual, **given).resuming(begun_with(path)), args.design)


def _changed(
    path: Path, stored: StoredRun, named: list[Any], given: dict[str, Any], args: argparse.Namespace
) -> _Study:
    before = stored.settings(stored.designs)
    if before.space is not None and args.grid and not args.range:
        raise UsageError("this study searches a space: give all of its --range and --grid again")
    if (goal := changes.goal_again(args, before.goal)) is not None:
        given["goal"] = goal
    # A list can do with its designs' labels and its stored prices. A search makes new designs.
    if before.space is None:
        stored.check_given([*given, "designs", "goal"])
    else:
        stored.check_given([*given, *(["designs"] if "space" in given else [])])
    settings = changes.settings_again(before, given)
    said = [*changes.differences(before, settings)]
    facts = About(path).facts()

    named = changes.as_designs(named, stored.designs, settings.space) if args.design else named
    labels = [*map(label, named)]
    known = {*stored.labels}
    new = [design for design, text in zip(named, labels, strict=True) if text not in known]
    added = [*dict.fromkeys([*facts.get("added", ()), *(labels if args.design else ())])]
    were_dropped = facts.get("dropped", [])
    kept = {*labels, *added, *_baseline_of(stored, settings)}
    is_a_new_grid = bool(named and args.grid)
    dropped = [e for e in (stored.labels if is_a_new_grid else were_dropped) if e not in kept]
    if new and settings.space is None:
        said.append(f"added {listed(new, range(len(new)), 5, in_full=True)}")
    if gone := sorted({*dropped} - {*were_dropped}):
        names = listed(gone, range(len(gone)), 5)
        said.append(f"no longer run or picked, though their values stay: {names}")
    return _Study([*stored.designs, *new], settings, added, dropped, said)


def _baseline_of(stored: StoredRun, settings: Settings) -> list[str]:
    """Return the baseline's label in a list, which is empty if it is no stored design."""
    if settings.baseline is None or settings.space is not None:
        return []
    try:
        return [stored.labels[position_of_baseline(settings.baseline, stored.designs)]]
    except ValueError:  # it is among the new designs, or the run will say what is wrong
        return []


def _handed_out(run: Run, args: argparse.Namespace) -> list[Claim]:
    claims: list[Claim] = []
    is_timed = args.replications is None
    left = checks.positive(args.time, "--time") if is_timed else args.replications
    if not is_timed and (left != int(left) or left < 1):
        raise UsageError(f"--replications must be a whole number above 0, not {left:g}")
    in_runs = is_counted(run.unit, run.spent, run.replications)
    if is_timed and (not run.spent or (isinstance(args.time, Seconds) and in_runs)):
        raise UsageError("no durations are known yet: begin with --replications in place of --time")
    if (wanted := left * run.replications / run.spent if is_timed else left) > MOST_RUNS:
        raise UsageError(f"that would list about {wanted:,.0f} runs: ask for up to {MOST_RUNS:,}")
    # Under a time, each run uses up its design's usual duration.
    while left > 0 and (claim := run.handouts.hand_out(None)):
        claims.append(claim)
        left -= run.seen.typical_duration(claim.position) if is_timed else 1
    return claims


def _columns(run: Run) -> list[str]:
    ours = ["run", "design", *run.settings.scheme.parameters]
    designs: Iterable[Any] = run.designs.items
    factors = [*dict.fromkeys(str(name) for d in designs if isinstance(d, Mapping) for name in d)]
    if clash := {*ours} & {*factors}:
        raise UsageError(
            f"a factor cannot be called {clash.pop()!r}, which is a column of the list"
        )
    return [*ours[:2], *factors, *ours[2:]]


def _row(run: Run, claim: Claim) -> dict[str, Any]:
    design = run.designs.items[claim.position]
    fields = run.ledger.names.fields(claim.seeds[0])
    factors = (
        {str(name): each for name, each in design.items()} if isinstance(design, Mapping) else {}
    )
    named = {name: fields[name] for name in run.settings.scheme.parameters}
    return {"run": run.name_of(claim), "design": label(design), **factors, **named}


def _print_list(columns: list[str], rows: list[dict[str, Any]]) -> None:
    """Print the runs as CSV.

    A shell splits a line at every comma, so a design's factors stand apart by spaces.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    table = [[*map(_cell, columns)]]
    for row in rows:
        design = (
            row["design"].replace(", ", " ") if len(row.keys() - NO_FACTORS) > 1 else row["design"]
        )
        table.append([_cell({**row, "design": design}.get(name, "")) for name in columns])
    sys.stdout.write(cells.as_text(table))


def _cell(value: Any) -> str:
    """Return a value's cell. A number stays one, and no text can be taken for a formula."""
    text = label(value)
    try:
        float(text)
    except ValueError:
        return text and cells.write_label(text)
    return text


def tell(args: argparse.Namespace) -> int:
    path = Path(args.log).resolve()
    text = " ".join(args.outcome).strip()
    if not About(path).path.exists():  # no lock is made beside a file that is no log
        StoredRun.of(path)
    try:
        with Lock(path).held(PATIENCE):
            _tell(path, text, args)
    except OSError as error:
        vars(error)["unlogged"] = f"run {args.run}, {text or 'failed'}"
        raise
    return 0


def _tell(path: Path, text: str, args: argparse.Namespace) -> None:
    """Record the outcome. The caller holds the lock, so the study cannot change meanwhile."""
    settings = StoredRun.of(path).settings()
    jobs = Jobs(About(path))
    if not args.run.strip().isdecimal() or (job := jobs.find(int(args.run))) is None:
        raise ValueError(
            f"{args.log} has no run {args.run!r}: give one that ocbas ask --list named. A run of an"
            " earlier study under this name, or of a list that was lost, cannot be told"
        )
    if args.abandon:
        if text or args.failed:
            raise UsageError("--abandon takes no outcome")
        jobs.give_up(job.number)
        return
    if not args.outcome and not args.failed:
        raise UsageError("give the run's VALUE, or --failed, or --abandon")
    outputs = settings.outputs
    try:
        value, duration = from_words(["", *args.outcome] if args.failed else args.outcome, outputs)
    except ValueError as cause:
        raise ValueError(f"cannot read {text[:200]!r}: {cause}") from None
    numbers = values.parse_value(job.label, value, outputs, nan_fails=True)
    values.check_bounds(job.label, [[each] for each in numbers], outputs, settings.checked_ranges)
    duration = None if duration is None else values.parse_duration(job.label, duration)
    tell_once(path, settings, job, numbers, duration, values.extras_of(value, outputs))
