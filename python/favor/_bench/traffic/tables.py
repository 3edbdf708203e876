"""Turns the traffic's figures into tables."""

import statistics
from collections.abc import Iterator, Mapping
from typing import Any

from favor._bench.report import Block, Heading, Table, decimal, percent, quick_caveat, whole
from favor._bench.settings import MAIN_KINDS, MIXED_KINDS
from favor._bench.traffic.clients import SEARCHES_A_WRITE
from favor._bench.traffic.sections import FORCED_ROUTES, HOPELESS, Section

Figures = dict[str, Any]


def means(ratios: Mapping[str, float | None], is_recorded: bool = False) -> dict[str, float | None]:
    """Geometric means by label. `repeated` has no new constants, so it is in none of them."""
    main = [kind for kind in ratios if is_recorded or kind in MAIN_KINDS]
    groups = {"Geometric mean": main}
    if not is_recorded:
        if "words" in main:
            groups["Without words"] = [kind for kind in main if kind != "words"]
        groups["Mean of the mixed"] = [kind for kind in ratios if kind in MIXED_KINDS and kind != "repeated"]
    known = {kind: value for kind, value in ratios.items() if value}
    return {
        label: statistics.geometric_mean(known[kind] for kind in kinds) if known.keys() >= set(kinds) else None
        for label, kinds in groups.items()
        if len(kinds) > 1
    }


def _table(
    figures: Figures,
    header: list[str],
    rows: list[list[str]],
    ratios: Mapping[str, float | None],
    text_columns: int = 1,
) -> Table:
    """`ratios` become the last column, with their means below."""
    rows = [[*row, decimal(ratios[row[0]]) if row[0] in ratios else ""] for row in rows]
    for label, mean in means(ratios, figures["is_recorded"]).items():
        rows.append([label, *[""] * (len(header) - 2), decimal(mean)])
    return Table(header, rows, text_columns)


_TIMES = ["Queries/s", "Median µs", "99th µs"]


def _times(result: Figures) -> list[str]:
    return [whole(result["speed"]), whole(result["median"]), whole(result["p99"])]


def _shares(section: Section) -> dict[str, float | None]:
    return {kind: result["share"] for kind, result in section.items()}


def _form(figures: Figures, section: Section) -> Table:
    bare = {
        name: statistics.median(result["unfiltered"][name] for result in section.values())
        for name in ("speed", "median", "p99", "recall")
    }
    rows = [["(no filter)", "", percent(1), *_times(bare), "", decimal(bare["recall"], 3), ""]]
    for kind, result in section.items():
        taken = ", ".join(route if share == 1 else f"{route} {share:.0%}" for route, share in result["routes"].items())
        tail = decimal(result["p99"] / result["unfiltered"]["p99"])
        slowest, recall = decimal(result["slowest"] / 1000, 1), decimal(result["recall"], 3)
        rows.append([kind, taken, percent(result["matches"]), *_times(result), slowest, recall, tail])
    header = [
        "Kind",
        "Routes",
        "Median rows",
        *_TIMES,
        "Slowest ms",
        "Recall",
        "99th / unfiltered",
        "Speed / unfiltered",
    ]
    return _table(figures, header, rows, _shares(section), text_columns=2)


def _peer(figures: Figures, name: str) -> Table:
    rows, ratios = [], {}
    for kind, result in figures["peers"].items():
        peer, ours = result["peers"][name], result["favor"]
        efforts = " to ".join(f"{point['effort']:g}" for point in peer["points"])
        recalls = decimal(peer["recall"], 3), decimal(ours["recall"], 3)
        rows.append([kind, peer["label"], efforts, *_times(peer), recalls[0], whole(ours["speed"]), recalls[1]])
        ratios[kind] = peer["ratio"]
    header = [
        "Kind",
        "Best settings",
        "Effort",
        *_TIMES,
        "Recall",
        "favor's queries/s",
        "favor's recall",
        "favor / peer",
    ]
    return _table(figures, header, rows, ratios, text_columns=2)


def _routes(figures: Figures) -> Table:
    def cell(result: Figures, route: str) -> str:
        if timed := result["timed"].get(route):
            return f"{whole(timed['speed'])} at {timed['recall']:.3f}"
        return f"({whole(result['probed'][route])})"

    routes = ("auto", *FORCED_ROUTES)
    rows = [
        [kind, result["best"] or "-", *(cell(result, route) for route in routes)]
        for kind, result in figures["routes"].items()
    ]
    return _table(figures, ["Kind", "Best", *routes, "auto / best"], rows, _shares(figures["routes"]), text_columns=2)


def _writes(figures: Figures, section: Section) -> Table:
    rows = [
        [
            kind,
            *_times(result),
            decimal(result["slowest"] / 1000, 1),
            decimal(result["recall"], 3),
            whole(result["write"]),
            whole(result["resting"]["speed"]),
        ]
        for kind, result in section.items()
    ]
    header = ["Kind", *_TIMES, "Slowest ms", "Recall", "µs a write", "Queries/s at rest", "Speed / at rest"]
    return _table(figures, header, rows, _shares(section))


def _sections(figures: Figures) -> Iterator[tuple[str, str, Table]]:
    for name, section in figures["forms"].items():
        text = f"In the form {name}, in turns with the same queries unfiltered. The slowest call counts the warm-up."
        yield f"Against no filter: {name}", text, _form(figures, section)
    for name, title in figures["titles"].items():
        text = f"{title} {figures['versions'][name]}, at the settings that were fastest on other requests."
        yield title, text, _peer(figures, name)
    if figures["routes"]:
        text = (
            "Queries a second, and recall, on each route. A figure in brackets is from a few requests, on which the "
            f"route took over {HOPELESS} times as long as auto."
        )
        yield "Routes", text, _routes(figures)
    for write, section in figures["writes"].items():
        text = f"With one {write} after every {SEARCHES_A_WRITE} searches. The speeds leave out the writes' own time."
        yield f"Between {write}s", text, _writes(figures, section)


def blocks(figures: Figures) -> list[Block]:
    """The page."""
    found: list[Block] = [
        f"{figures['rows']:,} rows of {figures['dimensions']} dimensions, metric {figures['metric']}, on "
        f"{figures['machine']}, with favor's {figures['kernels']} kernels. One query a call from Python, on one "
        "thread, for the 10 nearest at the default recall, each with a filter of its own." + quick_caveat(figures)
    ]
    for heading, text, table in _sections(figures):
        found += [Heading(heading), text, table]
    return found
