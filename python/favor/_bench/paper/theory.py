"""The paper's two models, against the data: neighbour distances that grow linearly, and the estimator's error."""

import math
from typing import Any

import numpy as np

import favor
from favor._bench.arrays import Array
from favor._bench.data import Dataset

# The paper fits the distance to the m-th neighbour for m up to this.
NEIGHBOURS = 1000
ESTIMATED_PERCENTAGES = (0.1, 0.3, 1, 3, 10, 30)
# The library's sample is fixed, so we draw the filters: each is this many slices of the float column, at random.
SLICES = 24


def r_squared(distances: Array) -> Array:
    """For each line, how much of its variance a straight line in its position explains. A flat line gives 1."""
    ranks = np.arange(distances.shape[1]) - (distances.shape[1] - 1) / 2
    centred = distances - distances.mean(axis=1, keepdims=True)
    variance = np.square(centred).sum(axis=1) * np.square(ranks).sum()
    fit: Array = np.divide(np.square(centred @ ranks), variance, out=np.ones(len(distances)), where=variance > 0)
    return fit


def linear_model(data: Dataset, anchors: int) -> dict[str, Any]:
    """R-squared over random rows as anchors, and their mean distance by rank."""
    rows = len(data.base)
    chosen = np.random.default_rng(7).choice(rows, anchors, replace=False)
    depth = min(NEIGHBOURS + 1, rows)
    # The nearest row is the anchor itself.
    distances = np.sqrt(data.truth(data.base[chosen], np.arange(rows), depth)["distance"][:, 1:depth])
    fits = r_squared(distances)
    return {"anchors": anchors, "mean": fits.mean(), "deviation": fits.std(), "distances": distances.mean(0).tolist()}


def formula_error(share: float, sampled: int, rows: int) -> float:
    """The paper's relative error of a share that is estimated on `sampled` of `rows` rows."""
    return math.sqrt((1 - share) / (sampled * share) * (1 - sampled / rows))


def estimator(collection: favor.Collection, query: Array, scores: Array, sampled: int, draws: int) -> dict[str, Any]:
    """The root mean square of the relative error of route paper's estimate, by selectivity, beside the formula's."""
    random, ordered = np.random.default_rng(8), np.sort(scores)
    where = " OR ".join(f"score BETWEEN :low{index} AND :high{index}" for index in range(SLICES))
    lines = []
    for percentage in ESTIMATED_PERCENTAGES:
        width, errors = percentage / SLICES, []
        for _ in range(draws):
            lows = random.choice(round(100 / width), SLICES, replace=False) * width
            params = {f"low{index}": low for index, low in enumerate(lows)}
            params.update({f"high{index}": low + width for index, low in enumerate(lows)})
            matches = (np.searchsorted(ordered, lows + width, "right") - np.searchsorted(ordered, lows)).sum()
            estimate = collection.explain(query, 1, where, params, route="paper").estimated_matches
            errors.append((estimate - matches) / (len(scores) * percentage / 100))
        expected = formula_error(percentage / 100, sampled, len(scores))
        lines.append({"percentage": percentage, "measured": math.sqrt(np.square(errors).mean()), "formula": expected})
    return {"sampled": sampled, "draws": draws, "errors": lines}
