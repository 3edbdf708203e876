"""The parts of a query. The extension module reads their attributes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from favor._types import SparseVector

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(eq=False, slots=True)
class Near:
    """Scores rows by a field: the cosine or the product, or minus the distance for l2 and hamming."""

    query: ArrayLike | SparseVector | str
    """A vector or a text for a dense field, a matrix for a multi-vector field, or {index: weight} for a sparse one."""
    using: str | None = None
    """The field. Left out, it is the default field for a vector, or else the only one that the query fits."""
    weight: float = 1
    k: int | None = None
    """How many candidates it gives a fusion or a rescoring: by default 100, or as many as the results."""


@dataclass(slots=True)
class Keywords:
    """Scores rows by BM25. A row needs one of the words, and every phrase in double quotes."""

    text: str
    columns: str | Sequence[str] | Mapping[str, float]
    """Columns of strings or of lists of them, or paths into documents. A dict gives each a weight."""
    weight: float = 1
    k: int | None = None
    """As for `Near`."""
    every: bool = False
    """Whether a row needs all the words, each in some column."""


Part: TypeAlias = Near | Keywords
Parts: TypeAlias = Part | Sequence[Part] | str


def is_query(query: object) -> bool:
    """Whether it is the parts of a query or a text that stands for them, and not a vector."""
    first = query[0] if isinstance(query, list | tuple) and query else query
    return isinstance(first, Near | Keywords) or isinstance(query, str)
