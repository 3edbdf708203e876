"""PISA, through pyterrier-pisa. Its calls take a batch."""

import functools
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from favor._bench.arrays import Ids
from favor._bench.keywords.corpus import K
from favor._bench.keywords.rivals import K1, B, Way
from favor._bench.keywords.workload import Workload
from favor._bench.peers.base import padded
from favor._bench.timing import Call

pandas, pisa = import_module("pandas"), import_module("pyterrier_pisa")

# All that give the top k of the rows that have any of the words.
_ALGORITHMS = ("maxscore", "block_max_maxscore", "block_max_wand", "wand", "ranked_or")


def _index(path: Path) -> Any:
    return pisa.PisaIndex(str(path), text_field="text", stemmer="porter2", stops="lucene", threads=1)


def _retriever(path: Path, algorithm: str, is_quantized: bool) -> Any:
    return _index(path).bm25(K1, B, num_results=K, query_algorithm=algorithm, precompute_impact=is_quantized)


def _search(retriever: Any, texts: Sequence[str]) -> Call:
    frame = pandas.DataFrame({"qid": [str(place) for place in range(len(texts))], "query": texts})

    def ids(result: Any) -> Ids:
        found: list[list[int]] = [[] for _ in texts]
        for place, row in zip(result["qid"], result["docno"], strict=True):
            found[int(place)].append(int(row))
        return padded(found, K)

    return Call(lambda: retriever.transform(frame), ids)


class Pisa:
    title = "PISA"

    def __init__(self, workload: Workload) -> None:
        def build(path: Path) -> None:
            _index(path).index({"docno": str(row), "text": text} for row, text in enumerate(workload.corpus.passages))
            # The first retriever of each kind writes the compressed postings.
            for is_quantized in (False, True):
                _retriever(path, _ALGORITHMS[0], is_quantized)

        path = workload.journal.build("pisa/index", build)
        self.ways: dict[str, Way] = {
            f"batch, {algorithm}{', quantized scores' * is_quantized}": functools.partial(
                _search, _retriever(path, algorithm, is_quantized)
            )
            for is_quantized in (False, True)
            for algorithm in _ALGORITHMS
        }
