"""`favor import` of documents."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, fields
from typing import TYPE_CHECKING

import favor
from favor._cli._creating import created, is_vacant
from favor._collection import is_sharded
from favor._console.opening import LOCK_SECONDS
from favor._console.terminal import notice, print_outcome, progress_bar
from favor._embedded import MODEL_KEY, column_in, embedder_for, notes_of
from favor._extras import require
from favor._files.documents.finding import KINDS, Listing, find_documents, names_documents
from favor._files.importing.options import Options, text_languages
from favor._wording import counted

if TYPE_CHECKING:
    from favor._embedding import Embedder

_OWN_OPTIONS = ("model", "metric", "dtype", "graph", "encoding", "language", "index_text")
_FLAGS = {"fields": "field", "types": "type"}
_LIBRARIES = ("bs4", "chardet", "lxml", "mammoth", "markdownify", "pypdfium2", "semantic_text_splitter", "yaml")


def documents_in(args: argparse.Namespace, options: Options) -> list[Listing] | None:
    """None if the arguments mean a table: its files, a folder of Parquet alone, or such a folder by its options."""
    listings = []
    if options.format is None and (args.sync or names_documents(args.files)):
        listings = find_documents(args.files, args.collection)
    plain = Options()
    given = [
        each.name
        for each in fields(options)
        if each.name not in _OWN_OPTIONS and getattr(options, each.name) not in (getattr(plain, each.name), [])
    ]
    given += [name for name in ("shards", "shard_by", "scheduler") if getattr(args, name) is not None]
    has_parquet, has_documents = any(it.has_parquet for it in listings), any(it.files for it in listings)
    if args.sync:
        if not has_documents and not any(it.is_whole for it in listings):
            raise favor.InvalidInput("--sync is for a folder of documents, not for a table")
    elif not listings or (has_parquet and not has_documents) or (given and (has_parquet or not has_documents)):
        return None
    if given:
        raise favor.InvalidInput(f"--{_FLAGS.get(given[0], given[0]).replace('_', '-')} is for tables, not documents")
    return listings


def import_documents(args: argparse.Namespace, listings: Sequence[Listing]) -> int:
    is_new = is_vacant(args.collection)
    others = sum((listing.others for listing in listings), Counter[str]())
    passed_over = ", ".join(f"{count:,} {kind}" for kind, count in others.most_common())
    if not any(listing.files for listing in listings) and (is_new or not args.sync):
        found = f"; it has {passed_over}" if others else ""
        raise favor.InvalidInput(f"{args.files[0]}: there are no documents ({' '.join(KINDS)}){found}")
    if is_sharded(args.collection):
        raise favor.InvalidInput(f"{args.collection} is sharded, and shards take only tables")
    for library in _LIBRARIES:
        require(library, "documents")
    from favor._files.documents.syncing import Sync

    with ExitStack() as resources:
        collection = None if is_new else resources.enter_context(favor.open(args.collection, lock_timeout=LOCK_SECONDS))
        if collection is not None:
            _require_fit(collection, args)
        embedder = embedder_for({} if collection is None else dict(collection.metadata), args.model, insist=True)
        if others:
            notice(f"Passed over, as they are not documents: {passed_over}.")
        with ExitStack() as undo, progress_bar() as report:
            if collection is None:
                new = undo.enter_context(created(args.collection, lambda: _create(args, embedder)))
                collection = resources.enter_context(new)
            _declare(collection, args, embedder)
            sync = Sync(collection, embedder, only_changes=args.sync, encoding=args.encoding, notice=notice)
            try:
                sync.run(listings, report)
            finally:
                if len(collection):
                    undo.close()  # what was written stays, for the next --sync to go on from
            tally, total = sync.tally, len(collection)
            if tally.failed and not (tally.imported or tally.unchanged or tally.removed):
                raise favor.InvalidInput("none of the files could be read")
            if is_new:
                collection.optimize(progress=report)
    counts = {"unchanged": tally.unchanged, "removed": tally.removed, "not read": len(tally.failed)}
    rest = "".join(f", {count:,} {word}" for word, count in counts.items() if count)
    sentence = f"Imported {counted(tally.imported, 'file')}{rest}; {args.collection} holds {counted(total, 'passage')}."
    print_outcome(args.json, sentence, **asdict(tally), rows=total)
    return 0


def _create(args: argparse.Namespace, embedder: Embedder) -> favor.Collection:
    metric, dtype = args.metric or embedder.metric, args.dtype or "float32"
    embedder.require_storable(dtype)
    return favor.create(args.collection, embedder.dim, metric, dtype=dtype, graph=args.graph)


def _require_fit(collection: favor.Collection, args: argparse.Namespace) -> None:
    from favor._files.documents.syncing import COLUMNS, TEXT

    field, schema = collection.fields.get(""), collection.schema
    is_blank = MODEL_KEY not in collection.metadata and not len(collection)
    if not isinstance(field, favor.Dense) or not (is_blank or column_in(collection._native) == TEXT):
        problem = f"it does not embed a column {TEXT!r}"
    elif collection.info()["id_type"] == "int64":
        problem = "its ids are integers"
    elif wrong := [name for name, kind in COLUMNS.items() if schema.get(name, kind) != kind]:
        problem = f"its column {wrong[0]} is not of type {COLUMNS[wrong[0]]}"
    elif args.metric not in (None, field.metric) or args.dtype not in (None, field.dtype) or field.graph > args.graph:
        problem = f"it keeps its settings, {field}"
    else:
        return
    raise favor.InvalidInput(f"{args.collection} cannot take these documents: {problem}")


def _declare(collection: favor.Collection, args: argparse.Namespace, embedder: Embedder) -> None:
    """The columns, the model and the text indexes, unless they are there."""
    from favor._files.documents.syncing import COLUMNS, TEXT

    if collection.dim != embedder.dim:
        raise favor.InvalidInput(f"{args.collection} has {collection.dim} dimensions, and the model {embedder.dim}")
    if unknown := [name for name in args.index_text if (collection.schema | COLUMNS).get(name) != "string"]:
        raise favor.InvalidInput(f"--index-text {unknown[0]}: documents have no such column of text")
    if MODEL_KEY not in collection.metadata or COLUMNS.keys() - collection.schema.keys():
        with collection.batch(progress=False) as batch:
            for name, kind in COLUMNS.items():
                batch.add_column(name, kind)
            for key, value in notes_of(embedder, TEXT, "").items():
                batch.set_metadata(key, value)
    held = collection.info()["text_indexes"]
    for name, language in text_languages([TEXT, *args.index_text], args.language, held).items():
        if (name, language) not in held.items():
            collection.index_text(name, language, progress=False)
