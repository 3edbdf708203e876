"""Seeded columns for any vectors, and the kinds of filter that applications send, with new constants each time.

traffic, form = Traffic(base), FORMS["plain"]
rows = np.arange(len(base))
collection.upsert(form.ids(rows), base, form.attributes(traffic.table, rows))
for query, condition in zip(queries, traffic.draw("access", queries, seed=1)):
    hits = collection.search(query, 10, *form.arguments(condition))
    assert traffic.table.mask(condition)[form.rows(hits.ids)].all()
"""

import functools
import itertools
import zlib
from collections.abc import Callable

import numpy as np

from favor._bench.arrays import Array, Ids, Vectors
from favor._bench.settings import MAIN_KINDS, MIXED_KINDS
from favor._bench.traffic.conditions import (
    EVERY_ROW,
    Among,
    And,
    Between,
    Condition,
    Equals,
    HasAll,
    HasAny,
    Lists,
    Not,
    Or,
    Table,
)
from favor._bench.truth import nearest

TENANTS, TEAMS, TAGS, GROUPS, CATEGORIES = 2000, 500, 20_000, 3000, 60
TAGS_A_ROW, GROUPS_A_ROW, GROUPS_A_USER = 6, 2, 20
# The sizes of access groups fall more gently than Zipf's: a user then sees about 2.6% of the rows.
GROUP_EXPONENT = 0.5
# The least and greatest shares of the rows in a window of time, and in a range of prices.
WINDOW_SHARES, PRICE_SHARES = (0.0005, 0.5), (0.2, 0.8)
IN_STOCK_SHARE = 0.7
# Times are seconds in the year from this one.
FIRST_SECOND, SECONDS = 1_767_225_600, 365 * 86_400
# The ids that a user has seen, and how many of them are the query's nearest rows under `unseen-near`.
SEEN, SEEN_NEAREST = 500, 100
# As in YFCC-10M: the share of queries with one tag, and the least and greatest shares of the rows that match.
ONE_WORD_SHARE, WORD_SHARES = 0.62, (1e-5, 0.1)
# Of a row with more words, only so many are paired.
MOST_WORDS = 32
# The k-means that places the teams.
TEAM_SAMPLE, TEAM_ROUNDS = 20_000, 3
# Rows that are assigned to teams at once.
PIECE_ROWS = 16_384

Random = np.random.Generator


def _zipf(count: int, exponent: float = 1) -> Array:
    weights = np.arange(1.0, count + 1) ** -exponent
    shares: Array = weights / weights.sum()
    return shares


def _distinct_lists(random: Random, shares: Array, rows: int, length: int) -> Lists:
    values = np.empty((rows, length), np.int32)
    unsettled = np.arange(rows)
    while len(unsettled):
        values[unsettled] = drawn = np.sort(random.choice(len(shares), (len(unsettled), length), p=shares))
        unsettled = unsettled[(np.diff(drawn) == 0).any(axis=1)]
    return Lists(np.arange(rows + 1) * length, values.ravel())


def _nearest_centres(vectors: Vectors, centres: Vectors) -> Ids:
    half_lengths = np.square(centres).sum(axis=1) / 2
    pieces = (vectors[start : start + PIECE_ROWS] for start in range(0, len(vectors), PIECE_ROWS))
    return np.concatenate([(half_lengths - piece @ centres.T).argmin(axis=1) for piece in pieces])


def teams_of(base: Vectors) -> Ids:
    """Each row's team: its cluster under a few rounds of k-means."""
    sample = base[np.random.default_rng(0).permutation(len(base))[:TEAM_SAMPLE]].astype(np.float32)
    centres = sample[:TEAMS].copy()
    for _ in range(TEAM_ROUNDS):
        teams = _nearest_centres(sample, centres)
        for team in np.unique(teams):
            centres[team] = sample[teams == team].mean(axis=0)
    return _nearest_centres(base, centres)


def _log_uniform(random: Random, ends: tuple[float, float]) -> float:
    return float(np.exp(random.uniform(*np.log(ends))))


class Traffic:
    """`table` has the columns. `words` are the rows' own tags, if any; `teams` spares computing `teams_of(base)`."""

    def __init__(
        self, base: Vectors, words: Lists | None = None, *, dot: bool = False, teams: Ids | None = None
    ) -> None:
        random, rows = np.random.default_rng(16), len(base)
        columns: dict[str, Array | Lists] = {
            "tenant": random.choice(TENANTS, rows, p=_zipf(TENANTS)),
            "team": teams_of(base) if teams is None else teams,
            "time": FIRST_SECOND + random.integers(SECONDS, size=rows),
            "tags": _distinct_lists(random, _zipf(TAGS), rows, TAGS_A_ROW),
            "groups": _distinct_lists(random, _zipf(GROUPS, GROUP_EXPONENT), rows, GROUPS_A_ROW),
            "category": random.integers(CATEGORIES, size=rows),
            "price": random.lognormal(8, 1, rows).astype(np.int64),
            "in_stock": random.random(rows) < IN_STOCK_SHARE,
        }
        if words is not None:
            columns["words"] = words
        self.table = Table(rows, columns)
        self._base, self._dot = base, dot

    @property
    def kinds(self) -> list[str]:
        """The kinds that `draw` takes, beside "none"."""
        return [kind for kind in (*MAIN_KINDS, *MIXED_KINDS) if kind != "words" or kind in self.table.columns]

    def draw(self, kind: str, queries: Vectors, seed: int = 0, near: Ids | None = None) -> list[Condition]:
        """A filter for each query. Another seed gives other constants, except under `repeated`.

        `near` has each query's nearest rows in order; `unseen-near` finds them if it is not given.
        """
        random = np.random.default_rng([seed, zlib.crc32(kind.encode())])
        if kind == "unseen-near":
            if near is None:
                near = nearest(self._base, queries, np.arange(self.table.size), SEEN_NEAREST, dot=self._dot)["id"]
            return [self._unseen(random, rows[:SEEN_NEAREST].tolist()) for rows in near]
        return [self._makers[kind](random) for _ in queries]

    @functools.cached_property
    def _makers(self) -> dict[str, Callable[[Random], Condition]]:
        tenant, team = (functools.partial(self._of_some_row, column) for column in ("tenant", "team"))
        repeated = self._shop(np.random.default_rng(0))
        return {
            "none": lambda _: EVERY_ROW,
            "tenant": tenant,
            "team": team,
            "window": self._window,
            "tags": self._tags,
            "access": self._access,
            "shop": self._shop,
            "unseen": lambda random: self._unseen(random, []),
            "words": self._words,
            "repeated": lambda _: repeated,
            "not-tenant": lambda random: Not(tenant(random)),
            "not-window": lambda random: Not(self._window(random)),
            "not-tags": lambda random: Not(self._tags(random)),
            "not-access": lambda random: Not(self._access(random)),
            "tenant-and-window": lambda random: And((tenant(random), self._window(random))),
            "access-and-window": lambda random: And((self._access(random), self._window(random))),
            "access-and-unseen": lambda random: And((self._access(random), self._unseen(random, []))),
            "shop-and-not-tags": lambda random: And((*self._shop(random).parts, Not(self._tags(random)))),
            "team-or-access": lambda random: Or((team(random), self._access(random))),
        }

    def _some_row(self, random: Random) -> int:
        return int(random.integers(self.table.size))

    def _of_some_row(self, column: str, random: Random) -> Condition:
        return Equals(column, self.table.scalars(column).item(self._some_row(random)))

    def _window(self, random: Random) -> Condition:
        length = int(_log_uniform(random, WINDOW_SHARES) * SECONDS)
        start = FIRST_SECOND + int(random.integers(SECONDS - length))
        return Between("time", start, start + length)

    def _tags(self, random: Random) -> Condition:
        tags = self.table.lists("tags")[self._some_row(random)]
        return HasAll("tags", tuple(random.permutation(tags)[: random.integers(1, 3)].tolist()))

    def _access(self, random: Random) -> Condition:
        memberships = self.table.lists("groups").values
        groups: dict[int, None] = {}
        while len(groups) < GROUPS_A_USER:
            groups[memberships.item(random.integers(len(memberships)))] = None
        return HasAny("groups", tuple(groups))

    @functools.cached_property
    def _prices(self) -> Array:
        return np.sort(self.table.scalars("price"))

    def _shop(self, random: Random) -> And:
        length = int(random.uniform(*PRICE_SHARES) * self.table.size)
        start = int(random.integers(self.table.size - length))
        prices = Between("price", self._prices.item(start), self._prices.item(start + length))
        return And((self._of_some_row("category", random), prices, Equals("in_stock", True)))

    def _unseen(self, random: Random, near: list[int]) -> Condition:
        others = random.choice(self.table.size, SEEN, replace=False).tolist()
        return Not(Among(tuple(random.permutation(list(dict.fromkeys(near + others))[:SEEN]).tolist())))

    @functools.cached_property
    def _worded_rows(self) -> Ids:
        return np.flatnonzero(np.diff(self.table.lists("words").starts))

    def _words(self, random: Random) -> Condition:
        """Of some row's words, the one or two whose share of the rows should be nearest to a log-uniform draw."""
        column = self.table.lists("words")
        words = random.permutation(column[self._worded_rows[random.integers(len(self._worded_rows))]])[:MOST_WORDS]
        count = min(len(words), 1 if random.random() < ONE_WORD_SHARE else 2)
        choices = np.array(list(itertools.combinations(words.tolist(), count)))
        starts = column.inverse.starts
        shares = ((starts[choices + 1] - starts[choices]) / self.table.size).prod(axis=1)
        best = np.abs(np.log(shares / _log_uniform(random, WORD_SHARES))).argmin()
        return HasAll("words", tuple(choices[best].tolist()))
