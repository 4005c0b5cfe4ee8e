"""How a result reads: a verdict in plain words, and a short table."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from ..inputs import checks
from ..inputs.designs import label
from .findings import Findings
from .rows import Summary, summary_of

MOST_ROWS = 20
CLEAR = 0.95
"""Below this `pcs`, the verdict says that the answer is still open."""

ENDINGS = {
    None: "So far",
    "budget": "The budget is spent",
    "confidence": "The confidence target is met",
    "max_design_time": "Every design that matters has had its most time",
    "failures": "Stopped because the designs that matter keep failing",
    "zero_durations": "Stopped because replications take no time, so the budget cannot be spent",
    "exhausted": "The designs that matter have run every instance",
    "timeout": "Stopped at the timeout",
    "callback": "Stopped by the callback",
    "interrupted": "Interrupted",
    "error": "Stopped by an error",
}


def text(result: Findings) -> str:
    rows = _table(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if at < 2 else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    verdict = [textwrap.fill(line, 100, break_on_hyphens=False) for line in _verdict(result)]
    return "\n".join([*verdict, "", *lines, *_footer(result)])


def html(result: Findings) -> str:
    def cells(tag: str, row: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    def paragraph(lines: list[str]) -> str:
        return f"<p>{'<br>'.join(map(escape, lines))}</p>" if lines else ""

    header, *rows = _table(result)
    body = "".join(cells("td", row) for row in rows)
    table = f"<table><thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>"
    # The classes keep notebooks from reading dollar signs in labels as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"{paragraph(_verdict(result))}{table}{paragraph(_footer(result))}</div>"
    )


def name(design: Any, most: int = 80) -> str:
    """A design's label on one line, with no character that a terminal would act on."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in label(design))
    return shown if len(shown) <= most else shown[: most - 3] + "..."


def _verdict(result: Findings) -> list[str]:
    question, picks = result.question, result.selected
    if not picks:
        lines = ["No design meets the limits."]
    elif len(picks) == 1:
        mean = _estimate(
            summary_of(result.estimates, question.goal.output, result.posterior.order[0])
        )
        lines = [f"Pick: {name(picks[0])}, with mean {mean}."]
    else:
        lines = [f"Picks ({len(picks)}): {_names(picks)}."]

    subject = f"this is {question.goal.noun}" if picks else "none truly does"
    lines.append(f"The chance that {subject} is {_percent(result.posterior.pcs_and_regret[0])}.")
    if result.stop_reason == "confidence" and question.confidence is not None:
        amounts = " / ".join(f"{amount:g}" for amount in question.tolerance.values())
        lines.append(
            f"It is right to within {amounts} at {100 * question.confidence:g}% confidence."
        )
    elif result.posterior.pcs_and_regret[0] < CLEAR and (call := result.posterior.closest_call()):
        first, second = (name(result.designs[at]) for at in call)
        pair = f"{first} and its limit" if call[0] == call[1] else f"{first} and {second}"
        lines.append(f"{pair} cannot be told apart yet.")
    lines += _warnings(result)
    lines.append(
        f"{ENDINGS[result.stop_reason]}: {result.replications:,} replications took"
        f" {_amount(result.spent)}."
    )
    return lines


def _warnings(result: Findings) -> list[str]:
    estimates = result.estimates
    failed = estimates.failures > 0
    groups = {
        "Set aside after repeated failures: {}.": estimates.set_aside,
        "Not tried yet, or without a value so far: {}.": estimates.open & ~estimates.known,
        "Some replications of {} failed or were cut off. If their values would have differed from"
        " the others, the pick may be biased.": failed & estimates.known,
    }
    return [
        sentence.format(_names(result.designs[at] for at in np.flatnonzero(mask)))
        for sentence, mask in groups.items()
        if mask.any()
    ]


def _table(result: Findings) -> list[list[str]]:
    outputs, posterior = list(result.estimates.mean), result.posterior
    any_failed = bool(result.estimates.failures.any())
    means = [f"{name(output or 'mean')} +/- stderr" for output in outputs]
    rows = [["", "design", *means, "count", *["failures"] * any_failed, "time", "share"]]
    for at in posterior.order[:MOST_ROWS]:
        row = result.row(at)
        rows.append(
            [
                "*"
                if posterior.picked[at]
                else "x"
                if row.count and not posterior.feasible[at]
                else "",
                name(result.designs[at]),
                *(_estimate(summary_of(result.estimates, output, at)) for output in outputs),
                f"{row.count:,}",
                *[f"{row.failures:,}"] * any_failed,
                _amount(row.time),
                f"{row.time / result.spent:.1%}" if result.spent else "-",
            ]
        )
    return rows


def _footer(result: Findings) -> list[str]:
    hidden = len(result.designs) - MOST_ROWS
    lines = [f"... and {hidden:,} more designs"] if hidden > 0 else []
    if result.question.goal.limits:
        lines.append("*: picked. x: its mean breaks a limit.")
    if result.estimates.streams is not None:
        lines.append("Ranked by differences on shared seeds, which the means need not follow.")
    return lines


def _names(designs: Iterable[Any]) -> str:
    names = [name(design) for design in designs]
    return checks.listing([f"({each})" if "," in each else each for each in names], 10)


def _estimate(summary: Summary) -> str:
    """A mean, with as many digits as its standard error supports."""
    mean, stderr = summary.mean, summary.stderr
    if mean is None:
        return "-"
    if not stderr:
        return f"{mean:.10g}" + ("" if stderr is None else " +/- 0")
    decimals = 1 - math.floor(math.log10(stderr))
    if -4 <= decimals <= 6:
        return f"{mean:.{max(decimals, 0)}f} +/- {stderr:.{max(decimals, 0)}f}"
    digits = min(max(math.floor(math.log10(abs(mean) or stderr)) + decimals + 1, 1), 15)
    return f"{mean:.{digits}g} +/- {stderr:.2g}"


def _amount(time: float) -> str:
    return f"{time:,.0f}" if 1000 <= time < 1e12 else f"{time:.4g}"


def _percent(chance: float) -> str:
    return "above 99.9%" if chance > 0.999 else f"{chance:.{int(chance > 0.99)}%}"
