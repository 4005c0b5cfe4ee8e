"""A verdict's sentences on limits, on the baseline and on a gate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..goals.base import Limit
from ..inputs import checks
from ..inputs.values import Output
from . import words
from .findings import FAILS, OPEN, PASSES, Findings, SuiteRow
from .naming import listed
from .rows import Difference


def level_text(found: Findings) -> str:
    return f"at {100 * found.credible.confidence:g}% confidence"


def amount_text(found: Findings, amount: float, share: float = 0.0) -> str:
    """One that the user gave."""
    if share:
        return f"{100 * share:g}% ({found.loss_text(amount)})"
    return found.loss_text(amount) if found.settings.stopwatch else f"{amount:g}"


def tolerance_text(found: Findings, output: Output) -> str:
    question = found.question
    return amount_text(found, question.tolerance[output], question.tolerance_shares[output])


# Limits


def limits_text(found: Findings) -> str:
    return " and ".join(
        f"a {found.figure_name(output)} of at {'most' if sign > 0 else 'least'} {level:.12g}"
        + f" (give or take {tolerance_text(found, output)})"
        * bool(found.question.tolerance[output])
        for output, sign, level in found.question.goal.limits
    )


def the_limits(found: Findings) -> str:
    goal = found.question.goal
    text = f"The {'limits are' if len(goal.limits) > 1 else 'limit is'} {limits_text(found)}."
    return f"{text * bool(goal.limits)} {goal.condition(found.figure_name)}".strip()


def margins(found: Findings) -> str:
    """Why not one fewer: the pick's own margin, and the designs that come nearest."""
    limits, lines = found.question.goal.limits, []
    if limits and len(found.selected) == 1:
        pick = int(found.posterior.order[0])
        lines.append(
            f"The pick has {'; and '.join(_against(found, pick, each) for each in limits)}."
        )
    for rank, at in enumerate(found.misses[:2].tolist()):
        start = "After it:" if rank else "Nearest miss:" if found.selected else "Closest:"
        figure = _against(found, at, found.worst_limit(at))
        lines.append(f"{start} {listed(found.designs, [at])}{_worth(found, at)} has {figure}.")
    return "\n".join(lines)


def _against(found: Findings, position: int, limit: Limit) -> str:
    figure, excess = found.figure(limit.output, position), float(found.excess(limit)[position])
    side = "to spare" if excess <= 0 else "too high" if limit.sign > 0 else "too low"
    if excess <= 0 and not found.posterior.feasible[position]:
        side += ", too little to rely on"
    amount = words.rounded(abs(excess), abs(excess) if figure.stderr is None else figure.stderr)
    name = f"a {found.figure_name(limit.output)} of " * (len(found.question.goal.limits) > 1)
    return (
        f"{name}{words.estimate(figure)}, {'with' if excess <= 0 else 'which is'} {amount} {side}"
    )


def _worth(found: Findings, position: int) -> str:
    """What a miss would have brought."""
    goal = found.question.goal
    if goal.prices is not None:
        return f", at a {goal.price_name} of {words.price(goal.prices[position])},"
    figure = found.figure(goal.output, position)
    if len(goal.objectives) > 1 or figure.mean is None:
        return ""
    return (
        f", at a {found.figure_name(goal.output)} of {words.rounded(figure.mean, figure.stderr)},"
    )


# The baseline


def against_the_baseline(found: Findings) -> str:
    """The sentence that leads where there is a baseline and one pick. Else it is empty."""
    saving, base, pick = found.saving, found.baseline, int(found.posterior.order[0])
    if saving is None or base is None or saving.estimate is None or not found.is_trusted:
        return ""
    today = f"the baseline {listed(found.designs, [base])}"
    name = words.name(found.designs[pick], 200)
    if pick == base:
        return f"Keep {name}: no change is shown to beat this baseline."
    start = f"Pick {name}: it" if len(found.selected) == 1 else f"The first pick, {name},"
    breaks = f", which breaks {'the' if len(found.question.goal.limits) == 1 else 'a'} limit"
    breaks *= found.breaks_a_limit(base)
    if (prices := found.question.goal.prices) is not None:
        return f"{start} {_in_price(found, saving.estimate, prices[base])} {today}{breaks}."
    if (saving.low or 0.0) > 0:
        return f"{start} beats {today} by {_saved(found, saving, 1)}, {level_text(found)}."
    if breaks and saving.estimate < 0:
        return f"{start} is behind {today}{breaks}, by {_saved(found, saving, -1)}."
    if breaks:
        return f"{start} is ahead of {today}{breaks}, by {_saved(found, saving, 1)}."
    return (
        f"No change is shown to beat {today}.\nThe likeliest is {name}. Allowing for the luck of"
        f" being chosen, it gains {_saved(found, saving, 1)}."
    )


def _in_price(found: Findings, amount: float, whole: float) -> str:
    name = found.question.goal.price_name
    if not amount:
        return f"has the same {name} as"
    share = f" ({_share(abs(amount), whole)})" if whole > 0 else ""
    change = f"{words.price(abs(amount))}{share} {'less' if amount > 0 else 'more'}"
    return f"costs {change} than" if name == "cost" else f"has {change} {name} than"


def _saved(found: Findings, saving: Difference, turn: int) -> str:
    """With its range, and as a share of the baseline's figure unless that may be zero."""
    assert found.baseline is not None
    amount = turn * (saving.estimate or 0.0)
    ends = sorted(turn * end for end in (saving.low, saving.high) if end is not None)
    error = float(np.ptp(ends)) / 2 if ends else abs(amount) / 10
    texts = [
        words.duration(each, 2) if found.settings.stopwatch else words.rounded(each, error)
        for each in (amount, *ends)
    ]
    form = "{} ({} to {})" if ends and error else "{}"
    today = found.figure(found.question.goal.output, found.baseline)
    if abs(today.mean or 0.0) <= 4 * (today.stderr or 0.0):
        return form.format(*texts)
    shares = (_share(each, abs(today.mean or 0.0)) for each in (amount, *ends))
    return f"{form.format(*texts)}, or {form.format(*shares)}"


def _share(amount: float, whole: float) -> str:
    return f"{words.significant(100 * amount / whole, 2)}%"


# A gate


def gate(found: Findings) -> str:
    """Its first line says whether all designs pass."""
    goal, stands = found.question.goal, np.array(found.gate)
    assert found.baseline is not None
    by = goal.arguments["by"]
    margin = by if isinstance(by, str) else amount_text(found, by)
    worse = "slower" if found.settings.stopwatch and goal.sign > 0 else "worse"
    beyond = (
        f"more than {margin} {worse} than the baseline, {listed(found.designs, [found.baseline])}"
    )
    if found.question.tolerance[goal.output]:
        beyond += f", give or take {tolerance_text(found, goal.output)}"
    if found.source.suite:
        return "\n".join(_of_a_suite(found, beyond))
    has_broken = (found.estimates.failures > 0) & (stands == FAILS)
    kinds = [
        ((stands == FAILS) & ~has_broken, "Fail", f"{beyond}, {level_text(found)}"),
        (has_broken, "Fail", "out for a run that failed"),
        (stands == OPEN, "Not settled", f"perhaps {beyond}"),
        (stands == PASSES, "Pass", f"not {beyond}, {level_text(found)}"),
    ]
    return "\n".join(
        f"{word}: {listed(found.designs, some, 5)} {'is' if some.size == 1 else 'are'} {what}."
        for mask, word, what in kinds
        if (some := np.flatnonzero(mask)).size
    )


def _of_a_suite(found: Findings, beyond: str) -> Iterator[str]:
    """A line for each way in which a design's entries stand. It passes only as a whole."""
    suite, level = found.source.suite, level_text(found)
    for stand, position in dict.fromkeys((row.stand, row.position) for row in suite):
        rows = [row for row in suite if (row.stand, row.position) == (stand, position)]
        design = listed(found.designs, [position])
        entries = checks.listing([*map(_entry_text, rows)])
        if stand == FAILS:
            yield f"Fail: {design} is {beyond}, {level}, in {entries}."
        elif stand == OPEN:
            yield f"Not settled: {design} is perhaps {beyond}, in {entries}."
        elif found.gate[position] == PASSES:
            yield f"Pass: {design} is not {beyond}, {level}, in any entry."
        else:
            yield f"Of the entries of {design}, {len(rows):,} are within the margin."


def _entry_text(row: SuiteRow) -> str:
    is_worse = row.change is not None and row.change >= 0.005
    return words.name(row.entry) + (f" ({row.change:.0%} worse)" if is_worse else "")
