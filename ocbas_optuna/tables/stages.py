"""Rows of a search that stopped at different stages. They are never pooled, whatever is asked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from . import columns
from .account import Account
from .cells import as_number
from .request import Request
from .rows import Rows
from .sheets import Heading

UNFINISHED = {"RUNNING", "WAITING", "PRUNED"}
"""In these states of Optuna's, a trial's values are not final, if it has any."""


def state_column(heading: Heading) -> int | None:
    """Return the position of the column that holds an Optuna study's states, if there is one."""
    for at in columns.matches(heading, "state"):
        states = set(map(state_in, heading.starts[at]))
        if states and states <= {*UNFINISHED, "COMPLETE", "FAIL"}:
            return at
    return None


def state_in(cell: str) -> str:
    return cell.strip().removeprefix("TrialState.")


def finished(
    stretches: Iterator[Rows], at: int, account: Account, lose: Callable[[Rows], None]
) -> Iterator[Rows]:
    """Leave out unfinished trials. `lose` is given those that have begun."""
    for rows in stretches:
        states = rows.mapped(at, state_in)
        is_unfinished = np.isin(states, [*UNFINISHED])
        account.left_out.update(f"{state.lower()} trials" for state in states[is_unfinished])
        lose(rows.only(is_unfinished & (states != "WAITING")))
        yield rows.only(~is_unfinished)


def of_one_round(
    stretches: Iterator[Rows], at: int, heading: Heading, request: Request
) -> Iterator[Rows]:
    """Refuse several rounds of a halving search, whose column `n_resources` is `at`."""
    sizes: set[str] = set()
    for rows in stretches:
        sizes.update(rows.mapped(at, str.strip))
        if len(sizes) == 1:
            yield rows
    if len(sizes) > 1:
        last = replace(request, where={**request.where, "n_resources": max(sizes, key=as_number)})
        raise ValueError(
            f"{heading.place}: the rounds of a halving search had different resources, and cannot"
            f" be compared. This reads the last: {last.spelled()}"
        )
