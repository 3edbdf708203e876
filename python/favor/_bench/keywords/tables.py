"""Turns the keyword benchmark's figures into tables."""

from collections.abc import Iterator

from favor._bench.keywords.section import Figures
from favor._bench.report import Block, Heading, Table, decimal, ratio, whole
from favor._bench.timing import TARGET_RECALL


def _quality(section: Figures) -> Iterator[Block]:
    yield Heading("Quality")
    yield f"Quality on {section['queries']:,} judged queries. The dense vectors are all-MiniLM-L6-v2's."
    yield Table(["Ranking", "nDCG@10"], [[name, decimal(value, 4)] for name, value in section["ndcg"].items()])


def _speed(section: Figures) -> Iterator[Block]:
    yield Heading("Speed")
    for kind, race in section.items():
        yield (
            f"BM25 on {race['queries']:,} {kind} queries, of {race['words']:.1f} words on average. "
            "The overlap is the share of the first line's results that a line also gave."
        )
        rows = [
            [row["engine"], row["way"], whole(row["speed"]), decimal(row["over_fastest_peer"]), decimal(row["overlap"])]
            for row in race["rows"]
        ]
        yield Table(["Engine", "Way", "Queries/s", "Over the fastest peer", "Overlap"], rows, 2)


def _filters(section: Figures) -> Iterator[Block]:
    yield Heading("Filters")
    yield "favor's BM25 under filters on a uniform column."
    rows = [
        [kind, row["way"], row["filter"], whole(row["speed"]), decimal(row["share"]), decimal(row["results"], 1)]
        for kind, results in section.items()
        for row in results
    ]
    yield Table(["Queries", "Way", "Filter", "Queries/s", "Share of unfiltered", "Results a query"], rows, 3)


def _indexing(section: Figures) -> Iterator[Block]:
    yield Heading("Indexing")
    yield "Loading is favor's upsert and optimize, and the making of tantivy's documents. Neither stores positions."
    rows = [
        [name, decimal(build["loading"], 3), decimal(build["seconds"], 3), whole(build["bytes"])]
        for name, build in section.items()
    ]
    if len(section) > 1:
        ratios = [decimal(ratio(section["favor"][key], section["tantivy"][key])) for key in ("seconds", "bytes")]
        rows.append(["favor over tantivy", "", *ratios])
    yield Table(["Engine", "Loading, s", "Indexing, s", "Index bytes"], rows)


def _hybrid(section: Figures) -> Iterator[Block]:
    yield Heading("Hybrid queries")
    yield (
        f"{section['queries']:,} hybrid queries on {section['passages']:,} passages. "
        f"Each part gives {section['depth']} rows, alone as when fused."
    )
    rows = [
        [
            row["way"],
            row["fusion"],
            *(whole(row[key]) for key in ("dense", "keywords", "hybrid")),
            decimal(row["ratio"]),
        ]
        for row in section["rows"]
    ]
    yield Table(["Way", "Fusion", "Dense µs", "Keywords µs", "Hybrid µs", "Over the sum"], rows, 2)


def _multi(section: Figures) -> Iterator[Block]:
    yield Heading("Multi-vectors")
    yield (
        f"MaxSim on the {section['vectors']:,} token vectors of {section['passages']:,} passages. Speeds are of "
        f"{section['timed_queries']} queries with {section['query_vectors']:.1f} vectors on average. favor is asked "
        f"for a recall of {TARGET_RECALL}, and its recall is taken on {section['recall_queries']} queries."
    )
    rows = [
        [row["filter"], row["way"], decimal(row["speed"], 1), decimal(row["recall"], 3), decimal(row["over_exact"])]
        for row in section["rows"]
    ]
    yield Table(["Filter", "Way", "Queries/s", "Recall", "Over the faster BLAS"], rows, 2)


_SECTIONS = {
    "quality": _quality,
    "speed": _speed,
    "filters": _filters,
    "indexing": _indexing,
    "hybrid": _hybrid,
    "multi": _multi,
}


def blocks(figures: Figures) -> list[Block]:
    """The whole report."""
    versions = "".join(f", {name} {version}" for name, version in figures["versions"].items())
    page: list[Block] = [
        f"{figures['name']}: {figures['passages']:,} passages. One thread and k = {figures['k']}, on "
        f"{figures['machine']}. favor's kernels: {figures['kernels']}{versions}."
    ]
    for name, section in _SECTIONS.items():
        if figures.get(name):
            page += section(figures[name])
    return page
