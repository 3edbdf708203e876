"""tantivy, through its Python package. Its calls take one query."""

import functools
import re
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from favor import InvalidInput
from favor._bench.keywords.corpus import MORE_STOP_WORDS, K
from favor._bench.keywords.rivals import Way
from favor._bench.keywords.workload import Workload
from favor._bench.peers.base import padded
from favor._bench.timing import Call

tantivy = import_module("tantivy")

# About the most that a writer takes. One segment needs no merges, is the fastest to search, and numbers rows as we do.
_HEAP_BYTES = 4_000_000_000
# Terms, postings and row lengths.
_INDEX_FILES = (".term", ".idx", ".fieldnorm")
_NOT_WORD = re.compile(r"[\W_]+")


def _analyzer() -> Any:
    filters, builder = tantivy.Filter, tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
    stop_words = (filters.stopword("english"), filters.custom_stopword(list(MORE_STOP_WORDS)))
    for step in (filters.remove_long(40), filters.lowercase(), *stop_words, filters.stemmer("english")):
        builder = builder.filter(step)
    return builder.build()


def index_text(workload: Workload, path: Path) -> dict[str, float]:
    """Writes an index with frequencies, but no positions or text. Making the documents counts as loading."""
    path.mkdir()
    schema = tantivy.SchemaBuilder().add_text_field("text", tokenizer_name="english", index_option="freq").build()
    index = tantivy.Index(schema, str(path))
    index.register_tokenizer("english", _analyzer())
    start = time.perf_counter()
    documents = [tantivy.Document(text=text) for text in workload.corpus.passages]
    loaded = time.perf_counter()
    writer = index.writer(_HEAP_BYTES, num_threads=1)
    for document in documents:
        writer.add_document(document)
    writer.commit()
    writer.wait_merging_threads()
    seconds = time.perf_counter() - loaded
    index.reload()
    if index.searcher().num_segments != 1:
        raise InvalidInput("the corpus does not fit in one segment of tantivy's; leave tantivy out of --peers")
    size = sum(file.stat().st_size for file in path.iterdir() if file.suffix in _INDEX_FILES)
    return {"loading": loaded - start, "seconds": seconds, "bytes": size}


class Tantivy:
    title = "tantivy"

    def __init__(self, workload: Workload) -> None:
        path = workload.journal.build("tantivy/index", functools.partial(index_text, workload))
        index, analyzer = tantivy.Index.open(str(path)), _analyzer()
        index.register_tokenizer("english", analyzer)
        self._searcher, schema = index.searcher(), index.schema
        term, should = tantivy.Query.term_query, tantivy.Occur.Should

        def from_terms(text: str) -> Any:
            terms = [(should, term(schema, "text", word, "freq")) for word in analyzer.analyze(text)]
            return tantivy.Query.boolean_query(terms)

        def parsed(text: str) -> Any:
            # Punctuation and words such as OR would be operators.
            return index.parse_query_lenient(_NOT_WORD.sub(" ", text).lower(), ["text"])[0]

        self.ways: dict[str, Way] = {
            "single calls, term queries": functools.partial(self._search, from_terms),
            "single calls, query parser": functools.partial(self._search, parsed),
        }

    def _search(self, query: Callable[[str], Any], texts: Sequence[str]) -> Call:
        search = self._searcher.search
        # Counting the matches would turn off its block-max pruning.
        return Call(
            lambda: [[address.doc for _, address in search(query(text), K, count=False).hits] for text in texts],
            lambda found: padded(found, K),
        )
