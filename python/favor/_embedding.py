"""Text to vectors, with an ONNX sentence model from Hugging Face or a folder."""

from __future__ import annotations

import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from http import HTTPStatus
from pathlib import Path

import numpy as np
import numpy.typing as npt

from favor import InvalidInput
from favor._extras import require

DEFAULT_MODEL = "Xenova/all-MiniLM-L6-v2"

_TOKENIZER = "tokenizer.json"
_POOLING = "1_Pooling/config.json"
# In order of preference: 8-bit weights are a quarter of the download, and faster on a CPU.
_NETWORKS = ("onnx/model_quantized.onnx", "onnx/model.onnx", "model_quantized.onnx", "model.onnx")
# Most sentence models were trained on no more than this.
_MAX_TOKENS = 256
# Enough to fill the matrix products, and few enough for the activations to stay in cache.
_TOKENS_A_RUN = 1024
# Bounds the memory that token lists take, however many texts there are.
_TEXTS_A_PASS = 16384


class ModelUnavailable(InvalidInput):
    """The model could not be downloaded, found or loaded."""


class Embedder:
    """`model` is a folder, or a name on Hugging Face. Once a model is in the cache, nothing is asked of the network."""

    def __init__(self, model: str = DEFAULT_MODEL, *, max_tokens: int = _MAX_TOKENS) -> None:
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read when onnxruntime is imported
        onnxruntime = require("onnxruntime", "embed")
        tokenizers = require("tokenizers", "embed")
        folder = Path(model).expanduser()
        # What finds the same model again from any working directory.
        self.name = str(folder.resolve()) if folder.is_dir() else model
        if not folder.is_dir():
            folder = _fetch(model)
        network = _network_in(folder)
        if network is None:
            raise ModelUnavailable(f"the model {model} needs {_TOKENIZER} and one of {', '.join(_NETWORKS)}")
        try:
            tokenizer = tokenizers.Tokenizer.from_file(str(folder / _TOKENIZER))
            tokenizer.padding = None
            tokenizer.truncation = tokenizers.Truncation(max_length=max_tokens)
            self._tokenizer = tokenizer.compile()
            self._session = onnxruntime.InferenceSession(str(network), providers=["CPUExecutionProvider"])
            self._first_token_only = _pools_by_first_token(folder)
            self._inputs = [node.name for node in self._session.get_inputs()]
            outputs = [node.name for node in self._session.get_outputs()]
            self._output = "sentence_embedding" if "sentence_embedding" in outputs else outputs[0]
            self.dim: int = self._run([self._tokenizer.encode_batch(["a"])[0].ids]).shape[1]
        except Exception as error:  # neither library's errors share a narrower base
            raise ModelUnavailable(f"cannot load the model {model}: {_first_line(error)}") from error

    def embed(
        self, texts: Sequence[str], *, progress: Callable[[int], object] | None = None
    ) -> npt.NDArray[np.float32]:
        """One vector of unit length for each text. `progress` is called with the number of texts done so far."""
        vectors = np.empty((len(texts), self.dim), np.float32)
        done = 0
        for rows, tokens in self._runs(texts):
            vectors[rows] = self._run(tokens)
            done += len(rows)
            if progress:
                progress(done)
        return vectors

    def embed_tokens(self, texts: Sequence[str]) -> list[npt.NDArray[np.float32]]:
        """For each text, a matrix with a vector of unit length for each token, the opening and closing marks too."""
        matrices: dict[int, npt.NDArray[np.float32]] = {}
        for rows, tokens in self._runs(texts):
            states = self._states(self._session.get_outputs()[0].name, tokens)
            if states.ndim != 3:
                raise ModelUnavailable(f"the model {self.name} gives no vectors for tokens")
            matrices.update(zip(rows, states / np.linalg.norm(states, axis=2, keepdims=True), strict=True))
        return [matrices[row] for row in range(len(texts))]

    def _runs(self, texts: Sequence[str]) -> Iterator[tuple[list[int], list[list[int]]]]:
        """The places and tokens of texts of equal length. They run together, so no time goes on padding."""
        for start in range(0, len(texts), _TEXTS_A_PASS):
            encodings = self._tokenizer.encode_batch(list(texts[start : start + _TEXTS_A_PASS]))
            tokens = [encoding.ids for encoding in encodings]
            rows_by_length = defaultdict(list)
            for row, ids in enumerate(tokens):
                rows_by_length[len(ids)].append(row)
            for length, rows in rows_by_length.items():
                step = max(1, _TOKENS_A_RUN // max(1, length))
                for first in range(0, len(rows), step):
                    run = rows[first : first + step]
                    yield [start + row for row in run], [tokens[row] for row in run]

    def _states(self, output: str, tokens: list[list[int]]) -> npt.NDArray[np.float32]:
        ids = np.array(tokens, np.int64)
        known = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        return np.asarray(self._session.run([output], {name: known[name] for name in self._inputs})[0])

    def _run(self, tokens: list[list[int]]) -> npt.NDArray[np.float32]:
        states = self._states(self._output, tokens)
        if states.ndim == 3:
            states = states[:, 0] if self._first_token_only else states.mean(axis=1)
        return np.asarray(states / np.linalg.norm(states, axis=1, keepdims=True), np.float32)


def _network_in(folder: Path) -> Path | None:
    if not (folder / _TOKENIZER).is_file():
        return None
    return next((folder / name for name in _NETWORKS if (folder / name).is_file()), None)


def _pools_by_first_token(folder: Path) -> bool:
    settings = folder / _POOLING
    return settings.is_file() and bool(json.loads(settings.read_bytes()).get("pooling_mode_cls_token"))


def _fetch(model: str) -> Path:
    """The model's folder in Hugging Face's cache, with the files that we need downloaded."""
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    hub = require("huggingface_hub", "embed")
    errors = require("huggingface_hub.errors", "embed")

    def download(name: str) -> bool:
        try:
            hub.hf_hub_download(model, name)
        except errors.EntryNotFoundError as error:
            # A mirror's plain 404, without the hub's own header, comes wrapped as a failure to connect.
            response = getattr(error, "response", None) or getattr(error.__cause__, "response", None)
            if response is None or response.status_code != HTTPStatus.NOT_FOUND:
                raise
            return False
        return True

    try:
        cached = hub.try_to_load_from_cache(model, _TOKENIZER)
        if isinstance(cached, str) and _network_in(Path(cached).parent):
            return Path(cached).parent
        folder = Path(hub.hf_hub_download(model, _TOKENIZER)).parent
        download(_POOLING)
        for network in _NETWORKS:
            if download(network):
                break
    except Exception as error:  # the hub's own errors, its HTTP client's, and the system's
        raise ModelUnavailable(f"{model} is not a folder, and cannot be downloaded: {_first_line(error)}") from error
    return folder


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
