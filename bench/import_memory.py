"""The peak anonymous memory of `favor import`, for each kind of file at one size and at ten times that.

Usage: python bench/import_memory.py [ROWS [FORMAT...]]
Mapped files and the page cache are left out, since the system can take them back.
"""

from __future__ import annotations

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

DIM = 128
PART_ROWS = 10_000
SAMPLE_SECONDS = 0.005
# Runs the command up to its commit, and discards the batch: what is left is the readers' and the batch's memory.
WITHOUT_COMMIT = """
import contextlib, sys, favor, favor._cli
batch = favor.Collection.batch
@contextlib.contextmanager
def discarded(self, **options):
    with batch(self, **options) as writes:
        yield writes
        sys.exit(0)
favor.Collection.batch = discarded
sys.exit(favor._cli.main())
"""


def parts(rows: int, as_text: bool) -> Iterator[pa.Table]:
    random = np.random.default_rng(0)
    centres = random.normal(size=(1000, DIM))
    for start in range(0, rows, PART_ROWS):
        ids = np.arange(start, min(rows, start + PART_ROWS))
        points = (centres[ids % len(centres)] + random.normal(size=(len(ids), DIM)) / 2).round(3).astype(np.float32)
        vectors = pa.FixedSizeListArray.from_arrays(points.ravel(), DIM)
        if as_text:
            numbers = pc.binary_join(vectors.cast(pa.list_(pa.string())), ",")
            vectors = pc.binary_join_element_wise("[", numbers, "]", "")
        brands = [f"brand {number % 500}" for number in ids]
        yield pa.table({"id": ids, "price": random.random(len(ids)).round(4), "brand": brands, "vector": vectors})


def write(path: Path, rows: int) -> None:
    tables = parts(rows, as_text=path.suffix != ".parquet")
    if path.suffix == ".parquet":
        pq.write_table(pa.concat_tables(tables), path, row_group_size=rows)  # one row group: the hardest case
    elif path.suffix == ".csv":
        pyarrow.csv.write_csv(pa.concat_tables(tables), path)
    else:
        with path.open("w") as file:
            for row in (row for table in tables for row in table.to_pylist()):
                vector = row.pop("vector")
                file.write(f'{json.dumps(row)[:-1]}, "vector": {vector}}}\n')


def peak_megabytes(*arguments: str | Path) -> float:
    peak = 0
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        while process.poll() is None:
            if found := re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
                peak = max(peak, int(found[1]))
            time.sleep(SAMPLE_SECONDS)
        if process.returncode:
            sys.exit(process.communicate()[1].decode())
    return peak * 1024 / 1e6


def main() -> None:
    usual = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    print("format", "rows", "file MB", "peak MB before the commit", "peak MB with the index", sep="\t")
    for extension in sys.argv[2:] or ("csv", "jsonl", "parquet"):
        for rows in (usual, 10 * usual):
            with tempfile.TemporaryDirectory() as scratch:
                file = Path(scratch, f"rows.{extension}")
                write(file, rows)
                reading = peak_megabytes("-c", WITHOUT_COMMIT, "import", Path(scratch, "discarded"), file)
                whole = peak_megabytes("-m", "favor", "import", Path(scratch, "kept"), file)
                sizes = (file.stat().st_size / 1e6, reading, whole)
                print(extension, rows, *(f"{size:.0f}" for size in sizes), sep="\t", flush=True)


if __name__ == "__main__":
    main()
