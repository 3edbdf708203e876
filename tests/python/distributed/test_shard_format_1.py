"""Two shards by `tenant` that release 0.1.0 wrote, with bases, logs and a last write that is committed but pending.

That write moved five rows and added five.
"""

import shutil
from pathlib import Path

import pytest

import favor
import favor.distributed
from shard_support import staged_files, stored

WRITTEN = Path(__file__).parents[2] / "data" / "format-1-shards"
ROWS = {f"r{n}": {"tenant": (n + (n >= 25)) % 4, "body": "cats" + " ran" * (n % 3)} for n in range(1, 35)}


@pytest.fixture
def old(inline, path):
    shutil.copytree(WRITTEN, path)
    with favor.distributed.open(path) as opened:
        yield opened


def test_it_opens_whole_and_its_pending_write_is_finished(old, path):
    assert (old.fields, dict(old.metadata)) == ({"": favor.Dense(2)}, {"note": "kept"})
    rows = {row.id: (row.vector.tolist(), row.attributes) for rows in old.scan(vectors=True) for row in rows}
    assert rows == {id: ([int(id[1:]), 1], attributes) for id, attributes in ROWS.items()}
    assert old.search([26.2, 1], 3, "tenant = 3").ids.tolist() == ["r26", "r23", "r30"]
    assert stored(path) == ROWS
    old.verify()


def test_it_takes_every_kind_of_write(old, path):
    old.add_field("terms", favor.Sparse())
    old.index_text("body")
    old.update("r1", {"tenant": favor.Add(1)}, vectors={"terms": [{7: 2}]})
    old.upsert(["new"], [[0, 0]], {"tenant": [0], "body": ["dogs"]})
    old.delete(where="tenant = 3")
    old.optimize()
    wanted = ROWS | {"r1": ROWS["r1"] | {"tenant": 2}, "new": {"tenant": 0, "body": "dogs"}}
    assert stored(path) == {id: row for id, row in wanted.items() if row["tenant"] != 3}
    assert sorted(old.query([favor.Near({7: 1}), favor.Keywords("dog", "body")]).ids) == ["new", "r1"]
    assert not staged_files(path)
