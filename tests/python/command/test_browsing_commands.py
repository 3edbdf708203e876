"""`favor facet`, `scan`, `pairs` and `update`, and the options of `search` that shape its answer."""

import pytest

import favor
from command_support import ask, refusal, succeed, utc


@pytest.fixture
def shop(tmp_path):
    with favor.create(tmp_path / "shop", 1) as collection:
        attributes = {"brand": ["a", "a", "b\tc", "a"], "stock": [1, 5, None, 3], "meta": [{"size": "M"}] * 4}
        collection.upsert([1, 2, 3, 4], [[0], [1], [3], [10]], attributes)
    return tmp_path / "shop"


def test_facets_scans_and_pairs_print_tables_and_json(shop):
    assert succeed("facet", shop, "brand").out == "brand\t_count\na\t3\nb\\tc\t1\n"
    assert ask("facet", shop, "meta.size", "--where", "stock > 1") == [{"value": "M", "count": 2}]
    by_stock = ("scan", shop, "--order-by", "stock", "--descending", "--select", "stock")
    assert succeed(*by_stock).out == "_id\tstock\n2\t5\n4\t3\n1\t1\n3\t\n"
    assert ask(*by_stock, "--after", 2, "--limit", 1) == [{"_id": 4, "stock": 3}]
    assert succeed(*by_stock, "--where", "stock > 9").out == "_id\tstock\n"
    assert succeed("pairs", shop, "--radius", 2).out == "_left\t_right\t_distance\n1\t2\t1.0\n2\t3\t2.0\n"
    assert [pair["_right"] for pair in ask("pairs", shop, "-k", 1, "--same", "brand")] == [2, 1, 2]


@pytest.mark.parametrize(
    ("arguments", "ids"),
    [
        (["--likes", 1, 2], [3, 4]),
        (["--likes", 3, "--unlikes", 1], [4, 2]),
        (["--vector", "[0]", "-k", 1, "--radius", 3, "--all"], [1, 2, 3]),
        (["--vector", "[0]", "--group-by", "brand", "--group-size", 2], [1, 2, 3]),
        (["--vector", "[0]", "--diversity", 1, "-k", 3], [1, 4, 3]),
    ],
)
def test_search_shapes_its_answer(shop, arguments, ids):
    hits = ask("search", shop, *arguments, "--vectors")["hits"]
    assert [(hit["id"], hit["vector"]) for hit in hits] == [(id, [[0], [1], [3], [10]][id - 1]) for id in ids]


def test_update_sets_adds_and_compares(shop):
    take_one = ("update", shop, "--id", 1, "--where", "stock > 0", "--add", "stock=-1")
    assert [ask(*take_one), ask(*take_one)] == [{"updated": 1}, {"updated": 0}]
    assert succeed("update", shop, "--where", "stock > 4", "--set", "brand=new").out == "Updated 1 row.\n"
    succeed("update", shop, "--id", 3, 4, "--set", 'tags=["x", "y"]', "--set", "brand=null")
    with favor.open(shop, read_only=True) as collection:
        assert collection.get([1, 2, 3], select=["brand", "stock", "tags"]).attributes == {
            "brand": ["a", "new", None],
            "stock": [0, 5, None],
            "tags": [None, None, ["x", "y"]],
        }


@pytest.mark.parametrize(
    ("option", "name", "text", "expected"),
    [
        ("--set", "brand", "501", "501"),
        ("--set", "brand", "1.50", "1.50"),
        ("--set", "brand", "NaN", "NaN"),
        ("--set", "brand", "true", "true"),
        ("--set", "brand", '"null"', "null"),
        ("--set", "day", "2026-01-31", utc(2026, 1, 31)),
        ("--set", "day", "2026-01-31T12:00:00Z", utc(2026, 1, 31, 12)),
        ("--set", "day", "2026-01-31 12:00+02:00", utc(2026, 1, 31, 10)),
        ("--set", "day", "null", None),
        ("--set", "days", '["2026-01-31"]', [utc(2026, 1, 31)]),
        ("--set", "meta.size", "L", "L"),
        ("--set", "meta.sizes", "[1, 2]", [1, 2]),
        ("--set", "dotted.name", "1", 1),
        ("--add", "stock", "+2", 3),
        ("--add", "stock", "-.5", 0.5),
        ("--add", "meta.views", "1", 1),
    ],
)
def test_update_reads_a_value_as_its_column_needs_it(shop, option, name, text, expected):
    with favor.open(shop) as collection:
        collection.add_column("day", "timestamp")
        collection.add_column("days", "list[timestamp]")
    notices = succeed("update", shop, "--id", 1, option, f"{name}={text}").err
    assert notices == ("New column: dotted.name (int64).\n" if name == "dotted.name" else "")
    assert "is not a time" in refusal("update", shop, "--id", 1, "--set", "day=31/01/2026")
    with favor.open(shop, read_only=True) as collection:
        assert collection.get(1, select=[name]).attributes[name] == [expected]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["facet", "brnd"], "did you mean 'brand'"),
        (["pairs"], "needs k, radius or both"),
        (["search", "--vector", "[0]", "--all"], "needs --radius"),
        (["search", "--vector", "[0]", "--unlikes", 1], "needs --likes"),
        (["update", "--set", "stock=1"], "say which rows"),
        (["update", "--where", "", "--set", "stock=1"], "--where is empty"),
        (["update", "--id", 1], "say what to change"),
        (["update", "--id", 1, "--set", "stock=1", "--add", "stock=1"], "each attribute once"),
        (["update", "--id", 1, "--add", "stock=1,5"], "--add stock: '1,5' is not a number"),
        (["update", "--id", 1, "--add", "stock=nan"], "only a finite number"),
        (["update", "--id", 1, "--set", "meta.size=1", "--set", "$.meta.size=2"], "each attribute once"),
    ],
)
def test_bad_arguments_are_named(shop, arguments, message):
    assert message in refusal(arguments[0], shop, *arguments[1:])
