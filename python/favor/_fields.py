"""The kinds of field. The extension module reads their attributes."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Dense:
    """A field in which a row has one vector of `dim` numbers, or none."""

    dim: int
    metric: str = "l2"
    """One of "l2", "cosine" and "dot"; for bits, "hamming"."""
    _: KW_ONLY
    dtype: str = "float32"
    """The types "float32", "float16" and "bfloat16" round, and "int8" and "uint8" refuse what they cannot hold. For
    "bit" the vectors are packed as by `numpy.packbits`, with `dim` counting the bits."""
    graph: bool = True
    """Without an HNSW graph the field is smaller and quicker to build, and routes "graph" and "paper" fall back."""


@dataclass(frozen=True, kw_only=True)
class Sparse:
    """A field in which a row has {index: weight}, or nothing. The score is the dot product."""

    idf: bool = False
    """Whether each of a query's weights is multiplied by its index's inverse document frequency, as BM25 has it."""


@dataclass(frozen=True)
class Multi:
    """A field in which a row has a matrix of vectors, or nothing.

    The score is MaxSim: for each of the query's vectors the best of the row's, summed. The settings are as for `Dense`.
    """

    dim: int
    metric: str = "cosine"
    _: KW_ONLY
    dtype: str = "float32"


Field: TypeAlias = Dense | Sparse | Multi
KINDS: dict[str, type[Field]] = {"dense": Dense, "sparse": Sparse, "multi": Multi}


def field_of(settings: Mapping[str, Any]) -> Field:
    """From its `kind` and its arguments."""
    return KINDS[settings["kind"]](**{name: value for name, value in settings.items() if name != "kind"})


def kind_name(field: Field) -> str:
    return next(name for name, kind in KINDS.items() if isinstance(field, kind))


def dense_fields(fields: Mapping[str, Field]) -> dict[str, Dense]:
    return {name: field for name, field in fields.items() if isinstance(field, Dense)}


def default_name(fields: Mapping[str, Field]) -> str | None:
    """The field "", or else the only dense one."""
    return default_among(dense_fields(fields))


def default_among(dense: Collection[str]) -> str | None:
    """The same, from the names of the dense fields."""
    return next(iter(dense)) if len(dense) == 1 else "" if "" in dense else None


def vector_column(field: str) -> str:
    """The name of a field's column in a table or a file."""
    return f"_vector.{field}" if field else "_vector"
