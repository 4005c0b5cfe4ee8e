"""An output's figures are written as plain numbers, or as times and their ratios."""

from __future__ import annotations

from .. import words
from ..record import Figure


class Numbers:
    """Writes figures as plain numbers.

    Digits follow the error, so that none is shown which the runs do not bear out.
    """

    worse = "worse"
    gap_heading = "worse by"
    gaps = "Gaps"
    no_gap = 0.0  # the shown gap of a design that is level with the reference

    def name(self, stated: str) -> str:
        """Return what to call a value that has no name of its own."""
        return words.name(stated)

    def gap_title(self, reference: str, output: str) -> str:
        return f"How much worse than {reference}, in {output}"

    def rounded(self, number: float, error: float | None) -> str:
        return words.rounded(number, error)

    def amount(self, number: float) -> str:
        """Write a difference, to two digits."""
        return words.loss(number)

    def given(self, number: float) -> str:
        """Write an amount that the user gave, without rounding it."""
        return f"{number:.12g}"

    def value(self, figure: Figure) -> str:
        if figure.value is None:
            return "-"
        # An error as large as the value leaves two digits.
        if figure.is_rough:
            return f"about {self.rounded(figure.value, abs(figure.value))}"
        return self.rounded(figure.value, _uncertainty(figure))

    def with_error(self, figure: Figure) -> str:
        value = figure.value
        error = figure.error
        if value is None or error is None or words.is_exact(value, error):
            return self.value(figure)
        return f"{self.rounded(value, error)} +/- {self.rounded(error, error)}"

    def span(self, figure: Figure) -> str:
        """Write a figure's range, as in "7.1 to 8.3". The text is empty if it has none."""
        value, _, low, high, _ = figure
        if value is None or low is None or high is None or words.is_exact(value, high - low):
            return ""
        uncertainty = _uncertainty(figure) or high - low
        return f"{self.rounded(low, uncertainty)} to {self.rounded(high, uncertainty)}"

    def shown_gap(self, gap: Figure, reference: float, sign: float) -> Figure:
        """Return a gap as it is shown, given the figure of the design that it is measured from."""
        return gap

    def difference(self, figure: Figure) -> tuple[str, str]:
        """Write the value and the range of a difference."""
        if figure.value is not None and figure.low is None:
            return self.rounded(figure.value, abs(figure.value) / 10), ""
        return self.value(figure), self.span(figure)

    def gap_texts(self, shown: Figure) -> tuple[str, str]:
        """Write the value and the range of a `shown_gap`."""
        return self.difference(shown)

    def at_least(self, level: float, reference: float) -> str:
        """Write the gap of a design whose runs were ended at this level."""
        return f"over {self.amount(level - reference)}"


class Times(Numbers):
    """Writes the times of calls, which are in seconds, with a unit, and their gaps as ratios."""

    worse = "slower"
    gap_heading = "times as long"
    gaps = "Ratios"
    no_gap = 1.0

    def name(self, stated: str) -> str:
        return "time"

    def gap_title(self, reference: str, output: str) -> str:
        return f"How many times as long as {reference}"

    def rounded(self, number: float, error: float | None) -> str:
        return words.duration(number)

    def amount(self, number: float) -> str:
        return words.duration(number, 2)

    given = amount

    def with_error(self, figure: Figure) -> str:
        if figure.value is None or not figure.error:
            return self.value(figure)
        size, unit = words.time_unit(figure.value)
        return f"{Numbers().with_error(Figure(figure.value / size, figure.error / size))} {unit}"

    def shown_gap(self, gap: Figure, reference: float, sign: float) -> Figure:
        if not reference or gap.value is None:
            return Figure(None)
        parts = (part for part in (gap.value, gap.low, gap.high) if part is not None)
        # A time that is longer by g than the reference r is 1 + g / r times as long.
        ratio, *ends = (max(1 + sign * part / reference, 0.0) for part in parts)
        return Figure(ratio, None, min(ends, default=None), max(ends, default=None))

    def gap_texts(self, shown: Figure) -> tuple[str, str]:
        if shown.value is None:
            return "-", ""
        span = "" if shown.low is None else f"{shown.low:.2f} to {shown.high:.2f}"
        return f"{shown.value:.2f}", span

    def at_least(self, level: float, reference: float) -> str:
        return f"over {times(level / reference)}" if reference else "-"


def times(ratio: float) -> str:
    """Write a ratio, with a third digit if it is below 1.5."""
    return words.significant(ratio, 3 if ratio < 1.5 else 2)


def _uncertainty(figure: Figure) -> float | None:
    """Return what decides a figure's digits: its error, or else half of its range."""
    if figure.error is not None or figure.low is None or figure.high is None:
        return figure.error
    return (figure.high - figure.low) / 2
