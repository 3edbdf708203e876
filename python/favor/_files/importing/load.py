"""The second pass over the files: each piece is converted, given its vectors, and written to one batch."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import favor
from favor import InvalidInput
from favor._embedded import COLUMN_KEY, FIELD_KEY, KEYS, embedder_for, notes_of, origin_of
from favor._fields import default_name, dense_fields
from favor._files.exchange import ID
from favor._files.importing.convert import Converter
from favor._files.importing.fields import plan_fields
from favor._files.importing.formats import open_sources, reading
from favor._files.importing.options import FieldOption, Options, find_name
from favor._files.importing.plan import make_plan
from favor._files.importing.source import BadCell, Piece, Source
from favor._files.importing.table import Table
from favor._files.importing.texts import plan_texts
from favor._files.importing.vector_files import VectorFile, warn_of_other_ids
from favor._files.importing.vectors import EMPTY_HINT, Matrix, width_of
from favor._types import Report

# Large pieces, since only the last id of each is looked at.
_SCANNED_IDS = 65536


@dataclass(frozen=True)
class Chunk:
    """Rows that are ready for `upsert`, and where they came from."""

    ids: list[Any]
    vectors: dict[str, Any]  # by field: a matrix, or a list with None
    attributes: dict[str, list[Any]]
    table: Table
    piece: Piece


def largest_id(collection: favor.Collection) -> int | None:
    """Of a collection whose ids are integers."""
    return max((int(rows.ids[-1]) for rows in collection.scan(select=(), batch_size=_SCANNED_IDS)), default=None)


class Sink(Protocol):
    """What an import needs of a `favor.Batch`."""

    def upsert(self, ids: list[Any], vectors: Any, attributes: dict[str, list[Any]], /) -> None: ...
    def add_column(self, name: str, type: str, /) -> None: ...
    def set_metadata(self, key: str, value: str, /) -> None: ...


class Import:
    """The rows of some files, planned for a collection that exists, or for a new one if `target` is None."""

    def __init__(
        self,
        paths: Sequence[Path],
        options: Options,
        target: favor.Collection | None,
        resources: ExitStack,
        report: Report,
        find_largest_id: Callable[[favor.Collection], int | None] = largest_id,
    ) -> None:
        self._options = options
        sources = open_sources(paths, options, resources)
        description = next((source.description for source in sources if source.description), None)
        remembered = {} if target is None else dict(target.metadata)
        options = _with_remembered_column(options, remembered, sources[0])
        self.tables = [Table(source, options) for source in sources]
        existing = {} if target is None else target.schema
        if target is not None and (id_type := target.info()["id_type"]):
            existing[ID] = id_type
        self.plan = make_plan(self.tables, options, existing, report)
        self._new_columns = {name: kind for name, kind in self.plan.types.items() if name not in (*existing, ID)}
        self.numbers_rows = any(table.has_rows and not table.id for table in self.tables)
        self._next_number = self._first_number(target, find_largest_id)

        self._embedder = embedder_for(remembered, options.model, insist=True) if options.embed else None
        if options.model and not options.embed:
            raise InvalidInput("--model needs --embed, to name the column of text")
        held = {} if target is None else target.fields
        if held and options.using not in (None, *held):
            raise InvalidInput(f"--using {options.using}: the collection's fields are {[*held]}; --field adds one")
        self._vector_file = None
        if options.vectors:
            dtypes = {options.dtype or "float32", *(field.dtype for field in dense_fields(held).values())}
            doubles = dtypes != {"float32"} or options.metric == "hamming"
            self._vector_file = VectorFile(options.vectors, resources, options.using, doubles=doubles)
            warn_of_other_ids(self.tables, options.vectors, resources)
        models = {origin_of(source.description.metadata) for source in sources if source.description}
        if len(known := {*models, origin_of(remembered)} - {None}) > 1 and not options.embed:
            raise InvalidInput(
                f"vectors from different models cannot be compared: {', '.join(sorted(map(str, known)))}"
            )
        forgotten = KEYS if options.embed or options.vectors else ()  # with the export's vectors, which are replaced
        exported = {} if description is None else description.metadata
        self._metadata = {key: value for key, value in exported.items() if key not in forgotten} | remembered

        has_main = any(table.vector for table in self.tables) or bool(options.vectors or options.embed)
        if not any(table.has_rows for table in self.tables) and not (options.no_vectors or options.fields):
            has_main = description is None or description.fields is None
        self.main = None  # the field that --vector, --vectors or --embed fills
        if has_main:
            self.main = options.using if options.using is not None else default_name(held) if held else ""
            if self.main is None:
                choices = ", ".join(dense_fields(held)) or "none is dense, and --field adds one"
                raise InvalidInput(f"{paths[0]}: say with --using which field is to take the vectors: {choices}")
        elif options.using is None and any("" in table.fields for table in self.tables):
            default = FieldOption("", None, options.metric, options.dtype, options.graph)
            options = replace(options, fields=[*options.fields, default])
        elif (options.using, options.metric, options.dtype, options.graph) != (None, None, None, True):
            raise InvalidInput("--using, --metric, --dtype and --no-graph go with --vector, --vectors or --embed")
        if self._embedder and options.embed:
            self._metadata |= {key: "" for key in remembered if key == FIELD_KEY}
            self._metadata |= notes_of(self._embedder, options.embed, self.main or "")
            if self.main not in held:
                options = replace(options, metric=options.metric or self._embedder.metric)
        self.fields = plan_fields(
            self.tables, options, held, None if self.main is None else (self.main, self._dim_of_files)
        )
        self._new_fields = [name for name in self.fields if name not in held]
        self.unfilled = [name for name in held if name not in self.fields]
        self.texts = plan_texts(self.tables, self.plan, options, target)
        self._is_new = target is None

    @property
    def is_plain(self) -> bool:
        """Whether it fills only the field "", in every row, as float32 with a graph."""
        if any(table.fields for table in self.tables):
            return False
        main = dense_fields(self.fields).get("")
        return self.main == "" and main is not None and self.fields == {"": favor.Dense(main.dim, main.metric)}

    def require_plain(self) -> None:
        if not self.is_plain:
            raise InvalidInput(
                "on shards, import fills one field of float32 with a graph: no other dtypes, and no named, sparse or "
                "multi-vector fields; favor.distributed has those"
            )

    def origin(self, field: str) -> str:
        """Where a field's vectors come from, for the user."""
        is_main = field == self.main
        names = (table.text or table.vector if is_main else table.fields.get(field) for table in self.tables)
        source = (is_main and self._options.vectors) or ", ".join(dict.fromkeys(filter(None, names)))
        model = f" by {self._embedder.name}" if self._embedder and is_main else ""
        settings = self.fields[field]
        if isinstance(settings, favor.Sparse):
            return f"from {source}{'; idf' * settings.idf}"
        return f"from {source}{model}; metric {settings.metric}"

    def write(self, collection: favor.Collection, report: Report) -> int:
        """Writes all rows as one batch, or none. Returns how many there were."""
        # A declaration cannot be taken back. A new collection has it first, so that its index is built only once.
        if self._is_new:
            self._index_texts(collection, report)
        with ExitStack() as undo:
            for name in self._new_fields:
                collection.add_field(name, self.fields[name])
                undo.callback(collection.drop_field, name)
            with collection.batch(progress=report) as batch:
                rows = self.write_into(batch, report)
            undo.pop_all()
        if not self._is_new:
            self._index_texts(collection, report)
        return rows

    def _index_texts(self, collection: favor.Collection, report: Report) -> None:
        for name, language in self.texts.items():
            collection.index_text(name, language, progress=report)

    def declare(self, batch: Sink) -> None:
        """Writes the new columns and the metadata, without the rows."""
        for name, type_name in self._new_columns.items():
            batch.add_column(name, type_name)
        for key, value in self._metadata.items():
            batch.set_metadata(key, value)

    def write_into(self, batch: Sink, report: Report) -> int:
        rows = 0
        unfilled = dict.fromkeys(self.unfilled)  # named, or the collection would embed their text itself
        self.declare(batch)
        for chunk in self.chunks(report):
            try:
                batch.upsert(
                    chunk.ids, chunk.vectors[""] if self.is_plain else unfilled | chunk.vectors, chunk.attributes
                )
            except InvalidInput as error:
                raise self._refused_row(chunk) or InvalidInput(f"{chunk.table.source.path}: {error}") from error
            rows += len(chunk.ids)
        return rows

    def chunks(self, report: Report) -> Iterator[Chunk]:
        done = 0
        for table, converters, empty in zip(self.tables, self.plan.converters, self.plan.empty, strict=True):
            for piece in table.pieces():
                vectors: dict[str, Any] = {it: table.vectors_of(it, piece, self.fields[it]) for it in table.fields}
                if self.main is not None and (table.vector or table.text or self._vector_file):
                    vectors[self.main] = self._vectors(table, piece, dense_fields(self.fields)[self.main], done, report)
                attributes: dict[str, list[Any]] = {name: [None] * len(piece.rows) for name in empty}
                for name, (header, convert) in converters.items():
                    with table.blaming(piece, header):
                        attributes[name] = convert(piece.column(header))
                ids = self._ids(table, piece, attributes.pop(ID, None))
                yield Chunk(ids, vectors, attributes, table, piece)
                done += len(ids)
                report("Importing", done, self.plan.rows)
        if self._vector_file:
            self._vector_file.check_all_taken()

    def _ids(self, table: Table, piece: Piece, given: list[Any] | None) -> list[Any]:
        if given is None:
            self._next_number += len(piece.rows)
            return list(range(self._next_number - len(piece.rows), self._next_number))
        if None in given:
            raise table.source.error(int(piece.rows[given.index(None)]), table.id, f"the id is missing; {EMPTY_HINT}")
        return given

    def _vectors(self, table: Table, piece: Piece, field: favor.Dense, done: int, report: Report) -> Matrix:
        if self._vector_file:
            return self._vector_file.take(len(piece.rows))
        if not (self._embedder and table.text):
            return table.matrix(piece, width_of(field), doubles=field.dtype != "float32")
        with table.blaming(piece, table.text):
            texts = Converter("string", None, exported=False, compose=True)(piece.column(table.text))
            for index, text in enumerate(texts):
                if text is None or not text.strip():
                    raise BadCell(index, f"there is no text to embed; {EMPTY_HINT}")
        return self._embedder.embed(texts, progress=lambda rows: report("Importing", done + rows, self.plan.rows))

    def _dim_of_files(self) -> int | None:
        if supplier := self._vector_file or self._embedder:
            return supplier.dim
        return next(
            (table.matrix(piece, None).shape[1] for table in self.tables if table.vector for piece in table.pieces()),
            None,
        )

    def _first_number(
        self, target: favor.Collection | None, find_largest_id: Callable[[favor.Collection], int | None]
    ) -> int:
        """Rows without ids are numbered, after those that are there, so that they replace none."""
        unnumbered = [table for table in self.tables if table.has_rows and not table.id]
        if not unnumbered:
            return 0
        if ID in self.plan.types or (target is not None and target.info()["id_type"] == "string"):
            raise InvalidInput(f"{unnumbered[0].source.path}: the other rows have ids; name this file's with --id")
        largest = None if target is None else find_largest_id(target)
        first = 0 if largest is None else largest + 1
        self.plan.types = {ID: "int64", **self.plan.types}
        self.plan.remarks[ID] = [f"the rows are numbered from {first}; --id names a column"]
        return first

    def _refused_row(self, chunk: Chunk) -> InvalidInput | None:
        """Finds the cell that the collection refused, by offering each to one in memory. The limits stay its own."""
        table = chunk.table
        with favor.create(None, fields=self.fields) as trial:

            def refusal(rows: slice, names: Sequence[str]) -> InvalidInput | None:
                attributes = {name: chunk.attributes[name][rows] for name in names}
                vectors = {name: values[rows] for name, values in chunk.vectors.items()}
                try:
                    trial.upsert(chunk.ids[rows], vectors, attributes, progress=False)
                except InvalidInput as error:
                    return error
                return None

            good, bad = 0, len(chunk.ids)
            while bad - good > 1:
                middle = (good + bad) // 2
                good, bad = (good, middle) if refusal(slice(good, middle), [*chunk.attributes]) else (middle, bad)
            for names in ([], *([name] for name in chunk.attributes)):
                if error := refusal(slice(good, bad), names):
                    problem = re.sub(r"^.*?\brow 0: ", "", str(error)).replace("row 0", "this row")
                    return table.source.error(int(chunk.piece.rows[good]), names[0] if names else table.vector, problem)
        return None


def _with_remembered_column(options: Options, remembered: dict[str, str], source: Source) -> Options:
    """A collection that was made with `--embed` embeds the same column again, unless the file brings vectors."""
    if options.embed or options.vector or options.vectors or options.no_vectors or COLUMN_KEY not in remembered:
        return options
    with reading(source.path):
        first = next(source.pieces(), None)
    if first is None or find_name(options.vector_names, first.columns):
        return options
    using = remembered.get(FIELD_KEY) if options.using is None else options.using
    return replace(options, embed=remembered[COLUMN_KEY], using=using)
