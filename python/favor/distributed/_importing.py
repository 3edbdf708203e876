"""`favor import` into shards. The command plans; workers read Parquet files, and the command sends other rows."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from favor._files.exchange import ID
from favor._files.importing.binary import ParquetSource
from favor._files.importing.load import Import, largest_id
from favor._files.importing.options import Options, find_name
from favor._files.importing.table import Table
from favor._types import Report
from favor.distributed._collection import ShardedCollection
from favor.distributed._loading import draft_files
from favor.distributed._schema import admit, stand_in
from favor.distributed._writing import writing


def plan_import(
    paths: Sequence[Path], options: Options, target: ShardedCollection, resources: ExitStack, report: Report
) -> Import:
    session = target._session

    def largest_of_all(_: object) -> int | None:
        return max((id for id in session.read(lambda state, _: largest_id(state)) if id is not None), default=None)

    with stand_in(session.layout()) as judge:
        return Import(paths, options, judge, resources, report, largest_of_all)


def write_import(job: Import, options: Options, target: ShardedCollection, report: Report) -> int:
    """Writes all rows as one write, or none. Returns how many there were."""
    with writing(target._session, report) as write, write.drafting() as drafter:
        if _needs_the_client(job, options):
            job.write_into(drafter, report)
        else:
            job.declare(drafter)
            planned = replace(admit(write.base, drafter.draft.samples), id_type=job.plan.types.get(ID))
            files = [
                (table.source.path.absolute(), _for_file(options, table)) for table in job.tables if table.has_rows
            ]
            drafter.draft.extend(draft_files(write, planned, files))
        write.upsert(drafter.draft)
        return drafter.draft.rows


def _needs_the_client(job: Import, options: Options) -> bool:
    """Whether a file cannot be read by itself, somewhere else."""
    if job.numbers_rows or options.vectors or options.skip_incomplete:
        return True
    return any(
        table.text or not isinstance(table.source, ParquetSource) or not _is_stored(table.source.path)
        for table in job.tables
    )


def _is_stored(path: Path) -> bool:
    """A name such as /dev/stdin would mean another file to a worker."""
    return path.is_file() and path.absolute().parts[1] not in ("dev", "proc")


def _for_file(options: Options, table: Table) -> Options:
    """Without the columns that only other files have."""
    names = [*table.names, *(name.lstrip("_$") for name in table.names), ID]
    types = {name: kind for name, kind in options.types.items() if find_name([name], names)}
    return replace(options, types=types, drop=[name for name in options.drop if find_name([name], names)])
