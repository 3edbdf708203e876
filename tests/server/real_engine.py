"""Random hybrid requests, and Qdrant's own engine to answer them."""

import random
from itertools import pairwise

import qdrant_edge as edge

DIM = 5
DENSE = {"cosine": "Cosine", "dot": "Dot", "euclid": "Euclid", "half": "Dot", "bytes": "Euclid"}
MULTI = {"tokens": "Cosine", "chunks": "Dot"}
SPARSE = {"terms": "none", "words": "idf"}
TYPES = {"half": "float16", "bytes": "uint8"}

SETTINGS = {
    "vectors": {
        name: {
            "size": DIM,
            "distance": distance,
            "datatype": TYPES.get(name),
            "multivector_config": {"comparator": "max_sim"} if name in MULTI else None,
        }
        for name, distance in (DENSE | MULTI).items()
    },
    "sparse_vectors": {name: {"modifier": modifier} for name, modifier in SPARSE.items()},
}


class Hybrid(random.Random):
    def vector(self, name):
        if name in SPARSE:
            indices = self.sample([*range(12), 2**32 - 1], self.randint(1, 5))
            return {"indices": indices, "values": [self.uniform(0.1, 2) for _ in indices]}
        if name in MULTI:
            return [self.vector("dot") for _ in range(self.randint(1, 4))]
        if name == "half":  # few enough bits that no product is rounded
            return [self.randint(-15, 15) / 4 for _ in range(DIM)]
        return [self.uniform(-20, 280) if name == "bytes" else self.gauss(0, 1) for _ in range(DIM)]

    def point(self, number):
        vectors = {name: self.vector(name) for name in [*DENSE, *MULTI, *SPARSE] if self.random() < 0.85}
        payload = {"n": self.randrange(10), "price": round(self.uniform(0, 100), 9)}  # the engine rounds longer ones
        return {"id": number, "vector": vectors, "payload": payload if self.random() < 0.9 else {}}

    def stage(self, depth, left_out=()):
        """Leaves out what docs/qdrant.md lists: `mmr` between two stages, and `order_by` below a DBSF."""
        stage = {"limit": self.randint(1, 30)}
        if self.random() < 0.4:
            stage["filter"] = {"must": [{"key": "n", "range": {self.choice(["gt", "lt"]): self.randint(2, 7)}}]}
        kinds = 3 * ["nearest"] + ["recommend", "mmr", "order_by"] + (3 * ["rrf", "dbsf"] if depth else [])
        kind = self.choice([kind for kind in kinds if kind not in left_out or (kind, depth) == ("mmr", 0)])
        if depth > 0:
            below = {*left_out, "mmr", *(["order_by"] if kind == "dbsf" else [])}
            stage["prefetch"] = [self.stage(self.randrange(depth), below) for _ in range(self.randint(1, 3))]
        if kind == "order_by":
            order = {"key": "price", "direction": self.choice(["asc", "desc"]), "start_from": self.choice([None, 40.5])}
            return stage | {"query": {"order_by": order}}
        if kind in ("rrf", "dbsf"):
            weighted = {"k": self.choice([1, 2, 60]), "weights": [self.uniform(0.2, 3) for _ in stage["prefetch"]]}
            query = {"rrf": weighted} if kind == "rrf" and self.random() < 0.6 else {"fusion": kind}
            return stage | {"query": query, "score_threshold": self.choice([None, None, None, 0.3001])}
        name = self.choice(["cosine", "dot", "euclid"] if kind == "mmr" else [*DENSE, *MULTI, *SPARSE])
        query = {"nearest": self.vector(name)}
        if kind == "recommend":
            sides = {side: [self.vector(name) for _ in range(self.randint(1, 2))] for side in ["positive", "negative"]}
            query = {"recommend": sides | {"strategy": self.choice(["best_score", "sum_scores"])}}
        elif kind == "mmr":
            query["mmr"] = {"diversity": self.random(), "candidates_limit": self.randint(1, 40)}
        elif self.random() < 0.25:
            stage["score_threshold"] = {"euclid": 2.5, "bytes": 200.1}.get(name, 0.41)
        return stage | {"query": query, "using": name}


def edge_vector(vector):
    return edge.SparseVector(**vector) if isinstance(vector, dict) else vector


def edge_query(query, name):
    if "mmr" in query:
        return edge.Mmr(query["nearest"], 1 - query["mmr"]["diversity"], query["mmr"]["candidates_limit"], name)
    if "nearest" in query:
        return edge.Query.Nearest(edge_vector(query["nearest"]), name)
    if asked := query.get("recommend"):
        sides = edge.RecommendQuery(*([edge_vector(one) for one in asked[side]] for side in ["positive", "negative"]))
        best = asked["strategy"] == "best_score"
        return (edge.Query.RecommendBestScore if best else edge.Query.RecommendSumScores)(sides, name)
    if order := query.get("order_by"):
        return edge.OrderBy(order["key"], getattr(edge.Direction, order["direction"].title()), order["start_from"])
    return edge.Fusion.Dbsf() if query.get("fusion") == "dbsf" else edge.Fusion.Rrf(**query.get("rrf", {"k": 2}))


def conditions_of(stage):
    return stage.get("filter", {}).get("must", [])


def edge_stage(kind, stage, inherited=()):
    conditions = [*inherited, *conditions_of(stage)]
    must = [edge.FieldCondition(one["key"], range=edge.RangeFloat(**one["range"])) for one in conditions]
    return kind(
        limit=stage["limit"],
        query=edge_query(stage["query"], stage.get("using")),
        prefetches=[edge_stage(edge.Prefetch, prefetch) for prefetch in stage.get("prefetch", [])],
        filter=edge.Filter(must=must) if must else None,
        score_threshold=stage.get("score_threshold"),
    )


class Engine:
    def __init__(self, folder, points):
        vectors = {
            name: edge.EdgeVectorParams(
                DIM,
                getattr(edge.Distance, distance),
                datatype=getattr(edge.VectorStorageDatatype, TYPES.get(name, "float32").title()),
                multivector_config=edge.MultiVectorConfig(edge.MultiVectorComparator.MaxSim) if name in MULTI else None,
            )
            for name, distance in (DENSE | MULTI).items()
        }
        sparse = {
            name: edge.EdgeSparseVectorParams(modifier=edge.Modifier.Idf if modifier == "idf" else None)
            for name, modifier in SPARSE.items()
        }
        self.shard = edge.EdgeShard.create(str(folder), edge.EdgeConfig(vectors, sparse))
        made = [
            edge.Point(point["id"], {name: edge_vector(one) for name, one in point["vector"].items()}, point["payload"])
            for point in points
        ]
        self.shard.update(edge.UpdateOperation.upsert_points(made))
        self.shard.update(edge.UpdateOperation.create_field_index("price", edge.PayloadSchemaType.Float))

    def answer(self, stage, inherited=()):
        return self.shard.query(edge_stage(edge.QueryRequest, stage, inherited))

    def has_tied_prefetch(self, stage, inherited=()):
        """Qdrant leaves the order of equal scores open, and with it the ranks and the cut of a prefetch."""
        inherited = [*inherited, *conditions_of(stage)]
        for prefetch in stage.get("prefetch", []):
            found = self.answer(prefetch | {"limit": prefetch["limit"] + 1}, inherited)
            scores = [] if "order_by" in prefetch["query"] else [point.score for point in found]
            if any(abs(one - other) <= 2e-6 * abs(one) for one, other in pairwise(scores)):
                return True
            if self.has_tied_prefetch(prefetch, inherited):
                return True
        return False
