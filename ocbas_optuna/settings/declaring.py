"""How a group of keywords reaches the functions that take it.

A group is a `TypedDict`, which an editor shows for `**keywords: Unpack[Group]`. Each of its types
is annotated with a `Keyword`, from which come the check, the text of `help()` and the flag.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from ..inputs import checks

Public = TypeVar("Public", bound=Callable[..., Any])


@dataclass(frozen=True)
class Keyword:
    """All that is known of a keyword, apart from its name and its type.

    Attributes:
        summary: One sentence, which is the help of its flag too.
        details: What a caller in Python may need to know besides.
        default: Its value if it is not given.
        check: It takes a value and the keyword's name, and gives the checked form or raises.
        flag: Its flag with any placeholder, as in `--top M`. It is empty if there is none.
        is_repeatable: Whether the flag may be given several times.
    """

    summary: str
    details: str = ""
    default: Any = None
    check: Callable[[Any, str], Any] | None = None
    flag: str = ""
    is_repeatable: bool = False

    @property
    def needs_a_value(self) -> bool:
        """Whether None is refused. It is not where the default is itself unset or off."""
        return self.default is not None and self.default is not False


@cache
def _members(group: type) -> dict[str, tuple[Any, ...]]:
    """Give each member's type and its `Keyword`."""
    hints = get_type_hints(group, include_extras=True)
    return {name: get_args(hint) for name, hint in hints.items()}


def declared(group: type) -> dict[str, Keyword]:
    """Give the keywords of a group by their names."""
    return {name: keyword for name, (_, keyword) in _members(group).items()}


def takes(group: type, **defaults: Any) -> Callable[[Public], Public]:
    """Show a group's keywords in the signature and the docstring of a function or a class.

    Args:
        group: The `TypedDict` that its `**keywords` unpack.
        **defaults: Those that differ from the declared ones.
    """

    def show(public: Any) -> Any:
        function: Any = public.__init__ if inspect.isclass(public) else public
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()  # the last is **keywords
        lines = [inspect.cleandoc(public.__doc__ or ""), "", "Keyword Args:"]
        for name, (kind, keyword) in _members(group).items():
            default, only = defaults.get(name, keyword.default), inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, only, default=default, annotation=kind))
            text = f"    {name}: {keyword.summary} {keyword.details}"
            lines.append(_wrapped(text))
        function.__signature__ = signature.replace(parameters=parameters)
        public.__doc__ = "\n".join(lines)
        return public

    return show


@cache
def _wrapped(text: str) -> str:
    return textwrap.fill(text, 92, subsequent_indent=" " * 8)


def with_defaults(keywords: Mapping[str, Any], group: type, caller: str) -> dict[str, Any]:
    """Give every keyword of the group, as it was given or else by its default."""
    refuse_unknown(keywords, group, caller)
    return {name: keywords.get(name, each.default) for name, each in declared(group).items()}


def only_given(keywords: Mapping[str, Any], group: type, caller: str) -> dict[str, Any]:
    """Give the keywords that are not None, for a caller that knows the rest from what it reads."""
    refuse_unknown(keywords, group, caller)
    return {name: each for name, each in keywords.items() if each is not None}


def refuse_unknown(keywords: Mapping[str, Any], group: type, caller: str) -> None:
    """Raise the `TypeError` that Python would, had the keywords been spelled out."""
    for name in keywords:
        if name not in _members(group):
            hint = checks.near_miss(name, _members(group))
            raise TypeError(
                f"{caller}() got an unexpected keyword argument {name!r}. {hint}".strip()
            )
