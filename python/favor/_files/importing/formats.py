"""From a path to the source that reads it."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import favor
from favor._files.data_sets import files_of
from favor._files.exchange import Description, description_path
from favor._files.importing import matrices
from favor._files.importing.binary import ArraySource, ArrowSource, ParquetSource
from favor._files.importing.delimited import DelimitedSource
from favor._files.importing.number_lines import NumberLinesSource, is_number_lines
from favor._files.importing.options import Options
from favor._files.importing.records import JsonSource
from favor._files.importing.source import BadCell, Source
from favor._files.importing.text import TextFile, is_gzip, open_bytes
from favor._files.importing.workbook import WorkbookSource

_WORKBOOKS = ("xlsx", "xls", "xlsb", "ods")
_TEXT_FORMATS = ("csv", "json", "vec")
_FORMATS = (*_TEXT_FORMATS, "parquet", "arrow", *_WORKBOOKS, *matrices.FORMATS)
_ALIASES = {
    **dict.fromkeys(("tsv", "tab", "txt"), "csv"),
    **dict.fromkeys(("jsonl", "ndjson"), "json"),
    **dict.fromkeys(("pq", "parq"), "parquet"),
    **dict.fromkeys(("feather", "ipc", "arrows"), "arrow"),
    **dict.fromkeys(("h5", "hdf"), "hdf5"),
    "xlsm": "xlsx",
    "glove": "vec",
}


def open_sources(paths: Sequence[Path], options: Options, resources: ExitStack) -> list[Source]:
    """One for each file that the paths name, as files, folders of Parquet or patterns."""
    sources = []
    for path in paths:
        if not (files := files_of(path)):
            raise favor.InvalidInput(f"{path}: {'it has no Parquet files' if path.is_dir() else 'no such file'}")
        sources += [open_source(file, options, resources) for file in files]
    return sources


def open_source(path: Path, options: Options, resources: ExitStack) -> Source:
    """A source that is usable until `resources` closes."""
    if not path.exists() or path.is_dir():
        raise favor.InvalidInput(f"{path}: {'this is a folder; name its files' if path.is_dir() else 'no such file'}")
    file_format = _format_of(path, options)
    with reading(path):
        content = path
        if not path.is_file():  # a pipe can be read only once
            content = _spooled(path.open("rb"), resources)
        if file_format not in _TEXT_FORMATS and is_gzip(content):
            content = _spooled(open_bytes(content), resources)
        if content.stat().st_size == 0 and not description_path(path).is_file():
            raise favor.InvalidInput(f"{path}: the file is empty")
        source = _source(path, content, file_format, options, resources)
    beside = description_path(path)
    if beside.is_file() and (source.exported or (file_format == "json" and not next(source.pieces(), None))):
        source.description = source.description or Description.from_json(beside.read_bytes(), beside)
    return source


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Names the file in whatever a reader raises. On a damaged file these libraries raise nearly any type."""
    try:
        yield
    except (BadCell, MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, favor.Error) and str(error).startswith(str(path)):
            raise
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise favor.InvalidInput(f"{path}: cannot be read: {cause}") from error


def _format_of(path: Path, options: Options) -> str:
    name = options.format or Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    name = _ALIASES.get(name, name)
    if name not in _FORMATS:
        raise favor.InvalidInput(f"{path}: the format is not known; give --format with one of {', '.join(_FORMATS)}")
    return name


def _source(path: Path, content: Path, file_format: str, options: Options, resources: ExitStack) -> Source:
    if file_format in _TEXT_FORMATS:
        text = TextFile(path, content, options.encoding)
        source = _text_source(path, text, file_format, options)
        source.notes[:0] = text.notes
        return source
    if file_format == "parquet":
        return ParquetSource(path, content)
    if file_format == "arrow":
        return ArrowSource(path, content)
    if file_format in _WORKBOOKS:
        return WorkbookSource(path, content, file_format, options, resources)
    return ArraySource(path, matrices.open_arrays(content, file_format, resources), options)


def _text_source(path: Path, text: TextFile, file_format: str, options: Options) -> Source:
    if file_format == "json":
        return JsonSource(path, text, options)
    if file_format == "vec" or (not options.header_line and is_number_lines(text)):
        return NumberLinesSource(path, text)
    return DelimitedSource(path, text, options)


def _spooled(stream: IO[bytes], resources: ExitStack) -> Path:
    copy = resources.enter_context(tempfile.NamedTemporaryFile(prefix="favor-"))  # noqa: SIM115
    with stream:
        shutil.copyfileobj(stream, copy)
    copy.flush()
    return Path(copy.name)
