"""`favor import`."""

from __future__ import annotations

import argparse
import codecs
from contextlib import ExitStack, closing
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

import favor
from favor._cli._creating import created, is_vacant
from favor._cli._documents import documents_in, import_documents
from favor._cli._text_indexes import add_text_index_options
from favor._console.opening import AnyCollection, add_scheduler, open_collection
from favor._console.parsing import Subparsers, add_collection_command, assignment
from favor._console.terminal import notice, print_outcome, print_table, progress_bar
from favor._extras import require
from favor._fields import KINDS, Field, dense_fields, vector_column
from favor._files.exchange import ID
from favor._files.importing.options import DATE_ORDERS, DTYPES, METRICS, TYPES, FieldOption, Options, find_name
from favor._types import Report
from favor._wording import counted

if TYPE_CHECKING:
    from favor._files.importing.load import Import


_TYPE_ALIASES = {"int": "int64", "float": "float64", "str": "string", "text": "string", "date": "timestamp"}


def add_parser(subparsers: Subparsers) -> None:
    summary = "add documents or the rows of files to a collection, which is created if there is none"
    example = """favor import docs.favor ~/Documents/manuals --sync
favor import shop.favor products.xlsx --id sku --embed description
favor import papers.favor part-*.parquet --vector embedding --metric cosine
favor import photos.favor photos.parquet --field caption:cosine --field image=clip:dot:float16"""
    parser = add_collection_command(subparsers, "import", run, summary=summary, example=example)
    formats = (
        "CSV, TSV, Excel, JSON, JSON Lines, Parquet, Arrow, NumPy, HDF5, safetensors, .vec, .fvecs and kin; gzipped too"
    )
    documents = "Markdown, text, HTML, PDF and Word files"
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=f"{formats}; or a folder of {documents}")
    parser.add_argument("--sync", action="store_true", help="of documents: embed only changes, remove what is gone")
    parser.add_argument("--id", metavar="COLUMN", help="the ids (default: a column named id, or the rows' numbers)")
    vectors = parser.add_mutually_exclusive_group()
    vectors.add_argument(
        "--vector",
        metavar="COLUMN",
        help="the vectors: a column, a path, or columns as 'dim_*' (default: a column such as embedding)",
    )
    vectors.add_argument("--vectors", type=Path, metavar="FILE", help="a file with a vector for each row, in order")
    vectors.add_argument("--embed", metavar="COLUMN", help="make the vectors from this column's text")
    vectors.add_argument("--no-vectors", action="store_true", help="the rows have only attributes")
    parser.add_argument("--model", help="for --embed or documents: a model's folder, or its name on Hugging Face")
    parser.add_argument("--metric", choices=METRICS, help="default: l2, or the model's own")
    parser.add_argument("--dtype", choices=DTYPES, help="what the vectors are stored as (default: float32)")
    parser.add_argument("--no-graph", dest="graph", action="store_false", help="build no HNSW graph")
    parser.add_argument(
        "--using", metavar="FIELD", help="the field that takes those vectors (default: the default field)"
    )
    further = "a column as a field of its own; then, after colons: a metric, a dtype, no-graph, sparse, idf, multi"
    parser.add_argument(
        "--field", dest="fields", action="append", default=[], type=_field, metavar="NAME[=COLUMN]", help=further
    )
    add_text_index_options(parser)
    parser.add_argument(
        "--type", dest="types", action="append", default=[], type=_typed, metavar="COLUMN=TYPE", help=", ".join(TYPES)
    )
    parser.add_argument("--drop", action="append", default=[], metavar="COLUMN", help="leave a column out")
    parser.add_argument("--skip-incomplete", action="store_true", help="pass over rows with no id, vector or text")
    parser.add_argument("--shards", type=int, metavar="N", help="make a new collection of N shards, served by Dask")
    parser.add_argument("--shard-by", metavar="COLUMN", help="with --shards: what places a row (default: its id)")
    add_scheduler(parser)
    group = parser.add_argument_group("where a file leaves it open")
    group.add_argument("--format", type=str.lower, help="an extension such as csv, in place of the file's own")
    group.add_argument("--encoding", type=_encoding, help="such as cp1250 or shift_jis")
    group.add_argument("--separator", type=_separator, metavar="CHARACTER", help="between fields; or the word tab")
    group.add_argument("--quotes", choices=("enclose", "text"), help="whether double quotes enclose values or are text")
    group.add_argument("--header-line", type=_line_number, metavar="N", help="the line of the column names, from 1")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="of day, month and year in 03/04/26")


def run(args: argparse.Namespace) -> int:
    args.types = dict(args.types)
    options = Options(**{each.name: getattr(args, each.name) for each in fields(Options) if each.name in args})
    if listings := documents_in(args, options):
        return import_documents(args, listings)
    require("pyarrow", "files")
    path: Path = args.collection
    is_new = is_vacant(path)
    if is_new and args.shards is None and (args.shard_by, args.scheduler) != (None, None):
        raise favor.InvalidInput("say with --shards N how many shards the new collection is to have")
    with ExitStack() as resources:
        collection = None if is_new else resources.enter_context(closing(open_collection(args)))
        with progress_bar() as report:
            job = _plan(args.files, options, collection, resources, report)
        if args.shards is not None or not isinstance(collection, favor.Collection | None):
            _fit_to_shards(job, options)
        _show_plan(job)
        with progress_bar() as report:
            with ExitStack() as undo:
                if collection is None:
                    new = undo.enter_context(created(path, lambda: _create(args, job)))
                    collection = resources.enter_context(closing(new))
                rows = _write(job, options, collection, report)
            if is_new:
                collection.optimize(progress=report)
        total, types = len(collection), job.plan.types
    if skipped := sum(table.skipped for table in job.tables):
        notice(f"Passed over {counted(skipped, 'incomplete row')}.")
    if is_new and total < rows:
        notice(f"{counted(rows - total, 'row')} gave way to a later one with the same id.")
    sentence = f"Imported {counted(rows, 'row')}; {path} holds {total:,}."
    print_outcome(args.json, sentence, imported=rows, skipped=skipped, rows=total, types=types)
    return 0


def _plan(
    files: list[Path], options: Options, target: AnyCollection | None, resources: ExitStack, report: Report
) -> Import:
    if target is None or isinstance(target, favor.Collection):
        from favor._files.importing.load import Import

        return Import(files, options, target, resources, report)
    from favor.distributed._importing import plan_import

    return plan_import(files, options, target, resources, report)


def _fit_to_shards(job: Import, options: Options) -> None:
    job.require_plain()
    if options.index_text or options.language:
        raise favor.InvalidInput("import makes no text indexes on shards; give --index-text to `favor optimize`")
    if job.texts and not options.embed:
        notice(f"On shards, `favor optimize --index-text` makes the text indexes. Left out: {', '.join(job.texts)}.")
    job.texts.clear()


def _write(job: Import, options: Options, target: AnyCollection, report: Report) -> int:
    if isinstance(target, favor.Collection):
        return job.write(target, report)
    from favor.distributed._importing import write_import

    return write_import(job, options, target, report)


def _create(args: argparse.Namespace, job: Import) -> AnyCollection:
    if args.shards is None:
        return favor.create(args.collection, fields=job.fields)
    from favor import distributed

    shard_by = ID if args.shard_by in (None, ID) else find_name([args.shard_by], job.plan.types)
    if shard_by is None:
        raise favor.InvalidInput(f"--shard-by {args.shard_by}: no such column among {', '.join(job.plan.types)}")
    field = dense_fields(job.fields)[""]
    return distributed.create(
        args.collection,
        field.dim,
        field.metric,
        shards=args.shards,
        shard_by=shard_by,
        client=args.scheduler,
    )


def _show_plan(job: Import) -> None:
    for table in job.tables:
        for note in table.source.notes:
            notice(f"{table.source.path}: {note}")
    rows = [(name, kind, "; ".join(job.plan.remarks.get(name, ()))) for name, kind in job.plan.types.items()]
    rows += [(vector_column(name), _type_of(it), job.origin(name)) for name, it in job.fields.items()]
    print_table(("column", "type", ""), rows, as_notice=True)
    for name, language in job.texts.items():
        notice(f"The keywords of {name} are indexed; language {language or 'none'}.")
    if job.unfilled:
        notice(f"These rows, and any that they replace, will have no vector in the fields {job.unfilled}.")


def _type_of(field: Field) -> str:
    if isinstance(field, favor.Sparse):
        return "sparse"
    vector = f"{field.dtype}[{field.dim}]"
    return f"list[{vector}]" if isinstance(field, favor.Multi) else vector


def _field(text: str) -> FieldOption:
    source, *settings = text.split(":")
    name, _, column = source.partition("=")
    groups = (METRICS, DTYPES, KINDS)
    chosen = [[each for each in settings if each in group] for group in groups]
    if not name or max(map(len, chosen)) > 1 or set(settings).difference(*groups, ("no-graph", "idf")):
        choices = "".join(f"one of {', '.join(group)}; " for group in groups)
        raise argparse.ArgumentTypeError(
            f"{text!r} is not NAME or NAME=COLUMN, followed after colons by any of: {choices}no-graph; and idf"
        )
    metric, dtype, kind = (next(iter(words), None) for words in chosen)
    return FieldOption(name, column or None, metric, dtype, "no-graph" not in settings, kind, "idf" in settings)


def _typed(text: str) -> tuple[str, str]:
    column, _, name = "=".join(assignment(text)).rpartition("=")
    name = _TYPE_ALIASES.get(name.lower(), name.lower())
    if name not in TYPES:
        raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(TYPES)}")
    return column, name


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # unlike a lookup, this refuses codecs that are not for text
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is not a known encoding") from None
    return codecs.lookup(name).name


def _separator(text: str) -> str:
    separator = "\t" if text in ("tab", "\\t") else text
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not one ASCII character other than a quote or a line end")
    return separator


def _line_number(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a line number, from 1")
    return int(text)
