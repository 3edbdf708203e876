"""Writes over shards, against a plain map."""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timezone

import numpy as np
import pandas
import pyarrow
import pytest

import favor
import favor.distributed
from shard_support import inline_too, points, present, shard_rows, staged_files, stored


@pytest.mark.parametrize("shard_by", [pytest.param("_id", marks=pytest.mark.slow), "tenant"])
@pytest.mark.parametrize("steps", [10, pytest.param(100, marks=pytest.mark.slow)])
def test_random_writes_leave_what_a_map_holds(create, path, shard_by, steps):
    chance = random.Random(steps)
    collection, model = create(shard_by=shard_by, columns={"tenant": "int64"}), {}
    for step in range(steps):
        ids = chance.choices(range(30), k=12)
        records = [chance.choice([{"tenant": chance.choice([None, *range(6)])}, {"step": step}]) for _ in ids]
        action = chance.choice(["upsert", "upsert", "update", "update", "delete", "delete where", "delete both"])
        if action == "upsert" or not model:
            collection.upsert(ids, [[id, step] for id in ids], records)
            model |= {id: ([id, step], record) for id, record in zip(ids, records, strict=True)}
        elif action == "update":
            assert collection.update(ids, records, missing="skip") == len(model.keys() & ids)
            for id, record in zip(ids, records, strict=True):
                if id in model:
                    model[id] = (model[id][0], model[id][1] | record)
        else:
            listed, where = (None if "where" in action else ids), (None if action == "delete" else "tenant IN (1, 2)")
            gone = [
                id
                for id, (_, record) in model.items()
                if (listed is None or id in ids) and (where is None or record.get("tenant") in (1, 2))
            ]
            assert collection.delete(listed, where=where) == len(gone)
            model = {id: row for id, row in model.items() if id not in gone}
        assert stored(path) == {id: present(record) for id, (_, record) in model.items()}
    assert {row.id: row.vector.tolist() for row in collection.get(range(30))} == {id: model[id][0] for id in model}
    assert not staged_files(path)


@inline_too
def test_additions_filters_and_paths_do_what_they_do_in_one_collection(create, path):
    sharded, plain = create(shard_by="tenant"), favor.create(None, 2)
    for collection in (sharded, plain):
        collection.upsert(range(9), points(9), {"tenant": range(9), "meta": [{"stock": 1}] * 9})
    for ids, attributes, where, reached in [
        (None, {"tenant": favor.Add(1), "tags": ["a"]}, "tenant < 4", 4),
        ([1, 1, 8], {"$.meta.stock": favor.Add(2)}, "tags IS NOT NULL", 1),
        (None, {"never": 1}, "meta.stock = 2", 0),
    ]:
        assert [each.update(ids, attributes, where=where) for each in (sharded, plain)] == [reached] * 2
    with pytest.raises(favor.InvalidInput, match=r"id 1: adding .* overflows"):
        sharded.update([0, 1], {"tenant": favor.Add(2**63 - 2)})
    assert stored(path) == {row.id: present(row.attributes) for row in plain.get(range(9))}
    assert sharded.schema == plain.schema


@inline_too
def test_a_column_that_one_shard_has_seen_works_on_all(create, path):
    collection = create(shard_by="n")
    collection.upsert(range(12), points(12), {"n": range(12), "sizes": [[1]] * 12, "tags": [[]] * 12})
    before = [set(shard) for shard in shard_rows(path)]
    collection.upsert([12], [[0, 0]], [{"n": 0.5, "sizes": [0.5], "tags": ["a"], "late": "x"}])
    assert collection.schema == {"n": "float64", "sizes": "list[float64]", "tags": "list[string]", "late": "string"}
    assert [set(shard) - {12} for shard in shard_rows(path)] == before
    assert [collection.count(where) for where in ("late IS NULL", "n = 7", "n = 0.5", "'a' IN tags")] == [12, 1, 1, 1]
    hits = collection.search([0, 0], 13, select=["n", "late"])
    assert {type(value) for value in hits.attributes["n"]} == {float}
    assert hits.attributes["late"].count(None) == 12


@inline_too
def test_a_refused_write_changes_no_shard(create, path):
    collection = create(shard_by="tenant")
    collection.upsert(range(9), points(9), {"tenant": range(9), "big": [2**53 + 1] + [1] * 8})
    before = stored(path), collection.schema, collection.info()["version"]
    good = {"tenant": [5, 6], "new": [1, 2]}
    for call, message in [
        (lambda: collection.upsert([1, 2], [[0, 0], [0, np.nan]], good), "row 1 holds NaN"),
        (lambda: collection.upsert([1, 2], points(3), good), "2 ids came with 3 vectors"),
        (lambda: collection.upsert(["a", "b"], points(2), good), "ids are integers"),
        (lambda: collection.upsert([1, 2], points(2), {**good, "big": [1, "x"]}), "column 'big', row 1"),
        (lambda: collection.upsert([1, 2], points(2), {**good, "big": [1, 0.5]}), "column 'big'.*would change"),
        (lambda: collection.update([1, 99], good), "row 1: there is no id 99"),
        (lambda: collection.update([1, 2], good, missing="maybe"), "missing must be"),
        (lambda: collection.metadata.update(note=1), "must be a string"),
    ]:
        with pytest.raises(favor.InvalidInput, match=message):
            call()
    assert (stored(path), collection.schema, collection.info()["version"]) == before
    assert not staged_files(path)
    collection.delete([0])
    assert collection.update([1], {"big": [0.5]}) == 1
    assert collection.schema["big"] == "float64"


@inline_too
def test_an_update_gives_one_value_to_all_its_rows(create, path):
    collection = create(shard_by="tenant")
    collection.upsert(range(9), points(9), {"tenant": range(9)})
    assert collection.update([1, 2, 3, 99], {"tenant": 7, "note": "moved"}, missing="skip") == 3
    moved = {"tenant": 7, "note": "moved"}
    assert stored(path) == {id: moved if id in (1, 2, 3) else {"tenant": id} for id in range(9)}


@inline_too
def test_a_column_that_is_given_twice_is_refused(create):
    table = pyarrow.table([[1], [2], [3]], names=["n", "schema", "n"])
    frame = pandas.DataFrame([[1, 2, 3]], columns=table.column_names)
    with favor.create(None, 2) as plain:
        for collection in (plain, create(shards=1)):
            collection.upsert([1], points(1))
            for attributes in (lambda: frame, lambda: table, lambda: table.to_batches()[0], table.to_reader):
                with pytest.raises(favor.InvalidInput, match="column 'n' is given twice"):
                    collection.upsert([1], points(1), attributes())
                with pytest.raises(favor.InvalidInput, match="column 'n' is given twice"):
                    collection.update([1], attributes())


@inline_too
def test_the_sharding_column_holds_single_values(create):
    with pytest.raises(favor.InvalidInput, match=r"column 'at'.*not timestamp"):
        create(shard_by="at", columns={"at": "timestamp"})
    with pytest.raises(favor.InvalidInput, match=r"column 'at', row 1.*not list"):
        create(shard_by="at").upsert([1, 2], points(2), {"at": [None, [1]]})


@inline_too
def test_every_form_of_input_reads_back_as_from_a_plain_collection(create):
    far = np.array(["20000-01-01", "1969-12-31T23:59:59.000001"], "datetime64[us]")
    moment = datetime(2026, 1, 1, tzinfo=timezone.utc)
    writes = [
        ("one", [1, 2], {"at": [moment], "doc": [{"a": [1, None, {"b": np.inf, "c": moment}]}]}),
        (
            np.array(["a", "b"]),
            np.asfortranarray(points(2), np.float16),
            {"at": far, "x": np.ma.array([1, 2], mask=[1, 0])},
        ),
        (iter(["c", "d"]), pandas.Series(list(points(2))), pandas.DataFrame({"s": pandas.Categorical(["u", None])})),
        (pyarrow.array(["e", "f"]), points(2).tolist(), pyarrow.table({"l": [[True], None], "x": [2**63 - 1, None]})),
        (["g", "h"], points(2), {"gaps": np.array([0.5, np.nan]), "none": [np.nan] * 2, "in": [[0.5], [np.nan]]}),
        ([], [], None),
    ]
    collection, ids = create(), ["one", *"abcdefgh"]
    with favor.create(None, 2) as plain:
        for listed, vectors, attributes in writes:
            collection.upsert(listed, vectors, attributes)
            plain.upsert(listed if hasattr(listed, "__len__") else ["c", "d"], vectors, attributes)
        assert collection.schema == plain.schema
        assert collection.get(ids).attributes == plain.get(ids).attributes
        assert (collection.get(ids).vectors == plain.get(ids).vectors).all()


@pytest.mark.slow
def test_readers_never_miss_or_repeat_a_moving_row(create, client, path):
    writer = create(shard_by="tenant", shards=6)
    writer.upsert(range(20), points(20), {"tenant": range(20)})

    def move():
        for step in range(1, 5):
            writer.update(range(20), {"tenant": np.arange(20) + step})

    with ThreadPoolExecutor() as pool, favor.distributed.open(path, client=client, read_only=True) as reader:
        moving = pool.submit(move)
        seen = set()
        while not moving.done():
            hits = reader.search([0, 0], 100, select="tenant")
            assert hits.ids.tolist() == list(range(20))
            seen.add(hits.attributes["tenant"][0])
        moving.result()
        assert reader.get([0]).attributes["tenant"] == [4]
    assert len(seen) > 1


@pytest.mark.slow
def test_writers_on_two_handles_lose_nothing(create, client, path):
    first = create(shard_by="tenant")
    first.upsert(range(6), points(6))

    def write(collection, name):
        for step in range(3):
            collection.update(range(6), {f"{name}{step}": [step] * 6, "tenant": [name * step] * 6})

    with ThreadPoolExecutor() as pool, favor.distributed.open(path, client=client) as second:
        list(pool.map(write, (first, second), "ab"))
    rows = stored(path)
    last = {f"{name}{step}": step for name in "ab" for step in range(3)} | {"tenant": rows[0]["tenant"]}
    assert rows == dict.fromkeys(range(6), last)
