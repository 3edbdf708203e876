"""A model's ONNX network, run by its recipe. Nothing is padded: only texts of equal length run together."""

from __future__ import annotations

import json
import mmap
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from favor._extras import require
from favor._models.recipe import POOLINGS, NeedsLibrary, Recipe
from favor._types import Floats

# Enough to fill the matrix products, and few enough for the activations to stay in cache.
_TOKENS_A_RUN = 1024
_INPUTS = {"input_ids", "attention_mask", "token_type_ids", "position_ids"}
_POOLED = "sentence_embedding"


class Network:
    def __init__(self, network: Path, tokenizer: Path, recipe: Recipe) -> None:
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read when onnxruntime is imported
        onnxruntime = require("onnxruntime", "embed")
        self.metric, self.max_tokens, self._recipe = recipe.metric, recipe.max_tokens, recipe
        self._tokenizer_file = tokenizer
        self._tokenizer = _tokenizer(tokenizer, recipe.max_tokens)
        self._counter: Any = None
        options = onnxruntime.SessionOptions()
        self._tokens_a_run, self._runs_at_once = _TOKENS_A_RUN, 1
        if _scales_by_batch(network):  # one text is too little to share among cores, so each takes a text of its own
            self._tokens_a_run, self._runs_at_once = 1, len(os.sched_getaffinity(0))
            options.intra_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(str(network), options, providers=["CPUExecutionProvider"])
        self._inputs = [node.name for node in self._session.get_inputs()]
        outputs = [node.name for node in self._session.get_outputs()]
        self._token_output = next((name for name in outputs if name not in (_POOLED, "logits")), None)
        self._is_pooled = _POOLED in outputs and not (recipe.pooling and self._token_output)
        if unknown := sorted(set(self._inputs) - _INPUTS):
            raise NeedsLibrary(f"has a network that wants {unknown[0]}")
        if not self._is_pooled and self._token_output is None:
            raise ValueError("its network gives scores, not vectors")

    def encode(self, texts: list[str], *, queries: bool) -> Floats:
        prompt = self._recipe.query_prompt if queries else self._recipe.document_prompt
        return np.array(self._each(self._vectors, texts, prompt), np.float32)

    def encode_tokens(self, texts: list[str]) -> list[Floats]:
        matrices = self._each(partial(self._run, self._token_output), texts, "")
        return [matrix / np.linalg.norm(matrix, axis=1, keepdims=True) for matrix in matrices]

    def count_tokens(self, text: str) -> int:
        if self._counter is None:
            self._counter = _tokenizer(self._tokenizer_file, None)
        return len(self._counter.encode(self._prompted(text, self._recipe.document_prompt)))

    def _prompted(self, text: str, prompt: str) -> str:
        return (prompt + text).lower() if self._recipe.lower_case else prompt + text

    def _each(self, compute: Callable[[list[list[int]]], Floats], texts: list[str], prompt: str) -> list[Floats]:
        """What `compute` gives for each text, in order."""
        runs = list(self._runs(texts, prompt))
        found: dict[int, Floats] = {}
        with ThreadPoolExecutor(self._runs_at_once) as pool:
            results = (pool.map if len(runs) > 1 else map)(compute, [tokens for _, tokens in runs])
            for (rows, _), result in zip(runs, results, strict=True):
                found.update(zip(rows, result, strict=True))
        return [found[row] for row in range(len(texts))]

    def _runs(self, texts: list[str], prompt: str) -> Iterator[tuple[list[int], list[list[int]]]]:
        """The places and tokens of texts that run together."""
        tokens = [each.ids for each in self._tokenizer.encode_batch([self._prompted(text, prompt) for text in texts])]
        rows_by_length = defaultdict(list)
        for row, ids in enumerate(tokens):
            rows_by_length[len(ids)].append(row)
        for length, rows in rows_by_length.items():
            step = max(1, self._tokens_a_run // max(1, length))
            for first in range(0, len(rows), step):
                run = rows[first : first + step]
                yield run, [tokens[row] for row in run]

    def _run(self, output: str | None, tokens: list[list[int]]) -> Floats:
        ids = np.array(tokens, np.int64)
        known = {
            "input_ids": ids,
            "attention_mask": np.ones_like(ids),
            "token_type_ids": np.zeros_like(ids),
            "position_ids": np.indices(ids.shape, np.int64)[1],
        }
        return np.asarray(self._session.run([output], {name: known[name] for name in self._inputs})[0], np.float32)

    def _vectors(self, tokens: list[list[int]]) -> Floats:
        vectors = self._run(_POOLED if self._is_pooled else self._token_output, tokens)
        if vectors.ndim == 3:
            vectors = np.hstack([POOLINGS[mode](vectors) for mode in self._recipe.pooling or ("mean",)])
        if self._recipe.normalize:
            vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        return vectors[:, : self._recipe.dim]


def _tokenizer(file: Path, max_tokens: int | None) -> Any:
    """Set up through its JSON, which is the same before and after tokenizers 1.0. transformers needs one before."""
    cut = max_tokens and {"max_length": max_tokens, "strategy": "LongestFirst", "direction": "Right", "stride": 0}
    settings = json.loads(file.read_bytes()) | {"padding": None, "truncation": cut}
    tokenizer = require("tokenizers", "embed").Tokenizer.from_str(json.dumps(settings))
    return tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer


def _scales_by_batch(network: Path) -> bool:
    """Whether it quantises activations by the range of a whole run, so that each text would sway the others."""
    with network.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(b"DynamicQuantize") >= 0
