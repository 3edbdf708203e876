"""Times facets and ordered scans beside DuckDB on the same table, on one thread, with a new filter in every call.

    python bench/browsing.py DATA [--rows N] [--collection DIRECTORY]

DATA is what `favor bench` takes, and the columns and filters are those of `favor bench traffic`. The collection is
built in DIRECTORY unless it is there. Every answer is compared with DuckDB's.
"""

import argparse
import functools
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow

import favor
from favor._bench import data as datasets
from favor._bench.settings import MAIN_KINDS
from favor._bench.traffic import conditions as tree
from favor._bench.traffic.forms import FORMS
from favor._bench.traffic.kinds import FIRST_SECOND, SECONDS, Traffic

CALLS, WARM_UP, PAGE = 40, 3, 20
FORM = FORMS["plain"]


def sql_of(condition: tree.Condition) -> str:
    match condition:
        case tree.Equals(column, value):
            return f"{column} = {value}"
        case tree.Between(column, low, high):
            return f"{column} BETWEEN {low} AND {high}"
        case tree.HasAny(column, values):
            return f"list_has_any({column}, {list(values)})"
        case tree.HasAll(column, values):
            return " AND ".join(f"list_contains({column}, {value})" for value in values)
        case tree.Among(rows):
            return f"id IN (SELECT unnest({list(rows)}))"
        case tree.Not(part):
            return f"NOT ({sql_of(part)})"
        case tree.And(parts):
            return " AND ".join(f"({sql_of(part)})" for part in parts) or "true"
        case tree.Or(parts):
            return " OR ".join(f"({sql_of(part)})" for part in parts)


def load_duckdb(table: tree.Table) -> duckdb.DuckDBPyConnection:
    columns = {
        name: pyarrow.ListArray.from_arrays(column.starts, column.values) if isinstance(column, tree.Lists) else column
        for name, column in table.columns.items()
    }
    database = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
    database.from_arrow(pyarrow.table({"id": np.arange(table.size), **columns})).create("rows")
    return database


def compare(
    label: str,
    conditions: Sequence[tree.Condition],
    ours: Callable[..., list[Any]],
    database: duckdb.DuckDBPyConnection,
    statement: str,
) -> None:
    """Each side makes all its calls in a row, as it would in an application."""
    sides: list[tuple[Callable[..., list[Any]], list[tuple[Any, ...]]]] = [
        (ours, [FORM.arguments(condition) for condition in conditions]),
        (lambda sql: database.execute(sql).fetchall(), [(statement.format(sql_of(each)),) for each in conditions]),
    ]
    answers, means = [], []
    for call, requests in sides:
        seconds = []
        for request in requests:
            start = time.perf_counter()
            answers.append(call(*request))
            seconds.append(time.perf_counter() - start)
        means.append(statistics.mean(seconds[WARM_UP:]) * 1000)
    if answers[: len(conditions)] != answers[len(conditions) :]:
        raise SystemExit(f"{label}: the answers differ")
    print(f"| {label} | {means[0]:.3f} | {means[1]:.2f} | {means[0] / means[1]:.3f} |", flush=True)


def run(collection: favor.Collection, traffic: Traffic, queries: Any) -> None:
    database = load_duckdb(traffic.table)
    print("| Call | favor, ms | DuckDB, ms | Share |\n|---|--:|--:|--:|")
    starts = np.random.default_rng(0).integers(FIRST_SECOND, FIRST_SECOND + SECONDS * 99 // 100, len(queries)).tolist()
    windows = [tree.Between("time", start, start + SECONDS // 100) for start in starts]
    for column in ("category", "tenant", "price", "tags"):
        value = f"unnest({column})" if column == "tags" else column
        statement = (
            f"SELECT v, count(*) n FROM (SELECT {value} v FROM rows WHERE {{}}) GROUP BY v ORDER BY n DESC, v LIMIT 10"
        )
        for label, conditions in (("no filter", [tree.EVERY_ROW] * len(queries)), ("1%", windows)):
            facet = functools.partial(collection.facet, column)
            compare(f"Facet of `{column}`, {label}", conditions, facet, database, statement)

    def cheapest(where: Any, params: Any) -> list[Any]:
        scan = collection.scan(where, params, select=["price"], order_by="price", limit=PAGE)
        return [pair for rows in scan for pair in zip(rows.ids.tolist(), rows.attributes["price"], strict=True)]

    statement = f"SELECT id, price FROM rows WHERE {{}} ORDER BY price, id LIMIT {PAGE}"
    for kind in ("none", *(kind for kind in MAIN_KINDS if kind in traffic.kinds)):
        compare(f"First {PAGE} by price, `{kind}`", traffic.draw(kind, queries), cheapest, database, statement)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--rows", type=int)
    parser.add_argument("--collection", type=Path)
    args = parser.parse_args()
    data = datasets.load(args.data, rows=args.rows)
    traffic = Traffic(data.base)
    with tempfile.TemporaryDirectory() as scratch:
        path = args.collection or Path(scratch, "rows.favor")
        if not path.exists():
            with favor.create(path, data.base.shape[1], data.metric, graph=False) as new:
                rows = np.arange(len(data.base))
                new.upsert(rows, data.base, FORM.attributes(traffic.table, rows))
                new.optimize()
        with favor.open(path, read_only=True) as collection:
            run(collection, traffic, data.queries[: CALLS + WARM_UP])


if __name__ == "__main__":
    main()
