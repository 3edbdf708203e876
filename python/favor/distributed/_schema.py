"""One schema for all shards. The rules stay a collection's own: one in memory is shown samples of the rows."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from itertools import count
from typing import Any

import favor
from favor.distributed._inputs import is_missing
from favor.distributed._layout import Layout
from favor.distributed._placement import KEY_TYPES, key_type_problem

_SINGLE_SAMPLES = {
    "bool": False,
    "int64": 0,
    "float64": 0.5,
    "string": "",
    "timestamp": datetime(2000, 1, 1, tzinfo=timezone.utc),
}
_SAMPLES: dict[str, Any] = {
    **_SINGLE_SAMPLES,
    **{f"list[{name}]": [sample] for name, sample in _SINGLE_SAMPLES.items()},
    "list": [],
    "document": {},
}
# Up to here, a float holds every integer.
_EXACT_LIMIT = 2**53
# As many as a collection remembers.
_MOST_UNTYPED = 4096
# In an error, the number of a sample would mislead.
_SAMPLE_ROW = re.compile(r"', row \d+:")


@dataclass
class Samples:
    """A few values that do to a schema what some rows would. `origin` names those rows in an error."""

    origin: str = ""
    id_type: str | None = None
    columns: dict[str, dict[object, Any]] = field(default_factory=dict)

    def add_rows(self, rows: favor.Rows) -> None:
        if len(rows):
            self.id_type = "string" if rows.ids.dtype == object else "int64"
        for name, values in rows.attributes.items():
            self.columns.setdefault(name, {}).update(zip(map(_kind, values), values, strict=True))

    def add_column(self, name: str, type: str) -> None:
        self.columns.setdefault(name, {})[type] = _SAMPLES[type]


def stand_in(layout: Layout, *, with_texts: bool = False) -> favor.Collection:
    """A collection in memory with this schema, which refuses what a whole collection would.

    It has one row once the ids have a type, since an empty collection accepts any filter.
    """
    collection = favor.create(None, fields=layout.declared(), columns={} if with_texts else layout.columns, threads=1)
    if with_texts:  # before the columns: one may have been declared as text, and then have come as something else
        _declare_texts(collection, layout)
        for name, kind in layout.columns.items():
            collection.add_column(name, kind)
    if layout.id_type:
        collection.upsert([_id(layout.id_type, 0)], {}, _without_values(layout), progress=False)
    for key, value in layout.metadata.items():
        collection.metadata[key] = value
    return collection


def admit(layout: Layout, samples: Iterable[Samples]) -> Layout:
    """The layout with the schema that these rows give it, unless they clash with it or with each other."""
    id_type, numbers, named = layout.id_type, count(), dict.fromkeys(layout.untyped)
    with favor.create(None, fields={}, columns=layout.columns, threads=1) as judge:
        for each in samples:
            if each.id_type and id_type not in (None, each.id_type):
                raise favor.InvalidInput(f"{each.origin}the ids are of type {each.id_type}, but the others {id_type}")
            id_type = id_type or each.id_type
            named |= {name: None for name, found in each.columns.items() if found}
            rows = max(map(len, each.columns.values()), default=0)
            columns = {name: [*found.values(), *[None] * (rows - len(found))] for name, found in each.columns.items()}
            try:
                judge.upsert([next(numbers) for _ in range(rows)], None, columns, progress=False)
            except favor.InvalidInput as error:
                raise favor.InvalidInput(each.origin + _SAMPLE_ROW.sub("':", str(error), 1)) from None
        typed = judge.schema
    untyped = [name for name in named if name not in typed][:_MOST_UNTYPED]
    admitted = replace(layout, id_type=id_type, columns=typed, untyped=untyped)
    check_key_type(admitted)
    return admitted


def check_key_type(layout: Layout) -> None:
    if (found := layout.columns.get(layout.shard_by)) not in (None, *KEY_TYPES):
        raise favor.InvalidInput(f"column {layout.shard_by!r}: {key_type_problem(str(found))}")


def widened_columns(before: Layout, after: Layout) -> list[str]:
    return [name for name, kind in before.columns.items() if "int64" in kind and after.columns[name] != kind]


def check_widening(shard: favor.Collection, names: Iterable[str]) -> None:
    """Refuses to turn these columns into floats if a stored integer would change."""
    for name in names:
        large = {"$or": [{name: {"$gt": _EXACT_LIMIT}}, {name: {"$lt": -_EXACT_LIMIT}}]}
        for rows in shard.scan(large, select=[name]):
            for value in rows.attributes[name]:
                if any(each and float(each) != each for each in (value if isinstance(value, list) else [value])):
                    raise favor.InvalidInput(
                        f"column {name!r}: a float64 cannot go among integers that would change as floats"
                    )


def adopt_declarations(shard: favor.Collection, layout: Layout) -> None:
    """Gives a shard the layout's fields and text indexes. Each is a commit of its own, which may have been made."""
    held = shard.fields
    for name in held.keys() - layout.fields.keys():
        shard.drop_field(name)
    for name, settings in layout.declared().items():
        if name not in held:
            shard.add_field(name, settings)
    _declare_texts(shard, layout)


def _declare_texts(collection: favor.Collection, layout: Layout) -> None:
    held = collection.info()["text_indexes"].items() if layout.text_indexes else ()
    for column, language in layout.text_indexes.items():
        if (column, language) not in held:
            collection.index_text(column, language, progress=False)


def adopt_schema(batch: favor.Batch, shard: favor.Collection, layout: Layout) -> None:
    """Gives a shard the columns and the id type that other shards' rows have brought."""
    same_types = (shard.schema, shard.info()["id_type"]) == (layout.columns, layout.id_type)
    may_lack_names = bool(layout.untyped) and layout.last_reshaping == layout.version
    if layout.id_type is None or (same_types and not may_lack_names):
        return
    # Only a row can widen a column or fix the ids' type. This one is gone before the batch ends.
    unused = next(id for id in (_id(layout.id_type, number) for number in count(-(2**63))) if id not in shard)
    samples = {name: [_SAMPLES[kind]] for name, kind in layout.columns.items()}
    batch.upsert([unused], {}, samples | _without_values(layout))
    batch.delete([unused])


def _without_values(layout: Layout) -> dict[str, list[Any]]:
    return {name: [None] for name in layout.untyped}


def _id(id_type: str, number: int) -> int | str:
    return str(number) if id_type == "string" else number


def _kind(value: Any) -> object:
    """Values of one kind have the same effect on a column's type."""
    if is_missing(value):
        return None
    if type(value) is list:
        return frozenset(map(_kind, value))
    return "inexact" if type(value) is int and float(value) != value else type(value)
