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
from favor._fields import Dense
from favor._options import Tuning, all_of, per_query
from favor._results import BatchHits, Explanation, Hit, Hits, Row, Rows, Stats
from favor._writing import Batch

__all__ = [
    "Batch",
    "BatchHits",
    "Collection",
    "Corrupt",
    "Dense",
    "Error",
    "Explanation",
    "FilterError",
    "Hit",
    "Hits",
    "InvalidInput",
    "Locked",
    "NewerFormat",
    "NotFound",
    "ReadOnly",
    "Row",
    "Rows",
    "Stats",
    "StorageError",
    "Tuning",
    "__version__",
    "all_of",
    "create",
    "open",
    "per_query",
]
