"""Ids as the command line gives them."""

from __future__ import annotations

import contextlib
import uuid
from typing import Any

import favor
from favor._console.opening import AnyCollection


def _as_the_server_stores(text: str) -> str:
    """One of Qdrant's ids, in the layout that docs/qdrant.md describes. Other text stays as it is."""
    with contextlib.suppress(ValueError):
        return str(uuid.UUID(text))
    return "#" + text.zfill(20) if text.isdecimal() else text


def id_in(collection: AnyCollection, text: str) -> Any:
    """An id from the command line, as the type that the collection's ids have."""
    if "server.payload" in collection.metadata:
        return _as_the_server_stores(text)
    if collection.info()["id_type"] != "int64":
        return text
    try:
        return int(text)
    except ValueError:
        raise favor.InvalidInput(f"the collection's ids are integers, and {text!r} is not one") from None
