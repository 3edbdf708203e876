"""What a run searches: the rows, their columns, and for each kind of filter the requests of every pass."""

import argparse
import contextlib
import functools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

import favor
from favor._bench import data as datasets
from favor._bench import ours
from favor._bench.arrays import Array, Mask, Vectors
from favor._bench.data import FEWEST_QUERIES, Dataset
from favor._bench.journal import Journal, short_hash
from favor._bench.peers.base import Graph
from favor._bench.race.filters import holding, storable
from favor._bench.settings import MAIN_KINDS, MIXED_KINDS
from favor._bench.traffic import recorded, tags
from favor._bench.traffic.conditions import Given, HasAll, Lists, Table
from favor._bench.traffic.forms import FORMS, Form
from favor._bench.traffic.kinds import Traffic, teams_of
from favor._bench.traffic.requests import Judge, Requests, digest

# One query in this many warms up and tunes, and is not reported on; but no more than this many do.
TUNING_SHARE, MOST_TUNING = 5, 300
# Rows whose attributes are Python's objects at one time.
ROWS_A_PIECE = 50_000
# The column of the rows' tags, in a user's own filters.
OWN_TAGS = "tags"


@dataclass(frozen=True)
class Plan:
    """One kind's requests. Recall is taken on the first pass."""

    tuning: Requests
    passes: Sequence[Requests]

    def unfiltered(self) -> "Plan":
        """The same queries without their filters."""
        return Plan(self.tuning.unfiltered(), [requests.unfiltered() for requests in self.passes])


def _tuning_count(queries: int) -> int:
    return min(queries // TUNING_SHARE, MOST_TUNING)


class Workload:
    """Checks its input when it is made, and builds nothing until it is asked."""

    def __init__(self, args: argparse.Namespace, count: int, passes: int) -> None:
        self._count, self._passes = count, passes
        self._resources = contextlib.ExitStack()
        lines = recorded.read(args.requests) if args.requests else []
        self.data = datasets.from_arguments(args, np.stack([line.vector for line in lines]) if lines else None)
        assert self.data.origin
        words = tags.of_rows(self.data.origin, args.tags)
        self.graph: Graph = ours.graph_of(args)
        # Other queries may use the same indexes.
        rows = replace(self.data, queries=self.data.queries[:0]).describe()
        self.identity = {**rows, **asdict(self.graph), "command": "traffic"}
        self.journal = Journal(args.out, self.identity)
        self._traffic: Traffic | None = None
        self._recorded: dict[str, Requests] = {}
        if lines:
            self.table = _own_table(self.data, words)
            self._record(lines)
        else:
            if args.query_tags:
                self._recorded["words"] = _with_tags(self.data.queries, args.query_tags, words)
            teams = self.journal.array("teams", lambda: teams_of(self.data.base))
            self._traffic = Traffic(self.data.base, words, dot=self.data.is_dot, teams=teams)
            self.table = self._traffic.table
        # Names the table's contents in the journal's keys.
        self.columns = short_hash(*self.table.columns, digest(words.starts, words.values) if words else "")
        self.judge = Judge(self.data, self.table, self.columns, self.journal)
        self._plans: dict[str, Plan] = {}

    def close(self) -> None:
        """Releases the files."""
        self._resources.close()

    def _record(self, lines: Sequence[recorded.Line]) -> None:
        with holding(FORMS["plain"].attributes(self.table, _typical_rows(self.table))) as sample:
            for line in lines:
                try:
                    sample.count(line.where, line.params)
                except favor.InvalidInput as error:
                    raise favor.InvalidInput(f"{line.place}: {error}") from error
        for kind in dict.fromkeys(line.kind for line in lines):
            places = [place for place, line in enumerate(lines) if line.kind == kind]
            chosen = [lines[place] for place in places]
            if len(chosen) < FEWEST_QUERIES:
                needs = f"a kind needs at least {FEWEST_QUERIES} requests"
                raise favor.InvalidInput(f"{chosen[0].place}: {needs}, and {kind!r} has {len(chosen)}")
            filters = [Given(line.where, line.params, functools.partial(self._matches, line)) for line in chosen]
            self._recorded[kind] = Requests(self.data.queries[places], filters)

    @functools.cached_property
    def _scanned(self) -> favor.Collection:
        return self._resources.enter_context(favor.open(self.collection(FORMS["plain"]), read_only=True))

    def _matches(self, line: recorded.Line) -> Mask:
        mask = np.zeros(self.table.size, bool)
        for piece in self._scanned.scan(line.where, line.params, select=(), batch_size=self.table.size):
            mask[piece.ids] = True
        return mask

    def choose(self, names: Sequence[str] | None) -> list[str]:
        """The kinds that `--kinds` names."""
        if self._traffic is None:
            known = list(self._recorded)
            groups = {"all": known}
        else:
            known = self._traffic.kinds
            groups = {"main": [kind for kind in known if kind in MAIN_KINDS], "mixed": [*MIXED_KINDS], "all": known}
        groups.update({kind: [kind] for kind in known})
        for name in names or ():
            if name == "words" and self._traffic and name not in known:
                raise favor.InvalidInput("the kind words needs rows with tags; give them with --tags")
            if name not in groups:
                raise favor.InvalidInput(f"--kinds has no {name!r}; there are: {', '.join(groups)}")
        usual = list(MAIN_KINDS) if self._traffic else known
        chosen = [kind for name in names for kind in groups[name]] if names else usual
        return [kind for kind in known if kind in chosen]

    def plan(self, kind: str) -> Plan:
        """The same in every run. No pass repeats another's requests, except by chance and under `repeated`."""
        if kind not in self._plans:
            self._plans[kind] = self._split(self._recorded[kind]) if kind in self._recorded else self._drawn(kind)
        return self._plans[kind]

    def _split(self, requests: Requests) -> Plan:
        start = _tuning_count(len(requests))
        passes = max(1, min(self._passes, (len(requests) - start) // self._count))
        return Plan(requests[:start], [requests[start + turn * self._count :][: self._count] for turn in range(passes)])

    def _drawn(self, kind: str) -> Plan:
        def draw(queries: Vectors, seed: int) -> Requests:
            assert self._traffic
            near = self.judge.near(queries)["id"] if kind == "unseen-near" else None
            return Requests(queries, self._traffic.draw(kind, queries, seed, near))

        start = _tuning_count(len(self.data.queries))
        reported = self.data.queries[start:][: self._count]
        return Plan(draw(self.data.queries[:start], 0), [draw(reported, 1 + turn) for turn in range(self._passes)])

    def collection(self, form: Form) -> Path:
        """The optimized collection that holds the table in this form."""
        return self.journal.build(f"favor/{form.storage} {self.columns}", functools.partial(self._build, form))

    def _build(self, form: Form, path: Path) -> None:
        base = self.data.base
        with favor.create(path, base.shape[1], self.data.metric, **asdict(self.graph)) as new:
            with new.batch() as batch:
                for start in range(0, len(base), ROWS_A_PIECE):
                    rows = np.arange(start, min(start + ROWS_A_PIECE, len(base)))
                    batch.upsert(form.ids(rows), base[rows], form.attributes(self.table, rows))
            new.optimize()


def _own_table(data: Dataset, words: Lists | None) -> Table:
    columns: dict[str, Array | Lists] = dict(storable(data.attributes))
    if words is not None:
        if OWN_TAGS in columns:
            raise favor.InvalidInput(f"the rows' tags become the column {OWN_TAGS}, which the data already has")
        columns[OWN_TAGS] = words
    if not columns:
        raise favor.InvalidInput("the data has no attributes to filter on; give an .npz that has some, or --tags")
    return Table(len(data.base), columns)


def _typical_rows(table: Table) -> Array:
    """A few rows that settle every column's type."""
    longest = [np.diff(column.starts).argmax() for column in table.columns.values() if isinstance(column, Lists)]
    return np.array([*longest, 0])


def _with_tags(queries: Vectors, path: Path, words: Lists | None) -> Requests:
    if words is None:
        raise favor.InvalidInput("--query-tags needs the rows' tags too; give them with --tags")
    wanted = tags.read_spmat(path)
    if len(wanted) != len(queries):
        raise favor.InvalidInput(f"{path} has tags for {len(wanted):,} queries, and there are {len(queries):,}")
    if not (lengths := np.diff(wanted.starts)).all():
        raise favor.InvalidInput(f"{path} has no tag for query {lengths.argmin()}")
    return Requests(queries, [HasAll("words", tuple(wanted[query].tolist())) for query in range(len(wanted))])
