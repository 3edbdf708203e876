"""The least time that this machine's memory allows for each row of a race, beside the time that favor took.

    python bench/floor.py DIR/race.json

A search must read its codes, its centroids and the floats that it reranks. Each kind is priced at the speed of one core
streaming through an array as large as all that the filter's searches draw that kind from. Waits that nothing can
overlap are added at that size's latency. Arithmetic and the filter itself count as free.
"""

import functools
import json
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

LINE = 64
# Smaller arrays would time NumPy's loop, and larger ones are no slower.
SMALLEST, LARGEST = 1 << 18, 1 << 28
# As in src/: rows a cell, the fewest centroids scored, the rows that a walk expands in one step, and the share of
# matches from which cells are screened in blocks.
CELL_ROWS, CENTROIDS_SCORED, HOPS_A_STEP, SCREEN_FROM = 250, 768, 4, 0.22
CHASED_LINES = 200_000


def best_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(7):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def chase_seconds(size: int) -> float:
    """A step through random cache lines, each of which names the next."""
    order = np.random.default_rng(0).permutation(size // LINE) * (LINE // 8)
    links = np.zeros(size // 8, np.int64)
    links[order] = np.roll(order, -1)
    view, at = memoryview(links), 0

    def chase() -> None:
        nonlocal at
        for _ in range(CHASED_LINES):
            at = view[at]

    return best_seconds(chase) / CHASED_LINES


@functools.cache
def memory(size: int) -> tuple[float, float]:
    """Bytes a second, and the seconds of latency beyond the nearest cache's."""
    repeated = np.broadcast_to(np.ones(size // 4, np.int32), (max(1, (1 << 26) // size), size // 4))
    speed = repeated.nbytes / best_seconds(lambda: repeated.max(axis=1))
    return speed, max(0, chase_seconds(size) - chase_seconds(1 << 14))


def read_seconds(count: float, among: float, row_bytes: float, waits: float) -> float:
    size = min(LARGEST, max(SMALLEST, 2 ** round(math.log2(among * row_bytes))))
    speed, latency = memory(size)
    return count * row_bytes / speed + waits * latency


def floor_seconds(race: dict[str, Any], result: dict[str, Any]) -> float:
    work, rows, dim = result["at_target_recall"], race["rows"], race["dimensions"]
    matches, size = rows * result["selectivity"], math.ceil(dim / 128) * 128
    nibbles, signs = size / 2 + 8, size / 8 + 4
    total = read_seconds(work["float_distances"], matches, 4 * dim, waits=1)
    if work["hops"] > 1:
        return total + read_seconds(work["code_distances"], rows, nibbles, waits=work["hops"] / HOPS_A_STEP)
    is_screened = result["selectivity"] >= SCREEN_FROM or (size > 128 and matches >= 500)
    total += read_seconds(work["code_distances"], matches, signs if is_screened else nibbles, waits=1 + is_screened)
    if work["code_distances"] < 0.99 * matches:
        total += read_seconds(min(CENTROIDS_SCORED, rows / CELL_ROWS), rows / CELL_ROWS, nibbles, waits=1)
    return total


def main() -> None:
    race = json.loads(Path(sys.argv[1]).read_text())
    print("| Filter | favor, µs | Floor, µs | Floor, queries a second |\n|---|--:|--:|--:|")
    for result in race["filters"]:
        speed = next(entry["speed"] for entry in result["entries"] if entry["name"] == "auto")
        floor = floor_seconds(race, result)
        print(f"| {result['name']} | {1e6 / speed:.1f} | {1e6 * floor:.1f} | {1 / floor:,.0f} |")
    print("\n| Array | GB/s | Latency, ns |\n|--:|--:|--:|")
    for size in (1 << 19, 1 << 23, LARGEST):
        print(f"| {size / 2**20:g} MiB | {memory(size)[0] / 1e9:.0f} | {memory(size)[1] * 1e9:.0f} |")


if __name__ == "__main__":
    main()
