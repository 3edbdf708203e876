"""LangChain's structured queries as filters of the store."""

from __future__ import annotations

from typing import Any

from langchain_core.structured_query import Comparator, Comparison, Operation, Operator, StructuredQuery, Visitor

import favor
from favor._stores.values import as_datetime, contains


class FavorTranslator(Visitor):
    """The `structured_query_translator` with which a `SelfQueryRetriever` filters a `FavorVectorStore`."""

    allowed_operators = tuple(Operator)
    allowed_comparators = tuple(Comparator)

    def visit_operation(self, operation: Operation) -> dict[str, Any]:
        return {f"${operation.operator.value}": [argument.accept(self) for argument in operation.arguments]}

    def visit_comparison(self, comparison: Comparison) -> dict[str, Any]:
        key, comparator, value = comparison.attribute, comparison.comparator, _value(comparison.value)
        if comparator == Comparator.CONTAIN:
            return {"$and": [contains(key, each) for each in (value if isinstance(value, list) else [value])]}
        if comparator == Comparator.LIKE:
            # Models write both like("title", "%bee%") and like("title", "bee").
            return {key: {"$like" if "%" in str(value) else "$substring": str(value)}}
        if comparator in (Comparator.IN, Comparator.NIN) and not isinstance(value, list):
            value = [value]
        return {key: {f"${comparator.value}": value}}

    def visit_structured_query(self, structured_query: StructuredQuery) -> tuple[str, dict[str, Any]]:
        condition = structured_query.filter
        return structured_query.query, {} if condition is None else {"filter": condition.accept(self)}


def _value(value: Any) -> Any:
    """LangChain's parser gives a date as {"type": "date", "date": text}, and a time likewise."""
    if isinstance(value, list | tuple):
        return [_value(each) for each in value]
    if not isinstance(value, dict) or value.get("type") not in ("date", "datetime"):
        return value
    try:
        return as_datetime(value[value["type"]])
    except ValueError as error:
        raise favor.FilterError(f"{value[value['type']]!r} is no {value['type']}") from error
