"""All that a plain collection offers, a sharded one offers alike or refuses by name."""

import inspect
import warnings

import pytest

import favor
import favor.distributed
from favor._embedded import MODEL_KEY
from favor.distributed import ShardedCollection

LACKING_CALLS = {"add_column", "batch", "drop_column", "explain", "pairs", "snapshot"}
LACKING_ARGUMENTS = {
    "create": {"threads", "embed", "model"},
    "open": {"threads", "model"},
    "search": {"like", "unlike", "diversity", "candidates"},
}


@pytest.fixture
def sharded(inline, path):
    with favor.distributed.create(path, 2, shards=2, shard_by="tenant") as made:
        yield made


def public(owner):
    return {name for name in dir(owner) if not name.startswith("_")}


def test_each_call_is_there_or_refused(sharded):
    assert public(favor.Collection) - public(ShardedCollection) == LACKING_CALLS
    for name in LACKING_CALLS:
        with pytest.raises(AttributeError, match=f"sharded collection has no `{name}`"):
            getattr(sharded, name)


def test_each_argument_is_there_or_refused(sharded):
    methods = [name for name in public(favor.Collection) - LACKING_CALLS if callable(getattr(favor.Collection, name))]
    calls = {name: (getattr(favor.create(None, 2), name), getattr(sharded, name)) for name in methods}
    calls |= {name: (getattr(favor, name), getattr(favor.distributed, name)) for name in ("create", "open")}
    for call, (plain, own) in calls.items():
        wanted, found = (inspect.signature(each).parameters for each in (plain, own))
        assert wanted.keys() - found.keys() == LACKING_ARGUMENTS.get(call, set()), call
        for name in wanted.keys() - found.keys():
            with pytest.raises(favor.InvalidInput, match=rf"sharded collection has no `{call}\({name}=\)`"):
                own(**{name: 1})
        for name in wanted.keys() & found.keys() - {"queries", "lock_timeout"}:
            assert (found[name].default, found[name].kind) == (wanted[name].default, wanted[name].kind), (call, name)
        by_position = ([name for name, it in each.items() if it.kind < it.KEYWORD_ONLY] for each in (wanted, found))
        assert next(by_position) == next(by_position)


def test_an_argument_that_asks_for_nothing_is_not_refused(sharded):
    assert len(sharded.search([0, 0], diversity=0.0, like=None)) == 0
    with pytest.raises(TypeError, match="diversty"):
        sharded.search([0, 0], diversty=0)


def test_a_text_is_refused_as_a_query(sharded):
    near = favor.Near([0, 0])
    for call in (
        lambda: sharded.search("cats"),
        lambda: sharded.search(["cats", "dogs"]),
        lambda: sharded.query(favor.Near("cats")),
        lambda: sharded.query(favor.per_query([near, [near, favor.Near("cats")]])),
        lambda: sharded.query(near, rescore=favor.Near("cats")),
        lambda: sharded.optimize(queries=["cats"]),
    ):
        with pytest.raises(favor.InvalidInput, match="no `embed`"):
            call()


def test_a_text_stands_for_its_keywords_unless_there_is_a_model(sharded):
    plain = favor.create(None, 2)
    columns = {"tenant": [1, 2, 3], "title": ["cats", "dogs", "mice"], "body": ["dogs", "cats", "cats and cats"]}
    for each in (plain, sharded):
        each.upsert([1, 2, 3], [[0, 0]] * 3, columns)
        with pytest.raises(favor.InvalidInput, match="no one column of text"):
            each.query("cats")
        each.index_text("body")
    assert sharded.query("cats").scores == pytest.approx(plain.query("cats").scores)
    assert [hits.ids.tolist() for hits in sharded.query(favor.per_query(["cats", "dogs"]))] == [[3, 2], [1]]
    sharded.metadata[MODEL_KEY] = "any"
    with pytest.raises(favor.InvalidInput, match="no `embed`"):
        sharded.query("cats")


@pytest.mark.parametrize("columns", [None, {"tenant": "float64"}])
def test_it_warns_while_no_row_has_the_column(inline, path, columns):
    with favor.distributed.create(path, 2, shards=2, shard_by="tenant", columns=columns) as sharded:
        for id, attributes in enumerate([{"tenent": [1]}, {"tenant": [None]}, {"tenant": [float("nan")]}]):
            with pytest.warns(UserWarning, match="no row has the column 'tenant'") as caught:
                sharded.upsert([id], [[0, 0]], attributes)
            assert caught[0].filename == __file__
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            sharded.upsert([], [])
            sharded.upsert([3, 4], [[0, 0], [0, 0]], {"tenant": [None, 0]})
            sharded.upsert([5], [[0, 0]])
        assert len(sharded) == 6


@pytest.mark.filterwarnings("error")
def test_an_update_of_an_embedded_column_is_made_and_warns_unless_it_brings_the_vectors(sharded):
    sharded.upsert([1], [[0, 0]], {"tenant": [1], "body": ["old"]})
    sharded.metadata.update({"favor.embed.model": "some/model", "favor.embed.column": "body"})
    for attributes in ({"body": "new"}, [{"body": "new"}]):
        with pytest.warns(UserWarning, match="keep the vectors of their old 'body'") as caught:
            assert sharded.update([1], attributes) == 1
        assert caught[0].filename == __file__
    assert sharded.get([1]).to_dicts() == [{"_id": 1, "_vector": [0, 0], "tenant": 1, "body": "new"}]
    sharded.update([1], {"tenant": 2})
    for vectors in ([[1, 1]], {"": [[2, 2]]}):
        sharded.update([1], {"body": "newer"}, vectors=vectors)
    assert sharded.get([1]).to_dicts() == [{"_id": 1, "_vector": [2, 2], "tenant": 2, "body": "newer"}]


def test_vectors_may_come_from_iterators(sharded):
    sharded.add_field("terms", favor.Sparse())
    sharded.upsert([1, 2], {"": iter([[1, 1], None]), "terms": iter([{1: 1}, {2: 2}])}, {"tenant": iter([1, 2])})
    sharded.update([2, 1], {"tenant": iter([3, 4])}, vectors={"terms": ({id: 5} for id in (2, 1))})
    assert sharded.get([1, 2], fields="terms").to_dicts() == [
        {"_id": 1, "_vector": [1, 1], "_vector.terms": {"1": 5}, "tenant": 4},
        {"_id": 2, "_vector": None, "_vector.terms": {"2": 5}, "tenant": 3},
    ]


def test_a_scan_keeps_the_values_that_its_filter_had_at_the_call(sharded):
    sharded.upsert([1, 2], [[0, 0], [0, 0]], {"tenant": [1, 2]})
    names = {1: "one"}
    scans = [sharded.scan("tenant IN :mine", {"mine": names.keys()}), sharded.scan({"tenant": {"$in": names.keys()}})]
    names[2] = "two"
    assert [[rows.ids.tolist() for rows in scan] for scan in scans] == [[[1]], [[1]]]


def test_attributes_in_the_place_of_ids_get_a_plain_collections_hint(sharded):
    with pytest.raises(favor.InvalidInput, match=r"write update\(attributes=, where=\)"):
        sharded.update({"n": 1}, where="tenant = 1")
