"""Run by the interpreter of an environment that holds a wheel of `make wheels`. Arguments: what starts the server."""

import json
import re
import subprocess
import sys
import urllib.request

import numpy as np

import favor

rng = np.random.default_rng(0)
vectors, prices = rng.normal(size=(600, 16)).astype(np.float32), rng.integers(0, 100, 600)
query = rng.normal(size=16).astype(np.float32)
nearest = [row for row in np.argsort(((vectors - query) ** 2).sum(axis=1)).tolist() if prices[row] < 50][:5]

with favor.create("data/shop", dim=16) as shop:
    shop.upsert(range(600), vectors, {"price": prices, "name": ["Häuser"] + ["Baum"] * 599})
    shop.index_text("name", "german")  # needs libstemmer
    shop.optimize()
    assert shop.search(query, 5, where="price < 50", recall=1).ids.tolist() == nearest
    assert len(set(shop.search(query, 5, where="price < 50").ids.tolist()) & set(nearest)) >= 4
    assert shop.query(favor.Keywords("haus", "name")).ids.tolist() == [0]

with subprocess.Popen(
    [*sys.argv[1:], "data", "--port", "0"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
) as server:
    try:
        address = next(found[0] for line in server.stdout if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))
        body = {
            "query": query.tolist(),
            "limit": 5,
            "params": {"exact": True},
            "filter": {"must": [{"key": "price", "range": {"lt": 50}}]},
        }
        request = urllib.request.Request(
            f"{address}/collections/shop/points/query", json.dumps(body).encode(), {"Content-Type": "application/json"}
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as answer:
            assert [point["id"] for point in json.load(answer)["result"]["points"]] == nearest
    finally:
        server.terminate()
        server.communicate()
assert server.returncode == 0, server.returncode
print("the package and its server find the right rows")
