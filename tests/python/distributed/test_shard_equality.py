"""Queries, searches, facets and scans over shards give what one collection with the same rows gives."""

import numpy as np
import pytest

import favor
import favor.distributed
from shard_support import inline_tasks
from shard_twins import FIELDS, FILTERS, contents, listed, twins

SOURCES = ["tenant", "doc", "tags", "share", "at", "_id", "meta.size", "meta.mixed", "meta.nothing"]


@pytest.fixture(scope="module", params=["_id", "tenant"])
def pair(request, tmp_path_factory):
    with inline_tasks(), twins(tmp_path_factory.mktemp("twins") / "shards", request.param) as made:
        made.change()
        yield made


def random_part(pair):
    own = {"weight": pair.pick([1, 0.3]), "k": pair.pick([None, None, None, 7, 150])}
    if pair.pick([True, False]):
        field = pair.pick([*FIELDS])
        return favor.Near(pair.vector(field), using=field, **own)
    columns = pair.pick(["body", ["body", "title"], {"meta.note": 2, "body": 0.5}])
    text = pair.pick(["{}", "{}", '"{}"', '{} "cats"']).format(pair.text(4))
    return favor.Keywords(text, columns, every=pair.pick([False, False, True]), **own)


def random_pages(pair):
    options = {"k": pair.pick([1, 5, 20, 1000]), "offset": pair.pick([0, 0, 3, 120]), "recall": 1}
    if pair.pick([True, False]):
        options |= {"group_by": pair.pick(SOURCES), "group_size": pair.pick([1, 3])}
    return options | {"select": pair.pick([(), "*", ["price", "meta.size"]]), "where": pair.pick(FILTERS)}


def check_query(pair):
    count = pair.pick([1, 1, 2, 3])
    batch = favor.per_query([[random_part(pair) for _ in range(count)] for _ in range(2)])
    options = random_pages(pair) | {"fusion": pair.pick(["rrf", "scores"])}
    options["rescore"] = pair.pick([None, None, random_part(pair)])
    options["where"] = pair.pick([options["where"], favor.per_query([pair.pick(FILTERS), pair.pick(FILTERS)])])
    for wanted, found in zip(*pair.both(lambda collection: collection.query(batch, **options)), strict=True):
        assert listed(found.ids) == listed(wanted.ids), (batch, options)
        np.testing.assert_allclose(found.scores, wanted.scores, rtol=1e-5, atol=1e-6)
        assert found.attributes == wanted.attributes


def check_search(pair):
    field = pair.pick(["", "image", "half", "bits"])
    options = random_pages(pair) | {"using": field, "vectors": pair.pick([False, True])}
    if pair.pick([True, False, False]):
        options |= {"k": pair.pick([None, 8]), "radius": {"": 2, "image": 0, "half": 0.5, "bits": 7}[field]}
    queries = [pair.vector(field) for _ in range(2)]
    batches = pair.both(lambda collection: collection.search(queries, **options))
    assert listed(batches[1].ids) == listed(batches[0].ids), options
    assert batches[1].padded().ids.shape == batches[0].padded().ids.shape
    for wanted, found in zip(*batches, strict=True):
        assert (list(found), listed(found.vectors)) == (list(wanted), listed(wanted.vectors))


def check_facet(pair):
    column, where, limit = pair.pick(SOURCES), pair.pick(FILTERS), pair.pick([1, 3, None])
    wanted, found = pair.both(lambda collection: collection.facet(column, where, limit=limit))
    assert found == wanted


def check_scan(pair):
    order_by = pair.pick([None, *SOURCES])
    options = {
        "where": pair.pick(FILTERS),
        "order_by": order_by,
        "descending": order_by is not None and pair.pick([False, True]),
        "limit": pair.pick([None, 0, 5, 130]),
        "batch_size": pair.pick([40, 1024]),
        "after": pair.pick([None, pair.pick(next(pair.plain.scan(select=())).ids)]),
        "select": pair.pick([(), "*"]),
        "fields": pair.pick([(), "*"]),
        "vectors": pair.pick([False, True]),
    }
    wanted, found = pair.both(lambda collection: [*map(contents, collection.scan(**options))])
    assert found == wanted, options


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr("favor.distributed._scanning._ROUND_ROWS", 1)
    monkeypatch.setattr("favor.distributed._scanning._FEWEST_ROWS", 31)


CHECKS = [check_query, check_search, check_facet, check_scan]


@pytest.mark.parametrize("check", CHECKS)
def test_random_reads(pair, check, short_rounds):
    pair.random = np.random.default_rng(1)
    for _ in range(12):
        check(pair)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_reads_between_random_writes(inline, path, seed, short_rounds):
    with twins(path, ["_id", "tenant"][seed % 2], seed, rows=[3, 600][seed // 2]) as pair:
        for step in range(4):
            for check in CHECKS * 25:
                check(pair)
            pair.change()
            if step == 1:
                pair.both(lambda collection: collection.index_text("body", "german"))
                pair.both(lambda collection: collection.optimize())


def test_the_same_holds_on_a_cluster(client, path):
    with twins(path, "tenant", rows=100, client=client) as pair:
        for check in CHECKS:
            check(pair)


def test_scores_by_terms_are_not_those_of_one_shard(pair):
    """The filter leaves one shard to ask if they go by tenant, and its own statistics would give other scores."""
    for part in (favor.Keywords("cats fox", "body"), favor.Near({0: 1, 3: 2}, using="terms")):
        wanted, found = pair.both(lambda collection, part=part: collection.query(part, 500, "tenant = 't5'"))
        scores = dict(zip(wanted.ids.tolist(), wanted.scores.tolist(), strict=True))
        assert dict(zip(found.ids.tolist(), found.scores.tolist(), strict=True)) == pytest.approx(scores, rel=1e-6)
        for directory in pair.sharded._session.place.path.glob("shard-*"):
            with favor.open(directory, read_only=True) as shard:
                assert all(abs(hit.score - scores[hit.id]) > 1e-4 for hit in shard.query(part, 1, "tenant = 't5'"))


def test_rows_by_id_and_as_tables(pair):
    ids = pair.ids(50)
    for some in (ids, ids[:1], []):
        wanted, found = pair.both(lambda collection, some=some: contents(collection.get(some, fields="*")))
        assert found == wanted
    options = {"order_by": "price", "fields": "*", "select": ["tags", "meta.mixed"]}
    for where in ("price < 30", "price > 1000"):
        wanted, found = pair.both(lambda collection, where=where: collection.scan(where, **options))
        assert found.to_arrow().equals(wanted.to_arrow())
        assert repr(found.to_pandas()) == repr(wanted.to_pandas())
    wanted, found = pair.both(lambda collection: (collection.fields, collection.info()["fields"]))
    assert found == wanted


def test_a_facet_finds_the_value_that_leads_in_no_shard(inline, path):
    with favor.distributed.create(path, fields={}, shards=16, shard_by="tenant") as sharded:
        rows = [{"tenant": tenant, "tag": tag} for tenant in range(4) for tag in [f"own{tenant}"] * 3 + ["all"]]
        sharded.upsert(range(16), None, rows)
        assert sharded.facet("tag", limit=1) == [("all", 4)]


def test_a_scan_goes_on_past_a_row_that_has_gone_or_moved(inline, path, short_rounds):
    with favor.distributed.create(path, fields={}, shards=2, shard_by="tenant") as sharded:
        sharded.upsert(range(150), None, {"tenant": np.arange(150) % 7, "n": np.arange(150) // 4})
        seen = []
        for step, rows in enumerate(sharded.scan(order_by="n", batch_size=31)):
            seen += rows.ids.tolist()
            sharded.delete(range(max(seen) + 1))
            sharded.update(attributes={"tenant": step}, where="n >= 0")
        assert seen == list(range(150))


@pytest.mark.slow
@pytest.mark.parametrize("descending", [False, True])
def test_a_long_scan_by_columns_with_many_values(inline, path, descending):
    numbers = np.random.default_rng(0).integers(-(10**5), 10**5, 300_000)
    columns = {"whole": numbers, "part": numbers / 8, "text": numbers.astype(str).tolist()}
    with favor.distributed.create(path, fields={}, shards=2) as sharded:
        sharded.upsert(range(len(numbers)), None, columns)
        sharded.optimize()
        for name, values in columns.items():
            ranks = np.unique(values, return_inverse=True)[1]
            pieces = sharded.scan(order_by=name, descending=descending, select=(), batch_size=50_000)
            found = np.concatenate([rows.ids for rows in pieces])
            assert np.array_equal(found, np.argsort(-ranks if descending else ranks, kind="stable"))


CATS = favor.Keywords("cats", "body")
REFUSED = [
    lambda c: c.query([]),
    lambda c: c.query(CATS, k=0),
    lambda c: c.query(CATS, fusion="best"),
    lambda c: c.query(CATS, where="prise < 3"),
    lambda c: c.query(CATS, select=["prise"]),
    lambda c: c.query(CATS, group_by="meta"),
    lambda c: c.query(CATS, group_by="prise"),
    lambda c: c.query(favor.Keywords("cats", "price")),
    lambda c: c.query(CATS, where="price > 1000", rescore=favor.Keywords("cats", "bodi")),
    lambda c: c.query(favor.per_query([CATS, [CATS, favor.Keywords("cats", "bodi")]])),
    lambda c: c.query(favor.Near([1, 2], using="terms")),
    lambda c: c.search([1, 2, 3], using="nothing"),
    lambda c: c.search([1, 2, 3, 4], k=None),
    lambda c: c.facet("meta"),
    lambda c: c.facet("prise"),
    lambda c: c.facet("price", limit=0),
    lambda c: c.scan(order_by="prise"),
    lambda c: c.scan(descending=True),
    lambda c: c.scan("prise < 3"),
    lambda c: c.scan(fields=["nothing"]),
    lambda c: c.scan(after=1.5),
    lambda c: c.scan(order_by="price", after=10**6 if c.info()["id_type"] == "int64" else "nobody"),
    lambda c: c.update(where="price < 5", vectors={"nothing": [[1]]}),
    lambda c: c.update(where="price < 5", vectors={"image": [[1, 2, 300]]}),
    lambda c: c.add_field("image", favor.Sparse()),
    lambda c: c.drop_field("nothing"),
    lambda c: c.index_text("price"),
    lambda c: c.index_text("body", "klingon"),
]


def test_bad_arguments_get_a_plain_collections_errors(pair):
    for call in REFUSED:
        errors = []
        for collection in (pair.plain, pair.sharded):
            with pytest.raises(favor.InvalidInput) as caught:
                call(collection)
            errors.append((caught.type, str(caught.value)))
        assert errors[1] == errors[0]


def test_a_collection_without_rows_answers_with_none(inline, path):
    with favor.distributed.create(path, 2, shards=2) as sharded:
        assert len(sharded.query([CATS, favor.Near([1, 2])], group_by="doc", select=["doc"], rescore=CATS)) == 0
        assert len(sharded.query(favor.per_query([]))) == 0
        assert (sharded.facet("doc"), list(sharded.scan(order_by="doc"))) == ([], [])


def test_pages_of_an_approximate_search_repeat_no_row(inline, path):
    vectors = np.random.default_rng(0).standard_normal((3010, 48), np.float32)
    with favor.distributed.create(path, 48, shards=2, m=4, ef_construction=8) as sharded:
        sharded.upsert(range(3000), vectors[10:])
        sharded.optimize()

        def ids(k, offset):
            return sharded.search(vectors[:10], k, offset=offset, route="graph", ef=1).ids

        pages = np.hstack([ids(5, offset) for offset in range(0, 25, 5)])
        slices = np.hstack([ids(offset + 5, 0)[:, offset:] for offset in range(0, 25, 5)])
        assert [len(set(row)) for row in pages.tolist()] == [25] * 10
        assert min(len(set(row)) for row in slices.tolist()) < 25, "the search must be rough enough to tell"
