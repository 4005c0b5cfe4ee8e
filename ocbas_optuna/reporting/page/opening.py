"""What a reader needs first: the question, and how the pick compares with the nearest others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...inputs.values import Output
from .. import timings, words
from ..answers import limits_text
from ..findings import BASELINE, CONTENDER, MISSES, PICK, UNLIKELY, Findings
from ..naming import listed, side_by_side
from ..table import gap_text
from . import markup

PICKS, RIVALS, CARDS = 6, 4, 4
"""The most of each in the picture, and the most designs that stand side by side."""


def conditions(found: Findings) -> list[str]:
    size, goal = len(found.designs), found.question.goal
    by = " by their means" * (not any(map(found.is_measure, goal.outputs)))
    lines = [f"{size:,} designs were compared{by}."] if size > 1 else []
    if goal.limits:
        lines.append(f"A design must have {limits_text(found)}.")
    lines += filter(None, [goal.condition(found.figure_name)])
    tolerances = [
        f"{found.loss_text(amount) if found.settings.stopwatch else f'{amount:.3g}'} in"
        f" {found.output_name(output)}"
        for output, amount in found.question.tolerance.items()
        if amount and output in goal.compared
    ]
    if tolerances:
        lines.append(f"A difference of less than {', or '.join(tolerances)} does not matter.")
    return lines


def nearest(found: Findings) -> list[int]:
    """The first picks, the baseline, the likeliest rivals, the nearest misses, and the next."""
    order, picks = found.posterior.order, len(found.selected)
    if found.question.goal.is_gate:
        first = found.shown_order[: PICKS + RIVALS].tolist()
        return [at for at in first if found.estimates.known[at]]
    first = order[: min(picks, PICKS)].tolist()
    rivals, misses = found.credible.rivals[:RIVALS], found.misses[: MISSES if picks else RIVALS]
    others = dict.fromkeys(
        [*rivals[:2], *misses, *rivals, *order[picks : picks + 2 * RIVALS]] if picks else [*misses]
    )
    known = [int(at) for at in others if found.estimates.known[at]][: RIVALS + bool(misses.size)]
    today = (
        []
        if found.baseline is None or not found.estimates.known[found.baseline]
        else [found.baseline]
    )
    return [*dict.fromkeys([*first, *known, *today])]


def comparison(found: Findings) -> str:
    shown, goal = nearest(found), found.question.goal
    if len(shown) < 2:
        return ""
    names = side_by_side([found.designs[at] for at in shown], markup.NAMES)
    labels = [
        markup.labelled(n, markup.standing(found, at))
        for n, at in zip(names.labels, shown, strict=True)
    ]
    has_gaps = found.selected and len(goal.objectives) == 1 and goal.prices is None
    drawn = [] if has_gaps or not found.selected else goal.compared
    outputs = [*dict.fromkeys([*drawn, *(each.output for each in goal.limits)])][:3]
    picture = _gaps(found, shown, labels) if has_gaps else ""
    picture += "".join(_means(found, shown, labels, each) for each in outputs)
    words_first = markup.paragraphs([" ".join(_in_words(found, shown))])
    notes = markup.paragraphs([names.shared, _heading_note(names.heading)], "note")
    return f"<h2>How it compares</h2>{words_first}{picture}{notes}{_cards(found, shown, labels)}"


def _heading_note(heading: str) -> str:
    return "" if heading == "design" else f"Designs are {heading}."


def _in_words(found: Findings, shown: list[int]) -> Iterator[str]:
    goal, rival = (
        found.question.goal,
        next((at for at in shown if not found.posterior.picked[at]), None),
    )
    if goal.is_gate or (found.selected and goal.prices is not None):
        return  # the verdict has said it
    if not found.selected:
        yield "These come closest, but each breaks a limit."
    elif goal.about_the_picks:
        yield goal.about_the_picks
    elif rival is not None and (gap := found.row(rival).gap) is not None:
        how = _difference(found, gap, found.row(shown[0]).mean or 0.0)
        yield (
            f"The nearest alternative, {listed(found.designs, [rival])}, looks {how}"
            f" {goal.first_pick} in {found.output_name(goal.output)}{_but(found, rival, gap)}."
        )
        if found.is_trusted:
            yield {
                CONTENDER: "It could still turn out to be the right choice.",
                UNLIKELY: "It is unlikely to be the right choice.",
            }.get(found.standing(rival), "It is ruled out.")


def _difference(found: Findings, gap: float, mean: float) -> str:
    if not gap:
        return "level with"
    amount = found.loss_text(abs(gap))
    if found.is_trusted and 1e-4 * abs(mean) < abs(gap) < 10 * abs(mean):
        amount += f" ({words.significant(100 * abs(gap / mean), 2)}%)"
    return f"{amount} {'worse' if gap > 0 else 'better'} than"


def _but(found: Findings, rival: int, gap: float) -> str:
    if found.breaks_a_limit(rival):
        return f", {'and' if gap > 0 else 'but'} {found.breach}"
    return ""


def _gaps(found: Findings, shown: list[int], labels: list[str]) -> str:
    gaps, best = found.credible.gaps[:3, shown], found.row(shown[0])
    goal, lines = found.question.goal, [0.0]
    reference = BASELINE if goal.is_gate else PICK
    if found.settings.stopwatch:
        sign, what = found.question.goal.sign, f"How many times as long as {reference}"
        figures = [
            timings.ratio_cell(found.shown_row(at), best, sign, found.is_trusted) for at in shown
        ]
    else:
        what = (
            f"How much worse than {reference}, in {found.output_name(found.question.goal.output)}"
        )
        figures = [gap_text(found.shown_row(at), found.is_trusted) for at in shown]
    note = "The dashed line is the pick, and further right is worse."
    if goal.is_gate:
        lines += goal.margin(found.estimates.mean[goal.output]).tolist()
        note = "The dashed lines are the baseline and the margin, and further right is worse."
    if found.is_trusted:
        note += f" Each bar is a range at {100 * found.credible.confidence:g}% confidence."
    chart = _chart(found, shown, labels, gaps, lines, ["", *figures[1:]])
    return markup.section(what, note, chart)


def _means(found: Findings, shown: list[int], labels: list[str], output: Output) -> str:
    summaries = [found.figure(output, at) for at in shown]
    means = np.array([each.mean for each in summaries], dtype=float)
    errors = np.array([each.stderr for each in summaries], dtype=float)
    limits = [each.level for each in found.question.goal.limits if each.output == output]
    points = means + np.array([[0.0], [-2.0], [2.0]]) * errors
    points[0] = means
    chart = _chart(found, shown, labels, points, limits, [*map(words.estimate, summaries)])
    note = "Each bar spans two errors either way." + " The dashed line is the limit." * bool(limits)
    return markup.section(f"The {found.figure_name(output)}", note, chart)


def _chart(
    found: Findings,
    shown: list[int],
    labels: list[str],
    points: Array,
    lines: Sequence[float],
    figures: Sequence[str],
) -> str:
    """`points` are [middle, low, high] for each design."""
    points = points[: 3 if found.is_trusted else 1]
    extent = [*points[~np.isnan(points)], *lines]
    low, span = min(extent), (max(extent) - min(extent)) or 1.0
    rows = []
    for at, label, figure, (middle, *ends) in zip(
        shown, labels, figures, (points.T - low) / span, strict=True
    ):
        marks = "".join(markup.mark("line", (line - low) / span) for line in lines)
        if ends and not np.isnan(ends).any():
            marks += markup.mark("span", *ends)
        rows.append(
            markup.row(label, markup.kind_of(found, at), marks + markup.mark("dot", middle), figure)
        )
    return "".join(rows)


def _cards(found: Findings, shown: list[int], labels: list[str]) -> str:
    outputs = [*found.estimates.mean, *found.extras]
    if len(outputs) + (found.question.goal.prices is not None) < 2:
        return ""
    picks = min(len(found.selected), PICKS)
    places = [*range(min(picks, CARDS - 2)), *range(picks, len(shown)), *range(CARDS - 2, picks)]
    places.sort(key=lambda place: place > 0 and shown[place] != found.baseline)
    cards = []
    for place in sorted(places[:CARDS]):
        summaries = {each: found.figure(each, shown[place]) for each in outputs}
        figures = _price(found, shown[place]) + "".join(
            f"<dt>{markup.text(found.figure_name(output))}</dt>"
            f"<dd>{markup.text(words.estimate(summary))}</dd>"
            for output, summary in summaries.items()
        )
        kind = markup.kind_of(found, shown[place])
        heading = labels[place].replace("=", "=<wbr>")  # a card is narrow
        cards.append(f'<div class="card {kind}"><b>{heading}</b><dl>{figures}</dl></div>')
    note, body = "Each figure has its standard error.", "".join(cards)
    return markup.section("Side by side, on every output", note, f'<div class="cards">{body}</div>')


def _price(found: Findings, position: int) -> str:
    goal = found.question.goal
    if goal.prices is None:
        return ""
    return f"<dt>{goal.price_name}</dt><dd>{words.price(goal.prices[position])}</dd>"
