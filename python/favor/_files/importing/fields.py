"""Which fields an import fills, and what each must be."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from favor import Dense, InvalidInput
from favor._fields import vector_column
from favor._files.importing.options import FieldOption, Options
from favor._files.importing.table import Table


def width_of(field: Dense) -> int:
    """How many numbers a vector is written as."""
    return field.dim // 8 if field.dtype == "bit" else field.dim


def plan_fields(
    tables: Sequence[Table],
    options: Options,
    existing: Mapping[str, Dense],
    main: tuple[str, Callable[[], int | None]] | None,
) -> dict[str, Dense]:
    """`main` is the field that --vector, --vectors or --embed fills, with a way to find the length of its vectors."""
    path = tables[0].source.path
    described: dict[str, Dense] = {}
    for description in filter(None, (table.source.description for table in reversed(tables))):
        if description.fields is not None:
            described |= description.fields
        elif main:
            described[main[0]] = Dense(description.dim, description.metric)

    def settle(name: str, stated: FieldOption, width: int | None) -> Dense:
        known = existing.get(name) or described.get(name)
        if known is None and width is None:
            raise InvalidInput(
                f"{path}: no row has a vector for the field {name}" if name else f"{path}: there are no rows"
            )
        field = known or Dense(0)
        if options.embed and main and name == main[0] and name not in existing:
            field = replace(field, metric="cosine")
        dtype = stated.dtype or ("bit" if stated.metric == "hamming" else field.dtype)
        metric = stated.metric or ("hamming" if dtype == "bit" else field.metric)
        dim = field.dim if width is None else width * (8 if dtype == "bit" else 1)
        field = Dense(dim, metric, dtype=dtype, graph=field.graph and stated.graph)
        held = existing.get(name, field)
        owner = f"the field {name}" if name else "the collection"
        if held.dtype == dtype and (held.dim, held.metric) != (dim, metric):
            raise InvalidInput(
                f"{path}: {owner} has {held.dim} dimensions and the metric {held.metric}, but this import has {dim} "
                f"and {metric}"
            )
        if held != field:
            raise InvalidInput(
                f"{path}: {owner} stores {held.dtype} {'with' if held.graph else 'without'} a graph, and keeps that"
            )
        return field

    fields = {
        name: field
        for name, field in described.items()
        if name not in existing and not options.no_vectors and vector_column(name) not in options.drop
    }
    if main:
        fields[main[0]] = settle(
            main[0], FieldOption(main[0], None, options.metric, options.dtype, options.graph), main[1]()
        )
    stated = {each.name: each for each in options.fields}
    if len(stated) < len(options.fields):
        raise InvalidInput("--field names one field twice")
    for name in dict.fromkeys(name for table in tables for name in table.fields):
        if main and name == main[0]:
            if options.vectors or any(name in table.fields and (table.vector or table.text) for table in tables):
                raise InvalidInput(f"{path}: the field {name!r} would be filled twice")
            continue
        widths = (table.width_of(name) for table in tables if name in table.fields)
        fields[name] = settle(name, stated.get(name, FieldOption(name)), next(filter(None, widths), None))
    return fields
