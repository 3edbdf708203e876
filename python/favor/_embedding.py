"""Text to vectors, by a sentence model from Hugging Face or a folder, or by the user's own."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from favor._errors import InvalidInput
from favor._models import Encoder, first_line, library
from favor._models import ModelUnavailable as ModelUnavailable
from favor._models.hub import Repository
from favor._models.network import Network
from favor._models.recipe import POOLING_FILE, SETTINGS_FILES, NeedsLibrary, Recipe, first_recipe, read_recipe
from favor._types import Floats, Model

DEFAULT_MODEL = "Xenova/all-MiniLM-L6-v2"
# What a collection remembers in place of a name, since a function or an object cannot be stored.
OWN_MODEL = "(given in Python)"

_TOKENIZER = "tokenizer.json"
_NETWORKS = ("onnx/model.onnx", "model.onnx", "onnx/model_quantized.onnx", "model_quantized.onnx")
# Version 1 takes 8-bit weights where there are any: a quarter of the download, and faster on a CPU.
_FIRST_NETWORKS = ("onnx/model_quantized.onnx", "onnx/model.onnx", "model_quantized.onnx", "model.onnx")
# Between two reports of progress, or two chances for Ctrl-C. It also bounds what a function is given at once.
_TEXTS_A_PASS = 256


class Embedder:
    """`model` is a folder, a name on Hugging Face, a `SentenceTransformer`, or a function from texts to a matrix.

    Version 2 follows the model's own settings. Version 1 has `first_recipe`, which is also the default model's own.
    Once a model is in the cache, nothing is asked of the network.
    """

    def __init__(self, model: Model = DEFAULT_MODEL, *, version: int = 2, max_tokens: int | None = None) -> None:
        self.name = name_of(model)
        self.version = 1 if self.name == DEFAULT_MODEL else version
        self.is_guessed = False  # whether the model says nothing of its pooling
        self._encoder: Encoder
        if not isinstance(model, str | os.PathLike):
            self._encoder = library.Library(model) if hasattr(model, "encode_document") else _Function(model)
            return
        try:
            self._encoder = self._load(max_tokens)
            self.dim  # noqa: B018  (a model that cannot run is refused here)
        except (ModelUnavailable, ImportError):
            raise
        except Exception as error:  # these libraries' errors share no narrower base
            raise ModelUnavailable(f"cannot load the model {model}: {first_line(error)}") from error

    def _load(self, max_tokens: int | None) -> Encoder:
        is_first = self.version == 1
        folder = Path(self.name)
        if not folder.is_dir():
            folder = _fetch(self.name) if is_first else _fetch_with_settings(self.name)
        try:
            recipe = first_recipe(folder) if is_first else read_recipe(folder)
            self.is_guessed = recipe.is_guessed
            network = _network_in(folder, _FIRST_NETWORKS if is_first else _NETWORKS)
            if network is None:
                raise NeedsLibrary(f"lacks {_TOKENIZER} or an ONNX network ({', '.join(_NETWORKS)})")
            return Network(network, folder / _TOKENIZER, replace(recipe, max_tokens=max_tokens or recipe.max_tokens))
        except NeedsLibrary as reason:
            problem = f"the model {self.name} {reason}"
            if is_first or not any((folder / name).is_file() for name in ("config.json", "modules.json")):
                raise ModelUnavailable(problem) from None
            if not find_spec("sentence_transformers"):
                raise ModelUnavailable(
                    f"{problem}, so it needs sentence-transformers; "
                    f"in your clone of favor, run: pip install '.[{library.EXTRA}]'"
                ) from None
        return library.load(self.name)

    @cached_property
    def dim(self) -> int:
        return int(self._encoder.encode(["a"], queries=False).shape[1])

    @property
    def metric(self) -> str:
        """The one that the model was trained for."""
        return self._encoder.metric

    @property
    def max_tokens(self) -> int:
        return self._encoder.max_tokens

    def require_storable(self, dtype: str) -> None:
        """Only the user's own function can give whole numbers."""
        if dtype in ("int8", "uint8", "bit") and not isinstance(self._encoder, _Function):
            raise InvalidInput(f"the dtype {dtype} cannot hold the vectors of {self.name}; float16 halves their size")

    def count_tokens(self, text: str) -> int:
        """With the prompt and the marks, and without the cut at `max_tokens`."""
        return self._encoder.count_tokens(text)

    def embed(
        self, texts: Sequence[str], *, queries: bool = False, progress: Callable[[int], object] | None = None
    ) -> Floats:
        """A vector for each text. `progress` is called with the number of texts done so far."""
        vectors = np.empty((0, 0 if len(texts) else self.dim), np.float32)
        # Texts of like length go together, so that they can share a run.
        order = sorted(range(len(texts)), key=lambda row: len(texts[row]))
        for start in range(0, len(texts), _TEXTS_A_PASS):
            rows = order[start : start + _TEXTS_A_PASS]
            found = self._encoder.encode([texts[row] for row in rows], queries=queries)
            if start == 0:
                vectors = np.empty((len(texts), found.shape[1]), np.float32)
            if found.shape[1] != vectors.shape[1]:
                raise InvalidInput(f"the model gave {vectors.shape[1]} dimensions, and then {found.shape[1]}")
            vectors[rows] = found
            if progress:
                progress(start + len(rows))
        return vectors

    def embed_tokens(self, texts: Sequence[str]) -> list[Floats]:
        """For each text, a matrix with a vector of unit length for each token, the opening and closing marks too."""
        if not isinstance(self._encoder, Network):
            raise ModelUnavailable(f"the model {self.name} gives no vectors for tokens")
        return self._encoder.encode_tokens(list(texts))


def name_of(model: Model) -> str:
    """What finds the same model again from any working directory."""
    if not isinstance(model, str | os.PathLike):
        if not callable(model):
            raise InvalidInput(f"model must be a name, a folder or a function, not {type(model).__name__}")
        return OWN_MODEL
    folder = Path(model).expanduser()
    return str(folder.resolve()) if model and folder.is_dir() else os.fspath(model)


class _Function:
    """The user's own. What it raises passes through."""

    metric = Recipe.metric
    max_tokens = Recipe.max_tokens

    def __init__(self, function: Callable[[list[str]], Any]) -> None:
        self._function = function

    def encode(self, texts: list[str], *, queries: bool) -> Floats:
        answer = self._function(texts)
        try:
            vectors = np.asarray(answer, np.float32)
        except (TypeError, ValueError) as error:
            raise InvalidInput(f"the model must return a matrix of numbers: {error}") from error
        if vectors.ndim != 2 or len(vectors) != len(texts):
            raise InvalidInput(f"the model must return a vector for each of {len(texts)} texts, not {vectors.shape}")
        return vectors

    def count_tokens(self, text: str) -> int:
        raise ModelUnavailable("a function has no tokens to count")


def _network_in(folder: Path, networks: Sequence[str] = _FIRST_NETWORKS) -> Path | None:
    if not (folder / _TOKENIZER).is_file():
        return None
    return next((folder / name for name in networks if (folder / name).is_file()), None)


def _fetch(model: str) -> Path:
    """The model's folder in Hugging Face's cache, with the files that version 1 needs."""
    with Repository(model) as repository:
        if (folder := repository.cached(_TOKENIZER)) and _network_in(folder):
            return folder
        folder = repository.folder_of([_TOKENIZER, POOLING_FILE])
        any(map(repository.download, _FIRST_NETWORKS))
    return folder


def _fetch_with_settings(model: str) -> Path:
    """The same for version 2. A network that we could not use is not downloaded."""
    with Repository(model) as repository:
        folder = repository.folder_of([*SETTINGS_FILES, _TOKENIZER])
        with suppress(NeedsLibrary):
            read_recipe(folder)
            if network := next(filter(repository.download, _NETWORKS), None):
                repository.download(f"{network}_data")  # the weights, of a network over 2 GB
    return folder
