"""The collection: names, defaults, types and documentation for the calls of the extension module."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from favor import _core
from favor._browsing import Browsing
from favor._embedded import LazyModel
from favor._embedded_setup import DEFAULT_METRIC, EmbeddedSetup
from favor._errors import Error, FoldWarning, InvalidInput
from favor._fields import Field, field_of
from favor._metadata import Metadata
from favor._options import Where
from favor._progress import reporting
from favor._searching import Searching
from favor._texts import Texts, is_text
from favor._types import Attributes, Id, Ids, Info, Model, Params, Path, Progress, Vectors
from favor._writing import Batch, update_arguments

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# The file by which the directory of `favor.distributed` is known.
SHARDS_FILE = "shards.json"


def create(
    path: Path | None,
    dim: int | None = None,
    metric: str = DEFAULT_METRIC,
    *,
    dtype: str = "float32",
    graph: bool = True,
    fields: Mapping[str, Field] | None = None,
    exist_ok: bool = False,
    columns: Mapping[str, str] | None = None,
    m: int | None = None,
    ef_construction: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    embed: str | None = None,
    model: Model | None = None,
) -> Collection:
    """Makes a collection in a new or empty directory, or in memory if `path` is None.

    `dim`, `metric`, `dtype` and `graph` describe the field "", as for `Dense`. `fields` names any others; give it alone
    for named fields only, or empty for no vectors. With `exist_ok`, a collection at the path is opened if it has these
    fields. `columns` declares types ahead of the data. `m` and `ef_construction` shape the graphs, and `threads` limits
    builds and batch searches, which otherwise use all cores.

    `embed` names a column whose text `model` turns into the field "". The model gives `dim` and `metric`.
    """
    _refuse_sharded(path)
    if setup := None if embed is None and model is None else EmbeddedSetup(path, embed, model, exist_ok):
        dim, metric, columns = setup.arguments(dim, metric, dtype, columns)
    native = _core.create(path, dim, metric, exist_ok, columns, m, ef_construction, seed, threads, dtype, graph, fields)
    if setup:
        setup.declare(native)
    return Collection(native, path, setup.model if setup else None)


def open(
    path: Path,
    *,
    read_only: bool = False,
    lock_timeout: float = 0,
    threads: int | None = None,
    model: Model | None = None,
) -> Collection:
    """Opens a collection. It has one writer at a time; a second waits `lock_timeout` seconds, then gets `Locked`.

    `model` embeds texts in place of the one that the collection remembers, which cannot be a function.
    """
    _refuse_sharded(path)
    return Collection(_core.open(path, read_only, lock_timeout, threads), path, LazyModel(model))


def is_sharded(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and os.path.isfile(os.path.join(os.fsdecode(path), SHARDS_FILE))


def _refuse_sharded(path: object) -> None:
    if is_sharded(path):
        raise InvalidInput(f"{path} holds a sharded collection; favor.distributed.open opens it")


class Collection(Searching, Browsing):
    """Vectors with ids and attributes; `favor.create` and `favor.open` give one.

    Any number of threads may use it at once. Each read sees one state, the newest committed, and each write is all or
    nothing, and durable and searchable when it returns.

    Long calls stop on Ctrl-C, and take `progress`: None shows a bar if standard error is a terminal, False shows
    nothing, and a function is called with (stage, done, total). It must not write to the collection; if it raises, the
    work stops and nothing changes.
    """

    def __init__(self, native: _core.Collection, path: Path | None = None, model: LazyModel | None = None) -> None:
        self._native = native
        self._texts = Texts(native, model or LazyModel())
        self._path = None if path is None else os.path.realpath(path)

    def upsert(
        self, ids: Ids, vectors: Vectors, attributes: Attributes | None = None, *, progress: Progress = None
    ) -> None:
        """Adds rows or replaces them whole. Of an id given twice, the last wins.

        `vectors` is a matrix for the default field, or a dict by field in which a list may hold None. With an
        embedded column it may be None.
        `attributes` is a dict of columns, a list of dicts, an Arrow table or a data frame.
        """
        with reporting(progress) as report:
            self._native.upsert(ids, *self._texts.for_upsert(vectors, attributes, report), report)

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
        """Changes the named attributes and fields only; None clears one. Returns how many rows it reached.

        Those are the rows that are among `ids` and match `where`; with both, this is a compare-and-set. In a dict of
        columns, a single value other than a list or a dict is for all the rows, and without ids every value is.

        `Add(n)` as a value adds to a number. A name such as "$.meta.stock" means that place in the document `meta`.
        """
        ids, attributes = update_arguments(ids, attributes, vectors)
        vectors, attributes = self._texts.for_update(vectors, attributes)
        return self._native.update(ids, attributes, missing, vectors, where, params)

    def delete(self, ids: Ids | None = None, *, where: Where = None, params: Params | None = None) -> int:
        """Deletes the rows that are among `ids` and match `where`; one must be given. Returns how many went."""
        return self._native.delete(ids, where, params)

    @contextmanager
    def batch(self, *, progress: Progress = None) -> Iterator[Batch]:
        """Gathers the writes of a `with` block and commits them as one at its end, or none after an exception.

        A batch may be larger than memory. `progress` follows the commit.
        """
        native = self._native.batch()
        try:
            with reporting(progress) as report:
                yield Batch(native, self._texts)
                native.commit(report)
        finally:
            native.discard()

    def index_text(self, column: str, language: str | None = "english", *, progress: Progress = None) -> None:
        """Sets the language of a column's or a path's keywords, builds their index, and keeps it in the files.

        None means no stems and no stop words. Without this call the language is English, and the first use builds an
        index.
        """
        with reporting(progress) as report:
            self._native.index_text(column, language, report)

    def optimize(
        self, *, queries: ArrayLike | None = None, using: str | None = None, progress: Progress = None
    ) -> None:
        """Folds every pending write into the index, gives back dead rows' space, and waits.

        Results are correct without it. Sample `queries` calibrate `recall` from then on, for the field `using`.
        """
        if is_text(queries):
            queries, using = self._texts.for_search(queries, using)
        with reporting(progress) as report:
            self._native.optimize(queries, report, using)

    @property
    def dim(self) -> int:
        """Of the default field: the field "", or else the only dense one."""
        return self._native.dim()

    @property
    def metric(self) -> str:
        return self._native.metric()

    @property
    def fields(self) -> dict[str, Field]:
        return {name: field_of(settings) for name, settings in self._native.fields().items()}

    def add_field(self, name: str, field: Field) -> None:
        """Adds a field in which no row has a vector yet; `update(vectors=)` fills it."""
        self._native.add_field(name, field)

    def drop_field(self, name: str) -> None:
        """Removes a field and its vectors."""
        self._native.drop_field(name)

    @property
    def schema(self) -> dict[str, str]:
        """The name of each column's type, such as "int64" or "list[string]"."""
        return self._native.schema()

    @property
    def metadata(self) -> MutableMapping[str, str]:
        """A small durable map of strings, for your own notes."""
        return Metadata(self._native)

    def info(self) -> Info:
        """Sizes, settings and the instruction set in use, as a dict."""
        return self._native.info()

    def add_column(self, name: str, type: str) -> None:
        """Fixes a column's type ahead of the data. A column also appears with its first value."""
        self._native.add_column(name, type)

    def drop_column(self, name: str) -> None:
        """Removes a column and its values."""
        self._native.drop_column(name)

    def snapshot(self) -> Collection:
        """A read-only view that stays at the present state."""
        return Collection(self._native.snapshot(), model=self._texts.model)

    def backup(self, path: Path, *, progress: Progress = None) -> None:
        """Writes a consistent copy to a new directory while writes go on."""
        with reporting(progress) as report:
            self._native.backup(path, report)

    def verify(self, *, progress: Progress = None) -> None:
        """Reads every stored byte, and raises `Corrupt` on damage."""
        with reporting(progress) as report:
            self._native.verify(report)

    def close(self) -> None:
        """Finishes a fold that is due and releases the files. Later calls raise; closing twice is harmless.

        If that fold or the last background one failed, a `RuntimeWarning` says why.
        """
        if (cause := self._native.close()) is not None:
            message = f"the pending writes are in the log, but could not be folded into the index: {cause}"
            ends_block = sys._getframe(1).f_code is Collection.__exit__.__code__
            warnings.warn(message, FoldWarning, stacklevel=3 if ends_block else 2)

    def __enter__(self) -> Collection:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._native.count(None, None)

    def __contains__(self, id: Id) -> bool:
        return self._native.contains(id)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets a read-only handle on the same directory, as it would through fork."""
        if self._path is None:
            raise InvalidInput("a snapshot or a collection in memory cannot be pickled; `backup` writes it to disk")
        return partial(open, read_only=True, model=self._texts.model.given), (self._path,)

    def __repr__(self) -> str:
        try:
            info = self.info()
        except Error as error:
            return f"<favor.Collection: {error}>"
        place = "in memory" if info["path"] is None else repr(info["path"])
        shape = (
            f"dim={info['dim']}, metric={info['metric']!r}"
            if [*info["fields"]] == [""]
            else f"fields={[*info['fields']]}"
        )
        return (
            f"<favor.Collection {place}: {info['rows']:,} rows, {shape}"
            f"{', read-only' * info['read_only']}, columns={self.schema!r}>"
        )
