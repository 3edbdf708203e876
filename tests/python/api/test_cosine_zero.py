"""A cosine distance is 0 for a row's positive multiples, and for no other row."""

import os
import subprocess
import sys

import numpy as np
import pytest

import favor

ROWS = 60


def check_zero_radius(dim):
    random = np.random.default_rng(dim)
    rows = random.normal(size=(ROWS, dim)) * 10.0 ** random.integers(-10, 10, (ROWS, 1))
    rows[0] = 0.1  # rounding errors that all lean one way
    rows[1, 0], rows[2, 0] = 0, 1e-44
    rows = rows.astype(np.float32)
    bent = rows.copy()
    bent[np.arange(ROWS), np.abs(rows).argmax(axis=1)] *= 1.0001
    unit = rows / np.linalg.norm(rows.astype(np.float64), axis=1, keepdims=True)
    stored = np.concatenate([rows, rows * np.float32(3.7), unit, bent, -rows])
    multiples = [{row, ROWS + row, 2 * ROWS + row} for row in range(ROWS)]
    with favor.create(None, dim, "cosine", threads=1) as collection:
        collection.upsert(range(len(stored)), stored)
        for _ in ("pending", "folded"):
            for queries in (rows, unit, rows / np.float32(11)):
                hits = collection.search(queries, 10, radius=0, recall=1)
                assert [set(each.ids.tolist()) for each in hits] == multiples
            collection.optimize()


@pytest.mark.parametrize("level", ["scalar", "avx2", "avx512", "neon", "neon_dotprod"])
def test_a_radius_of_zero_finds_just_the_multiples_of_the_query(level):
    run = subprocess.run(
        [sys.executable, __file__], env={**os.environ, "FAVOR_KERNELS": level}, capture_output=True, text=True
    )
    if "FAVOR_KERNELS is" in run.stderr:
        pytest.skip(f"this processor lacks {level}")
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    for dim in (5, 17, 128, 1537):
        check_zero_radius(dim)
