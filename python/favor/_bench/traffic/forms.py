"""The ways in which an application may store the same columns in favor, and write the same filters."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from favor._bench.arrays import Array, Ids
from favor._bench.traffic.conditions import (
    EVERY_ROW,
    Among,
    And,
    Between,
    Condition,
    Equals,
    Filter,
    Given,
    HasAll,
    HasAny,
    Lists,
    Not,
    Or,
    Table,
)
from favor._options import Where

# The one column of the form `paths`.
DOCUMENT = "meta"
# Columns that are compared by size, and so are numbers or flags in every form.
MEASURES = ("time", "price", "in_stock")

# `where` and `params`, as `search` takes them.
Arguments = tuple[Where, dict[str, Any] | None]


@dataclass(frozen=True)
class Form:
    """Forms with the same `storage` search the same collection."""

    storage: str
    is_dict: bool = False

    def _stored(self, column: str, values: list[Any]) -> list[Any]:
        if self.storage != "strings" or column in MEASURES:
            return values
        return [f"{column}-{value}" for value in values]

    def _name(self, column: str) -> str:
        return f"{DOCUMENT}.{column}" if self.storage == "paths" else column

    def ids(self, rows: Ids) -> list[Any]:
        """The ids of `rows`. They are strings where the values are."""
        return self._stored("row", rows.tolist())

    def rows(self, ids: Array) -> list[int]:
        """The rows of a result's ids."""
        found = ids.tolist()
        return [int(id.removeprefix("row-")) for id in found] if self.storage == "strings" else found

    def attributes(self, table: Table, rows: Ids) -> dict[str, Any]:
        """The columns of `rows`, as `upsert` takes them."""
        columns: dict[str, Any] = {}
        for name, column in table.columns.items():
            if isinstance(column, Lists):
                lists = column.take(rows)
                values = self._stored(name, lists.values.tolist())
                columns[name] = [values[start:end] for start, end in itertools.pairwise(lists.starts.tolist())]
            elif self.storage == "plain":
                columns[name] = column[rows]
            else:
                columns[name] = self._stored(name, column[rows].tolist())
        if self.storage == "paths":
            return {DOCUMENT: [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]}
        return columns

    def arguments(self, condition: Filter) -> Arguments:
        """A dict; or text that is the same for all filters of one shape, with the constants as its parameters."""
        if isinstance(condition, Given):
            return condition.where, condition.params
        if condition == EVERY_ROW:
            return None, None
        if self.is_dict:
            return self._dict(condition), None
        params: dict[str, Any] = {}
        return self._text(condition, params), params

    def _text(self, condition: Condition, params: dict[str, Any]) -> str:
        def bound(value: Any) -> str:
            params[name := f"p{len(params)}"] = value
            return f":{name}"

        def operand(part: Condition) -> str:
            return f"({self._text(part, params)})" if isinstance(part, And | Or) else self._text(part, params)

        match condition:
            case Equals(column, value):
                return f"{self._name(column)} = {bound(self._stored(column, [value])[0])}"
            case Not(Equals(column, value)):
                return f"{self._name(column)} != {bound(self._stored(column, [value])[0])}"
            case Between(column, low, high):
                return f"{self._name(column)} BETWEEN {bound(low)} AND {bound(high)}"
            case HasAny(column, values):
                return f"{self._name(column)} HAS ANY {bound(self._stored(column, list(values)))}"
            case HasAll(column, values):
                return f"{self._name(column)} HAS ALL {bound(self._stored(column, list(values)))}"
            case Among(rows):
                return f"_id IN {bound(self.ids(np.array(rows)))}"
            case Not(Among(rows)):
                return f"_id NOT IN {bound(self.ids(np.array(rows)))}"
            case Not(part):
                return f"NOT ({self._text(part, params)})"
            case And(parts):
                return " AND ".join(map(operand, parts))
            case Or(parts):
                return " OR ".join(map(operand, parts))

    def _dict(self, condition: Condition) -> dict[str, Any]:
        match condition:
            case Equals(column, value) | HasAll(column, (value,)):
                return {self._name(column): self._stored(column, [value])[0]}
            case Not(Equals(column, value)):
                return {self._name(column): {"$ne": self._stored(column, [value])[0]}}
            case Between(column, low, high):
                return {self._name(column): {"$gte": low, "$lte": high}}
            case HasAny(column, values):
                return {self._name(column): {"$in": self._stored(column, list(values))}}
            case HasAll(column, values):
                return {"$and": [{self._name(column): value} for value in self._stored(column, list(values))]}
            case Among(rows):
                return {"_id": {"$in": self.ids(np.array(rows))}}
            case Not(Among(rows)):
                return {"_id": {"$nin": self.ids(np.array(rows))}}
            case Not(part):
                return {"$not": self._dict(part)}
            case And(parts):
                dicts = [self._dict(part) for part in parts]
                merged = {key: value for each in dicts for key, value in each.items()}
                return merged if len(merged) == sum(map(len, dicts)) else {"$and": dicts}
            case Or(parts):
                return {"$or": [self._dict(part) for part in parts]}


FORMS = {
    "plain": Form("plain"),
    "strings": Form("strings"),
    "paths": Form("paths"),
    "dicts": Form("plain", is_dict=True),
}
