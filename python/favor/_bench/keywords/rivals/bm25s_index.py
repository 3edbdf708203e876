"""bm25s, with its numba backend. Its calls take a batch."""

import functools
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from favor._bench.keywords.corpus import K
from favor._bench.keywords.rivals import K1, B, Way
from favor._bench.keywords.workload import Workload
from favor._bench.timing import Call

bm25s, stemmers = import_module("bm25s"), import_module("Stemmer")


class Bm25s:
    title = "bm25s"

    def __init__(self, workload: Workload) -> None:
        stemmer = stemmers.Stemmer("english")
        tokenizer = bm25s.tokenization.Tokenizer(stemmer=stemmer, stopwords="en")

        def build(path: Path) -> None:
            index = bm25s.BM25(k1=K1, b=B, method="lucene", backend="numba")
            tokens = tokenizer.tokenize(workload.corpus.passages, return_as="tuple", show_progress=False)
            index.index(tokens, show_progress=False)
            index.save(path, show_progress=False)
            tokenizer.save_vocab(path)

        path = workload.journal.build("bm25s/index", build)
        self._index = bm25s.BM25.load(path, show_progress=False)
        tokenizer.load_vocab(path)

        def to_stems(texts: Sequence[str], **options: Any) -> list[list[str]]:
            stems = bm25s.tokenize(texts, stopwords="en", stemmer=stemmer, return_ids=False, **options)
            # `retrieve` refuses a batch whose first query has no words.
            return [words or [""] for words in stems]

        to_numbers = functools.partial(tokenizer.tokenize, update_vocab=False)
        self.ways: dict[str, Way] = {
            "batch, numba, Tokenizer": functools.partial(self._search, to_numbers),
            "batch, numba, tokenize": functools.partial(self._search, to_stems),
        }

    def _search(self, tokenize: Callable[..., Any], texts: Sequence[str]) -> Call:
        def run() -> Any:
            return self._index.retrieve(tokenize(texts, show_progress=False), k=K, n_threads=1, show_progress=False)

        # It fills a short answer with rows that have none of the words.
        return Call(run, lambda result: np.where(result.scores > 0, result.documents, -1).astype(np.int64))
