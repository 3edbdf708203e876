"""Turns the race's figures into tables and a plot."""

import statistics
from collections.abc import Iterator
from typing import Any

from favor._bench import plots
from favor._bench.peers.graphs import SYMPHONY_DEGREE, SYMPHONY_LEAST_DIM
from favor._bench.report import Block, Heading, Table, decimal, percent, quick_caveat, ratio, speed_or_recall, whole

Figures = dict[str, Any]

# An index built for one filter is a ceiling and no rival, unless there is no filter.
CEILING = "symphonyqg"
GRAPH_PEER = "Faiss HNSW"


def _best(entries: list[Figures]) -> Figures | None:
    def standing(entry: Figures) -> tuple[bool, float, float]:
        return bool(entry["in_final"] and entry["speed"]), entry["speed"] or 0, entry["points"][-1]["recall"]

    return max(entries, key=standing, default=None)


def _named(result: Figures, name: str) -> Figures | None:
    return _best([entry for entry in result["entries"] if entry["name"] == name])


def _speed(result: Figures, name: str) -> float | None:
    entry = _named(result, name)
    return entry["speed"] if entry else None


def _rival(result: Figures) -> Figures | None:
    """The fastest figure in the peers' table, even one that missed the final: a doubt goes to the peer."""
    left_out = ("favor", CEILING) if result["where"] else ("favor",)
    names = dict.fromkeys(entry["name"] for entry in result["entries"] if entry["engine"] not in left_out)
    shown = [entry for name in names if (entry := _named(result, name)) and entry["speed"]]
    return max(shown, key=lambda entry: entry["speed"], default=None)


def _cell(entry: Figures | None) -> str:
    if entry is None:
        return "-"
    text = speed_or_recall(entry["points"])
    return f"({text})" if entry["speed"] and not entry["in_final"] else text


def _mean(ratios: list[float | None]) -> str:
    known = [value for value in ratios if value]
    return decimal(statistics.geometric_mean(known)) if known and len(known) == len(ratios) else "-"


def _headline(figures: Figures) -> Table:
    rows, ratios, fresh_ratios = [], [], []
    for result in figures["filters"]:
        rival, auto = _rival(result), _speed(result, "auto")
        # Without a filter there is no constant to change.
        fresh = _speed(result, "fresh") if result["where"] else None
        ratios.append(ratio(auto, rival["speed"] if rival else None))
        fresh_ratio = ratio(fresh, rival["speed"] if rival else None)
        if result["where"]:
            fresh_ratios.append(fresh_ratio)
        peer = rival["name"] if rival else "-"
        ours = [_cell(_named(result, "auto")), decimal(ratios[-1]), whole(fresh), decimal(fresh_ratio)]
        rows.append([result["name"], peer, percent(result["selectivity"]), _cell(rival), *ours])
    rows.append(["Geometric mean", "", "", "", "", _mean(ratios), "", _mean(fresh_ratios)])
    header = ["Filter", "Best peer", "Rows", "Peer", "favor", "Ratio", "New constants", "Ratio"]
    return Table(header, rows, text_columns=2)


def _routes(figures: Figures) -> Table:
    rows = []
    for result in figures["filters"]:
        auto, single, default = _speed(result, "auto"), _speed(result, "single"), result["at_default_recall"]
        forced = max((_speed(result, route) or 0 for route in ("graph", "cells", "exact")), default=0)
        taken = ", ".join(route if share == 1 else f"{route} {share:.0%}" for route, share in default["routes"].items())
        rows.append(
            [
                result["name"],
                taken,
                decimal(default["recall"], 3),
                *(_cell(_named(result, mode)) for mode in ("auto", "graph", "cells", "exact")),
                decimal(ratio(auto, forced)),
                decimal(ratio(_speed(result, "graph"), _speed(result, GRAPH_PEER))),
                decimal(ratio(_speed(result, "fresh"), auto)),
                decimal(1e6 / single - 1e6 / auto if single and auto else None, 1),
            ]
        )
    header = ["Filter", "auto takes", "Recall given", "auto", "graph", "cells", "exact", "auto / best"]
    return Table([*header, "graph / Faiss HNSW", "New / same", "µs more a call"], rows, text_columns=2)


def _peer_names(figures: Figures) -> list[str]:
    entries = [entry for result in figures["filters"] for entry in result["entries"] if entry["engine"] != "favor"]
    engines = list(figures["versions"])
    return [name for _, name in sorted({(engines.index(entry["engine"]), entry["name"]) for entry in entries})]


def _peers(figures: Figures) -> Table:
    names = _peer_names(figures)
    rows = [[result["name"], *(_cell(_named(result, name)) for name in names)] for result in figures["filters"]]
    return Table(["Filter", *names], rows)


def _builds(figures: Figures) -> Table:
    peer = figures["builds"].get(GRAPH_PEER, {}).get("seconds")
    rows = [
        [name, decimal(build["seconds"], 1), decimal(ratio(build["seconds"], peer)), whole(build["bytes"] / 1e6)]
        for name, build in figures["builds"].items()
    ]
    return Table(["Index", "Seconds", f"Against {GRAPH_PEER}", "MB on disk"], rows)


def _settings(figures: Figures) -> Table:
    rows = []
    for result in figures["filters"]:
        rival = _rival(result)
        where = result["name"] if result["kind"] == "user" else result["where"] or ""
        effort = " to ".join(f"{point['effort']:g}" for point in rival["points"]) if rival else "-"
        rows.append([result["name"], where, f"{rival['name']}: {rival['label']}" if rival else "-", effort])
    return Table(["Filter", "As given to favor", "The best peer's settings", "Its ef or probes"], rows, text_columns=3)


def _plot(figures: Figures) -> Iterator[Block]:
    results = [result for result in figures["filters"] if result["kind"] in ("none", "independent")]
    labels = {"favor": "auto", "favor, new constants every query": "fresh"}
    labels.update({name: name for name in _peer_names(figures)})
    lines = {
        label: [(100 * result["selectivity"], speed) for result in results if (speed := _speed(result, name))]
        for label, name in labels.items()
    }
    if any(lines.values()):
        title = f"{figures['name']}: {figures['rows']:,} rows of {figures['dimensions']} dimensions, one thread"
        yield plots.draw(
            "race",
            "Queries a second at Recall@10 = 95%, against the share of rows that match",
            [plots.Panel(title, lines)],
            plots.Axis("Rows that match (%)", is_logarithmic=True),
            plots.Axis("Queries a second at Recall@10 = 95%", is_logarithmic=True),
        )


def summary(figures: Figures) -> list[Block]:
    """What the terminal shows."""
    has_ours = "favor" in figures["builds"]
    shown = [_headline(figures), *([_routes(figures)] if has_ours else []), _peers(figures), _builds(figures)]
    return ["Queries a second on one thread, at Recall@10 = 95%.", *(table for table in shown if len(table.header) > 1)]


def blocks(figures: Figures) -> list[Block]:
    """The page."""
    versions = ", ".join(f"{name} {version}" for name, version in figures["versions"].items()) or "none"
    found: list[Block] = [
        f"{figures['rows']:,} rows of {figures['dimensions']} dimensions, metric {figures['metric']}, on "
        f"{figures['machine']}, with favor's {figures['kernels']} kernels. Peers: {versions}." + quick_caveat(figures),
        "Speeds are queries a second on one thread at Recall@10 = 95%, interpolated between the two nearest settings, "
        f"on the same {figures['queries']:,} queries, which no setting was chosen on. Contenders take turns, and each "
        f"keeps its best of {figures['pace']['passes']} passes. favor gets the filter itself, and only its recall "
        "argument varies. A peer gets the matching rows ready, as a bitmap or a column, so its figure stands for both "
        "of ours: one filter for all queries, and new constants on every query.",
        _headline(figures),
        *_plot(figures),
    ]
    if "favor" in figures["builds"]:
        found += [
            Heading("favor's routes"),
            "The route taken and the recall given are at the default, recall=0.95. The last columns compare auto with "
            "the best forced route, new constants with one filter, and one query a call with a batch.",
            _routes(figures),
        ]
    if figures["versions"]:
        found += [
            Heading("The peers"),
            "A figure in brackets is one pass, of a contender too slow for the final; if tuning dropped it, the pass "
            'was on the tuning queries. "0.900 at 50" is the best recall reached, and its speed, before the settings '
            "ran out or became too slow to follow.",
            _peers(figures),
        ]
    if CEILING in figures["versions"]:
        found.append(
            "SymphonyQG has no filters. Under one it is built on the matching rows alone, so it is a ceiling, and not "
            f"counted as the best peer. It needs {SYMPHONY_LEAST_DIM} dimensions and more than {SYMPHONY_DEGREE} rows."
        )
    beams = figures["peer_ef_construction"]
    theirs = "".join(f", {beams[name]} for {name}" for name in figures["versions"] if name in beams)
    return [
        *found,
        Heading("Builds"),
        f"On {figures['build_threads']} threads, with m = {figures['m']} and ef_construction = "
        f"{figures['ef_construction']} for favor{theirs}. favor's time runs from create to close, and covers its "
        f"graph, cells, calibration, {len(figures['columns'])} columns and the writing of its files.",
        _builds(figures),
        Heading("Filters and settings"),
        _settings(figures),
    ]
