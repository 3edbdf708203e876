"""LlamaIndex's metadata filters in the dict form."""

from __future__ import annotations

from typing import Any

from llama_index.core.vector_stores import FilterOperator, MetadataFilter, MetadataFilters
from llama_index.core.vector_stores.utils import build_metadata_filter_fn

import favor
from favor._stores.passages import METADATA, Passages
from favor._stores.values import contains, storable

# The id of a node's source document, or "".
SOURCE = "ref_doc_id"
EVERY_ROW = {"_id": {"$exists": True}}

# The keys under which LlamaIndex's stores find that id, and what they find for a node without a source.
_SOURCE_KEYS = ("ref_doc_id", "doc_id", "document_id")
_NO_SOURCE = "None"

_COMPARISONS = {"==": "$eq", ">": "$gt", ">=": "$gte", "<": "$lt", "<=": "$lte", "text_match": "$substring"}
_NEGATED = {"!=": FilterOperator.EQ, "nin": FilterOperator.IN}


def where_of(filters: MetadataFilters | None, passages: Passages) -> dict[str, Any] | None:
    """None if there is no condition."""
    if filters is None:
        return None
    parts = [
        where_of(each, passages) if isinstance(each, MetadataFilters) else _condition(each, passages)
        for each in filters.filters
    ]
    if not any(parts):
        return None
    given = [part or EVERY_ROW for part in parts]
    if filters.condition == "not":
        return {"$not": {"$or": given}}
    return {"$or" if filters.condition == "or" else "$and": given}


def _condition(condition: MetadataFilter, passages: Passages) -> dict[str, Any]:
    key, operator, value = storable(condition.key), condition.operator.value, storable(condition.value)
    if operator in _NEGATED:
        return {"$not": _condition(condition.model_copy(update={"operator": _NEGATED[operator]}), passages)}
    if operator == "text_match_insensitive":
        return _in_any_case(key, value, passages)
    in_metadata = _on_metadata(key, operator, value)
    if key not in _SOURCE_KEYS:
        return in_metadata
    if operator == "is_empty":
        return {"$or": []}
    sourceless = [{SOURCE: ""}] if _holds_without_source(condition) else []
    return {"$or": [in_metadata, {"$and": [{SOURCE: {"$ne": ""}}, _on_source(operator, value)]}, *sourceless]}


def _on_metadata(key: str, operator: str, value: Any) -> dict[str, Any]:
    # In quotes, since a key is one name, whatever dots it has.
    path = METADATA + '."' + key.replace('"', '""') + '"'
    values = value if isinstance(value, list) else [value]
    if operator in _COMPARISONS:
        return {path: {_COMPARISONS[operator]: value}}
    if operator == "in":
        return {path: {"$in": values}}
    if operator == "contains":
        return contains(path, value)
    if operator == "any":
        in_text = [{f"{path}[.]": {"$substring": each}} for each in values if isinstance(each, str)]
        return {"$or": [{path: {"$in": values}}, *in_text]}
    if operator == "all":
        return {"$and": [{path: {"$exists": True}}, *(contains(path, each) for each in values)]}
    if operator == "is_empty":
        return {"$or": [{path: {"$exists": False}}, {path: {"$size": 0}}, {path: ""}]}
    raise favor.FilterError(f"cannot filter {key} by {operator}")


def _on_source(operator: str, value: Any) -> dict[str, Any]:
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(each, str) for each in values):
        return {"$or": []}
    if operator in _COMPARISONS:
        return {SOURCE: {_COMPARISONS[operator]: value}}
    if operator == "in":
        return {SOURCE: {"$in": values}}
    return {"$and" if operator == "all" else "$or": [{SOURCE: {"$substring": each}} for each in values]}


def _holds_without_source(condition: MetadataFilter) -> bool:
    try:
        return build_metadata_filter_fn(lambda _: {condition.key: _NO_SOURCE}, MetadataFilters(filters=[condition]))("")
    except TypeError:
        return False


def _in_any_case(key: str, value: Any, passages: Passages) -> dict[str, Any]:
    """Filters compare bytes, so this one reads the metadata."""
    if not isinstance(value, str):
        raise favor.FilterError(f"cannot filter {key} by text_match_insensitive with {value!r}")

    def matches(row: favor.Row) -> bool:
        source = (row.attributes[SOURCE] or _NO_SOURCE) if key in _SOURCE_KEYS else None
        texts = row.attributes[METADATA].get(key), source
        return any(isinstance(text, str) and value.lower() in text.lower() for text in texts)

    return passages.among(row.id for row in passages.scan(None, [METADATA, SOURCE]) if matches(row))
