"""`surface=True`: a judge that goes by fitted means, and what it keeps between rounds."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..inputs.values import Output
from .arrays import Array
from .comparisons import Contrast
from .estimates import Estimates
from .factors import Factors, check_designs
from .field import Field
from .judge import Judge
from .kernel import Kernel

REFIT = 1.5
"""The kernels are fitted again when the values have grown by this factor."""


class Surface:
    """The designs' factors, and the kernels that were last fitted."""

    def __init__(self, designs: Sequence[Any]) -> None:
        self._designs = designs
        self._kernels: dict[Output, Kernel] = {}
        self._fitted_at = 0.0

    @classmethod
    def over(cls, designs: Sequence[Any]) -> Surface:
        check_designs(designs)
        surface = cls(list(designs))
        surface.factors = Factors.of(designs)  # so that too many are refused at once
        return surface

    @cached_property
    def factors(self) -> Factors:
        return Factors.of(self._designs)

    def with_design(self, design: Any) -> Surface:
        check_designs([design])
        return Surface([*self._designs, design])

    def reordered(self, order: Array) -> Surface:
        twin = Surface([self._designs[at] for at in order])
        twin.factors = self.factors.reordered(order)
        return twin

    def fields(
        self, estimates: Estimates, objectives: Mapping[Output, float], limited: Collection[Output]
    ) -> dict[Output, Field]:
        judge, fields = Judge(estimates), {}
        values = float(estimates.count.sum())
        refit = values >= REFIT * self._fitted_at
        for output in estimates.mean:
            fields[output] = field = Field(
                judge,
                output,
                objectives.get(output, 1.0),
                self.factors,
                is_relative=output not in limited,
                may_bend=len(objectives) == 1 and not limited,
            )
            if refit:
                self._kernels[output] = field.fit(self._kernels.get(output))
            field.solve(self._kernels[output])
        self._fitted_at = values if refit else self._fitted_at
        return fields

    def dump(self) -> dict[str, Any]:
        kernels = {
            name: [*each[:3], *each.lengths.tolist()] for name, each in self._kernels.items()
        }
        return {"kernels": kernels, "fitted at": self._fitted_at}

    def load(self, stored: Mapping[str, Any]) -> None:
        self._fitted_at = stored["fitted at"]
        for output, (smooth, own, bend, *lengths) in stored["kernels"].items():
            self._kernels[output] = Kernel(smooth, own, bend, np.array(lengths))


class SurfaceJudge(Judge):
    """Knows every design that may yet run. Gaps are on the fields' scale, so true near the best."""

    def __init__(
        self,
        estimates: Estimates,
        fields: Mapping[Output, Field],
        tolerance: Mapping[Output, float] | None = None,
    ) -> None:
        self.fields = fields
        mean = {output: field.values(field.mean) for output, field in fields.items()}
        count = np.maximum(estimates.count, estimates.open)
        fitted = replace(estimates, count=count, mean=mean, streams=None, population=np.inf)
        super().__init__(fitted, tolerance, steady=False)

    def squared_error(self, output: Output) -> Array:
        field = self.fields[output]
        return np.asarray(field.variance * field.unit**2)

    def contrast(self, output: Output, sign: float, first: Array, second: Array) -> Contrast:
        field, count = self.fields[output], self.estimates.count
        alone = field.variance[first] + field.variance[second]
        variance = np.maximum(alone - 2 * field.covariance(first, second), 1e-12)
        return Contrast(
            gap=sign * field.sign * field.unit * (field.mean[second] - field.mean[first]),
            variance=variance * field.unit**2,
            share=field.variance[first] / alone,
            count=np.minimum(count[first], count[second]),
        )
