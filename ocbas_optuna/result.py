"""The outcome of a run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from . import checks, display
from .designs import freeze, label
from .estimates import Estimates, Output
from .posterior import Posterior
from .question import Question

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Summary:
    """One output of one design. `mean` is None without a value; the others, without two."""

    mean: float | None
    std: float | None
    stderr: float | None


@dataclass(frozen=True)
class Row:
    """What is known of one design.

    Attributes:
        count: Replications that gave a value.
        mean: Their mean, or None. With several outputs, that of the goal's first.
        std: Their standard deviation; None without two values.
        stderr: The standard error of the mean; likewise.
        mean_duration: Over all its replications, failed ones too; None without any.
        time: All the time that it was charged.
        failures: Replications that failed or were cut off.
        set_aside: Whether it gets no more time because it keeps failing.
        outputs: `mean`, `std` and `stderr` for each named output.
    """

    count: int
    mean: float | None
    std: float | None
    stderr: float | None
    mean_duration: float | None
    time: float
    failures: int
    set_aside: bool
    outputs: Mapping[str, Summary]


class Rows(dict[Any, Row]):
    """Rows by design, in which a plain dict finds the design that it equals."""

    def __getitem__(self, design: Any) -> Row:
        return super().__getitem__(freeze(design))

    def __contains__(self, design: object) -> bool:
        return super().__contains__(freeze(design))


class Result:
    """The answer of a run at one moment. It prints as a verdict above a ranked table.

    Results come from `Allocator.result`, `select` and `summarize`.

    Attributes:
        selected: The picks: `[best]`, or what the goal asks for.
        best: The first pick, by estimated mean. None if no design meets the goal's limits.
        spent: The sum of all durations.
        replications: How many there were, failed ones included.
        stop_reason: `"budget"`, `"confidence"`, `"max_design_time"`, `"failures"`,
            `"zero_durations"`, `"timeout"`, `"callback"`, `"interrupted"`, `"error"`, or None
            while the run goes on.
    """

    def __init__(
        self,
        designs: list[Any],
        question: Question,
        estimates: Estimates,
        spent: float,
        stop_reason: str | None,
    ) -> None:
        if not estimates.known.any():
            failed = [repr(designs[at]) for at in np.flatnonzero(estimates.failures)]
            cause = f"all replications of {checks.listing(failed)} failed" if failed else "none yet"
            raise ValueError(f"a result needs a replication with a value: {cause}")
        self._designs, self._question, self._estimates = designs, question, estimates
        self._posterior = posterior = Posterior(question, estimates)
        self.selected = [designs[at] for at in posterior.order[: posterior.picked.sum()]]
        self.best = self.selected[0] if self.selected else None
        self.spent = spent
        self.replications = int(estimates.count.sum() + estimates.failures.sum())
        self.stop_reason = stop_reason

    @property
    def mean(self) -> float | None:
        """The sample mean of `best`."""
        return self._row(self._posterior.order[0]).mean if self.selected else None

    @property
    def stderr(self) -> float | None:
        """The standard error of that mean."""
        return self._row(self._posterior.order[0]).stderr if self.selected else None

    @property
    def x(self) -> Any:
        """`best`, under scikit-optimize's name."""
        return self.best

    @property
    def fun(self) -> float | None:
        """`mean`, under scikit-optimize's name."""
        return self.mean

    @property
    def pcs(self) -> float:
        """The posterior chance that `selected` is exactly right. Not a stopping guarantee."""
        return self._posterior.pcs_and_regret[0]

    @property
    def apcs(self) -> float:
        """The paper's lower bound on that chance, kept between 0 and `pcs`."""
        return self._posterior.apcs

    @property
    def regret(self) -> float | None:
        """The expected loss from a pick, in value units; None under limits or for Pareto."""
        return self._posterior.pcs_and_regret[1]

    @cached_property
    def designs(self) -> dict[Any, Row]:
        """`{design: row}`, best first."""
        return Rows((self._designs[at], self._row(at)) for at in self._posterior.order)

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON data. `designs` is keyed by each design's text."""
        names = "best mean stderr x fun selected pcs apcs regret spent replications stop_reason"
        fields = {name: _plain(getattr(self, name)) for name in names.split()}
        texts = [label(design) for design in self.designs]
        if len(set(texts)) < len(texts):
            texts = [repr(design) for design in self.designs]
        return {
            **fields,
            "designs": dict(zip(texts, map(asdict, self.designs.values()), strict=True)),
        }

    def to_dataframe(self) -> pandas.DataFrame:
        """The rows as a pandas table indexed by design, best first. Needs the extra `pandas`."""
        pd = checks.import_extra("pandas", "pandas")
        records = [asdict(row) for row in self.designs.values()]
        for record in records:
            for name, summary in record.pop("outputs").items():
                record.update({f"{name}_{field}": value for field, value in summary.items()})
        designs = [label(each) if isinstance(each, Mapping) else each for each in self.designs]
        frame: pandas.DataFrame = pd.DataFrame(
            records, index=pd.Index(designs, name="design", tupleize_cols=False)
        )
        return frame

    def __str__(self) -> str:
        return display.text(self)

    def __repr__(self) -> str:
        return (
            f"<Result: selected={self.selected!r}, mean={self.mean!r}, spent={self.spent!r},"
            f" stop_reason={self.stop_reason!r}>"
        )

    def _repr_html_(self) -> str:
        return display.html(self)

    def _row(self, position: int) -> Row:
        estimates = self._estimates
        count, failures = int(estimates.count[position]), int(estimates.failures[position])
        time = float(estimates.time[position])
        summaries = {output: self._summary(output, position) for output in estimates.mean}
        first = next(iter(summaries.values()))
        return Row(
            count=count,
            mean=first.mean,
            std=first.std,
            stderr=first.stderr,
            mean_duration=time / (count + failures) if count + failures else None,
            time=time,
            failures=failures,
            set_aside=not estimates.open[position],
            outputs={name: summary for name, summary in summaries.items() if name is not None},
        )

    def _summary(self, output: Output, position: int) -> Summary:
        count = self._estimates.count[position]
        mean = float(self._estimates.mean[output][position]) if count else None
        if count < 2:
            return Summary(mean, None, None)
        std = math.sqrt(self._estimates.variance[output][position])
        return Summary(mean, std, std / math.sqrt(count))


def _plain(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, float) and math.isfinite(value):
        return value
    return value if value is None or isinstance(value, (str, int)) else label(value)
