"""What the user may say about the files, and how the names that they give are matched."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from favor._files.exchange import ID, VECTOR

# Taken, in this order, when no option names the column.
ID_NAMES = (ID, "id")
VECTOR_NAMES = (VECTOR, "vector", "vectors", "embedding", "embeddings", "emb", "base", "train")
QUERY_NAMES = ("queries", "query", "test", *VECTOR_NAMES)

SCALAR_TYPES = ("bool", "int64", "float64", "string", "timestamp")
TYPES = (*SCALAR_TYPES, "document", *(f"list[{name}]" for name in SCALAR_TYPES))
DATE_ORDERS = ("dmy", "mdy", "ymd")
METRICS = ("l2", "cosine", "dot", "hamming")
DTYPES = ("float32", "float16", "bfloat16", "int8", "uint8", "bit")


@dataclass(frozen=True)
class FieldOption:
    """One `--field`. None leaves the choice to us."""

    name: str
    column: str | None = None
    metric: str | None = None
    dtype: str | None = None
    graph: bool = True
    kind: str | None = None
    idf: bool = False


@dataclass(frozen=True)
class Options:
    """The options of `favor import`, under the same names. None leaves the choice to us."""

    id: str | None = None
    vector: str | None = None
    vectors: Path | None = None
    embed: str | None = None
    model: str | None = None
    metric: str | None = None
    dtype: str | None = None
    graph: bool = True
    using: str | None = None
    fields: Sequence[FieldOption] = ()
    no_vectors: bool = False
    index_text: Sequence[str] = ()
    language: str | None = None
    types: Mapping[str, str] = field(default_factory=dict)
    drop: Sequence[str] = ()
    skip_incomplete: bool = False
    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    quotes: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    vector_names: Sequence[str] = VECTOR_NAMES

    def expected_names(self) -> set[str]:
        """Folded names that mark a row as the header."""
        given = (self.id, self.vector, self.embed, *self.types, *self.drop, *ID_NAMES, *self.vector_names)
        return {folded(name) for name in (*given, *(each.column or each.name for each in self.fields)) if name}


def text_languages(names: Iterable[str], language: str | None, held: Mapping[str, str | None]) -> dict[str, str | None]:
    """Each name's language: the one given, or else the one that it has, or else English."""
    given = None if language == "none" else language
    return {name: given if language else held.get(name, "english") for name in names}


def folded(name: str) -> str:
    """A header as a filter would spell it: ` In Stock` is `in_stock`."""
    return re.sub(r"\s+", "_", unicodedata.normalize("NFC", name).strip().lower())


def find_name(wanted: Iterable[str], names: Iterable[str]) -> str | None:
    """The first of `wanted` that is among `names`, exactly or else folded, as `names` spells it."""
    spellings = list(names)
    for name in wanted:
        if name in spellings:
            return name
        if alike := [spelling for spelling in spellings if folded(spelling) == folded(name)]:
            return alike[0]
    return None
