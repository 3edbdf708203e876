"""A plain collection and a sharded one that get the same random writes."""

import contextlib
from datetime import datetime, timezone

import numpy as np

import favor
import favor.distributed

FIELDS = {
    "": favor.Dense(4),
    "image": favor.Dense(3, "dot", dtype="int8", graph=False),
    "half": favor.Dense(3, "cosine", dtype="float16"),
    "bits": favor.Dense(16, "hamming", dtype="bit"),
    "terms": favor.Sparse(idf=True),
    "plain": favor.Sparse(),
    "chunks": favor.Multi(3),
}
WORDS = ["running", "runs", "cats", "cat", "the", "23505", "fox", "häuser", "haus", "lazy", "vector", "index", "shard"]
FILTERS = [
    None,
    "price < 50",
    "tenant = 't1'",
    "tenant IN ('t2', 't3') AND price > 10",
    {"tags": "a"},
    {"meta.size": {"$gte": 2}},
    "price > 1000",
]


class Twins:
    def __init__(self, plain, sharded, seed, id_of):
        self.plain, self.sharded, self.id_of = plain, sharded, id_of
        self.random = np.random.default_rng(seed)

    def both(self, call):
        return call(self.plain), call(self.sharded)

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def text(self, most):
        """The first words are the commonest."""
        return " ".join(WORDS[int(len(WORDS) * share**2)] for share in self.random.random(self.pick(range(1, most))))

    def vector(self, field):
        random = self.random
        if field in ("terms", "plain"):
            return {int(30 * share**2): float(random.random()) + 0.1 for share in random.random(4)}
        if field == "chunks":
            return random.standard_normal((random.integers(1, 4), 3))
        if field in ("half", ""):
            return random.standard_normal(FIELDS[field].dim)
        return random.integers(0, 256, 2) if field == "bits" else random.integers(-3, 4, 3)

    def record(self):
        """Each tenant's texts have their own length, so that no shard's statistics are those of the whole."""
        tenant = self.pick(range(6))
        time = datetime(2026, 1, self.pick(range(1, 9)), tzinfo=timezone.utc)
        whole = {
            "tenant": f"t{tenant}",
            "body": self.text(3 + 6 * tenant),
            "title": [self.text(3), self.text(4)],
            "price": self.pick(range(100)),
            "share": self.pick([0.0, -0.0, 1.0, 0.25, -7.5]),
            "doc": int(40 * self.random.random() ** 4),
            "tags": [self.pick("abcdeé") for _ in range(self.pick(range(4)))],
            "at": time,
            "meta": {
                "size": self.pick(range(5)),
                "note": self.text(5),
                "mixed": self.pick([1, 1.0, 2.5, "x", "\U0001f600", "\uffff", True, time, [3, "x"], {"deep": 1}]),
            },
        }
        return {name: value for name, value in whole.items() if self.random.random() > 0.1}

    def ids(self, count):
        return [self.id_of(number) for number in self.random.integers(-100, 400, count).tolist()]

    def vectors(self, count, fields):
        return {
            name: [self.vector(name) if self.random.random() > 0.15 else None for _ in range(count)] for name in fields
        }

    def upsert(self, count):
        rows = self.ids(count), self.vectors(count, FIELDS), [self.record() for _ in range(count)]
        self.both(lambda collection: collection.upsert(*rows))

    def change(self):
        """One write of each kind."""
        self.upsert(40)
        ids, gone, where = self.ids(30), self.ids(30), self.pick(FILTERS[1:])
        columns = {"body": [self.text(20) for _ in ids], "tenant": [f"t{self.pick(range(6))}" for _ in ids]}
        vectors, one = self.vectors(30, ["terms", "half", "chunks"]), self.vectors(1, ["image", "plain"])
        for write in (
            lambda collection: collection.update(ids, columns, vectors=vectors, missing="skip"),
            lambda collection: collection.update(attributes={"price": favor.Add(3)}, where=where),
            lambda collection: collection.update(vectors=one, where="doc = 2"),
            lambda collection: collection.delete(gone),
        ):
            wanted, found = self.both(write)
            assert found == wanted


@contextlib.contextmanager
def twins(path, shard_by, seed=0, rows=400, client=None):
    """Rows go by integer ids, or have string ids and go by a column."""
    with (
        favor.create(None, fields=FIELDS) as plain,
        favor.distributed.create(path, fields=FIELDS, shards=3, shard_by=shard_by, client=client) as sharded,
    ):
        made = Twins(plain, sharded, seed, int if shard_by == "_id" else str)
        made.upsert(rows)
        yield made


def listed(vectors):
    """A field's vectors, with their form and types."""
    if isinstance(vectors, np.ndarray):
        return vectors.dtype, vectors.shape, vectors.tolist()
    return [listed(each) for each in vectors] if isinstance(vectors, list) else vectors


def contents(rows):
    fields = {name: listed(vectors) for name, vectors in rows.fields.items()}
    return listed(rows.ids), listed(rows.vectors), rows.attributes, fields
