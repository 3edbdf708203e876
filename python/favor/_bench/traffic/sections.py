"""favor against itself: with and without a filter, on each route, and with writes in between."""

import contextlib
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

import favor
from favor._bench.journal import remove
from favor._bench.timing import TARGET_RECALL
from favor._bench.traffic.clients import Reader, Writer, opened
from favor._bench.traffic.forms import FORMS, Form
from favor._bench.traffic.requests import K, Requests
from favor._bench.traffic.turns import Timing, run_all, take_turns
from favor._bench.traffic.workload import Workload
from favor._bench.truth import recalls
from favor._console.terminal import notice

# Figures by kind of filter.
Section = dict[str, dict[str, Any]]

PLAIN = FORMS["plain"]
FORCED_ROUTES = ("graph", "cells", "exact")
# A forced route is not timed in full if it takes this many times as long as auto on this many requests.
HOPELESS, PROBE_REQUESTS = 10, 30
# A route counts as the best only with a recall this near to auto's, or to the default.
RECALL_SLACK = 0.01
# Requests on which auto's routes are counted, and on which recall is taken between writes.
SAMPLED_REQUESTS = 200


def _routes_taken(collection: favor.Collection, form: Form, requests: Requests) -> dict[str, float]:
    pairs = zip(requests.queries, map(form.arguments, requests.filters), strict=True)
    routes = Counter(collection.search(query, K, *arguments).stats.route for query, arguments in pairs)
    return {route: count / len(requests) for route, count in routes.most_common()}


def against_unfiltered(workload: Workload, kinds: Sequence[str], name: str) -> Section:
    """Each kind in the form `name`, in turns with the same queries unfiltered."""
    form, section = FORMS[name], {}
    with opened(workload.collection(form), workload.data.queries) as collection:
        reader = Reader(collection, form)
        for kind in kinds:
            notice(f"Timing {kind}, {name}")
            plan = workload.plan(kind)
            bare = plan.unfiltered()
            truth, bare_truth = workload.judge.truth(plan.passes[0]), workload.judge.truth(bare.passes[0])
            timings = take_turns({"filtered": (reader, plan), "unfiltered": (reader, bare)})
            section[kind] = {
                **timings["filtered"].figures(truth),
                "share": timings["filtered"].against(timings["unfiltered"]),
                "unfiltered": timings["unfiltered"].figures(bare_truth),
                "matches": float(np.median(truth["matches"])) / workload.table.size,
                "routes": _routes_taken(collection, form, plan.passes[0][:SAMPLED_REQUESTS]),
            }
    return section


def _routes_of(workload: Workload, kind: str, readers: dict[str, Reader]) -> dict[str, Any]:
    plan = workload.plan(kind)
    truth = workload.judge.truth(plan.passes[0])
    probe = plan.tuning[:PROBE_REQUESTS]
    # The second time, since the first may build something.
    probed = {route: [run_all(reader(probe))[0].mean() for _ in range(2)][1] for route, reader in readers.items()}
    hopeful = [route for route in readers if probed[route] <= HOPELESS * probed["auto"]]
    timings = take_turns({route: (readers[route], plan) for route in hopeful})
    figures = {route: timing.figures(truth) for route, timing in timings.items()}
    enough = min(figures["auto"]["recall"], TARGET_RECALL) - RECALL_SLACK
    forced = [route for route in hopeful if route != "auto" and figures[route]["recall"] >= enough]
    best = max(forced, key=lambda route: timings[route].speed, default=None)
    return {
        "timed": figures,
        "probed": {route: float(1 / seconds) for route, seconds in probed.items() if route not in hopeful},
        "best": best,
        "share": timings["auto"].against(timings[best]) if best else None,
    }


def routes(workload: Workload, kinds: Sequence[str]) -> Section:
    """`auto` in turns with each forced route. Each has a handle of its own, so none gains by another's filters."""
    section = {}
    with contextlib.ExitStack() as stack:
        readers = {
            route: Reader(stack.enter_context(opened(workload.collection(PLAIN), workload.data.queries)), route=route)
            for route in ("auto", *FORCED_ROUTES)
        }
        for kind in kinds:
            notice(f"Timing {kind}, on each route")
            section[kind] = _routes_of(workload, kind, readers)
    return section


def _recall_between_writes(workload: Workload, requests: Requests, timing: Timing) -> float:
    near, sample = workload.judge.near(requests.queries), requests[:SAMPLED_REQUESTS]
    truth = [
        workload.judge.answer(sample.queries[place], near[place], timing.results[place][1].mask(condition))
        for place, condition in enumerate(sample.filters)
    ]
    return float(recalls(timing.found[: len(sample)], np.array(truth), K).mean())


def between_writes(workload: Workload, kinds: Sequence[str], write: str) -> Section:
    """Each kind on a copy that is written to, in turns with the same requests on the collection at rest."""
    section, queries, copy = {}, workload.data.queries, workload.journal.path("written copy")
    with contextlib.ExitStack() as stack:
        resting = Reader(stack.enter_context(opened(workload.collection(PLAIN), queries)))
        remove(copy)
        stack.callback(remove, copy)
        resting.collection.backup(copy, progress=False)
        written = stack.enter_context(opened(copy, queries, read_only=False))
        writer = Writer(written, write, workload.data.base, workload.table)
        for kind in kinds:
            notice(f"Timing {kind}, between {write}s")
            plan = workload.plan(kind)
            writer.seconds.clear()
            timings = take_turns({"written": (writer, plan), "resting": (resting, plan)})
            section[kind] = {
                **timings["written"].figures(None),
                "recall": _recall_between_writes(workload, plan.passes[0], timings["written"]),
                "share": timings["written"].against(timings["resting"]),
                "resting": timings["resting"].figures(None),
                "writes": len(writer.seconds),
                "write": 1e6 * statistics.fmean(writer.seconds) if writer.seconds else None,
            }
    return section
