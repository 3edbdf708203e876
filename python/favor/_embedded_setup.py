"""What `create(embed=)` adds to the making of a collection."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from favor import _core
from favor._embedded import COLUMN_KEY, MODEL_KEY, LazyModel, column_in, embedder_for, notes_of
from favor._errors import InvalidInput, NotFound
from favor._types import Model, Path


class _Unsaid(str):
    """A default that can be told from the same word, given."""


DEFAULT_METRIC = _Unsaid("l2")


class EmbeddedSetup:
    """Loads the model and makes its checks before anything is created."""

    def __init__(self, path: Path | None, column: str | None, model: Model | None, exist_ok: bool) -> None:
        if column is None:
            raise InvalidInput("model= needs embed=, to name the column of text")
        if not isinstance(column, str):
            raise InvalidInput(f"embed must be the name of a column, not {type(column).__name__}")
        self._column = column
        self._notes: dict[str, str] = {}
        self._held: Mapping[str, object] = {}
        if exist_ok and path is not None:
            with suppress(NotFound):
                self._look_at(_core.open(path, True, 0, None))
        self._embedder = embedder_for(self._notes, model, insist=True)
        self.model = LazyModel(model, self._embedder)

    def _look_at(self, held: _core.Collection) -> None:
        try:
            self._notes, self._held = held.metadata(), held.fields().get("", {})
            if (column := column_in(held)) not in (None, self._column):
                raise InvalidInput(f"the collection embeds the column {column!r}, not {self._column!r}")
            if MODEL_KEY not in self._notes and held.count(None, None):
                raise InvalidInput("the collection has rows, and no model made their vectors; leave embed= out")
        finally:
            held.close()

    def arguments(
        self, dim: int | None, metric: str, dtype: str, columns: Mapping[str, str] | None
    ) -> tuple[int, str, Mapping[str, str]]:
        """Those of `create`, completed by the model."""
        self._embedder.require_storable(dtype)
        if dim not in (None, self._embedder.dim):
            raise InvalidInput(f"the model gives vectors of {self._embedder.dim} dimensions, not {dim}")
        if columns is not None and not isinstance(columns, Mapping):
            raise InvalidInput(f"columns must be a dict of names to types, not {type(columns).__name__}")
        columns = {self._column: "string", **(columns or {})}
        if columns[self._column] != "string":
            raise InvalidInput(f"the column {self._column!r} is embedded, so its type must be string")
        if metric is DEFAULT_METRIC:
            metric = str(self._held.get("metric", self._embedder.metric))
        return self._embedder.dim, metric, columns

    def declare(self, native: _core.Collection) -> None:
        """The notes come last, so that `exist_ok` completes a creation that was cut short."""
        if COLUMN_KEY in self._notes:
            return
        try:
            if self._column not in native.info()["text_indexes"]:
                native.index_text(self._column, "english", None)
            batch = native.batch()
            for key, value in notes_of(self._embedder, self._column, "").items():
                batch.set_metadata(key, value)
            batch.commit(None)
        except BaseException:
            native.close()
            raise
