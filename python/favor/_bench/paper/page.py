"""The paper's figures as a page."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from favor._bench import plots
from favor._bench.paper import claims, plan
from favor._bench.paper.contest import LOWEST_PLOTTED
from favor._bench.paper.findings import Findings, Result
from favor._bench.plots import Axis, Panel
from favor._bench.report import Block, Heading, Plot, Table, decimal, percent, quick_caveat, speed_or_recall, whole
from favor._bench.timing import TARGET_RECALL

SPEED = Axis("Queries a second", is_logarithmic=True)
RECALL = Axis("Recall", lowest=LOWEST_PLOTTED, mark=TARGET_RECALL)
SELECTIVITY = Axis("Rows that match (%)", is_logarithmic=True)


def _scenario(result: Result) -> str:
    return f"{result['scenario']} ({percent(result['selectivity'])})"


def _depth(result: Result) -> str:
    return f"Recall@{result['k']}"


def _curves(found: Findings, name: str, results: Sequence[Result], title: Callable[[Result], str]) -> Plot:
    panels = []
    for result in results:
        lines = {
            method: [(point["recall"], point["speed"]) for point in points]
            for method, points in result["curves"][found.level].items()
            if method != plan.ROUTE_PAPER and points[-1]["recall"] >= LOWEST_PLOTTED
        }
        panels.append(Panel(f"{title(result)}, {found.level}", lines))
    return plots.draw(name, f"Speed against recall, on the {found.level} kernels", panels, RECALL, SPEED)


def _speeds(
    levels: Sequence[Findings], experiment: str, title: Callable[[Result], str], target: float = TARGET_RECALL
) -> Table:
    methods = list(levels[0].results(experiment)[0]["paths"])
    rows = [
        [title(result), found.level, *(speed_or_recall(curves.get(method, []), target) for method in methods)]
        for found in levels
        for result in found.results(experiment)
        if (curves := result["curves"][found.level])
    ]
    return Table([f"At {target:.0%} recall", "Kernels", *methods], rows, text_columns=2)


def _comparisons(levels: list[Findings]) -> Iterator[Block]:
    yield Heading("Speed against recall")
    yield (
        "FAVOR, result-set filtering and ACORN-1 are our implementations, on one graph, with the same float kernels "
        "and the filter as a ready bitmap. FAVOR has the published settings; retuned, it has five times the exclusion "
        "distance and no termination share. The graph of the matching rows is plain HNSW built for that one filter, "
        "which is what UNG and SeRF approach. The routes are favor's public search, given the filter as text: paper "
        "is FAVOR with its estimate, its selector and exact search for a short answer, at its fastest ef of three; "
        "graph is the same idea on 4-bit codes; and auto is the default."
    )
    for found in levels:
        yield _curves(found, f"scenarios-{found.level}", found.results("scenarios"), _scenario)
    yield _speeds(levels, "scenarios", _scenario)
    yield Heading("ACORN-gamma and other engines")
    yield (
        f"On the first {levels[0].figures['subset_rows']:,} rows, since these are slow to build. ACORN-gamma is our "
        "implementation, with gamma = 12. hnswlib and Milvus Lite run where they are installed, on their own kernels; "
        "hnswlib's filter is a Python callback. Vearch, UNG and SeRF themselves were not run."
    )
    yield _speeds(levels, "subset", _scenario)
    yield Heading("Recall@1, @50 and @100")
    yield "Under Equality_bool."
    yield _curves(levels[-1], "depth", levels[-1].results("depth"), _depth)
    yield _speeds(levels, "depth", _depth)
    yield Heading("Selectivity")
    yield (
        "Ranges on the float attribute. FAVOR here always walks the graph. Exact search is favor's, which takes the "
        "matching rows from an index and not from a pass over the column."
    )
    panels = []
    for found in levels:
        results = found.results("sweep")
        lines = {
            method: [
                (100 * result["selectivity"], speed) for result in results if (speed := found.speed(result, method))
            ]
            for method in sorted(results[0]["paths"], key=lambda method: method != plan.FAVOR)
        }
        panels.append(Panel(f"Recall@10 = 95%, {found.level}", lines))
    yield plots.draw("sweep", "Speed against selectivity", panels, SELECTIVITY, SPEED)
    yield _speeds(levels, "sweep", lambda result: str(result["scenario"]))


def _builds(figures: dict[str, Any]) -> Iterator[Block]:
    yield Heading("Builds")
    yield (
        f"On {figures['build_threads']} threads. Sizes include the vectors. favor's build holds more than the paper's: "
        "cells, codes and calibration as well as the graph, which it links on 7-bit codes and stores packed. ACORN-1 "
        "and result-set filtering use that same graph."
    )
    rows = []
    for arena, count in (("whole", figures["rows"]), ("subset", figures["subset_rows"])):
        for name, build in figures["builds"][arena].items():
            graph = [seconds for stage, seconds in build.get("stages", {}).items() if "graph" in stage]
            seconds = decimal(build["seconds"], 1), decimal(sum(graph) if graph else None, 1)
            rows.append([name, whole(count), *seconds, decimal(build["bytes"] / 1e6, 1)])
    plain = decimal(claims.plain_hnsw_bytes(figures) / 1e6, 1)
    rows.append(["Plain HNSW, by arithmetic", whole(figures["rows"]), "-", "-", plain])
    yield Table(["Index", "Rows", "Seconds", "Of which the graph", "MB"], rows)


def _ablations(levels: list[Findings]) -> Iterator[Block]:
    fastest = levels[-1]
    yield Heading("The exclusion distance")
    yield (
        "FAVOR uses eq. 14 divided by ef, as the paper's text advises. A variant that stays under 80% recall is in "
        "the tables only."
    )
    yield _curves(fastest, "exclusion", fastest.results("exclusion"), _scenario)
    for target in (plan.ABLATION_RECALL, TARGET_RECALL):
        yield _speeds(levels, "exclusion", _scenario, target)
    if any(result["curves"][fastest.level] for result in fastest.results("readings")):
        yield "The same question on route graph, beside its default:"
        yield _speeds(levels, "readings", _scenario)
    yield Heading("The termination share")
    yield "The walk may stop only once more than this share of its beam matches. FAVOR's is 0.5."
    yield _curves(fastest, "termination", fastest.results("termination"), _scenario)
    yield _speeds(levels, "termination", _scenario)


def _paths(levels: list[Findings]) -> Iterator[Block]:
    yield Heading("The search path")
    yield "The path is the rows that a search expands on the lowest layer, at Recall@10 = 95%, in the six scenarios."
    panels = [
        Panel(found.level, {method: found.path_points(method) for method in (plan.FAVOR, plan.RSF)}) for found in levels
    ]
    share = Axis("Share of the path that matches")
    yield plots.draw("path", "Speed against the share of matching rows on the path", panels, share, SPEED, joined=False)
    (result,) = levels[0].results("unfiltered")
    rows = [
        [
            "HNSW" if method == plan.RSF else method,
            decimal(path and path["hops"], 1),
            *(speed_or_recall(result["curves"][found.level][method]) for found in levels),
        ]
        for method, path in result["paths"].items()
    ]
    yield Table(["No filter, on the subset", "Path length", *(f"Speed, {found.level}" for found in levels)], rows)


def _models(figures: dict[str, Any]) -> Iterator[Block]:
    model, estimator = figures["linear_model"], figures["estimator"]
    yield Heading("The linear model")
    yield (
        f"A straight line through the distance to the m-th neighbour, for m = 1 to {len(model['distances']):,}, has a "
        f"mean R-squared of {model['mean']:.3f} over {model['anchors']} rows, with a deviation of "
        f"{model['deviation']:.3f}."
    )
    line = [(float(m), distance) for m, distance in enumerate(model["distances"], 1) if m < 10 or m % 10 == 0]
    caption = "The mean distance to the m-th neighbour"
    yield plots.draw("linear", caption, [Panel("", {caption: line})], Axis("m"), Axis("Distance"))
    yield Heading("The estimator")
    yield (
        f"Route paper estimates selectivity on {estimator['sampled']:,} of the {figures['rows']:,} rows. Its relative "
        f"error is the root mean square over {estimator['draws']} random filters of each selectivity."
    )
    rows = [
        [f"{line['percentage']}%", percent(line["measured"]), percent(line["formula"])] for line in estimator["errors"]
    ]
    yield Table(["Selectivity", "Measured error", "The formula's"], rows)


def blocks(figures: dict[str, Any]) -> list[Block]:
    """The page. Its first table is that of the claims."""
    levels = [Findings(figures, level) for level in figures["levels"]]
    pace = figures["pace"]
    return [
        f"{figures['rows']:,} rows of {figures['dimensions']:,} dimensions, with m = {figures['m']} and "
        f"ef_construction = {figures['ef_construction']}, on {figures['machine']}. Speeds are queries a second on one "
        f"thread, the best of {pace['passes']} passes taken in turns. Each recall rests on up to {pace['queries']:,} "
        'queries, fewer where searches are slow. "0.900 at 50" is the best recall reached, and its speed. The paper '
        "ran without vector instructions, as the scalar kernels do." + quick_caveat(figures),
        Heading("The claims"),
        f"Speeds within {claims.LEVEL - 1:.0%} of each other count as level, and within a factor of "
        f'{claims.COMPARABLE} as comparable. "In part" means a gain that is smaller than the published one, or not '
        f"there in every case, or a positive correlation under {claims.CORRELATED}.",
        claims.table(figures),
        *_comparisons(levels),
        *_builds(figures),
        *_ablations(levels),
        *_paths(levels),
        *_models(figures),
    ]
