"""How a result prints: its warnings, its verdict, and a short table."""

from __future__ import annotations

import textwrap
from html import escape

from . import timings, words
from .findings import Findings
from .rows import Row, summary_of
from .verdict import verdict

MOST_ROWS = 20


class Display:
    """The parts of a printed result, as plain text."""

    def __init__(self, found: Findings) -> None:
        self._found = found
        self.warnings, self.trusted = list(found.warnings), found.is_trusted
        self.verdict = verdict(found)

    def text(self) -> str:
        rows = self.table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if at < 2 else cell.rjust(width)
                for at, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            for row in rows
        ]
        above = [f"Warning: {each}" for each in self.warnings] + [""] * bool(self.warnings)
        return "\n".join(
            [*map(_wrapped, above + self.verdict), "", *lines, *map(_wrapped, self.footer())]
        )

    def html(self) -> str:
        warnings = "".join(f"<p><b>Warning:</b> {escape(each)}</p>" for each in self.warnings)
        # The classes keep notebooks from reading dollar signs in labels as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{warnings}{_paragraph(self.verdict)}'
            f"{self.html_table()}</div>"
        )

    def html_table(self) -> str:
        def cells(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

        header, *rows = self.table()
        body = "".join(cells("td", row) for row in rows)
        table = f"<table><thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>"
        return table + _paragraph(self.footer())

    def table(self) -> list[list[str]]:
        """The header, and a row for each of the best designs."""
        rows = [self._cells(at) for at in self._found.posterior.order[:MOST_ROWS]]
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    def _cells(self, at: int) -> dict[str, str]:
        found, row = self._found, self._found.row(at)
        posterior, estimates = found.posterior, found.estimates
        mark = "x" if estimates.eligible[at] and not posterior.feasible[at] else ""
        cells = {"": "*" if posterior.picked[at] else mark, "design": words.name(found.designs[at])}
        cells |= self._timings(at, row) if found.settings.stopwatch else self._means(at, row)
        cells["count"] = f"{row.count:,}"
        if estimates.all_failures.any():
            cells["failures"] = f"{row.failures:,}"
        cells["time"] = words.amount(row.time)
        if self.trusted:  # beside a warning, a percentage could be taken for a chance
            cells["share"] = f"{row.time / found.spent:.1%}" if found.spent else "-"
        return cells

    def _means(self, at: int, row: Row) -> dict[str, str]:
        estimates, cells = self._found.estimates, {}
        for output in estimates.mean:
            header = f"{words.name(output or 'mean')} +/- stderr"
            cells[header] = words.estimate(summary_of(estimates, output, at))
        if self._has_gaps:
            is_best = at == self._found.posterior.order[0]
            cells["worse by"] = "" if is_best else gap_text(row, self.trusted)
        return cells

    def _timings(self, at: int, row: Row) -> dict[str, str]:
        found = self._found
        best, sign = found.posterior.order[0], found.question.goal.sign
        ratio = "" if at == best else timings.ratio_cell(row, found.row(best), sign, self.trusted)
        return {"mean +/- stderr": timings.time_cell(row), "times as long": ratio}

    @property
    def _has_gaps(self) -> bool:
        found = self._found
        is_comparable = len(found.question.goal.objectives) == 1 and len(found.designs) > 1
        return is_comparable and bool(found.selected)

    def footer(self) -> list[str]:
        found = self._found
        hidden, estimates = len(found.designs) - MOST_ROWS, found.estimates
        lines = [f"... and {words.counted(hidden, 'more design')}"] if hidden > 0 else []
        if found.question.goal.limits:
            lines.append("*: picked. x: its mean breaks a limit.")
        if self._has_gaps and found.posterior.on_surface:
            lines.append("The order and the gaps come from the surface; the means need not follow.")
        elif self._has_gaps and estimates.streams is not None:
            shared = "seeds" if found.settings.instances is None else "instances"
            where = "within blocks" if estimates.in_blocks else f"on shared {shared}"
            gaps = "ratios come from" if found.settings.stopwatch else "gaps are"
            lines.append(f"The {gaps} differences {where}; the means need not follow.")
        elif (
            found.question.goal.is_ranking
            and (found.credible.gaps[0][estimates.eligible] < 0).any()
        ):
            lines.append("A good mean counts for less if it rests on few or noisy values.")
        if estimates.over:
            lines.append("over: its runs were ended, since it could not be among the picks.")
        elif (estimates.known & ~estimates.eligible).any() and not found.settings.must_succeed:
            lines.append("Designs that gave an infinite value, or are no candidates, come last.")
        return lines


def gap_text(row: Row, with_interval: bool) -> str:
    if row.gap is None:
        return "-"
    if row.gap_low is None or row.gap_high is None:
        return words.rounded(row.gap, abs(row.gap) / 10)
    if row.gap_high <= row.gap_low:
        return words.rounded(row.gap, None)
    numbers = row.gap, row.gap_low, row.gap_high
    gap, low, high = (words.rounded(each, (row.gap_high - row.gap_low) / 2) for each in numbers)
    return f"{gap} ({low} to {high})" if with_interval else words.rounded(row.gap, None)


def _wrapped(line: str) -> str:
    return textwrap.fill(line, 100, break_on_hyphens=False)


def _paragraph(lines: list[str]) -> str:
    return f"<p>{'<br>'.join(map(escape, lines))}</p>" if lines else ""
