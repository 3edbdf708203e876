"""`favor search`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._cli._hits import add_hit_options, hit_options, print_hits, refuse_on_shards, valid_text
from favor._cli._ids import id_in
from favor._cli._queries import read_queries
from favor._cli._reading_view import print_passages, suits_reading
from favor._console.filters import filter_of
from favor._console.opening import AnyCollection, one_state, open_collection, texts_of
from favor._console.parsing import Subparsers, add_collection_command, parse_json
from favor._console.terminal import print_json
from favor._embedded import MODEL_KEY
from favor._fields import kind_name

_OWN_OPTIONS = ("using", "route", "ef", "radius", "diversity", "vectors")
_FACTS = ("route", "planned", "handover", "unusual", "rows", "estimated_matches", "fewest_matches", "most_matches")


def add_parser(subparsers: Subparsers) -> None:
    example = """favor search shop.favor --text 'something to sit on' --where 'price < 50 AND in_stock'
favor search shop.favor --like 17 -k 3 --json"""
    parser = add_collection_command(
        subparsers, "search", run, summary="find the nearest rows that match a filter", example=example
    )
    query = parser.add_mutually_exclusive_group(required=True)
    query.add_argument("--text", help="embedded with the model that the collection remembers")
    query.add_argument("--vector", metavar="'[..]'", help="a JSON list of numbers")
    query.add_argument("--like", metavar="ID", help="that row's vector")
    query.add_argument("--likes", nargs="+", metavar="ID", help="near the mean of these rows, and without them")
    query.add_argument("--queries", type=Path, metavar="FILE", help="each vector of a file that import could read")
    parser.add_argument("--unlikes", nargs="+", default=[], metavar="ID", help="with --likes: away from these rows")
    parser.add_argument("--using", metavar="FIELD", help="the field to search (default: the one that the query fits)")
    add_hit_options(parser)
    parser.add_argument("--route", default="auto", help="auto, graph, cells, exact or paper")
    parser.add_argument("--ef", type=int, metavar="N", help="the width of a graph walk, in place of --recall")
    parser.add_argument("--radius", type=float, help="only rows at this distance or less")
    parser.add_argument("--all", action="store_true", help="every row within --radius, in place of -k")
    parser.add_argument("--diversity", type=float, default=0, help="up to 1: prefer rows that differ from each other")
    parser.add_argument("--vectors", action="store_true", help="with --json: each hit's vector too")
    parser.add_argument("--shards", type=int, metavar="N", help="refuse a collection that has not this many shards")


def run(args: argparse.Namespace) -> int:
    where, params = filter_of(args)
    _check(args)
    options = hit_options(args) | {name: getattr(args, name) for name in _OWN_OPTIONS}
    options.update(k=None if args.all else args.k, where=where, params=params)
    plans = []
    with open_collection(args, read_only=True) as collection, one_state(collection) as state:
        if isinstance(state, favor.Collection) and args.likes:
            like, unlike = ([id_in(state, text) for text in ids] for ids in (args.likes, args.unlikes))
            answers = [state.search(like=like, unlike=unlike, **options)]
        else:
            queries = _queries(state, args)
            if args.text is not None:
                queries, options["using"] = texts_of(state, args).for_search(queries, args.using)
            if args.explain and isinstance(state, favor.Collection):
                plans = [state.explain(query, **options) for query in queries]
            answers = [plan.hits for plan in plans] or list(state.search(queries, **options))
    if args.json:
        results = [_as_json(hits, plans[index] if plans else None) for index, hits in enumerate(answers)]
        print_json(results if args.queries else results[0])
    elif answers and suits_reading(args, answers[0]):
        print_passages(answers[0])
    else:
        print_hits(answers, plans, numbered=args.queries is not None)
    return 0


def _check(args: argparse.Namespace) -> None:
    if args.unlikes and not args.likes:
        raise favor.InvalidInput("--unlikes needs --likes")
    if args.likes and args.explain:
        raise favor.InvalidInput("--explain does not work with --likes")
    if args.all and args.radius is None:
        raise favor.InvalidInput("--all needs --radius")
    if args.vectors and not args.json:
        raise favor.InvalidInput("--vectors needs --json")
    refuse_on_shards(args, "likes", "diversity")


def _queries(collection: AnyCollection, args: argparse.Namespace) -> Any:
    """A matrix, with one row unless it comes from a file; or a list of one text."""
    field = collection.fields.get(args.using)
    if isinstance(field, favor.Sparse | favor.Multi):
        raise favor.InvalidInput(
            f"--using {args.using}: search needs a dense field, and this one is {kind_name(field)}; "
            "Python's `query` ranks by it"
        )
    if args.queries is not None:
        return read_queries(args.queries, args.using)
    if args.like is not None:
        named: dict[str, Any] = {} if args.using is None else {"fields": [args.using]}
        found = collection.get([id_in(collection, args.like)], select=(), **named)
        if not len(found):
            raise favor.InvalidInput(f"--like: no row has the id {args.like!r}")
        vectors = found.fields.get(args.using, found.vectors)
        if vectors is None:
            raise favor.InvalidInput("--like: the collection has no default field; --using names another")
        if vectors[0] is None:
            raise favor.InvalidInput(f"--like: the row {args.like!r} has no vector in that field")
        return vectors
    if args.vector is not None:
        vector = parse_json(args.vector, "--vector")
        if not isinstance(vector, list) or not all(type(number) in (int, float) for number in vector):
            raise favor.InvalidInput("--vector must be a list of numbers, such as '[0.5, 1]'")
        try:
            return np.array([vector], np.float64)
        except OverflowError as error:
            raise favor.InvalidInput(f"--vector: {error}") from error

    if not args.model and MODEL_KEY not in collection.metadata:
        raise favor.InvalidInput("--text needs a model, and this collection was not made with --embed; give --model")
    return [valid_text(args.text)]


def _as_json(hits: favor.Hits, plan: favor.Explanation | None) -> dict[str, Any]:
    result: dict[str, Any] = {"hits": [hit._asdict() for hit in hits], "stats": hits.stats._asdict()}
    if hits.vectors is not None:
        for hit, vector in zip(result["hits"], hits.vectors, strict=True):
            hit["vector"] = vector
    if plan is not None:
        result["explanation"] = {name: getattr(plan, name) for name in _FACTS}
        result["explanation"]["routes"] = [cost._asdict() for cost in plan.routes]
    return result
