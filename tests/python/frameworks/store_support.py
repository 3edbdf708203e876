from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

TIMES = {
    "day": date(2020, 1, 2),
    "naive": datetime(2020, 1, 2, 3, 4, 5, 6),
    "utc": datetime(2020, 1, 2, 3, tzinfo=timezone.utc),
    "offset": datetime(2020, 1, 2, 3, tzinfo=timezone(timedelta(hours=5, minutes=30))),
    "zoned": datetime(2020, 1, 2, 2, tzinfo=ZoneInfo("Europe/Berlin")),
    "deep": {"days": [1, date(1, 1, 1), "2020-01-02"]},
}

# As given in metadata, and as it comes back.
CONTAINERS = [
    (range(2), [0, 1]),
    ({"a": 1}.keys(), ["a"]),
    ({"a": date(2020, 1, 2)}.values(), [date(2020, 1, 2)]),
    (pd.Series(["a", "\udc00"], dtype=object), ["a", "\ufffd"]),
    (pd.Series([1, None], dtype="Int64"), [1, None]),
    ([pd.NaT, np.datetime64("NaT", "s"), np.datetime64("2020-01-02")], [None, None, datetime(2020, 1, 2)]),
    (np.array([1, "a"], object), [1, "a"]),
    (np.array([[0.5]], np.longdouble), [[0.5]]),
    (np.array(["2020-01-02T03:04"], "datetime64[ns]"), [datetime(2020, 1, 2, 3, 4)]),
    (np.array([10**9], "timedelta64[ns]"), ["PT1S"]),
]

# For the query "bees 1 0", the vector prefers a, b, c, d in that order, and the keywords d and then b.
WORDS = {"a": "wasps 9 -2", "b": "bees and many other small insects 9 3", "c": "ants 5 9", "d": "bees bees -9 9"}


def points(count):
    """Texts such as "3 -7", which the tests' embeddings read as that point."""
    return [" ".join(map(str, row)) for row in np.random.default_rng(0).normal(size=(count, 2)).round(4)]
