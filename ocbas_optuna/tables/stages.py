"""Rows of a search that stopped at different stages. They are never pooled, whatever is asked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from . import columns
from .account import Account
from .cells import as_number
from .request import Request
from .sheets import Heading

UNFINISHED = {"RUNNING", "WAITING", "PRUNED"}
"""Optuna's states of trials whose values, if they have any, are not final."""


def state_column(heading: Heading) -> int | None:
    """That of an Optuna study's table, which is known by the states in it."""
    for at in columns.matches(heading, "state"):
        states = set(map(state_in, columns.sampled(heading)[at]))
        if states and states <= {*UNFINISHED, "COMPLETE", "FAIL"}:
            return at
    return None


def state_in(cell: str) -> str:
    return cell.strip().removeprefix("TrialState.")


def finished(
    rows: Iterator[list[str]], at: int, account: Account, lose: Callable[[list[str]], None]
) -> Iterator[list[str]]:
    """`lose` is given each trial that has begun, and whose value has not arrived."""
    for row in rows:
        if (state := state_in(row[at])) not in UNFINISHED:
            yield row
            continue
        account.left_out[f"{state.lower()} trials"] += 1
        if state != "WAITING":
            lose(row)


def of_one_round(
    rows: Iterator[list[str]], at: int, heading: Heading, request: Request
) -> Iterator[list[str]]:
    """Of a halving search, whose column `n_resources` is `at`."""
    sizes: set[str] = set()
    for row in rows:
        sizes.add(row[at].strip())
        if len(sizes) == 1:
            yield row
    if len(sizes) > 1:
        last = replace(request, where={**request.where, "n_resources": max(sizes, key=as_number)})
        raise ValueError(
            f"{heading.place}: the rounds of a halving search had different resources, and cannot"
            f" be compared. This reads the last: {last.spelled()}"
        )
