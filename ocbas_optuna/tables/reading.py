"""A table is read here into a run that has counted its rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..engine import Batch, Run
from ..inputs.designs import Params, read_parameters
from ..persistence.about import About
from ..persistence.jobs import Roll
from ..persistence.log import pending_path
from ..persistence.log_reader import Records
from ..reporting.answers import Source
from ..settings import Settings
from .cells import read_level
from .columns import NoSuchColumn
from .joined import Joined
from .long import notes_under
from .own_logs import NO_DIRECTION, OwnLog
from .request import Request
from .sources import is_path
from .suites import gate_on_a_suite

OF_THESE_SPLITS = (
    "This holds for these splits only. They overlap, so to say something of new data, give {} (the"
    " share of the data in a test fold)."
)


def read_run(table: Any, request: Request, keywords: Mapping[str, Any]) -> Run:
    """Return a run that has been told the table. Keywords that are None are left to the table."""
    log = OwnLog(table, request)
    own = {name: each for name, each in keywords.items() if each is not None}
    given = log.keywords(own)
    if suite := gate_on_a_suite(table, request, given):
        return suite
    # These settings decide which columns are read, so they are needed before the table is open.
    early = Settings(
        **{
            name: given[name]
            for name in given.keys() & {"goal", "paired", "interleave", "baseline"}
        }
    )
    with Joined(table, request, early) as joined:
        reader = joined.first
        is_one_file = len(joined.tables) == 1 and is_path(joined.tables[0])
        path = Path(joined.tables[0]) if is_one_file else None
        about = About(path).if_its_own() if path and reader.is_in_order else None
        facts = about.facts() if about else {}
        implied = {**reader.implied, **facts.get("settings", {})}
        implied |= log.promised_of(implied)
        if early.outputs != [None]:
            implied.pop("stopwatch", None)
        # The user's keywords override what the table implies.
        run = Run(None, Settings(**{"budget": math.inf, "surface": None, **implied, **given}))
        admit = log.admission(run)
        for name in request.named:
            admit(_named_design(name, request))
        is_in_order = reader.is_in_order and len(joined.tables) == 1 and facts.get("in order", True)
        rolls = log.rolls()
        doubles = _count(joined, run, admit, rolls, is_in_order)
    for roll in rolls:
        run.recall_handouts(roll, admit)
    for number, design in enumerate(joined.shared.lost):
        if (position := run.designs.positions.get(design)) is not None:
            run.lose(position, f"row {number}")
    if about and request.design == ("design",) and not request.where:
        _recall_calls(run, about, admit, log.outputs == run.outputs)
    if reader.is_a_log and not (
        log.knows_its_question or "direction" in given or implied.get("stopwatch")
    ):
        run.notes.keep(
            NO_DIRECTION.format("--minimize or --maximize" if request.command else "`direction`")
        )
    for text, undermines in log.warnings(own):
        run.notes.keep(text, undermines=undermines)
    if not run.designs.items and run.settings.space is not None:
        run.admit(run.settings.space.start)
    if not run.designs.items:
        hint = ": name the designs with --design" if request.command else ""
        raise ValueError(f"{reader.heading.place}: there are no replications below yet{hint}")
    _account_for(joined, run, doubles)
    if path and (rest := pending_path(path.resolve())).exists():
        run.notes.keep(f"More replications wait in {rest.name}: resume the run to add them.")
    return run


def _count(
    joined: Joined, run: Run, admit: Callable[[Any], int], rolls: list[Roll], is_in_order: bool
) -> int:
    """Count the table's replications. Return how many repeat a shared seed of their design."""
    reader = joined.first
    each_row_matters = (
        run.ledger.names.keeps_values
        or run.settings.checked_ranges
        or is_in_order
        or reader.is_a_log
        or reader.has_our_seeds
        or any(roll.asked for roll in rolls)
    )
    if each_row_matters:
        records: Records = joined
        for roll in rolls:
            records = roll.calling(records)
        return run.recorder.read(records, admit, is_in_order=is_in_order)
    # Otherwise the rows are counted in bulk, which is far quicker.
    for stretch in joined.stretches():
        for design, positions in stretch.by_design():
            columns = [column[positions].tolist() for column in stretch.values]
            batch = Batch(columns, stretch.durations[positions].tolist())
            run.recorder.read_unnamed(admit(design), batch)
    return 0


def costs_in(table: Any, request: Request, column: str) -> dict[Any, float] | None:
    """Return each design's cost, if the table has a column of this name beside the designs'."""
    if column in request.design or request.wide:
        return None
    # A stream is read once more afterwards, so its place is kept.
    start = table.tell() if hasattr(table, "seek") else None
    per_run = request.per_run and "max"
    try:
        run = read_run(table, replace(request, value=column, named=(), per_run=per_run), {})
    except NoSuchColumn:
        return None
    finally:
        if start is not None:
            table.seek(start)
    estimates = run.seen.final_estimates()
    if (varies := estimates.variance[None] > 0).any():
        design = run.designs.items[int(varies.argmax())]
        raise ValueError(
            f"the {column} of design {design!r} varies, so it is not known without a run: optimise"
            " it with --output, in place of --cost"
        )
    costs = zip(run.designs.items, estimates.mean[None].tolist(), estimates.known, strict=True)
    return {design: cost for design, cost, is_known in costs if is_known}


def _recall_calls(run: Run, about: About, admit: Callable[[Any], int], same_outputs: bool) -> None:
    """Count the calls that were no replications, from the file beside a log."""
    calls = about.calls()
    for position, call in zip([admit(call["design"]) for call in calls], calls, strict=True):
        if same_outputs:
            run.recorder.recall_call(position, call)
        else:  # a recheck of other outputs says nothing of these
            run.recorder.recall_unmeasured(position, call["kind"], call["duration"])


def _account_for(joined: Joined, run: Run, doubles: int) -> None:
    """Give the run the table's warnings, and the account of what was read."""
    request = joined.first.request
    account = joined.shared.account
    joined.check_pooling()
    for note in notes_under(run.settings, joined.shared.notes, request):
        run.notes.keep(note)
    for doubt in joined.shared.doubts:
        run.notes.keep(doubt, undermines=True)
    if doubles:
        text = (
            f"{doubles:,} of the rows repeat a seed of their design. Delete them if they are"
            f" copies; if they measure other things, keep one kind with {request.option('where')},"
            f" or pair on a further column with {request.option('seed')}."
        )
        run.notes.keep(text, undermines=True)
    if joined.first.has_splits and run.settings.test_fraction is None:
        account.remarks[OF_THESE_SPLITS.format(request.option("test_fraction"))] = None
    text = account.text(run.replications, len(run.designs), len(joined.tables))
    run.set_source(Source(text, joined.first.value_name), joined.first.unit)


def _named_design(name: str, request: Request) -> Any:
    if len(request.design) == 1:
        return name
    levels = read_parameters(name) or {}
    if set(levels) != set(request.design):
        form = ",".join(f"{factor}=..." for factor in request.design)
        raise ValueError(f"with several design columns, name a design as {form}, not {name!r}")
    return Params({factor: read_level(levels[factor], ".") for factor in request.design})
