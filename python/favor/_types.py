"""The forms that arguments and results take, for annotations."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np

if TYPE_CHECKING:
    from uuid import UUID

    from numpy.typing import ArrayLike


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class SparseMatrix(Protocol):
    def tocsr(self) -> Any: ...


Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Floats: TypeAlias = "np.ndarray[Any, np.dtype[np.float32]]"
Vector: TypeAlias = "Sequence[float] | np.ndarray[tuple[int], np.dtype[Any]]"
Matrix: TypeAlias = "Sequence[Vector] | np.ndarray[tuple[int, int], np.dtype[Any]]"
Id: TypeAlias = "int | str | np.integer[Any] | UUID"
Ids: TypeAlias = "Id | Iterable[Id] | Array"
Attributes: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any] | None] | ArrowStream
SparseVector: TypeAlias = Mapping[int, float] | SparseMatrix
# One field's: a matrix, a list with None where a row has no vector, or None.
FieldVectors: TypeAlias = "ArrayLike | SparseMatrix | Sequence[ArrayLike | SparseVector | None] | None"
# A matrix for the default field, or each field's by name.
Vectors: TypeAlias = "ArrayLike | Mapping[str, FieldVectors] | None"
# As a read gives them: a matrix, or a list with an array, {index: weight} or None for each row.
Stored: TypeAlias = "Array | list[Any]"
Params: TypeAlias = Mapping[str, Any]
Select: TypeAlias = str | Iterable[str] | None
Path: TypeAlias = str | os.PathLike[str]
# A name on Hugging Face, a folder, a `SentenceTransformer`, or a function from a list of texts to a matrix.
Model: TypeAlias = Path | Callable[..., Any]
# Takes the stage's name, the items done and the items in all.
Report: TypeAlias = Callable[[str, int, int], object]
Progress: TypeAlias = Report | Literal[False] | None


class FieldInfo(TypedDict, total=False):
    """`kind`, `rows`, and the settings of that kind of field."""

    kind: str
    idf: bool
    dim: int
    metric: str
    dtype: str
    graph: bool
    rows: int


class Info(TypedDict):
    path: str | None
    dim: int | None
    metric: str | None
    id_type: str | None
    rows: int
    indexed_rows: int
    pending_rows: int
    dead_rows: int
    cells: int
    bytes: int
    column_cache_bytes: int
    filter_cache_bytes: int
    text_index_bytes: int
    text_indexes: dict[str, str | None]
    m: int
    ef_construction: int
    seed: int
    version: int
    read_only: bool
    folding: bool
    fold_error: str | None
    kernel_level: str
    fields: dict[str, FieldInfo]
