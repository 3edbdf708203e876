"""Times `ANY` beside other paths, on one thread, with a new filter in every call.

    python bench/elements.py [--rows N]

Each row's document has one to five variants, and a size and a price of its own. `ANY` is timed beside the same
conditions as paths into the list, which different variants may meet, and beside those on the single values, with
the range widened to match as many rows. The counts are compared with NumPy's.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import favor

DIM, SIZES, PRICES = 32, 5, 100_000
CALLS, PASSES = 200, 5
ONE, TWO = "{0}price BETWEEN :low AND :high", "{0}size = :size AND {0}price BETWEEN :low AND :high"
# The condition, and the share of all prices that it spans.
CASES = [("Price", ONE, 0.003), ("Price", ONE, 0.1), ("Size and price", TWO, 0.015), ("Size and price", TWO, 0.25)]


class Variants:
    def __init__(self, rows: int) -> None:
        self.random = random = np.random.default_rng(0)
        self.owners = np.repeat(np.arange(rows), random.integers(1, 6, rows))
        self.sizes, self.prices = (random.integers(most, size=len(self.owners)) for most in (SIZES, PRICES))
        documents: list[dict[str, Any]] = [{} for _ in range(rows)]
        for owner, size, price in zip(self.owners.tolist(), self.sizes.tolist(), self.prices.tolist(), strict=True):
            documents[owner].update(size=size, price=price)
            documents[owner].setdefault("variants", []).append({"size": size, "price": price})
        centres = random.standard_normal((200, DIM))
        vectors = centres[random.integers(len(centres), size=rows)] + random.standard_normal((rows, DIM)) / 2
        self.queries = vectors[:CALLS] + random.standard_normal((CALLS, DIM)) / 4
        self.collection = favor.create(None, DIM, m=16, ef_construction=32)
        self.collection.upsert(np.arange(rows), vectors, {"meta": documents})
        self.collection.optimize()

    def draw(self, span: float) -> dict[str, int]:
        low = int(self.random.integers(PRICES * (1 - span)))
        return {"size": int(self.random.integers(SIZES)), "low": low, "high": low + int(PRICES * span)}

    def checked_share(self, forms: list[str], params: dict[str, int]) -> float:
        """Of the rows that `ANY` matches."""
        priced = (self.prices >= params["low"]) & (self.prices <= params["high"])
        sized = (self.sizes == params["size"]) | (":size" not in forms[0])
        is_last = np.diff(self.owners, append=-1) != 0
        expected = [
            len(np.unique(self.owners[priced & sized])),
            len(np.intersect1d(self.owners[priced], self.owners[sized])),
            np.count_nonzero(priced & sized & is_last),
        ]
        if [self.collection.count(form, params) for form in forms] != expected:
            raise SystemExit(f"{forms[0]}: the counts are wrong")
        return expected[0] / len(self.collection)

    def microseconds(self, call: Callable[..., object], form: str, span: float) -> float:
        requests = [(query, form, self.draw(span)) for query in self.queries]
        start = time.perf_counter()
        for request in requests:
            call(*request)
        return (time.perf_counter() - start) / CALLS * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=200_000)
    data = Variants(parser.parse_args().rows)
    calls: dict[str, Callable[..., object]] = {
        "search": lambda query, where, params: data.collection.search(query, 10, where, params),
        "count": lambda query, where, params: data.collection.count(where, params),
    }
    print("| Condition | Rows | Call | `ANY`, us | Speed against paths into the list | Against single values |")
    print("|---|--:|---|--:|--:|--:|")
    for label, condition, span in CASES:
        forms = [f"ANY meta.variants ({condition.format('')})", *map(condition.format, ("meta.variants.", "meta."))]
        share = data.checked_share(forms, data.draw(span))
        sides = list(zip(forms, (span, span, share * (SIZES if condition == TWO else 1)), strict=True))
        for name, call in calls.items():
            ours, listed, single = np.min(
                [[data.microseconds(call, *side) for side in sides] for _ in range(PASSES)], 0
            )
            print(f"| {label} | {share:.0%} | {name} | {ours:.0f} | {listed / ours:.2f} | {single / ours:.2f} |")


if __name__ == "__main__":
    main()
