"""What a plain collection has and a sharded one lacks is refused by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from favor._errors import InvalidInput
from favor._options import PerQuery
from favor._parts import Near
from favor._texts import is_text

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def lacking(name: str) -> str:
    return f"a sharded collection has no `{name}`; only one without shards has"


def in_place_of(plain: Callable[..., Any]) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For a call that lacks some of the keywords of `plain`. Given as their defaults, they ask for nothing."""

    def decorate(own: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        offered = inspect.signature(own).parameters
        defaults = {name: it.default for name, it in inspect.signature(plain).parameters.items() if name not in offered}

        @wraps(own)
        def refusing(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            for name in [name for name in keywords if name in defaults]:
                value = keywords.pop(name)
                if not isinstance(value, int | float | None) or value != defaults[name]:
                    raise InvalidInput(lacking(f"{own.__name__}({name}=)"))
            return own(*arguments, **keywords)

        return refusing

    return decorate


def refuse_text(queries: object) -> None:
    """Of the queries of a search."""
    if is_text(queries):
        raise InvalidInput("a sharded collection has no `embed` to find a text's meaning; give vectors or Keywords")


def refuse_text_parts(parts: object) -> None:
    """Of a query, or of a batch of them."""
    if isinstance(parts, PerQuery | list | tuple):
        for each in parts.filters if isinstance(parts, PerQuery) else parts:
            refuse_text_parts(each)
    else:
        refuse_text(parts.query if isinstance(parts, Near) else parts)
