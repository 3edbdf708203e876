"""The sharded collection: names, defaults, types and documentation for its calls."""

from __future__ import annotations

from collections.abc import Iterable, MutableMapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NoReturn, get_args, overload

import numpy as np

import favor
from favor import BatchHits, BatchScoredHits, Hits, InvalidInput, Rows, ScoredHits, Tuning
from favor._fields import Field
from favor._metadata import Metadata
from favor._options import PerQuery, Where
from favor._parts import Part, Parts
from favor._progress import reporting
from favor._scan import Scan
from favor._types import Attributes, Id, Ids, Info, Matrix, Params, Path, Progress, Select, Vector, Vectors
from favor.distributed import _lookup, _requests, _scanning, _shards, _updating
from favor.distributed._backup import back_up
from favor.distributed._inputs import absolute_path, plain_ids, plain_queries, plain_select
from favor.distributed._layout import new_token
from favor.distributed._loading import draft_source
from favor.distributed._notes import Notes
from favor.distributed._pruning import shards_for
from favor.distributed._refusals import in_place_of, lacking, refuse_text
from favor.distributed._schema import stand_in
from favor.distributed._session import Session, ticks
from favor.distributed._writing import writing

if TYPE_CHECKING:
    from dask.dataframe import DataFrame
    from numpy.typing import ArrayLike
    from typing_extensions import Never, Unpack

    from favor._searching import QueryOptions, SearchOptions

_Summed = Literal[
    "rows",
    "indexed_rows",
    "pending_rows",
    "dead_rows",
    "cells",
    "bytes",
    "column_cache_bytes",
    "filter_cache_bytes",
    "text_index_bytes",
]
_SUMMED: tuple[_Summed, ...] = get_args(_Summed)


class ShardedInfo(Info):
    shards: int
    shard_by: str
    shard_rows: list[int]


class ShardedCollection:
    """A collection in shards; `create` and `open` give one. Its calls mean what those of `favor.Collection` do.

    Any number of threads and handles may read and write. A write is all or nothing across the shards, and a read sees
    every write that was committed before it began. Of one that is committed meanwhile, it may see only some shards'
    parts, but it never sees a row twice or misses one for having moved.
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    def upsert(
        self, ids: Ids, vectors: Vectors, attributes: Attributes | None = None, *, progress: Progress = None
    ) -> None:
        """Adds rows or replaces them whole. Of an id given twice, the last wins."""
        with reporting(progress) as report, writing(self._session, report) as write, write.drafting() as drafter:
            drafter.upsert(ids, vectors, attributes)
            write.upsert(drafter.draft)

    def load(
        self,
        source: Path | Iterable[Path] | DataFrame,
        *,
        id: str | None = None,
        vector: str | None = None,
        progress: Progress = None,
    ) -> int:
        """Upserts, as one write, rows that the workers read for themselves. Returns how many were read.

        `source` is a Dask frame, or Parquet files: a path, a folder, a pattern with `*`, or a list of those. `id` and
        `vector` name columns, by default `_id` or `id`, and one such as `vector` or `embedding`.
        """
        with reporting(progress) as report, writing(self._session, report) as write:
            draft = draft_source(write, source, id, vector)
            write.upsert(draft)
            return draft.rows

    def update(
        self,
        ids: Ids | None = None,
        attributes: Attributes | None = None,
        *,
        missing: Literal["error", "skip"] = "error",
        vectors: Vectors = None,
        where: Where = None,
        params: Params | None = None,
    ) -> int:
        """Changes the named attributes and fields of the rows among `ids` that match `where`. Returns how many."""
        with writing(self._session) as write:
            change = _updating.checked_update(write.base, ids, attributes, missing, vectors, where, params)
            return _updating.update(write, change, self._shards_for(where, params))

    def delete(self, ids: Ids | None = None, *, where: Where = None, params: Params | None = None) -> int:
        """Deletes the rows that are among `ids` and match `where`; one must be given. Returns how many went."""
        with writing(self._session) as write:
            listed = None if ids is None else plain_ids(ids)
            with stand_in(write.base) as judge:
                judge.delete(listed, where=where, params=params)
            shards = self._shards_for(where, params)
            dealt = dict.fromkeys(shards) if listed is None else _lookup.deal_ids(write.base, listed)
            return write.delete({shard: dealt[shard] for shard in shards if shard in dealt}, where, params)

    def get(self, ids: Ids, *, select: Select = "*", vectors: bool = True, fields: Select = ()) -> Rows:
        """Those of `ids` that exist, in the order asked."""
        return _lookup.get(self._session, plain_ids(ids), plain_select(select), vectors, plain_select(fields))

    def scan(
        self,
        where: Where = None,
        params: Params | None = None,
        *,
        select: Select = "*",
        vectors: bool = False,
        after: Id | None = None,
        batch_size: int = 1024,
        fields: Select = (),
        order_by: str | None = None,
        descending: bool = False,
        limit: int | None = None,
    ) -> Scan:
        """The rows that match, in pieces: in id order, or by `order_by` and then by id.

        It reads the shards as it goes, so it sees later writes. A row whose `order_by` changes meanwhile may come twice
        or not at all.
        """
        options = {"select": select, "vectors": vectors, "after": after, "batch_size": batch_size, "fields": fields}
        order = {"order_by": order_by, "descending": descending, "limit": limit}
        return _scanning.scan(self._session, self.info, where, params, options | order)

    def count(self, where: Where = None, params: Params | None = None) -> int:
        """Exactly how many rows match."""
        self._session.judged(lambda judge: judge.count(where, params))
        asked = dict.fromkeys(self._shards_for(where, params))
        return sum(self._session.query(lambda state, _: state.count(where, params), asked))

    def facet(
        self, column: str, where: Where = None, params: Params | None = None, *, limit: int | None = 10
    ) -> list[tuple[Any, int]]:
        """The commonest values of a column or a path among the rows that match, with their exact counts."""
        self._session.judged(lambda judge: judge.facet(column, where, params, limit=limit))
        return _lookup.facet(self._session, self._shards_for(where, params), column, where, params, limit)

    # Only an array whose shape a type checker does not know fits the first form; either result may come of it.
    @overload
    def search(
        self,
        queries: np.ndarray[tuple[Never], np.dtype[Any]],
        k: int | None = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        **options: Unpack[SearchOptions],
    ) -> Any: ...
    @overload
    def search(
        self,
        queries: Vector,
        k: int | None = 10,
        where: Where = None,
        params: Params | None = None,
        **options: Unpack[SearchOptions],
    ) -> Hits: ...
    @overload
    def search(
        self,
        queries: Matrix,
        k: int | None = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        **options: Unpack[SearchOptions],
    ) -> BatchHits: ...
    @in_place_of(favor.Collection.search)  # type: ignore[misc]
    def search(
        self,
        queries: ArrayLike,
        k: int | None = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        *,
        recall: float | None = None,
        route: str = "auto",
        ef: int | None = None,
        select: Select = (),
        offset: int = 0,
        radius: float | None = None,
        group_by: str | None = None,
        threads: int | None = None,
        tuning: Tuning | None = None,
        using: str | None = None,
        group_size: int = 1,
        vectors: bool = False,
    ) -> Hits | BatchHits:
        """The `k` nearest rows that match `where`: `Hits` for one query (1-D), `BatchHits` for a batch (2-D).

        The arguments are those of `favor.Collection.search`, and each shard plans for itself. A call has a fixed cost
        of milliseconds, so send queries in batches.
        """
        options: dict[str, Any] = {
            "k": k,
            "recall": recall,
            "route": route,
            "ef": ef,
            "select": plain_select(select),
            "offset": offset,
            "radius": radius,
            "group_by": group_by,
            "threads": threads,
            "tuning": tuning,
            "using": using,
            "group_size": group_size,
            "vectors": vectors,
        }
        return _requests.search(self._session, queries, where, params, options)

    @overload
    def query(
        self,
        parts: Parts,
        k: int = 10,
        where: Where = None,
        params: Params | None = None,
        **options: Unpack[QueryOptions],
    ) -> ScoredHits: ...
    @overload
    def query(
        self,
        parts: PerQuery,
        k: int = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        **options: Unpack[QueryOptions],
    ) -> BatchScoredHits: ...
    def query(
        self,
        parts: Parts | PerQuery,
        k: int = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        *,
        fusion: Literal["rrf", "scores"] | None = None,
        rescore: Part | PerQuery | None = None,
        recall: float | None = None,
        select: Select = (),
        offset: int = 0,
        group_by: str | None = None,
        group_size: int = 1,
        threads: int | None = None,
    ) -> ScoredHits | BatchScoredHits:
        """The `k` rows with the highest scores, as from `favor.Collection.query`.

        Keywords and idf are scored by the statistics of all the shards.
        """
        options = {"k": k, "fusion": fusion, "recall": recall, "select": plain_select(select), "threads": threads}
        pages = {"offset": offset, "group_by": group_by, "group_size": group_size}
        if any(isinstance(each, str) for each in (parts.filters if isinstance(parts, PerQuery) else [parts])):
            with self._stand_in() as judge:
                # Keywords alone would be only half of a plain collection's answer, so with a model a text is refused.
                parts = parts if judge._texts.has_model() else judge._texts.for_query(parts)
        return _requests.query(self._session, parts, rescore, where, params, options | pages)

    def index_text(self, column: str, language: str | None = "english", *, progress: Progress = None) -> None:
        """Sets the language of a column's or a path's keywords, and has every shard keep their index in its files."""
        with reporting(progress) as report, writing(self._session, report) as write:
            write.declare(lambda judge: judge.index_text(column, language, progress=False))

    def optimize(
        self, *, queries: ArrayLike | None = None, using: str | None = None, progress: Progress = None
    ) -> None:
        """Folds every shard's pending writes into its index, and waits. Sample `queries` calibrate `recall`."""
        session = self._session
        with reporting(progress) as report, session.turn():
            refuse_text(queries)
            with stand_in(layout := session.settled(report)) as judge:
                judge.optimize(queries=queries, using=using, progress=False)
            samples = None if queries is None else plain_queries(queries)
            options = {"queries": samples} | ({} if using is None else {"using": using})
            task = partial(_shards.optimize, session.place, options)
            shards = range(layout.shards)
            session.cluster.map(task, shards, ticks(report, "optimizing"), shards)

    def backup(self, path: Path, *, progress: Progress = None) -> None:
        """Writes a copy of one state of all the shards while writes go on, to a new directory that the workers see."""
        task = partial(back_up, self._session.place, absolute_path(path), new_token())
        with reporting(progress) as report:
            self._session.cluster.map(lambda _: task(), [None], ticks(report, "copying"))

    def verify(self, *, progress: Progress = None) -> None:
        """Reads every stored byte of every shard, and raises `Corrupt` on damage."""
        with reporting(progress) as report:
            self._session.read(lambda state, _: state.verify(progress=False), tick=ticks(report, "verifying"))

    @property
    def dim(self) -> int:
        """Of the default field: the field "", or else the only dense one."""
        with stand_in(self._session.layout()) as judge:
            return judge.dim

    @property
    def metric(self) -> str:
        with stand_in(self._session.layout()) as judge:
            return judge.metric

    @property
    def fields(self) -> dict[str, Field]:
        return self._session.layout().declared()

    def add_field(self, name: str, field: Field) -> None:
        """Adds a field in which no row has a vector yet; `update(vectors=)` fills it."""
        with writing(self._session) as write:
            write.declare(lambda judge: judge.add_field(name, field))

    def drop_field(self, name: str) -> None:
        """Removes a field and its vectors."""
        with writing(self._session) as write:
            write.declare(lambda judge: judge.drop_field(name))

    @property
    def schema(self) -> dict[str, str]:
        """The name of each column's type, which is the same in all shards."""
        return self._session.layout().columns

    @property
    def metadata(self) -> MutableMapping[str, str]:
        """A small durable map of strings, for your own notes."""
        return Metadata(Notes(self._session))

    def info(self) -> ShardedInfo:
        """The sums of the shards' sizes and their settings, with `shards`, `shard_by` and each shard's rows."""
        session = self._session
        parts: list[Info] = session.read(lambda state, _: state.info())
        info: ShardedInfo = {
            **parts[0],
            "path": str(session.place.path),
            "version": session.layout().version,
            "read_only": session.read_only,
            "shards": len(parts),
            "shard_by": session.shape.shard_by,
            "shard_rows": [part["rows"] for part in parts],
        }
        for name in _SUMMED:
            info[name] = sum(part[name] for part in parts)
        for field, facts in info["fields"].items():
            facts["rows"] = sum(part["fields"][field]["rows"] for part in parts)
        return info

    def close(self) -> None:
        """Stops the local cluster, if one was started. Later calls raise; closing twice is harmless."""
        self._session.close()

    def __enter__(self) -> ShardedCollection:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self.count()

    def __contains__(self, id: Id) -> bool:
        self._session.judged(lambda judge: id in judge)
        asked = _lookup.deal_ids(self._session.shape, plain_ids([id]))
        return any(self._session.read(lambda state, own: own[0] in state, asked))

    def __reduce__(self) -> NoReturn:
        raise InvalidInput("a sharded collection cannot be pickled; favor.distributed.open opens it in another process")

    def __repr__(self) -> str:
        shape = self._session.shape
        only = shape.fields[""] if [*shape.fields] == [""] else None
        fields = f"dim={only['dim']}, metric={only['metric']!r}" if only else f"fields={[*shape.fields]}"
        place = str(self._session.place.path)
        return f"<favor.distributed.ShardedCollection {place!r}: {shape.shards} shards by {shape.shard_by}, {fields}>"

    if not TYPE_CHECKING:  # a type checker would take every misspelt name for valid

        def __getattr__(self, name):
            if name.startswith("_") or not hasattr(favor.Collection, name):
                return object.__getattribute__(self, name)
            raise AttributeError(lacking(name))

    def _stand_in(self) -> favor.Collection:
        """One in memory with the same schema, text indexes and metadata."""
        return stand_in(self._session.layout(), with_texts=True)

    def _shards_for(self, where: Where, params: Params | None) -> list[int]:
        return shards_for(where, params, self._session.shape.shard_by, self._session.shape.shards)
