"""Any model that sentence-transformers runs."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from favor._extras import require
from favor._models.recipe import Recipe, metric_of, prompts_of
from favor._types import Floats

EXTRA = "sentence-transformers"


class Library:
    """`model` is a `SentenceTransformer`."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._query_prompt, self._document_prompt = prompts_of(model.prompts, model.default_prompt_name)
        self.metric = metric_of(model.similarity_fn_name)
        self.max_tokens = int(min(model.max_seq_length or Recipe.max_tokens, 2**31))

    def encode(self, texts: list[str], *, queries: bool) -> Floats:
        encode = self._model.encode_query if queries else self._model.encode_document
        prompt = self._query_prompt if queries else self._document_prompt
        return np.asarray(encode(texts, prompt=prompt, show_progress_bar=False), np.float32)

    def count_tokens(self, text: str) -> int:
        tokenizer, text = self._model.tokenizer, self._document_prompt + text
        # Static models have the plain tokenizer of `tokenizers`, and the others that of `transformers`.
        return len(tokenizer.encode(text, verbose=False) if callable(tokenizer) else tokenizer.encode(text))


def load(model: str) -> Library:
    """From the cache if it is there. Code that comes with a model is never run."""
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    library = require("sentence_transformers", EXTRA)
    require("transformers", EXTRA).logging.disable_progress_bar()
    try:
        return Library(library.SentenceTransformer(model, trust_remote_code=False, local_files_only=True))
    except (OSError, ValueError):
        if os.path.isdir(model):
            raise
    return Library(library.SentenceTransformer(model, trust_remote_code=False))
