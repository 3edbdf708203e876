"""BM25's speed beside the peers', from the query's text to the ids."""

import functools
import re
import statistics
from collections.abc import Sequence

from favor._bench.arrays import Ids
from favor._bench.keywords import ours, rivals
from favor._bench.keywords.corpus import MORE_STOP_WORDS, Queries
from favor._bench.keywords.section import Figures, Setup
from favor._bench.keywords.turns import always, take_turns
from favor._bench.timing import Call

_MORE_STOP_WORDS = re.compile(rf"\b({'|'.join(MORE_STOP_WORDS)})\b", re.IGNORECASE)


def overlap(found: Ids, reference: Ids) -> float | None:
    """The mean share of the reference's rows that were found too; None if it has no rows."""
    pairs = ((set(ids), set(wanted) - {-1}) for ids, wanted in zip(found.tolist(), reference.tolist(), strict=True))
    shares = [len(ids & wanted) / len(wanted) for ids, wanted in pairs if wanted]
    return statistics.fmean(shares) if shares else None


def _without_our_stop_words(way: rivals.Way, texts: Sequence[str]) -> Call:
    return way([_MORE_STOP_WORDS.sub("the", text) for text in texts])


class Speed:
    def __init__(self, setup: Setup) -> None:
        self._setup, workload = setup, setup.workload
        # For each kind of query and each row of its table: the engine, the label of its way, and the way.
        self._entries: dict[str, list[tuple[str, str, rivals.Way]]] = {kind: [] for kind in workload.corpus.queries}
        collection = setup.resources.enter_context(ours.text_collection(workload)) if setup.has_favor else None
        for kind, entries in self._entries.items():
            if collection is not None:
                for label, call in ours.CALLS.items():
                    entries.append(("favor", label, functools.partial(call, collection, ours.keywords)))
            for rival in setup.rivals:
                label = rivals.fastest_way(rival, workload, workload.corpus.queries[kind].tuning)
                entries.append((rival.title, label, functools.partial(_without_our_stop_words, rival.ways[label])))

    def measure(self) -> Figures:
        return {kind: self._race(kind, queries) for kind, queries in self._setup.workload.corpus.queries.items()}

    def _race(self, kind: str, queries: Queries) -> Figures:
        entries, texts = self._entries[kind], queries.reported[: self._setup.count]
        for _, _, way in entries:
            way(queries.tuning).run()
        contenders = {f"{engine}, {label}": always(way(texts)) for engine, label, way in entries}
        timings = list(take_turns(contenders, self._setup.passes).values())
        peers = [timing for (engine, _, _), timing in zip(entries, timings, strict=True) if engine != "favor"]
        fastest = max(peers, key=lambda timing: timing.speed, default=None)
        rows = [
            {
                "engine": engine,
                "way": label,
                "speed": timing.speed,
                "over_fastest_peer": timing.against(fastest) if fastest else None,
                "overlap": overlap(timing.found, timings[0].found),
            }
            for (engine, label, _), timing in zip(entries, timings, strict=True)
        ]
        return {"queries": len(texts), "words": statistics.fmean(len(text.split()) for text in texts), "rows": rows}
