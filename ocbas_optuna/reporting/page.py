"""The report: one HTML file, with no script and nothing to fetch. Its charts are plain boxes."""

from __future__ import annotations

from html import escape

import numpy as np

from ..settings import KEYWORDS, Settings
from . import words
from .display import MOST_ROWS, Display, gap_text
from .findings import Findings
from .fitted_surface import FittedSurface
from .verdict import direction

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; margin: 0 auto;
  max-width: 58rem; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin: 2rem 0 .3rem } p { margin: .4rem 0 }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .5rem .8rem }
.pick { font-size: 1.2rem; font-weight: 600 } .note { color: #555; font-size: .9rem }
.scroll { overflow-x: auto } .scroll p { color: #555; font-size: .9rem }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: right; white-space: nowrap }
.ranking tr { border-bottom: 1px solid #ddd } .ranking :is(th, td):nth-child(2) { text-align: left }
.map :is(th, td) { padding: .2rem .35rem; font-size: .8rem; text-align: center }
.map .unrun { font-style: italic } .map .picked { outline: 3px solid #d55e00; outline-offset: -3px }
.row { display: grid; grid-template-columns: minmax(0, 3fr) minmax(0, 5fr) minmax(0, 3fr);
  gap: 0 .7rem; align-items: center; font-size: .9rem; border-bottom: 1px solid #eee }
.row > :last-child { text-align: right } .track { position: relative; height: 1.5rem }
.track i { position: absolute; background: #0072b2 } .out i { background: #888 }
.picked i { background: #d55e00 } .bar { top: 20%; height: 60% } .span { top: 44%; height: 12% }
.dot { top: 50%; width: 9px; height: 9px; margin: -4.5px; border-radius: 50% }
.track .zero { top: 0; height: 100%; width: 1px; background: #333 }
pre { white-space: pre-wrap; background: #f5f5f5; padding: .7rem; font-size: .85rem }
@media (max-width: 36rem) { .row { grid-template-columns: minmax(0, 1fr) auto }
  .track { order: 1; grid-column: 1 / -1 } }
@media print { * { print-color-adjust: exact } }
"""


def page(found: Findings, command: str | None = None) -> str:
    display = Display(found)
    pick, *rest = display.verdict
    parts = [
        "<h1>Which design is best?</h1>",
        *(f'<p class="warning"><b>Warning:</b> {escape(each)}</p>' for each in display.warnings),
        f'<p class="pick">{escape(pick)}</p>',
        *(f"<p>{escape(line)}</p>" for line in rest),
        _gaps(found, display.trusted),
        _time(found, display.trusted),
        _surface(found),
        f'<h2>The designs</h2><div class="scroll ranking">{display.html_table()}</div>',
        f"<h2>To repeat this</h2><pre>{escape(_settings(found, command))}</pre>",
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(pick)}</title><style>{STYLE}</style></head>\n<body>\n"
        + "\n".join(filter(None, parts))
        + "\n</body></html>\n"
    )


def _section(title: str, note: str, body: str) -> str:
    return f'<h2>{title}</h2><p class="note">{escape(note)}</p>{body}'


def _row(label: str, kind: str, marks: str, note: str) -> str:
    return (
        f'<div class="row"><span>{escape(label)}</span><div class="track {kind}">{marks}</div>'
        f"<span>{escape(note)}</span></div>"
    )


def _mark(kind: str, start: float, end: float | None = None) -> str:
    """Between two shares of the track."""
    width = "" if end is None else f";width:{100 * (end - start):.2f}%"
    return f'<i class="{kind}" style="left:{100 * start:.2f}%{width}"></i>'


def _gaps(found: Findings, trusted: bool) -> str:
    credible, posterior = found.credible, found.posterior
    shown = posterior.order[: min(MOST_ROWS, int(found.estimates.known.sum()))]
    if shown.size < 2 or not found.selected:
        return ""
    gaps = credible.gaps[: 3 if trusted else 1, shown]
    low, span = np.nanmin(gaps), (np.nanmax(gaps) - np.nanmin(gaps)) or 1.0
    rows = []
    for at, (middle, *ends) in zip(shown, (gaps.T - low) / span, strict=True):
        marks = _mark("zero", -low / span) + _mark("dot", middle)
        if ends and not np.isnan(ends).any():
            marks += _mark("span", *ends)
        kind = "picked" if posterior.picked[at] else "" if at in credible.contenders else "out"
        note = "the pick" if at == shown[0] else gap_text(found.row(at), trusted)
        rows.append(_row(words.name(found.designs[at]), kind, marks, note))
    output = words.name(found.question.goal.output or "value")
    note = f"In mean {output}. Further right is worse, and grey designs are out of contention."
    if trusted:
        note += " A design whose bar crosses the line may be better than the pick."
    return _section("How much worse than the pick", note, "".join(rows))


def _time(found: Findings, with_shares: bool) -> str:
    bands, estimates, rows = found.bands(MOST_ROWS), found.estimates, []
    times = [float(estimates.all_time[positions].sum()) for _, positions in bands]
    for (label, positions), time in zip(bands, times, strict=True):
        kind = "picked" if found.posterior.picked[positions].all() else "out" * (positions.size > 1)
        runs = words.counted((estimates.count + estimates.failures)[positions].sum(), "run")
        share = f"{time / (found.spent or 1):.1%}" if with_shares else words.amount(time)
        rows.append(
            _row(label, kind, _mark("bar", 0, time / (max(times) or 1)), f"{share}, {runs}")
        )
    note = f"The simulation time was {words.amount(found.spent, found.unit)} in all."
    return _section("Where the time went", note, "".join(rows))


def _surface(found: Findings) -> str:
    if found.question.surface is None or not found.question.surface.factors.names:
        return ""
    fitted = FittedSurface(found, found.question.goal.output, [None, None])
    across, *up = fitted.axes
    ranked = np.sort(fitted.sign * fitted.means[~np.isnan(fitted.means)])
    step = float(np.median(ranked) - ranked[0]) / 2 or None

    def cell(column: int, row: int) -> str:
        if np.isnan(mean := fitted.means[row, column]):
            return "<td></td>"
        lightness = 62 + 36 * ranked.searchsorted(fitted.sign * mean) / ranked.size
        kind = (
            "picked"
            if (column, row) in fitted.picks
            else ""
            if fitted.run[row, column]
            else "unrun"
        )
        colour = f"background:hsl(202,70%,{lightness:.0f}%)"
        return f'<td class="{kind}" style="{colour}">{words.rounded(mean, step)}</td>'

    header = "".join(f"<th>{escape(label)}</th>" for label in across.labels)
    body = "".join(
        f"<tr><th>{escape(label)}</th>"
        + "".join(cell(column, row) for column in range(len(across.labels)))
        + "</tr>"
        for row, label in enumerate(up[0].labels if up else [""])
    )
    note = f"Fitted means by {across.name} (across){f' and {up[0].name} (down)' if up else ''}."
    note += f" {direction(found)} Darker is better, the pick is framed, and italics were never run."
    note += " Each cell shows its best design." * fitted.hides_factors
    table = f'<div class="scroll"><table class="map"><tr><th></th>{header}</tr>{body}</table></div>'
    return _section("The surface", note, table)


def _settings(found: Findings, command: str | None) -> str:
    from importlib.metadata import version  # slow to import

    settings, usual = found.settings, Settings()
    lines = [f"ocbas-optuna {version('ocbas-optuna')}", *([command] if command else [])]
    lines.append(f"designs: {words.names(found.designs, range(len(found.designs)), 50)}")
    for keyword in KEYWORDS:
        given = getattr(settings, keyword)
        if keyword == "instances" and given is not None:
            lines.append(f"instances: a list of {len(given):,}")
        elif keyword in ("direction", "policy") or given not in (getattr(usual, keyword), np.inf):
            lines.append(f"{keyword}={given!r}")
    return "\n".join(words.name(line, 5000) for line in lines)
