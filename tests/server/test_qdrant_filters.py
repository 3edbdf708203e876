"""Nested, text and polygon conditions, and payload indexes. The oracle is Qdrant's own engine."""

import random

import pytest
import qdrant_edge as edge

MATCHES = {
    "value": "Value",
    "any": "Any",
    "text": "Text",
    "text_any": "TextAny",
    "phrase": "Phrase",
    "prefix": "Prefix",
}
WORDS = ["red", "Red", "apple", "apples", "Écran", "ecran", "a", "of", "the", "Москва", "x1", "42", "considerable"]


def edge_ring(line):
    return [edge.GeoPoint(**point) for point in line["points"]]


def edge_condition(given):
    if "nested" in given:
        return edge.NestedCondition(given["nested"]["key"], edge_condition(given["nested"]["filter"]))
    if "match" in given:
        ((kind, operand),) = given["match"].items()
        return edge.FieldCondition(given["key"], match=getattr(edge, f"Match{MATCHES[kind]}")(operand))
    if "range" in given:
        return edge.FieldCondition(given["key"], range=edge.RangeFloat(**given["range"]))
    if "values_count" in given:
        return edge.FieldCondition(given["key"], values_count=edge.ValuesCount(**given["values_count"]))
    if polygon := given.get("geo_polygon"):
        rings = edge_ring(polygon["exterior"]), [edge_ring(hole) for hole in polygon["interiors"]]
        return edge.FieldCondition(given["key"], geo_polygon=edge.GeoPolygon(*rings))
    if "is_empty" in given:
        return edge.IsEmptyCondition(given["is_empty"]["key"])
    if "has_id" in given:
        return edge.HasIdCondition(set(given["has_id"]))
    return edge.Filter(**{clause: [edge_condition(each) for each in all] for clause, all in given.items()})


def edge_text_index(settings):
    own = dict(settings)
    if "tokenizer" in own:
        own["tokenizer"] = getattr(edge.TokenizerType, own["tokenizer"].title())
    if "stopwords" in own:
        own["stopwords"] = edge.StopwordsSet(custom=set(own["stopwords"]["custom"]))
    if "stemmer" in own:
        own["stemmer"] = edge.SnowballParams(getattr(edge.SnowballLanguage, own["stemmer"]["language"].title()))
    return edge.TextIndexParams(**own)


class Pair:
    """The same points in the server and in Qdrant's engine."""

    def __init__(self, server, name, folder, payloads):
        self.server, self.size = server, len(payloads)
        self.path = server.create(name, ({"id": id, "vector": [0, 0], "payload": p} for id, p in enumerate(payloads)))
        self.shard = edge.EdgeShard.create(str(folder), edge.EdgeConfig(edge.EdgeVectorParams(2, edge.Distance.Euclid)))
        points = [edge.Point(id, [0.0, 0.0], payload) for id, payload in enumerate(payloads)]
        self.shard.update(edge.UpdateOperation.upsert_points(points))

    def index_text(self, key, settings):
        self.server.result(
            "PUT", f"{self.path}/index", {"field_name": key, "field_schema": {"type": "text", **settings}}
        )
        self.shard.update(edge.UpdateOperation.create_field_index(key, edge_text_index(settings)))

    def is_selective(self, condition):
        """Asserts that both give the same points."""
        where = {"must": [condition]}
        ours = self.server.result("POST", f"{self.path}/points/scroll", {"filter": where, "limit": self.size})
        theirs, _ = self.shard.scroll(edge.ScrollRequest(limit=self.size, filter=edge_condition(where)))
        assert [point["id"] for point in ours["points"]] == [point.id for point in theirs], condition
        return 0 < len(theirs) < self.size


@pytest.fixture
def pair(server, name, tmp_path):
    made = []

    def make(payloads):
        made.append(Pair(server, name, tmp_path, payloads))
        return made[0]

    yield make
    made[0].shard.close()


def test_nested_conditions(pair):
    chance = random.Random(0)

    def value(depth):
        if depth and chance.random() < 0.7:
            inner = [document(depth - 1) for _ in range(chance.randint(0, 3))]
            return chance.choice([inner, inner, inner, [inner, 1], document(depth - 1)])
        return chance.choice([0, 1, 1.0, "a", "ab", None, [], [0, "a"], "a b"])

    def document(depth):
        return {key: value(depth if key == "v" else 0) for key in ("v", "x", "y") if chance.random() < 0.85}

    def nested(depth):
        clauses = chance.sample(["must", "must_not", "should"], chance.randint(0, 2))
        where = {clause: [condition(depth) for _ in range(chance.randint(1, 2))] for clause in clauses}
        return {"nested": {"key": chance.choice(["v", "v", "v[]", "v[].v", "v.v", "v[0]"]), "filter": where}}

    def condition(depth):
        key = chance.choice(["x", "y", "v[].x"])
        matches = [{"value": 1}, {"any": ["a", "b"]}, {"prefix": "a"}, {"phrase": "b"}, {"text_any": "b c"}]
        leaves = [
            *({"key": key, "match": match} for match in matches),
            {"key": key, "range": {"gte": 1}},
            {"key": key[-1], "values_count": {"lt": 1}},
            {"is_empty": {"key": key}},
            {"has_id": [1, 2, 3]},
        ]
        return nested(depth - 1) if depth and chance.random() < 0.3 else chance.choice(leaves)

    both = pair([document(2) for _ in range(100)])
    assert sum(both.is_selective(nested(1)) for _ in range(150)) > 70


@pytest.mark.parametrize(
    "settings",
    [
        None,
        {},
        {"min_token_len": 3, "max_token_len": 5},
        {"lowercase": False, "ascii_folding": True},
        {"tokenizer": "whitespace", "stopwords": {"custom": ["The", "of"]}},
        {"stemmer": {"type": "snowball", "language": "english"}, "ascii_folding": True},
        {"tokenizer": "prefix", "min_token_len": 2, "max_token_len": 5, "stopwords": {"custom": ["apple"]}},
        {"tokenizer": "multilingual", "min_token_len": 2, "max_token_len": 20, "lowercase": True},
    ],
    ids=lambda settings: "no index" if settings is None else "-".join([settings.get("tokenizer", "word"), *settings]),
)
def test_text_is_cut_as_its_index_says(pair, settings):
    chance = random.Random(1)
    by_prefix = settings and settings.get("tokenizer") == "prefix"

    def text(most, words=WORDS):
        joined = (
            chance.choice(words) + chance.choice([" ", " ", " ", ", ", "-"]) for _ in range(chance.randint(1, most))
        )
        return "".join(joined).strip()

    def texts():
        return chance.choice([text(5), text(5), [text(2), text(3), 7], None])

    both = pair([{"t": texts(), "v": [{"t": texts()}, {"t": texts()}]} for _ in range(60)])
    for key in [] if settings is None else ["t", "v[].t"]:
        both.index_text(key, {**settings, "phrase_matching": True})
    selective = 0
    for _ in range(70):
        # Under `prefix`, Qdrant's phrases are rows of n-grams.
        kind = chance.choice(["text", "text_any", "text" if by_prefix else "phrase"])
        leaf = {"key": "t", "match": {kind: text(2, [*WORDS, "app", "considered", ""])}}
        within = {"nested": {"key": "v", "filter": {"must": [leaf]}}}
        selective += both.is_selective(chance.choice([leaf, leaf, {**leaf, "key": "v[].t"}, within]))
    assert selective > 25


def test_polygons(pair):
    chance = random.Random(2)

    def ring(low, high):
        corners = [
            {"lat": chance.randint(low, high), "lon": chance.randint(low, high)} for _ in range(chance.randint(3, 6))
        ]
        return {"points": [*corners, corners[0]]}

    both = pair([{"at": {"lat": lat, "lon": lon}} for lat in range(10) for lon in range(10)])
    polygons = ({"exterior": ring(0, 9), "interiors": [ring(2, 6)] * chance.randint(0, 1)} for _ in range(40))
    assert sum(both.is_selective({"key": "at", "geo_polygon": polygon}) for polygon in polygons) > 25


def test_a_text_index_changes_matches_until_it_is_deleted(server, name):
    texts = [["red", "apple"], "red apple", "东京大学的学生", "Écran “Gaming” set—today"]
    path = server.create(name, ({"id": id, "vector": [0, 0], "payload": {"t": t}} for id, t in enumerate(texts)))

    def found(text):
        where = {"must": {"key": "t", "match": {"text": text}}}
        return [point["id"] for point in server.result("POST", f"{path}/points/scroll", {"filter": where})["points"]]

    assert found("red apple") == [1]
    server.result("PUT", f"{path}/index", {"field_name": '"t"', "field_schema": "text"})
    assert [found(text) for text in ("red apple", "大学", "gaming écran today")] == [[0, 1], [], [3]]
    phrase = {"filter": {"must": {"key": "t", "match": {"phrase": "red apple"}}}}
    assert "phrase_matching" in server.refusal("POST", f"{path}/points/count", phrase)
    schema = {"type": "text", "tokenizer": "multilingual", "min_token_len": 2, "max_token_len": 20, "lowercase": True}
    server.result("PUT", f"{path}/index", {"field_name": '"t"', "field_schema": schema})
    assert [found(text) for text in ("red apple", "大学", "学大")] == [[0, 1], [2], []]
    assert server.result("GET", path)["payload_schema"] == {'"t"': {"data_type": "text", "params": schema, "points": 4}}
    server.result("DELETE", f"{path}/index/%22t%22")
    assert found("red apple") == [1]


def test_an_index_counts_the_points_with_a_value_of_its_type(server, name):
    values = ["a", "2026-01-31", "550e8400-e29b-41d4-a716-446655440000", [1, 2], 2.5, True, {"lat": 1, "lon": 2}, None]
    path = server.create(name, ({"id": id, "vector": [0, 0], "payload": {"k": k}} for id, k in enumerate(values)))
    counts = {"keyword": 3, "text": 3, "datetime": 1, "uuid": 1, "integer": 1, "float": 2, "bool": 1, "geo": 1}
    for type, points in counts.items():
        server.result("PUT", f"{path}/index", {"field_name": "k", "field_schema": type})
        assert server.result("GET", path)["payload_schema"] == {"k": {"data_type": type, "points": points}}


@pytest.mark.parametrize(
    ("schema", "status", "cause"),
    [
        ({"type": "integer", "lookup": False, "range": False}, 422, "both disabled"),
        ({"type": "text", "tokenizer": "letters"}, 400, "tokenizer"),
        ({"type": "text", "min_token_len": -1}, 400, "min_token_len"),
        ({"type": "text", "stopwords": "tajik"}, 400, "tajik"),
        ({"type": "text", "stemmer": {"type": "snowball", "language": "elvish"}}, 400, "elvish"),
        ("colour", 400, "colour"),
    ],
)
def test_an_index_that_cannot_be_honoured_is_refused(server, name, schema, status, cause):
    path = server.create(name)
    assert cause in server.refusal("PUT", f"{path}/index", {"field_name": "k", "field_schema": schema}, status=status)
    assert server.result("GET", path)["payload_schema"] == {}
