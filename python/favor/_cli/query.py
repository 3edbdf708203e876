"""`favor query`."""

from __future__ import annotations

import argparse
from typing import Any

import favor
from favor._cli._hits import add_hit_options, hit_options, print_hits, refuse_on_shards, valid_text
from favor._cli._reading_view import print_passages, suits_reading
from favor._console.filters import filter_of
from favor._console.opening import one_state, open_collection, texts_of
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_json
from favor._parts import Part
from favor._texts import Texts


def add_parser(subparsers: Subparsers) -> None:
    summary = "rank rows by keywords, and by meaning too if the collection has a model"
    example = """favor query docs.favor 'what does error 23505 mean?' --where "team = 'billing'"
favor query docs.favor '"unique constraint" index' --in title=2 --in body --keywords-only"""
    parser = add_collection_command(subparsers, "query", run, summary=summary, example=example)
    parser.add_argument("text", type=valid_text, metavar="TEXT", help="words in double quotes are a phrase")
    columns = "a column or path with the keywords; may be given again (default: those indexed, or embedded)"
    parser.add_argument("--in", dest="columns", action="append", default=[], metavar="COLUMN[=WEIGHT]", help=columns)
    parser.add_argument("--every", action="store_true", help="the keywords find only rows that have all the words")
    parser.add_argument("--keywords-only", action="store_true", help="leave meaning out, and load no model")
    parser.add_argument(
        "--keyword-weight", type=float, metavar="W", help="of the keywords, against 1 for meaning (default: 1)"
    )
    parser.add_argument("--fusion", choices=("scores", "rrf"), help="how the two are joined (default: scores)")
    parser.add_argument("--using", metavar="FIELD", help="the field for meaning (default: the one that the model fits)")
    add_hit_options(parser)


def run(args: argparse.Namespace) -> int:
    where, params = filter_of(args)
    refuse_on_shards(args)
    options = hit_options(args) | {"fusion": args.fusion}
    plan = None
    with open_collection(args, read_only=True) as collection, one_state(collection) as state:
        texts = texts_of(state, args)
        parts: list[Part] = texts.for_query(_parts(args, texts, state.schema))
        if args.explain and isinstance(state, favor.Collection):
            plan = state.explain(parts, args.k, where, params, **options)
        hits = state.query(parts, args.k, where, params, **options) if plan is None else plan.hits
    if args.json:
        print_json(_as_json(hits, plan))
    elif suits_reading(args, hits):
        print_passages(hits)
    else:
        print_hits([hits], [] if plan is None else [plan])
    return 0


def _parts(args: argparse.Namespace, texts: Texts, schema: dict[str, str]) -> list[Part]:
    columns = _weighted(args.columns, schema) or _default_columns(texts, schema)
    weight = 1 if args.keyword_weight is None else args.keyword_weight
    keywords = favor.Keywords(args.text, columns, weight, every=args.every)
    if args.keywords_only or not texts.has_model():
        cause = (
            "--keywords-only leaves that out" if args.keywords_only else "this collection has no model; give --model"
        )
        for option in ("model", "using", "fusion", "keyword_weight"):
            if getattr(args, option) is not None:
                raise favor.InvalidInput(f"--{option.replace('_', '-')} needs a ranking by meaning, and {cause}")
        return [keywords]

    return [favor.Near(args.text, args.using), keywords]


def _weighted(given: list[str], schema: dict[str, str]) -> dict[str, float]:
    weights = {}
    for text in given:
        name, _, weight = text.rpartition("=") if "=" in text and text not in schema else (text, "", "1")
        if name in weights:
            raise favor.InvalidInput(f"--in names {name} twice")
        try:
            weights[name] = float(weight)
        except ValueError:
            raise favor.InvalidInput(f"--in {text}: the weight must be a number, as in {name}=2") from None
    return weights


def _default_columns(texts: Texts, schema: dict[str, str]) -> list[str]:
    if columns := texts.keyword_columns():
        return columns
    strings = [name for name, kind in schema.items() if kind == "string"]
    choices = [*strings, *(name for name, kind in schema.items() if kind == "list[string]")]
    choices += [f"a path into {name}" for name, kind in schema.items() if kind == "document"]
    if not choices:
        raise favor.InvalidInput("the collection has no column of text to find keywords in")
    raise favor.InvalidInput(f"say with --in where the keywords are: {', '.join(choices)}")


def _as_json(hits: favor.ScoredHits, plan: favor.QueryExplanation | None) -> dict[str, Any]:
    result: dict[str, Any] = {"hits": [hit._asdict() for hit in hits]}
    if plan is not None:
        result["explanation"] = {"parts": [part._asdict() for part in plan.parts], "fusion": plan.fusion}
    return result
