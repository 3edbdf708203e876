"""Updates by filter, additions, compare-and-set and paths, against SQLite and from several threads."""

import json
import os
import random
import re
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import favor
from favor import Add


def column(collection, name):
    return [value for rows in collection.scan(select=[name]) for value in rows.attributes[name]]


def random_update(chance):
    """The arguments of an update, and the same in SQL."""
    n = chance.randint(-3, 5)
    attributes, change = chance.choice(
        [
            ({"n": n}, f"n = {n}"),
            ({"n": None}, "n = NULL"),
            ({"n": Add(n)}, f"n = coalesce(n, 0) + {n}"),
            ({"f": Add(n / 4), "n": Add(1)}, f"f = f + {n / 4}, n = coalesce(n, 0) + 1"),
            ({"$.d.a.b": n}, f"d = json_set(d, '$.a.b', {n})"),
            ({"$.d.a.b": None}, "d = json_remove(d, '$.a.b')"),
            ({"$.d.a.b": Add(n)}, f"d = json_set(d, '$.a.b', coalesce(json_extract(d, '$.a.b'), 0) + {n})"),
            ({"$.d.list[1]": Add(n)}, f"d = json_set(d, '$.list[1]', json_extract(d, '$.list[1]') + {n})"),
        ]
    )
    where = chance.choice([None, "n < :v", "n IS NULL OR f > :v", "d.a.b >= :v"])
    ids = chance.sample(range(40), 6) if where is None or chance.random() < 0.5 else None
    tests = [f"id IN {tuple(ids)}" if ids else "1", (where or "1").replace("d.a.b", "json_extract(d, '$.a.b')")]
    options = {"where": where, "params": {"v": chance.randint(-2, 6)}, "missing": "skip"}
    return (ids, attributes), options, f"UPDATE t SET {change} WHERE ({tests[0]}) AND ({tests[1]})"


def test_random_updates_do_what_sqlite_does(tmp_path):
    chance, database, document = random.Random(0), sqlite3.connect(":memory:"), {"list": [1, 2, 3]}
    database.execute("CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER, f REAL, d TEXT)")
    database.executemany("INSERT INTO t VALUES (?, 0, 0.5, ?)", [(id, json.dumps(document)) for id in range(30)])
    with favor.create(tmp_path, fields={}) as writer, favor.open(tmp_path, read_only=True) as reader:
        writer.upsert(range(30), None, [{"n": 0, "f": 0.5, "d": document}] * 30)
        for step in range(150):
            if step % 3:
                arguments, options, statement = random_update(chance)
                assert writer.update(*arguments, **options) == database.execute(statement, options["params"]).rowcount
            else:
                with writer.batch() as batch:
                    for arguments, options, statement in (random_update(chance) for _ in range(5)):
                        batch.update(*arguments, **options)
                        database.execute(statement, options["params"])
            if step % 50 == 25:
                writer.optimize()
            expected = [{"n": n, "f": f, "d": json.loads(d)} for n, f, d in database.execute("SELECT n, f, d FROM t")]
            for handle in (writer, reader):
                assert [row.attributes for row in handle.get(range(30))] == expected
    database.close()


def test_threads_lose_no_addition_and_sell_no_item_twice(shop):
    shop.update([1, 2], {"stock": 50, "version": 0})

    def buy(_):
        shop.update(1, {"views": Add(1)})
        with pytest.raises(favor.InvalidInput, match="there is no id 99"):
            shop.update([1, 99], {"views": Add(1000)})
        swapped = 0
        while not swapped:
            seen = shop.get(2).attributes["version"][0]
            swapped = shop.update(2, {"version": seen + 1}, where={"version": seen})
        return shop.update(1, {"stock": Add(-1)}, where="stock > 0")

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(buy, range(80))) == 50
    assert [column(shop, name)[:2] for name in ("views", "stock", "version")] == [[80, None], [0, 50], [0, 80]]


def test_mixed_writes_that_share_commits_do_what_each_would_alone(tmp_path):
    def write_as(owner):
        """Each thread has its own rows, and a model of them: id -> [n, d.n, the vector's one number]."""
        chance, rows, ids = random.Random(owner), {}, range(10 * owner, 10 * owner + 10)

        def step(target, rows):
            id, n = chance.choice(ids), chance.randrange(5)
            where, action = {"owner": owner, "d.n": {"$gte": n}}, chance.randrange(5)
            if action < 2:
                rows[id] = [n, n, n]
                return target.upsert([id], [[n]], [{"owner": owner, "n": n, "d": {"n": n}}]), None
            chosen = chance.choice([None, [id]])
            reached = [each for each in chosen or ids if each in rows and rows[each][1] >= n]
            if action == 2:
                return target.delete(chosen, where=where), len([rows.pop(each) for each in reached])
            for each in reached:
                rows[each] = [rows[each][0] + n, rows[each][1] - 1, 9 if action == 3 else rows[each][2]]
            options = {"where": where, "missing": "skip", "vectors": [[9]] if action == 3 else None}
            return target.update(chosen, {"n": Add(n), "$.d.n": Add(-1)}, **options), len(reached)

        for _ in range(25):
            found, expected = step(collection, rows)
            assert found == expected
            is_refused, changed = chance.random() < 0.3, dict(rows)
            with pytest.raises(favor.InvalidInput) if is_refused else nullcontext(), collection.batch() as batch:
                for _ in range(4):
                    step(batch, changed)
                batch.update([-1] * is_refused, {"n": Add(1)})
            rows = rows if is_refused else changed
        return rows

    with favor.create(tmp_path, 1) as collection, ThreadPoolExecutor(8) as pool:
        expected = {id: row for rows in pool.map(write_as, range(8)) for id, row in rows.items()}
        with favor.open(tmp_path, read_only=True) as replayed:
            for handle in (collection, replayed):
                rows = handle.get(range(80), select=["n", "d.n"])
                assert {id: [*values.values(), *vector] for id, vector, values in rows} == expected


def test_additions_mix_with_values_and_an_id_given_twice_gets_both(shop):
    assert shop.update([1, 2, 1, 4], {"price": [Add(1), 5, Add(np.int8(2)), Add(7)]}) == 3
    shop.update([1, 2, 3], [{"price": 0}, {"price": Add(1)}, {"$.meta.size": "M"}])
    assert column(shop, "price") == [0, 6, 30, 7]
    assert column(shop, "meta") == [None, None, {"size": "M"}, None]


def test_without_ids_each_value_is_for_every_match(shop):
    assert shop.update(attributes={"tags": ["x", "y"], "meta": {"a": 1}}, vectors=[1, 1], where={"brand": "a"}) == 2
    assert column(shop, "tags") == [["x", "y"], ["x", "y"], ["new"], None]
    assert shop.search([1, 1], radius=0, where="meta.a = 1").ids.tolist() == [1, 2]
    assert shop.update(vectors={"": None}, where="price >= 20") == 2
    assert shop.search([0, 0]).ids.tolist() == [1, 4]


def test_a_read_says_that_the_dollar_is_for_updates(shop):
    shop.update(1, {"$.meta.size": "M"})
    for read in (lambda: shop.facet("$.meta.size"), lambda: shop.get(1, select=["$.meta.size"])):
        with pytest.raises(favor.InvalidInput, match="only an update"):
            read()


def test_the_filter_is_tested_once_for_an_id_given_twice(shop):
    assert shop.update([1, 1], {"price": Add(-10)}, where="price >= 10") == 1
    assert column(shop, "price")[0] == -10


@pytest.mark.parametrize("in_batch", [False, True])
def test_a_large_update_by_filter_changes_each_row_once_or_none(tmp_path, in_batch):
    ids, filler = np.arange(9000), list(range(40))  # several steps, and more parts than may wait as patches

    def update(collection, attributes):
        if not in_batch:
            return collection.update(attributes=attributes, where="n >= 100")
        with collection.batch() as batch:
            batch.upsert([9000], None, [{"n": 9000, "d": {"n": 9000, "filler": filler}}])
            return batch.update(attributes=attributes, where="n >= 100")

    with favor.create(tmp_path, fields={}) as collection:
        collection.upsert(ids, None, {"n": ids, "d": [{"n": id, "filler": filler} for id in ids.tolist()]})
        with pytest.raises(favor.InvalidInput, match=r"id 8999: .* overflows"):
            update(collection, {"$.d.n": Add(1), "n": Add(2**63 - 8999)})
        update(collection, {"$.d.n": Add(1), "n": Add(0.5)})
        rows = range(9000 + in_batch)
        assert column(collection, "n") == [id + 0.5 * (id >= 100) for id in rows]
        assert column(collection, "d") == [{"n": id + (id >= 100), "filler": filler} for id in rows]


def test_a_failed_comparison_writes_nothing(shop):
    before = shop.info()["version"], shop.schema
    assert shop.update(1, {"new": 1}, where="price = 11") == 0
    assert shop.update(attributes={"new": 1}, where="price = 11") == 0
    assert (shop.info()["version"], shop.schema) == before


@pytest.mark.parametrize(
    ("ids", "attributes", "where", "message"),
    [
        (None, {"price": 1}, None, "needs ids or a filter"),
        ([1], {"price": 1}, " ", "needs ids or a filter"),
        (None, [{"price": 1}], "price > 0", "must be one dict"),
        ({"price": 1}, None, "price > 0", "the first argument of update is ids"),
        (None, {"price": "x"}, "price > 99", "the column holds int64"),
        ([1], {"price": 1}, "prise > 0", "did you mean 'price'"),
        ([9], {"price": 1}, "price > 0", "there is no id 9"),
        ([4, 1], {"price": Add(2**63 - 1)}, None, "id 1: adding .* overflows int64"),
        ([1], {"price": Add(2**63)}, None, "outside the range of int64"),
        ([1], {"price": Add(True)}, None, "only a finite number"),
        ([1], {"price": Add(float("nan"))}, None, "only a finite number"),
        ([1], {"brand": Add(1)}, None, "cannot add to a value of type string"),
        ([1], {"meta": [{"stock": Add(1)}]}, None, "Add is not supported here: .* a path"),
        ([1], {"price": np.array([Add(1)])}, None, "Add is not supported here: .* dicts or lists"),
    ],
)
def test_a_refused_update_names_the_cause_and_changes_nothing(shop, ids, attributes, where, message):
    version = shop.info()["version"]
    with pytest.raises(favor.InvalidInput, match=message):
        shop.update(ids, attributes, where=where)
    assert shop.info()["version"] == version


def test_upsert_takes_no_addition(shop):
    with pytest.raises(favor.InvalidInput, match="only update can add"):
        shop.upsert([1], [[0, 0]], {"price": [Add(1)]})


def test_a_with_block_ends_in_close():
    class Counted(favor.Collection):
        closes = 0

        def close(self):
            self.closes += 1
            super().close()

    with Counted(favor.create(None, 2)._native) as collection:
        pass
    assert collection.closes == 1


def test_locked_names_the_process_that_holds_the_lock(shop):
    path, name = shop.info()["path"], Path("/proc/self/comm").read_text().strip()
    with pytest.raises(favor.Locked, match=re.escape(f"in process {os.getpid()} ({name}), which is this one;")):
        favor.open(path)
    shop.close()
    program = (
        "import favor, sys; open('/proc/self/comm', 'w').write('a_name_of_15_by')\n"
        "with favor.open(sys.argv[1]): print(flush=True); sys.stdin.read()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        with pytest.raises(favor.Locked, match=re.escape(f"in process {child.pid} (a_name_of_15_by);")):
            favor.open(path)
