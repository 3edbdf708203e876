"""The vectors that writes and queries get from their texts."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from favor import _core
from favor._embedded import FIELD_KEY, MODEL_KEY, LazyModel, column_in
from favor._errors import InvalidInput, ModelWarning
from favor._extras import require
from favor._options import PerQuery
from favor._parts import Keywords, Near
from favor._types import Floats, Report


def is_text(queries: object) -> bool:
    """Whether it is a text, or a batch of them."""
    if type(queries) is np.ndarray and queries.dtype.kind == "f":
        return False
    if isinstance(queries, list | tuple):
        return bool(queries) and isinstance(queries[0], str)
    if getattr(getattr(queries, "dtype", None), "kind", "f") in "OUT":
        return isinstance(next(iter(getattr(queries, "flat", queries)), None), str)  # type: ignore[call-overload]
    return isinstance(queries, str)


class Texts:
    """Turns the texts among a call's arguments into vectors, and leaves all else for the extension to judge."""

    def __init__(self, native: _core.Collection, model: LazyModel) -> None:
        self._native = native
        self.model = model

    def for_upsert(self, vectors: Any, attributes: Any, report: Report | None = None) -> tuple[Any, Any]:
        """The vectors and the attributes to write. Vectors that are given for the embedded field are kept."""
        if (target := self.target(vectors)) is None:
            return vectors, attributes
        column, field = target
        attributes, texts = _texts_in(attributes, column)
        if texts is None:
            if vectors is None and not (isinstance(attributes, list | tuple) and not attributes):
                raise InvalidInput(f"the rows have neither vectors nor the column {column!r}, which is embedded")
            return vectors or {}, attributes
        return {**(vectors or {}), field: self._of_rows(texts, column, report)}, attributes

    def for_update(self, vectors: Any, attributes: Any) -> tuple[Any, Any]:
        """Likewise: a row whose text is set gets its new vector in the same write."""
        if (target := self.target(vectors)) is None:
            return vectors, attributes
        column, field = target
        attributes, texts = _texts_in(attributes, column)
        if texts is None:
            return vectors, attributes
        if isinstance(attributes, list | tuple) and not all(column in (row or ()) for row in attributes):
            raise InvalidInput(
                f"the column {column!r} is embedded, so an update sets it in all of its rows or in none; "
                "make two updates, in one batch if need be"
            )
        return {**(vectors or {}), field: self._of_rows(texts, column, None)}, attributes

    def for_search(self, queries: Any, using: str | None) -> tuple[Floats, str | None]:
        """The vector of a text, or the matrix of several, and the field that they are for."""
        texts = [queries] if isinstance(queries, str) else list(queries)
        for row, text in enumerate(texts):
            _require_text(text, f"query {row}")
        if not self.has_model():
            raise InvalidInput(
                "the collection has no model, which create(embed=) or open(model=) gives it; "
                "without one, only Keywords takes text"
            )
        _, field = self.target(None) or (None, None)
        if None not in (field, using) and field != using:
            warnings.warn(f"the field {using!r} is not the one that the collection's model fills", ModelWarning, 3)
        vectors = self.model.load(self._native).embed(texts, queries=True)
        return vectors[0] if isinstance(queries, str) else vectors, field if using is None else using

    def for_query(self, parts: Any) -> Any:
        """A text becomes its meaning and its keywords, and a text in a `Near` its vector."""
        if isinstance(parts, str):
            return self._hybrid(parts)
        if isinstance(parts, PerQuery):
            return PerQuery(tuple(map(self.for_query, parts.filters)))
        if isinstance(parts, list | tuple):
            if any(isinstance(part, str) for part in parts):
                raise InvalidInput("a list holds Near and Keywords; a batch of texts is favor.per_query(texts)")
            return [*map(self._embedded, parts)]
        return self._embedded(parts)

    def keyword_columns(self) -> list[str]:
        """Where a query's words are looked for: the declared text indexes, the embedded column, or the only strings."""
        if declared := self._native.info()["text_indexes"]:
            return [*declared]
        strings = [name for name, kind in self._native.schema().items() if kind == "string"]
        column = column_in(self._native)
        return [column] if column in strings else strings if len(strings) == 1 else []

    def has_model(self) -> bool:
        return self.model.given is not None or self._native.metadata_value(MODEL_KEY) is not None

    def target(self, vectors: Any) -> tuple[str, str] | None:
        """The column and its field, unless a write brings that field's `vectors` or the collection embeds nothing."""
        if (vectors is not None and not isinstance(vectors, Mapping)) or (column := column_in(self._native)) is None:
            return None
        field = self._native.metadata_value(FIELD_KEY) or ""
        return None if field in (vectors or ()) or field not in self._native.fields() else (column, field)

    def _embedded(self, part: Any) -> Any:
        if not isinstance(part, Near) or not isinstance(part.query, str):
            return part
        vector, using = self.for_search(part.query, part.using)
        return replace(part, query=vector, using=using)

    def _hybrid(self, text: str) -> list[Near | Keywords]:
        parts: list[Near | Keywords] = [self._embedded(Near(text))] if self.has_model() else []
        if columns := self.keyword_columns():
            parts.append(Keywords(text, columns))
        if not parts:
            raise InvalidInput("the collection has no model, and no one column of text; give Keywords(text, columns)")
        return parts

    def _of_rows(self, texts: Sequence[Any], column: str, report: Report | None) -> Floats | list[Floats | None]:
        """A row without text, or with only white space, has no vector."""
        for row, text in enumerate(texts):
            if not _is_missing(text):
                _require_text(text, f"column {column!r}, row {row}")
        rows = [row for row, text in enumerate(texts) if isinstance(text, str) and text.strip()]
        if not rows:
            return [None] * len(texts)
        vectors = self.model.load(self._native).embed(
            [texts[row] for row in rows], progress=report and (lambda done: report("embedding", done, len(rows)))
        )
        if len(rows) == len(texts):
            return vectors
        by_row = dict(zip(rows, vectors, strict=True))
        return [by_row.get(row) for row in range(len(texts))]


def _texts_in(attributes: Any, column: str) -> tuple[Any, list[Any] | None]:
    """The attributes, in a form that can be read once more, and the column's values if they have it."""
    if isinstance(attributes, list | tuple):
        rows = [row if isinstance(row, Mapping) else {} for row in attributes]
        return attributes, [row.get(column) for row in rows] if any(column in row for row in rows) else None
    if isinstance(attributes, Mapping):
        if column not in attributes:
            return attributes, None
        texts = _listed(attributes[column], column)
        return {**attributes, column: texts}, texts
    if hasattr(attributes, "__arrow_c_stream__") and not hasattr(attributes, "columns"):
        attributes = require("pyarrow", "files").table(attributes)
    names = attributes.column_names if hasattr(type(attributes), "column_names") else getattr(attributes, "columns", ())
    return attributes, _listed(attributes[column], column) if column in names else None


def _listed(values: Any, column: str) -> list[Any]:
    if isinstance(values, str | bytes | Mapping | set | frozenset) or not isinstance(values, Iterable):
        raise InvalidInput(f"column {column!r}: expected a text for each row, not one {type(values).__name__}")
    for conversion in ("to_pylist", "tolist"):
        if hasattr(values, conversion):
            return list(getattr(values, conversion)())
    return list(values)


def _is_missing(value: object) -> bool:
    """None, or what a data frame has for it."""
    return value is None or (isinstance(value, float) and value != value) or type(value).__name__ == "NAType"


def _require_text(text: object, place: str) -> None:
    if not isinstance(text, str):
        raise InvalidInput(f"{place}: expected a text to embed, not {type(text).__name__}")
    try:
        text.encode()
    except UnicodeError as error:
        raise InvalidInput(f"{place}: the text is not valid Unicode: {error}") from error
