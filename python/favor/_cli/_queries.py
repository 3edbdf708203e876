"""The option `--queries FILE`."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from favor import InvalidInput
from favor._extras import require
from favor._files.importing.options import QUERY_NAMES


def read_queries(path: Path, field: str | None) -> npt.NDArray[np.floating[Any]]:
    require("pyarrow", "files")
    from favor._files.importing.vector_files import read_matrices

    with ExitStack() as resources:
        parts = list(read_matrices(path, resources, field, QUERY_NAMES))
    if not parts:
        raise InvalidInput(f"{path}: the file has no vectors")
    return np.concatenate(parts)
