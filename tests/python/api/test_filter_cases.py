"""No part of a filter is dropped or misread, on any route and however the rows are stored."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

import favor
from oracle import FILLER_ROWS, FIRST_FILLER, ROUTES, Mirror, random_vectors

LARGE = [2**24, 2**53, 2**63 - 2]
NEW_YEAR = datetime(2026, 1, 1, tzinfo=timezone.utc)
RECORDS = {
    **{id: {"age": age} for id, age in {1: 15, 2: 30, 3: 70}.items()},
    11: {"x": 1},
    12: {"x": 2},
    21: {"f": False},
    31: {"zero": 0, "blank": "", "no": False, "none": []},
    32: {"zero": None, "blank": None, "no": None, "none": None},
    **{40 + 2 * step + extra: {"large": value + extra} for step, value in enumerate(LARGE) for extra in (0, 1)},
    51: {"code": "007", "n": 5},
    52: {"code": "7", "n": 5},
    61: {"tenant": "a", "p": True, "q": False},
    62: {"tenant": "b", "p": False, "q": True},
    63: {"tenant": "a", "p": False, "q": False},
    71: {"added": NEW_YEAR, "tags": ["sale", "new"], "meta": {"source": {"page": 4}}, "lat": 48.86, "lon": 2.35},
    72: {"added": NEW_YEAR + timedelta(days=40), "tags": ["new"], "meta": {"source": 4}, "lat": 51.5, "lon": -0.1},
}
EVERY_ID = {*RECORDS, *range(FIRST_FILLER, FIRST_FILLER + FILLER_ROWS)}
STAGES = ["as written", "reopened", "beside an index", "optimized", "optimized and reopened"]


@pytest.fixture(scope="module", params=STAGES)
def stored(request, tmp_path_factory):
    mirror = Mirror(tmp_path_factory.mktemp("filters"))
    mirror.add_filler()
    if request.param == "beside an index":
        mirror.collection.optimize()
    mirror.upsert(RECORDS, random_vectors(len(RECORDS)), list(RECORDS.values()))
    if request.param.startswith("optimized"):
        mirror.collection.optimize()
    if request.param.endswith("reopened"):
        mirror.reopen()
    yield mirror
    mirror.collection.close()


def expect(mirror, where, ids, **params):
    mirror.check(where, lambda row: row["_id"] in ids, params)


def test_both_sides_of_an_or_and_of_a_range_count(stored):
    expect(stored, "age = 15 OR age = 70", {1, 3})
    expect(stored, {"age": {"$gte": 18, "$lte": 65}}, {2})


@pytest.mark.parametrize(
    ("where", "cause"),
    [({"age": {"$gte": 18, "$near": 65}}, r"\$near"), ("code = 7", "code"), ({"code": 7}, "code"), ("aeg = 1", "age")],
)
def test_a_filter_that_does_not_fit_is_an_error_that_names_the_cause(stored, where, cause):
    for route in ROUTES:
        with pytest.raises(favor.FilterError, match=cause):
            stored.collection.search(random_vectors(1)[0], where=where, route=route)


def test_negation_leaves_out_missing_values_in_text_and_takes_them_in_dicts(stored):
    for where in ("x != 1", "NOT (x = 1)", "x NOT IN (1)"):
        expect(stored, where, {12})
    expect(stored, {"x": {"$ne": 1}}, EVERY_ID - {11})


def test_text_filters_have_three_valued_logic(stored):
    expect(stored, "NOT (n = 1 AND f)", {21, 51, 52})
    expect(stored, "n IN (1, 2) OR n != 1", {51, 52})


def test_missing_is_not_zero_blank_false_or_empty(stored):
    for where in ("zero = 0", "blank = ''", "no = false", "none IS NOT NULL", {"zero": 0, "blank": "", "no": False}):
        expect(stored, where, {31})
    read = stored.collection.get([31, 32], select=list(RECORDS[31]))
    assert [row.attributes for row in read] == [RECORDS[31], RECORDS[32]]


def test_large_integers_are_told_from_their_neighbours(stored):
    for step, value in enumerate(LARGE):
        id = 40 + 2 * step
        expect(stored, f"large = {value}", {id})
        expect(stored, "large > :value", set(range(id + 1, 46)), value=value)
        assert stored.collection.get([id, id + 1]).attributes["large"] == [value, value + 1]


def test_strings_of_digits_stay_strings(stored):
    expect(stored, "code = '007'", {51})
    expect(stored, {"code": "7"}, {52})


def test_an_empty_list_names_no_row(stored):
    assert stored.collection.delete([]) == 0
    assert len(stored.collection.get([])) == 0
    expect(stored, "age IN ()", set())
    expect(stored, "_id IN :none", set(), none=[])
    expect(stored, "age NOT IN ()", EVERY_ID)
    expect(stored, {"age": {"$nin": []}}, EVERY_ID)


def test_very_long_filters_give_the_right_rows(stored):
    odd = np.arange(FIRST_FILLER + 1, FIRST_FILLER + 200_000, 2)
    expect(stored, "_id IN :odd", set(odd.tolist()), odd=odd)
    expect(stored, " OR ".join(f"age = {age}" for age in range(20, 10_020)), {2, 3})


def test_joined_filters_cannot_loosen_one_another(stored):
    expect(stored, favor.all_of("tenant = 'a'", "p OR q"), {61})
    expect(stored, favor.all_of({"tenant": "a"}, None, favor.all_of("p = :p OR q")), {63}, p=False)
    with pytest.raises(favor.FilterError):
        stored.collection.count(favor.all_of("tenant = 'a'", "p) OR (q"))
    with pytest.raises(favor.FilterError, match=r"all_of.*per_query"):
        stored.collection.search(random_vectors(2), where=["tenant = 'a'", "p"])


def test_times_lists_paths_and_places_can_be_filtered(stored):
    expect(stored, "added >= '2026-01-31'", {72})
    for time in (datetime(2026, 1, 1), NEW_YEAR.date(), np.datetime64("2026-01-01T00:00:00.000000000")):
        expect(stored, "added = :time", {71}, time=time)
    expect(stored, "'sale' IN tags", {71})
    expect(stored, "tags HAS ALL :wanted", {71, 72}, wanted=np.array(["new"]))
    expect(stored, "meta.source.page > :page", {71}, page=np.float32(3.5))
    expect(stored, "geo_distance(lat, lon, :lat, :lon) <= 20000", {71}, lat=48.8, lon=2.3)


def nested(key, depth):
    where = {"age": 15}
    for _ in range(depth):
        where = {key: [where] if key == "$and" else where}
    return where


@pytest.mark.parametrize(
    "where", ["(" * 10_000 + "age = 1" + ")" * 10_000, nested("$not", 10_000), nested("$and", 250)], ids=type
)
def test_deep_nesting_is_refused_with_the_limit(empty, where):
    with pytest.raises(favor.FilterError, match="200"):
        empty.count(where)


def test_nesting_within_the_limit_is_taken(empty):
    empty.upsert([1], [[0, 0]], {"age": [15]})
    assert empty.count(nested("$and", 195)) == 1


def test_awkward_values_and_ids_match_only_their_own_rows(mirror):
    texts = ["it's", 'say "hi"', "back\\slash", "100%", "100", "a_b", "aXb", "two\nlines", "two\r\nlines", "nul\0"]
    texts += ["nul", "' OR 1=1 --", "x' OR name != '", ":text", "naïve 🐝", " "]
    mirror.add_filler({"name": "filler"}, name=str)
    mirror.upsert(texts, random_vectors(len(texts)), [{"name": text} for text in texts])
    for _ in mirror.stages():
        for text in texts:
            expect(mirror, "name = :text AND _id = :text", {text}, text=text)
            assert mirror.collection.count({"name": text}) == mirror.collection.count({"_id": text}) == 1


def test_has_field_follows_the_vectors_that_rows_have():
    has = {"$has_field": "b"}
    with favor.create(None, fields={"a": favor.Dense(2), "b": favor.Dense(2)}) as rows:

        def ids(where):
            return [id for piece in rows.scan(where) for id in piece.ids.tolist()]

        rows.upsert(range(4), {"a": [[0, n] for n in range(4)], "b": [[0, 1], None, [1, 1], None]}, {"n": range(4)})
        rows.optimize()
        rows.update([0, 1], vectors={"b": [None, [2, 2]]})
        assert (ids(has), ids({"$not": has}), ids(favor.all_of(has, "n > 1"))) == ([1, 2], [0, 3], [2])
        assert rows.search([0, 0], where=has, using="a").ids.tolist() == [1, 2]
        with rows.batch() as batch:
            batch.upsert([4, 5, 6], {"a": [[0, 0]] * 3, "b": [[0, 1], None, [0, 1]]})
            batch.delete([2, 4, 5], where=has)
            batch.delete(where={"$not": has})
        assert ids(None) == [1, 6]
        rows.drop_field("b")
        with pytest.raises(favor.FilterError, match="no field 'b'"):
            rows.count(has)
        rows.add_field("b", favor.Dense(2))
        assert ids(has) == []
