"""Vector search that stays fast and accurate under any filter. Start with `create` or `open`."""

from favor._collection import Collection, create, open
from favor._core import version as __version__
from favor._errors import (
    Corrupt,
    Error,
    FilterError,
    InvalidInput,
    Locked,
    NewerFormat,
    NotFound,
    ReadOnly,
    StorageError,
)
from favor._fields import Dense, Multi, Sparse
from favor._options import Add, Tuning, all_of, per_query
from favor._parts import Keywords, Near
from favor._results import BatchHits, Explanation, Hit, Hits, Pairs, Row, Rows, Stats
from favor._scan import Scan
from favor._scored import BatchScoredHits, QueryExplanation, ScoredHit, ScoredHits
from favor._writing import Batch

__all__ = [
    "Add",
    "Batch",
    "BatchHits",
    "BatchScoredHits",
    "Collection",
    "Corrupt",
    "Dense",
    "Error",
    "Explanation",
    "FilterError",
    "Hit",
    "Hits",
    "InvalidInput",
    "Keywords",
    "Locked",
    "Multi",
    "Near",
    "NewerFormat",
    "NotFound",
    "Pairs",
    "QueryExplanation",
    "ReadOnly",
    "Row",
    "Rows",
    "Scan",
    "ScoredHit",
    "ScoredHits",
    "Sparse",
    "Stats",
    "StorageError",
    "Tuning",
    "__version__",
    "all_of",
    "create",
    "open",
    "per_query",
]
