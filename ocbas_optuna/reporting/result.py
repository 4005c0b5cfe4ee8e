"""A `Result` is the public face of a run's answer."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs import checks
from ..inputs.designs import Designs, label
from ..persistence import migrations, pickles
from .answers import Answer, load_answer
from .printout import printout
from .rows import Difference, Row, Rows

if TYPE_CHECKING:
    import pandas


class Result:
    """Holds the answer of a run at one moment. It prints as a verdict above a ranked table.

    Results come from `Allocator.result`, `select`, `summarize` and `analyze`.

    Attributes:
        selected: The picks: `[best]`, or what the goal asks for.
        best: The first pick. None if no design meets the goal's limits.
        spent: The sum of all durations.
        replications: The number of replications, failed ones included.
        stop_reason: `"budget"`, `"max_replications"`, `"max_regret"`, `"confidence"`,
            `"exhausted"`, `"max_design_time"`, `"failures"`, `"zero_durations"`, `"drift"`,
            `"untrusted"`, `"share_of_zero"`, `"too_close"`, `"timeout"`, `"callback"`,
            `"interrupted"`, `"error"`, or None while the run goes on.
    """

    def __init__(self, answer: Answer) -> None:
        self._answer = answer
        self._posterior = answer.posterior
        self.selected = answer.selected
        self.best = self.selected[0] if self.selected else None
        self.spent = answer.spent
        self.replications = answer.replications
        self.stop_reason = answer.stop_reason

    @property
    def mean(self) -> float | None:
        """The sample mean of `best`."""
        return self._answer.row(self._posterior.order[0]).mean if self.selected else None

    @property
    def estimate(self) -> float | None:
        """The figure that the verdict gives for `best`: `mean`, or else what a surface fits."""
        return self._answer.row(self._posterior.order[0]).estimate if self.selected else None

    @property
    def stderr(self) -> float | None:
        """The standard error of `mean`."""
        return self._answer.row(self._posterior.order[0]).stderr if self.selected else None

    @property
    def x(self) -> Any:
        """The same as `best`, under scikit-optimize's name."""
        return self.best

    @property
    def fun(self) -> float | None:
        """The same as `estimate`, under scikit-optimize's name."""
        return self.estimate

    @property
    def pcs(self) -> float:
        """The posterior chance that `selected` is exactly right. Not a stopping guarantee."""
        return self._posterior.pcs

    @property
    def apcs(self) -> float:
        """The paper's lower bound on the chance of being right, kept between 0 and `pcs`."""
        return self._posterior.apcs

    @property
    def regret(self) -> float | None:
        """The expected loss from a pick, in value units; None under limits or for Pareto."""
        return self._posterior.outcomes.regret

    @property
    def loss_bound(self) -> float | None:
        """How much worse than the best the pick could be, at the run's confidence or else 0.95.

        For several picks, the worst of them against the best design that is left out. None where
        `regret` is, or where a warning takes away the grounds.
        """
        return self._answer.loss_bound

    @property
    def contenders(self) -> list[Any]:
        """The fewest designs that hold the right answer at the run's level, best first.

        That level is the run's confidence, or else 0.95.
        """
        return [self._answer.designs[at] for at in self._answer.credible.contenders]

    @property
    def saving(self) -> Difference | None:
        """How much better `best` is than the baseline, so above zero is good.

        It allows for `best` having been chosen on the same values. Under `Cheapest` it is in cost.
        Zero if the baseline is the pick; None without a baseline, or without a pick.
        """
        return self._answer.saving

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust this result, each with what to do about it."""
        return list(self._answer.warnings)

    @cached_property
    def designs(self) -> dict[Any, Row]:
        """The `Row` of each design, as `{design: row}`, best first."""
        return Rows(
            (self._answer.designs[at], self._answer.row(at)) for at in self._posterior.order
        )

    def compare(self, a: Any, b: Any, output: str | None = None) -> Difference:
        """Return the figure of design `a` minus that of `b`, with a range for this pair alone.

        Args:
            output: The output to compare, if there are several. By default the goal's first.
        """
        answer = self._answer
        outputs = [*answer.estimates.mean, *answer.estimates.extras]
        if output is not None and output not in outputs:
            hint = checks.near_miss(output, filter(None, outputs)) if any(outputs) else ""
            raise ValueError(f"the result has no output {output!r}. {hint}".strip())
        first, second = map(self._designs.position, (a, b))
        return answer.compare(first, second, outputs[0] if output is None else output)

    @cached_property
    def _designs(self) -> Designs:
        return Designs(self._answer.designs)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as strict JSON data. `designs` is keyed by each design's text."""
        names = "best mean stderr x fun selected pcs apcs regret spent replications stop_reason"
        names += " loss_bound contenders warnings estimate"
        fields = {name: _plain(getattr(self, name)) for name in names.split()}
        texts = [label(design) for design in self.designs]
        answer = self._answer
        suite = [
            {"entry": entry, "design": answer.designs[at], "gate": stand, "worse_by": change}
            for entry, at, stand, change in answer.source.suite
        ]
        # Designs such as 1 and "1" have the same text, and would share a key.
        if len(set(texts)) < len(texts):
            texts = [repr(design) for design in self.designs]
        return {
            **fields,
            **({"suite": suite} if suite else {}),
            "saving": self.saving and asdict(self.saving),
            "designs": dict(zip(texts, map(asdict, self.designs.values()), strict=True)),
        }

    def to_dataframe(self) -> pandas.DataFrame:
        """Return the rows as a pandas table indexed by design, best first."""
        import pandas as pd  # which is slow to import

        records = [asdict(row) for row in self.designs.values()]
        for record in records:
            for name, summary in record.pop("outputs").items():
                record.update({f"{name}_{field}": value for field, value in summary.items()})
        designs = [
            label(design) if isinstance(design, Mapping) else design for design in self.designs
        ]
        frame: pandas.DataFrame = pd.DataFrame(
            records, index=pd.Index(designs, name="design", tupleize_cols=False)
        )
        return frame

    def to_html(self, path: str | os.PathLike[str] | None = None, title: str | None = None) -> str:
        """Return a report in one file that needs no network, and write it to any `path`.

        Args:
            title: The report's heading. By default the question.
        """
        from .page import page

        text = page(self._answer, title=title)
        if path is not None:
            Path(path).write_text(text, encoding="utf-8", errors="backslashreplace")
        return text

    def __str__(self) -> str:
        return printout(self._answer)

    def __repr__(self) -> str:
        return (
            f"<Result: selected={self.selected!r}, mean={self.mean!r}, spent={self.spent!r},"
            f" stop_reason={self.stop_reason!r}>"
        )

    def _repr_html_(self) -> str:
        from .page import fragment

        return fragment(self._answer)

    def __getstate__(self) -> dict[str, Any]:
        return pickles.versioned(self._answer.dump())

    def __setstate__(self, state: dict[str, Any]) -> None:
        Result.__init__(self, load_answer(migrations.current(state, "result")))


def answer_of(result: Result) -> Answer:
    """Return the `Answer` behind a result, for the plots and the command."""
    if not isinstance(result, Result):
        raise TypeError(f"expected a Result, such as allocator.result(), not {result!r}")
    return result._answer  # noqa: SLF001 (a function, so that it is no member of a public class)


def _plain(value: Any) -> Any:
    """Return `value` in the types that JSON has."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, float) and math.isfinite(value):
        return value
    return value if value is None or isinstance(value, (str, int)) else label(value)
