"""A collection's embedded column: what its metadata remembers, and the model, which the first text loads."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

from favor import _core
from favor._errors import InvalidInput, ModelWarning
from favor._types import Model

if TYPE_CHECKING:
    from favor._embedding import Embedder

# The keys of a collection's `metadata`.
MODEL_KEY = "favor.embed.model"
COLUMN_KEY = "favor.embed.column"
FIELD_KEY = "favor.embed.field"  # absent for the field ""
VERSION_KEY = "favor.embed.version"  # that of `Embedder`; absent for 1
KEYS = (MODEL_KEY, COLUMN_KEY, FIELD_KEY, VERSION_KEY)


def notes_of(embedder: Embedder, column: str, field: str) -> dict[str, str]:
    """What a collection is to remember."""
    notes = {MODEL_KEY: embedder.name, COLUMN_KEY: column, FIELD_KEY: field}
    notes[VERSION_KEY] = "" if embedder.version == 1 else str(embedder.version)
    return {key: value for key, value in notes.items() if value}


def origin_of(notes: Mapping[str, str | None]) -> str | None:
    """For a message. Vectors of one origin can be compared."""
    model = notes.get(MODEL_KEY)
    return model and model + " (by its own settings)" * bool(notes.get(VERSION_KEY))


def embedder_for(notes: Mapping[str, str], model: Model | None, *, insist: bool = False) -> Embedder:
    """`model`, or else the remembered one, or else the default. Another than the remembered one brings a warning,
    or with `insist` an error."""
    from favor._embedding import DEFAULT_MODEL, OWN_MODEL, Embedder, name_of

    remembered = notes.get(MODEL_KEY)
    if model is None:
        model = remembered or DEFAULT_MODEL
    if isinstance(model, str) and model == OWN_MODEL:
        raise InvalidInput("the collection's model was given in Python; give it again, as favor.open(path, model=...)")
    if remembered not in (None, name := name_of(model)):
        problem = f"the collection's vectors come from {remembered}, not from {name}"
        if insist:
            raise InvalidInput(problem)
        warnings.warn(f"{problem}; unless they are the same model, the results mean nothing", ModelWarning, 2)
    version = notes.get(VERSION_KEY, "1") if remembered else "2"
    if version not in ("1", "2"):
        raise InvalidInput(f"a later release embedded this collection, in a way ({version}) that this one lacks")
    embedder = Embedder(model, version=int(version))
    if embedder.is_guessed and not remembered:
        guess = f"the model {name} has no 1_Pooling/config.json, so its pooling is a guess"
        warnings.warn(f"{guess}; the model that it was made from may have that file", ModelWarning, 2)
    return embedder


class LazyModel:
    """What a handle shares with its snapshots. `given` stands in for the model that the collection remembers."""

    def __init__(self, given: Model | None = None, loaded: Embedder | None = None) -> None:
        self.given = given
        self._lock = threading.Lock()
        self._loaded = loaded
        self._process = os.getpid()

    def load(self, native: _core.Collection) -> Embedder:
        if self._process != os.getpid():  # a fork has neither the model's threads nor the lock's holder
            self._lock, self._loaded, self._process = threading.Lock(), None, os.getpid()
        with self._lock:
            if self._loaded is None:
                notes = {key: value for key in KEYS if (value := native.metadata_value(key)) is not None}
                self._loaded = embedder_for(notes, self.given)
            return self._loaded


def column_in(native: _core.Collection) -> str | None:
    """An import remembers the column as its option spelled it, which may not be how it is stored."""
    column = native.metadata_value(COLUMN_KEY)
    if column is None or column in (schema := native.schema()):
        return column
    from favor._files.importing.options import find_name

    return find_name([column, column.lstrip("_$")], schema) or column
