"""`--cost`: arithmetic on a design's factors. It is parsed, and never run as code."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from . import checks
from .designs import label, read_parameters

OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


@dataclass(frozen=True)
class Formula:
    """A function that works out a design's cost from arithmetic on its factors.

    A design without factors is called `design`, and by the name of its `column`.
    """

    text: str
    column: str = "design"

    def __repr__(self) -> str:
        return repr(self.text)

    def __call__(self, design: Any) -> float:
        factors = design if isinstance(design, Mapping) else read_parameters(label(design))
        factors = factors or {"design": design, self.column: design}
        try:
            if self.text in factors:  # a name may hold anything
                return _level(self.text, factors)
            return _value(ast.parse(self.text.strip(), mode="eval").body, factors)
        except (SyntaxError, RecursionError, MemoryError):
            cause = "it is neither a column's name nor arithmetic"
        except (ArithmeticError, ValueError) as error:
            cause = str(error)
        raise ValueError(f"--cost {self.text[:200]!r} fails for design {label(design)}: {cause}")


def _value(node: ast.expr, factors: Mapping[str, Any]) -> float:
    """Evaluate a parsed expression, and refuse anything but plain arithmetic."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return _level(name, factors)
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_value(operand, factors))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_value(left, factors), _value(right, factors))
    raise ValueError("it may only hold numbers, factors, brackets and + - * / **")


def _level(name: str, factors: Mapping[str, Any]) -> float:
    """Return the level of the named factor as a number."""
    if name not in factors:
        raise ValueError(f"there is no factor {name!r}. {checks.near_miss(name, factors)}")
    try:
        return float(factors[name])
    except (TypeError, ValueError):
        raise ValueError(f"its {name}, {factors[name]!r}, is not a number") from None
