"""Which shards a row goes to, and which a filter asks."""

import hashlib
import random
import shutil

import numpy as np
import pytest

import favor
from favor.distributed._placement import homes_of, shards_of
from favor.distributed._pruning import shards_for
from shard_support import points, shard_rows

SHARDS = 1009


def documented_shard(key):
    if isinstance(key, str):
        bits = int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), "little")
    else:
        bits = int(key) % 2**64 if key % 1 == 0 else int(np.float64(key).view(np.uint64))
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return (bits ^ bits >> 31) % SHARDS


def test_the_hash_is_the_documented_one():
    keys = [0, 1, -1, 2**63 - 1, -(2**63), 7.0, -0.0, 0.5, True, "", "é"]
    assert shards_of(keys, SHARDS).tolist() == [documented_shard(key) for key in keys]
    assert shards_of(np.array(keys[:5]), SHARDS).tolist() == [documented_shard(key) for key in keys[:5]]


@pytest.mark.parametrize(
    ("where", "keys"),
    [
        ("t = 1", [1]),
        ('1.0 == "t" and x between 1 AND 2', [1]),
        ("t IN (1, :two, :more) AND NOT x = 1", [1, 2, 3, 4]),
        ("(t = 1 AND x = 1) OR (t IN :more AND (x = 1 OR x = 2))", [1, 3, 4]),
        ("t IN (1, 2) AND t IN (2, 3)", [2]),
        ("s HAS WORDS 'a OR b' AND t = 1 AND s HAS PHRASE 'c' AND s HAS PREFIX 'd'", [1]),
        ("ANY m.l (t = 2 AND x BETWEEN 1 AND 2) AND t = 1", [1]),
        ("NOT (t NOT IN (1, 2) OR x = 1)", [1, 2]),
        ("t = 'it''s'", ["it's"]),
        ("t = -9223372036854775807", [1 - 2**63]),
        ({"t": 1, "x": {"$ne": 2}}, [1]),
        ({"$or": [{"t": {"$eq": 1}}, {"$and": [{"t": {"$in": np.array([2, 3])}}, {"x": 1}]}]}, [1, 2, 3]),
        (favor.all_of("x = 1 OR x = 2", {"t": "a"}, None), ["a"]),
    ],
)
def test_equality_asks_only_the_shards_of_its_values(where, keys):
    params = {"two": np.int32(2), "more": np.array([3, 4])}
    assert shards_for(where, params, "t", SHARDS) == sorted(map(documented_shard, keys))


TEXT_CONDITIONS = [
    *("t = {v}", "{v} = t", "t == :p", '"t" in ({v}, {v})', "t IN :list", "t IN (:list, NULL)", "t IN ()", "t = NULL"),
    *("t != {v}", "t <> {v}", "t >= {v}", "t<={v}", "t NOT IN ({v})", "t IS NULL", "t IS NOT NULL", "t = x", "x = t"),
    *("t BETWEEN {v} AND {v}", "x NOT BETWEEN 1 AND t", "x BETWEEN 0 AND 1.", "x = {v}", "T = {v}", "TRUE", "1 = 1"),
    *("m.t = {v}", "m.or = 1", "m . and . t = {v}", "m.5. or = 1", "m.l[0].or = 1", "m.l[.] = 1", "{v} IN tags"),
    *("s = 'a'' AND t = 1'", "s != ' OR '", '"a AND t" = {v}', "ın = 1", "x = :and", "tags HAS ANY (1, 2)"),  # noqa: RUF001
    *("s HAS WORDS 'and t'", "s has phrase 't = 1'", "s HAS PREFIX 'o'"),
    *("ANY m (t = {v})", "ANY m.and (t IN :list AND t BETWEEN 0 AND 4)"),
]
DICT_OPERANDS = [
    lambda v: v(),
    lambda v: None,
    lambda v: {"$eq": v(), "$gt": 0},
    lambda v: {"$in": [v(), v()]},
    lambda v: {"$in": [v(), None]},
    lambda v: {"$ne": v()},
    lambda v: {"$nin": [v()]},
    lambda v: {"$not": {"$eq": v()}},
    lambda v: {"$any": {"$eq": v()}},
    lambda v: {"$not": {"$nin": [v(), v()]}},
]


def random_text(chance, depth):
    if depth == 0 or chance.random() < 0.25:
        value = chance.choice(["0", "1", "+2", "3.", "4e0", ".5", "-1", "0002", "-0.0"])
        return chance.choice(TEXT_CONDITIONS[: chance.choice([5, None])]).format(v=value)
    left, right = random_text(chance, depth - 1), random_text(chance, depth - 1)
    return chance.choice(["{} AND {}", "{} or {}", "({})and({})", "NOT {} AND {}", "not ({} OR {})"]).format(
        left, right
    )


def random_dict(chance, depth):
    conditions = {}
    for key in chance.sample(["t", "t", "x", *(["$and", "$or", "$or", "$not"] if depth else [])], chance.randint(1, 2)):
        if key.startswith("$"):
            conditions[key] = [random_dict(chance, depth - 1) for _ in range(chance.randint(0, 3))]
        else:
            conditions[key] = chance.choice(DICT_OPERANDS)(lambda: chance.choice([0, 1, 2.0, 0.5, np.nan]))
    return conditions


def test_no_filter_skips_a_shard_that_holds_a_match():
    chance = random.Random(0)

    def small():
        return chance.choice([None, -1, 0, 0.5, 1, 2, 3, 4])

    records = [
        {
            **{name: small() for name in ("t", "x", "T", "a AND t", "ın")},  # noqa: RUF001
            "m": {"t": small(), "or": small(), "and": {"t": small()}, "5": {"or": small()}, "l": [{"or": small()}]},
            "s": chance.choice(["a' AND t = 1", " OR "]),
            "tags": [chance.randint(0, 4)],
        }
        for _ in range(300)
    ]
    params = {"p": 2, "list": [1, 3.0], "and": 1}
    narrowed = 0
    with favor.create(None, 2) as plain:
        plain.upsert(range(300), points(300), records)
        homes = homes_of(plain.get(range(300)), "t", SHARDS)
        for _ in range(1500):
            where = chance.choice([random_text, random_dict])(chance, 3)
            matches = [id for rows in plain.scan(where, params, select=()) for id in rows.ids.tolist()]
            asked = shards_for(where, params, "t", SHARDS)
            assert set(homes[matches].tolist()) <= set(asked), where
            narrowed += bool(matches) and len(asked) < SHARDS
    assert narrowed > 200


def test_a_key_that_may_be_a_path_asks_every_shard():
    assert len(shards_for({"meta.page": 1}, None, "meta.page", SHARDS)) == SHARDS


def test_a_filter_on_the_column_is_answered_without_the_other_shards(create, path):
    collection = create(shard_by="tenant")
    collection.upsert(range(60), points(60), {"tenant": [f"t{row % 12}" for row in range(60)]})
    tenants = [{row["tenant"] for row in shard.values()} for shard in shard_rows(path)]
    assert sum(map(len, tenants)) == 12
    shutil.rmtree(path / "shard-0000")
    kept = sorted(tenants[1] | tenants[2])
    assert collection.count("tenant IN :kept", {"kept": kept}) == 5 * len(kept)
    answers = collection.search(points(len(kept)), 10, favor.per_query([{"tenant": name} for name in kept]))
    assert [len(hits) for hits in answers] == [5] * len(kept)
    with pytest.raises(favor.Corrupt, match="shard-0000"):
        collection.search([0, 0])
