"""Opening the collection that a command names, with shards or without."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, TypeAlias

import favor
from favor._collection import is_sharded
from favor._embedded import LazyModel
from favor._texts import Texts

if TYPE_CHECKING:
    from favor.distributed import ShardedCollection

AnyCollection: TypeAlias = "favor.Collection | ShardedCollection"
# A server keeps the writer's lock for up to 5 seconds after a write.
LOCK_SECONDS = 6


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="for a sharded collection: Dask's scheduler (default: a local cluster)"
    )


def open_collection(args: argparse.Namespace, *, read_only: bool = False) -> AnyCollection:
    """`--shards` and `--shard-by`, where the command has them, must agree with what is there."""
    stated = {name: value for name in ("shards", "shard_by") if (value := getattr(args, name, None)) is not None}
    if not is_sharded(args.collection):
        model = getattr(args, "model", None) or None
        plain = favor.open(args.collection, read_only=read_only, lock_timeout=LOCK_SECONDS, model=model)
        if stated or args.scheduler is not None:
            plain.close()
            raise favor.InvalidInput(
                f"{args.collection} has no shards; `favor import --shards N` makes a new one that has"
            )
        return plain

    from favor import distributed
    from favor._files.importing.options import find_name
    from favor.distributed._layout import read_layout

    layout = read_layout(args.collection)
    named = find_name([stated.get("shard_by", layout.shard_by)], [layout.shard_by])
    if stated.get("shards", layout.shards) != layout.shards or not named:
        raise favor.InvalidInput(f"{args.collection} has {layout.shards} shards by {layout.shard_by}, and keeps them")
    return distributed.open(args.collection, client=args.scheduler, read_only=read_only)


def open_plain(args: argparse.Namespace, command: str, instead: str) -> favor.Collection:
    """Read-only, for a command that needs one state of all rows."""
    if is_sharded(args.collection):
        raise favor.InvalidInput(f"{args.collection} is sharded, and {command} does not work on shards; {instead}")
    return favor.open(args.collection, read_only=True, model=getattr(args, "model", None) or None)


def one_state(collection: AnyCollection) -> AnyCollection:
    """A snapshot, where there can be one."""
    return collection.snapshot() if isinstance(collection, favor.Collection) else collection


def texts_of(collection: AnyCollection, args: argparse.Namespace) -> Texts:
    """Shards embed nothing, so for them the command does."""
    if isinstance(collection, favor.Collection):
        return collection._texts
    return Texts(collection._stand_in()._native, LazyModel(args.model or None))
