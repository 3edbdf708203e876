"""Which fields an import fills, and what each must be."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from favor import Dense, InvalidInput, Multi, Sparse
from favor._fields import Field, kind_name, vector_column
from favor._files.importing.options import FieldOption, Options
from favor._files.importing.table import Table


def plan_fields(
    tables: Sequence[Table],
    options: Options,
    existing: Mapping[str, Field],
    main: tuple[str, Callable[[], int | None]] | None,
) -> dict[str, Field]:
    """`main` is the field that --vector, --vectors or --embed fills, with a way to find the length of its vectors."""
    path = tables[0].source.path
    described: dict[str, Field] = {}
    for description in filter(None, (table.source.description for table in reversed(tables))):
        if description.fields is not None:
            described |= description.fields
        elif main:
            described[main[0]] = Dense(description.dim, description.metric)

    fields = {
        name: field
        for name, field in described.items()
        if name not in existing and not options.no_vectors and vector_column(name) not in options.drop
    }
    known = described | dict(existing)
    if main:
        name = main[0]
        start = known.get(name, Dense(0))
        if not isinstance(start, Dense):
            raise InvalidInput(f"{path}: the field {name} is {kind_name(start)}, and only --field fills such a one")
        given = FieldOption(name, None, options.metric, options.dtype, options.graph)
        fields[name] = _with_vectors(path, start, given, main[1]())
    stated = {each.name: each for each in options.fields}
    if len(stated) < len(options.fields):
        raise InvalidInput("--field names one field twice")
    for name in dict.fromkeys(name for table in tables for name in table.fields):
        if main and name == main[0]:
            if options.vectors or any(name in table.fields and (table.vector or table.text) for table in tables):
                raise InvalidInput(f"{path}: the field {name!r} would be filled twice")
            continue
        holders = [table for table in tables if name in table.fields]
        fields[name] = _from_columns(holders, known.get(name), stated.get(name, FieldOption(name)))
    for name, field in fields.items():
        _require_same(path, name, existing.get(name, field), field)
    return fields


def _from_columns(tables: Sequence[Table], known: Field | None, stated: FieldOption) -> Field:
    path, name = tables[0].source.path, stated.name
    kind = stated.kind or (known and kind_name(known)) or next(filter(None, (it.kind_of(name) for it in tables)), None)
    if kind == "sparse":
        if stated.metric not in (None, "dot") or stated.dtype not in (None, "float32"):
            raise InvalidInput(f"--field {name}: a sparse field has no other metric than dot, or dtype than float32")
        return Sparse(idf=stated.idf or known == Sparse(idf=True))
    if stated.idf:
        raise InvalidInput(f"--field {name}: only a sparse field has idf")
    shape = Multi if kind == "multi" else Dense
    width = next(filter(None, (table.first_width(name, shape) for table in tables)), None)
    start = known if isinstance(known, Dense | Multi) and isinstance(known, shape) else shape(0)
    return _with_vectors(path, start, stated, width)


def _with_vectors(path: Path, start: Dense | Multi, stated: FieldOption, width: int | None) -> Dense | Multi:
    """`start` has the settings that the user leaves open, and a `dim` of 0 if nothing is known of the field."""
    if not start.dim and width is None:
        problem = f"no row has a vector for the field {stated.name}" if stated.name else "there are no rows"
        raise InvalidInput(f"{path}: {problem}")
    dtype = stated.dtype or ("bit" if stated.metric == "hamming" else start.dtype)
    metric = stated.metric or ("hamming" if dtype == "bit" else start.metric)
    dim = start.dim if width is None else width * (8 if dtype == "bit" else 1)
    if isinstance(start, Multi):
        return Multi(dim, metric, dtype=dtype)
    return Dense(dim, metric, dtype=dtype, graph=start.graph and stated.graph)


def _require_same(path: Path, name: str, held: Field, field: Field) -> None:
    if held == field:
        return
    owner = f"{path}: the field {name}" if name else f"{path}: the collection"
    if type(held) is not type(field):
        raise InvalidInput(f"{owner} is {kind_name(held)}, but in this import it is {kind_name(field)}")
    if isinstance(held, Sparse) or isinstance(field, Sparse):
        raise InvalidInput(f"{owner} has no idf, and keeps that")
    if held.dtype == field.dtype and (held.dim, held.metric) != (field.dim, field.metric):
        raise InvalidInput(
            f"{owner} has {held.dim} dimensions and the metric {held.metric}, but this import has {field.dim} "
            f"and {field.metric}"
        )
    graph = f" {'with' if held.graph else 'without'} a graph" if isinstance(held, Dense) else ""
    raise InvalidInput(f"{owner} stores {held.dtype}{graph}, and keeps that")
