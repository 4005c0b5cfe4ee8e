"""`ocbas ask --list` and `ocbas tell`: a study in which no process outlives its step."""

from __future__ import annotations

import argparse
import csv
import json
import math
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..inputs import checks, values
from ..inputs.designs import label
from ..inputs.spaces import Space
from ..persistence import cells
from ..persistence.about import About
from ..persistence.errands import Errands
from ..persistence.lock import PATIENCE, Lock
from ..persistence.stored_run import StoredRun, begun_with
from ..persistence.telling import tell_once
from ..sampling.seeds import fresh_seed
from ..settings import Settings
from ..state import Claim, Run
from .arguments import UsageError, allocator_options, designs_to_run, search_options
from .placeholders import instances_of
from .readings import from_words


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
        run = Run.opened(path, *_run_of(path, args), lock)
        columns = _columns(run)
        claims = [*run.pending.values()] if args.pending else _handed_out(run, args)
        if claims and not args.pending:
            run.log_will_be_told()
    rows = [_row(run, claim) for claim in claims]
    if args.json:
        print(json.dumps(rows, default=label))
    else:
        table = ([_cell(row.get(name, "")) for name in columns] for row in rows)
        csv.writer(sys.stdout, lineterminator="\n").writerows([map(_cell, columns), *table])
    if not claims and not args.pending:
        why = "the run is done" if run.done else f"wait for the {len(run.pending):,} that are out"
        warnings.warn(f"no runs are listed: {why}", stacklevel=1)
    return 0


def _run_of(path: Path, args: argparse.Namespace) -> tuple[list[Any], Settings]:
    """The stored designs and settings, with any that are given in their place."""
    given = allocator_options(args, only_given=True)
    given |= {
        name: getattr(args, name) for name in ("budget", "max_replications", "seed", "repeats")
    }
    given["instances"] = instances_of(args) or None
    given = {name: each for name, each in given.items() if each is not None}
    stored = StoredRun.beside(path)
    if stored is None and not (args.design or args.grid or args.range):
        if path.exists():
            StoredRun.of(path)
        raise UsageError(
            f"there is no log {path.name} yet: start it with --design, --grid or --range"
        )
    designs = designs_to_run(args) if args.design or args.grid or args.range else []
    if isinstance(designs, Space):
        given, designs = given | search_options(designs, args.baseline), []
    if stored is None:
        usual = Settings(math.inf, seed=fresh_seed(), paired=None, surface=None)
        return designs, replace(usual, **given).resuming(begun_with(path))
    settings = stored.settings(stored.designs)
    # A list can do with its designs' labels and its stored prices. A search makes new designs.
    if settings.space is None:
        stored.check_given([*given, "designs", "goal"])
    else:
        stored.check_given([*given, *["designs"] * ("space" in given)])
    known = {*stored.labels}
    designs = [*stored.designs, *(each for each in designs if label(each) not in known)]
    return designs, replace(settings, budget=settings.limit).asked_anew(given)


def _handed_out(run: Run, args: argparse.Namespace) -> list[Claim]:
    claims: list[Claim] = []
    is_timed = args.replications is None
    left = checks.positive(args.time, "--time") if is_timed else args.replications
    if not is_timed and (left != int(left) or left < 1):
        raise UsageError(f"--replications must be a whole number above 0, not {left:g}")
    if is_timed and not run.spent:
        raise UsageError("no durations are known yet: begin with --replications in place of --time")
    while left > 0 and (claim := run.hand_out(None)):
        claims.append(claim)
        left -= run.typical_duration(claim.position) if is_timed else 1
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
    design, fields = run.designs.items[claim.position], run.fields_of(claim.seeds[0])
    factors = (
        {str(name): each for name, each in design.items()} if isinstance(design, Mapping) else {}
    )
    named = {name: fields[name] for name in run.settings.scheme.parameters}
    return {"run": claim.errand, "design": label(design), **factors, **named}


def _cell(value: Any) -> str:
    """A number stays one, and no text can be taken for a formula."""
    text = label(value)
    try:
        float(text)
    except ValueError:
        return text and cells.write_label(text)
    return text


def tell(args: argparse.Namespace) -> int:
    path, text = Path(args.log).resolve(), " ".join(args.outcome).strip()
    settings = StoredRun.of(path).settings()
    errands = Errands(About(path))
    if not args.run.strip().isdecimal() or (errand := errands.find(int(args.run))) is None:
        raise ValueError(
            f"{args.log} has no run {args.run!r}: give one that ocbas ask --list named"
        )
    if args.abandon:
        if text or args.failed:
            raise UsageError("--abandon takes no outcome")
        with Lock(path).held(PATIENCE):
            errands.give_up(errand.number)
        return 0
    if not args.outcome and not args.failed:
        raise UsageError("give the run's VALUE, or --failed, or --abandon")
    outputs = settings.outputs
    try:
        value, duration = from_words(["", *args.outcome] if args.failed else args.outcome, outputs)
    except ValueError as cause:
        raise ValueError(f"cannot read {text[:200]!r}: {cause}") from None
    numbers = values.parse_value(errand.label, value, outputs, nan_fails=True)
    values.check_bounds(
        errand.label, [[each] for each in numbers], outputs, settings.checked_ranges
    )
    duration = None if duration is None else values.parse_duration(errand.label, duration)
    try:
        with Lock(path).held(PATIENCE):
            tell_once(path, settings, errand, numbers, duration, values.extras_of(value, outputs))
    except OSError as error:
        vars(error)["unlogged"] = f"run {errand.number}, {text or 'failed'}"
        raise
    return 0
