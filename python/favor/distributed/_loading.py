"""Rows that workers read for themselves, from Parquet files or a Dask frame. The client sees only their drafts."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from favor import InvalidInput
from favor._embedded import origin_of
from favor._extras import require
from favor._files.data_sets import files_of
from favor._files.importing.options import ID_NAMES, VECTOR_NAMES, Options, find_name
from favor.distributed._dask_strings import may_convert, require_unconverted, require_unconverted_sources
from favor.distributed._drafts import Draft, drafting
from favor.distributed._layout import Layout
from favor.distributed._session import ticks
from favor.distributed._writing import Write


def draft_source(write: Write, source: Any, id: str | None, vector: str | None) -> Draft:
    for name, column in (("id", id), ("vector", vector)):
        if not isinstance(column, str | None):
            raise InvalidInput(f"{name} must be a column's name, not {type(column).__name__}")
    cluster = write.session.cluster
    if hasattr(source, "to_delayed") and hasattr(source, "columns"):
        task = partial(
            _draft_partition, write.folder, write.base, *_frame_columns(source, id, vector), may_convert(source)
        )
        require_unconverted_sources(source)
        return _joined(cluster.map_partitions(task, source, ticks(write.report, "reading")))
    files = cluster.call(partial(_list_files, _patterns(source)))
    try:
        return draft_files(write, write.base, [(file, Options(id, vector, format="parquet")) for file in files])
    except InvalidInput as error:
        raise InvalidInput(_in_loads_terms(str(error))) from None


def draft_files(write: Write, layout: Layout, files: Sequence[tuple[Path, Options]]) -> Draft:
    """Each file is read as `favor import` would read it into a collection with the schema of `layout`."""
    task = partial(_draft_file, write.folder, layout)
    drafts = write.session.cluster.map(task, files, ticks(write.report, "reading"))
    if len(models := {origin_of(draft.metadata) for draft in drafts} - {None}) > 1:
        raise InvalidInput(f"vectors from different models cannot be compared: {', '.join(sorted(map(str, models)))}")
    return _joined(drafts)


def _in_loads_terms(message: str) -> str:
    """The files are read by the command's code, whose errors name its flags."""
    message = re.sub(r"(?<= )--(id|vector) (?=[^:]*: no such column)", r"\1=", message)
    if re.search(" --[a-z]", message):
        message += " (these are flags of `favor import`; load takes only id= and vector=)"
    return message


def _joined(drafts: Iterable[Draft]) -> Draft:
    whole = Draft()
    for draft in drafts:
        whole.extend(draft)
    return whole


def _patterns(source: Any) -> list[str]:
    paths = [source] if isinstance(source, str | os.PathLike) else source
    if isinstance(paths, Iterable) and not hasattr(paths, "columns"):
        listed = list(paths)
        if all(isinstance(path, str | os.PathLike) for path in listed):
            return [os.path.abspath(path) for path in listed]
    raise InvalidInput(
        f"load takes paths of Parquet files or a Dask frame, not {type(source).__name__}; upsert takes rows in memory"
    )


def _list_files(patterns: Sequence[str]) -> list[Path]:
    files = []
    for pattern in patterns:
        if not (found := files_of(Path(pattern))):
            raise InvalidInput(f"{pattern}: the workers find no Parquet file there")
        files += found
    return files


def _draft_file(folder: Path, layout: Layout, item: tuple[Path, Options]) -> Draft:
    require("pyarrow", "files")
    from favor._files.importing.load import Import

    def quiet(stage: str, done: int, total: int) -> None:
        return None

    path, options = item
    with ExitStack() as resources, drafting(folder, layout, f"{path}: ") as drafter:
        job = Import([path], options, drafter.judge, resources, quiet)
        if new := [name for name in job.fields if name not in layout.fields]:
            raise InvalidInput(f"{path}: the collection has no field {new[0]!r}; add_field adds it")
        if job.numbers_rows:
            raise InvalidInput(f"{path}: there is no column _id or id; name the one that holds the ids")
        job.write_into(drafter, quiet)
    return drafter.draft


def _frame_columns(frame: Any, id: str | None, vector: str | None) -> tuple[str, str]:
    names = [name for name in (*frame.columns, frame.index.name) if isinstance(name, str)]
    found = []
    for role, given, defaults in (("id", id, ID_NAMES), ("vector", vector, VECTOR_NAMES)):
        name = find_name(defaults if given is None else [given], names)
        if name is None:
            hint = "; an index counts once it has a name" if role == "id" and frame.index.name is None else ""
            raise InvalidInput(f"{role}= must name one of the frame's columns: {', '.join(names)}{hint}")
        found.append(name)
    if found[1] not in frame.columns or "str" in str(frame.dtypes[found[1]]):
        raise InvalidInput(
            f"the column {found[1]} holds no vectors; Dask turns lists into text unless dataframe.convert-string is off"
        )
    return found[0], found[1]


def _draft_partition(
    folder: Path, layout: Layout, id: str, vector: str, converted: bool, item: tuple[int, Any]
) -> Draft:
    number, frame = item
    if not len(frame):
        return Draft()
    if converted:
        require_unconverted(frame)
    origin = f"partition {number}: "
    with drafting(folder, layout, origin) as drafter:
        ids = frame[id] if id in frame.columns else frame.index
        try:
            drafter.upsert(ids, frame[vector].to_numpy(), frame.drop(columns=[id, vector], errors="ignore"))
        except InvalidInput as error:
            raise InvalidInput(f"{origin}{error}") from error
    return drafter.draft
