"""The kinds of field. The extension module reads their attributes."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass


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


def default_name(fields: Collection[str]) -> str | None:
    """The field "", or else the only one."""
    return next(iter(fields)) if len(fields) == 1 else "" if "" in fields else None


def vector_column(field: str) -> str:
    """The name of a field's column in a table or a file."""
    return f"_vector.{field}" if field else "_vector"
