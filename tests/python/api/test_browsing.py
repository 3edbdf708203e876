"""Facets and ordered scans against SQLite, on random rows, filters and writes."""

import json
import random
import sqlite3
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import favor

FILTERS = [None, "u < 2", "u < 60", "u >= 997", "u < 500", "price > 10", "price < -10", "u > 2000"]
NAMES = ["price", "count", "brand", "flag", "tags", "sizes", "rare", "meta.mixed", "meta.items.size", "meta.absent"]


def random_record(draw, whole=False):
    def maybe(value, share=0.85):
        return value if draw.random() < share else None

    def mixed():
        return draw.choice([draw.randrange(5), draw.randrange(10) / 2, draw.choice("abé"), draw.random() < 0.5, None])

    items = [{"size": draw.choice("SML")} for _ in range(draw.randrange(4))]
    return {
        "u": draw.randrange(1000),
        "price": maybe(draw.randrange(-40, 40) if whole else draw.choice([0.0, -0.0, round(draw.gauss(0, 9), 1)])),
        "count": maybe(draw.choice([draw.randrange(7), 2**62 + draw.randrange(3)])),
        "brand": maybe(draw.choice(["", "a", "B", "é", "zz"]) + str(int(draw.paretovariate(1)))),
        "flag": maybe(draw.random() < 0.3),
        "tags": maybe([f"t{draw.randrange(12)}" for _ in range(draw.choice([0, 1, 2, 3, 30]))]),
        "sizes": maybe([draw.randrange(50) for _ in range(draw.randrange(4))]),
        "rare": maybe(draw.randrange(4), 0.01),
        "meta": maybe({"mixed": draw.choice([mixed(), [mixed(), mixed()], {"a": 1}]), "items": items}),
    }


class Twin:
    def __init__(self, path, id_of):
        self.collection = favor.create(path, fields={})
        self.id_of = id_of
        self.records = {}

    def upsert(self, numbers, records):
        ids = [self.id_of(number) for number in numbers]
        self.collection.upsert(ids, None, records)
        self.records.update(zip(ids, records, strict=True))

    def write_something(self, draw):
        ids = draw.sample(sorted(self.records), draw.choice([1, 20, 200]))
        action = draw.choice(["upsert", "update", "update", "delete"])
        if action == "upsert":
            self.upsert(draw.sample(range(3000), len(ids)), [random_record(draw) for _ in ids])
        elif action == "delete":
            self.collection.delete(ids)
            for id in ids:
                del self.records[id]
        else:
            changes = [dict(draw.sample(sorted(random_record(draw).items()), 5)) for _ in ids]
            self.collection.update(ids, changes)
            for id, change in zip(ids, changes, strict=True):
                self.records[id] = self.records[id] | change

    def database(self):
        """`leaves` has each row's single values under each name. `kind` is their place in the order of types."""
        database = sqlite3.connect(":memory:")
        database.execute("CREATE TABLE rows (id PRIMARY KEY, row, u, price)")
        database.executemany(
            "INSERT INTO rows VALUES (?, ?, ?, ?)",
            [(id, json.dumps(r), r["u"], r["price"]) for id, r in self.records.items()],
        )
        database.execute("""
            CREATE TABLE leaves AS SELECT rows.id AS id, atom AS value,
              CASE type WHEN 'text' THEN 1 WHEN 'true' THEN 2 WHEN 'false' THEN 2 ELSE 0 END AS kind,
              CASE WHEN fullkey LIKE '%.size' THEN 'meta.items.size'
                   ELSE substr(fullkey, 3, instr(fullkey || '[', '[') - 3) END AS name
            FROM rows, json_tree(row) WHERE atom IS NOT NULL""")
        database.execute("CREATE INDEX by_name ON leaves (name, id)")
        return database

    def check(self, draw):
        database = self.database()
        for name in NAMES:
            where = draw.choice([None, *FILTERS, None])
            sql = where or "true"
            limit = draw.choice([1, 7, 10**6])
            counts = database.execute(
                f"""SELECT kind, value, count(DISTINCT id) AS n FROM leaves JOIN rows USING (id)
                WHERE name = ? AND {sql} GROUP BY kind, value ORDER BY n DESC, kind, value LIMIT ?""",
                (name, limit),
            )
            expected = [(kind == 2, value, count) for kind, value, count in counts]
            found = self.collection.facet(name, where, limit=limit)
            assert [(isinstance(value, bool), value, count) for value, count in found] == expected, (name, where)

            direction = draw.choice(["ASC", "DESC"])
            ordered = database.execute(
                f"""WITH firsts AS MATERIALIZED (SELECT id, (
                  SELECT rowid FROM leaves WHERE name = ? AND id = rows.id ORDER BY kind, value {direction}) AS leaf
                FROM rows WHERE {sql})
                SELECT firsts.id FROM firsts LEFT JOIN leaves ON leaves.rowid = leaf
                ORDER BY kind NULLS LAST, value {direction}, firsts.id""",
                (name,),
            )
            expected = [id for (id,) in ordered]
            order = {"order_by": name, "descending": direction == "DESC", "select": ()}
            assert ids_of(self.collection.scan(where, limit=limit, batch_size=13, **order)) == expected[:limit]
            if expected:
                last = draw.randrange(len(expected))
                rest = self.collection.scan(where, limit=9, after=expected[last], **order)
                assert ids_of(rest) == expected[last + 1 : last + 10], (name, where, direction)


def ids_of(scan):
    return [id for rows in scan for id in rows.ids.tolist()]


@pytest.mark.parametrize("id_of", [int, str])
def test_facets_and_order_agree_with_sqlite_through_random_writes(id_of, tmp_path):
    draw = random.Random(id_of.__name__)
    twin = Twin(tmp_path / "twin.favor", id_of)
    twin.upsert(draw.sample(range(3000), 1500), [random_record(draw, whole=True) for _ in range(1500)])
    twin.check(draw)
    for step in range(6):
        if step == 3:
            twin.collection.optimize()
        for _ in range(3):
            twin.write_something(draw)
        twin.check(draw)
    twin.collection.close()


def test_columns_with_more_values_than_the_index_tells_apart():
    rng, rows = np.random.default_rng(0), 90_000
    numbers = np.where(rng.random(rows) < 0.1, rng.integers(50, size=rows), rng.integers(-(10**9), 10**9, size=rows))
    columns = {"number": numbers, "float": numbers / 8, "text": np.array([f"{n:x}" for n in numbers])}
    u = rng.integers(1000, size=rows)
    with favor.create(None, fields={}) as collection:
        lists = [[number, number, number + 1] for number in numbers.tolist()]
        collection.upsert(np.arange(rows), None, {**columns, "list": lists, "u": u})
        collection.delete(np.arange(0, rows, 7))
        for below in (1000, 300, 3):
            where = f"u < {below}" if below < 1000 else None
            ids = np.flatnonzero((u < below) & (np.arange(rows) % 7 > 0))
            for name, values in [*columns.items(), ("list", numbers)]:
                counted = np.concatenate([values[ids], values[ids] + 1]) if name == "list" else values[ids]
                distinct, counts = np.unique(counted, return_counts=True)
                best = np.argsort(-counts, kind="stable")[:60]
                expected = list(zip(distinct[best].tolist(), counts[best].tolist(), strict=True))
                assert collection.facet(name, where, limit=60) == expected
                ranks = np.unique(values[ids], return_inverse=True)[1]
                for sign in (1, -1):
                    scan = collection.scan(where, select=(), order_by=name, descending=sign < 0, limit=40)
                    assert ids_of(scan) == ids[np.argsort(sign * ranks, kind="stable")[:40]].tolist()


def test_times_and_ids_are_counted_and_ordered(empty):
    days = [datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days) for days in (3, 1, 3)]
    empty.upsert([5, 6, 7], np.eye(3, 2), {"day": days})
    assert empty.facet("day") == [(days[0], 2), (days[1], 1)]
    assert ids_of(empty.scan(order_by="day", descending=True)) == [5, 7, 6]
    assert ids_of(empty.scan(order_by="_id", descending=True, limit=2)) == [7, 6]
    assert ids_of(empty.scan(limit=2)) == [5, 6]
    assert ids_of(empty.scan(limit=0)) == []


def test_an_empty_collection_has_no_values_under_any_name(empty):
    assert empty.facet("brand", "price < 3") == []
    assert ids_of(empty.scan(order_by="brand")) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.facet("brnd"), "did you mean 'brand'"),
        (lambda c: c.facet("brand", limit=0), "at least 1"),
        (lambda c: c.facet("brand.name"), "only a document has paths"),
        (lambda c: c.facet("meta"), "name a path into it"),
        (lambda c: c.scan(order_by="meta"), "name a path into it"),
        (lambda c: c.scan(order_by="prise"), "did you mean 'price'"),
        (lambda c: c.scan(descending=True), "needs order_by"),
        (lambda c: c.scan(order_by="price", after=99), "none has the id 99"),
        (lambda c: c.scan(limit=-1), "limit must be"),
    ],
)
def test_bad_arguments_are_refused_at_once(shop, call, message):
    shop.update([1], [{"meta": {"a": 1}}])
    with pytest.raises(favor.InvalidInput, match=message):
        call(shop)


@pytest.mark.parametrize("name", ["levels", "meta.levels"])
@pytest.mark.parametrize("where", [None, "_id < 9"])
def test_a_list_with_both_zeros_counts_its_row_once(empty, name, where):
    lists = [[0.0, -0.0], [-0.0, 0.5], [0.0]]
    empty.upsert(range(3), np.ones((3, 2)), [{"levels": each, "meta": {"levels": each}} for each in lists])
    assert empty.facet(name, where) == [(0, 3), (0.5, 1)]
