"""What `favor export` writes and `favor import` recognises, so that a file reads back as the same collection."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from favor import Dense, InvalidInput
from favor._embedded import MODEL_KEY as MODEL_KEY
from favor._fields import Field, field_of, kind_name

ID = "_id"
VECTOR = "_vector"
# The key of the description among a Parquet file's metadata.
DESCRIPTION_KEY = b"favor"

# In CSV, an apostrophe in front keeps a cell as text. It goes before what a spreadsheet would run, before itself, and
# before blank text, which would otherwise read as a missing value.
TEXT_MARK = "'"
_NEEDS_MARK = ("=", "+", "-", "@", TEXT_MARK, "\uff1d", "\uff0b", "\uff0d", "\uff20")


@dataclass(frozen=True)
class Description:
    """What the rows alone do not say about a collection."""

    dim: int
    metric: str
    id_type: str | None
    columns: dict[str, str]
    metadata: dict[str, str]
    # None if `dim` and `metric` say all: there is one field of float32, named "", with a graph, and in every row.
    fields: dict[str, Field] | None = None
    text_indexes: dict[str, str | None] = field(default_factory=dict)

    def to_json(self) -> str:
        """Without the keys that say nothing, so that a release that lacks them reads the file."""
        facts = asdict(self)
        for name, each in (self.fields or {}).items():
            if not isinstance(each, Dense):
                facts["fields"][name]["kind"] = kind_name(each)
        if self.fields is None:
            del facts["fields"]
        if not self.text_indexes:
            del facts["text_indexes"]
        return json.dumps(facts, indent=2) + "\n"

    @classmethod
    def from_json(cls, text: bytes, origin: Path) -> Description:
        try:
            fields = json.loads(text)
            columns, metadata = (
                {key: str(value) for key, value in fields[name].items()} for name in ("columns", "metadata")
            )
            held = None
            if "fields" in fields:
                held = {name: field_of({"kind": "dense"} | facts) for name, facts in fields["fields"].items()}
            texts = {name: None if it is None else str(it) for name, it in fields.get("text_indexes", {}).items()}
            return cls(int(fields["dim"]), str(fields["metric"]), fields["id_type"], columns, metadata, held, texts)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InvalidInput(f"{origin}: the description of the collection is damaged: {error!r}") from error


def description_path(file: Path) -> Path:
    """Where the description of a CSV or JSON Lines file is, since those have no place for it. Gzip does not move it."""
    return file.with_name(file.name.removesuffix(".gz") + ".favor.json")


def marked_as_text(text: str) -> str:
    return TEXT_MARK + text if not text[:1].strip() or text.startswith(_NEEDS_MARK) else text


def plain_json(value: object) -> str:
    """Standard JSON for other programs: timestamps and infinities become strings."""
    return json.dumps(_encoded(value, tagged=False))


def tagged_json(value: object) -> str:
    """Standard JSON from which `untagged` restores timestamps and infinities."""
    return json.dumps(_encoded(value, tagged=True), ensure_ascii=False)


def untagged(value: Any) -> Any:
    if isinstance(value, list):
        return [untagged(element) for element in value]
    if not isinstance(value, dict):
        return value
    if list(value) == ["$timestamp"]:
        return datetime.fromisoformat(value["$timestamp"])
    if list(value) == ["$float"]:
        return float(value["$float"])
    return {key[1:] if key.startswith("$$") else key: untagged(element) for key, element in value.items()}


def _encoded(value: object, tagged: bool) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, np.datetime64):  # a time that `datetime` cannot hold
        return str(value)
    if isinstance(value, list):
        return [_encoded(element, tagged) for element in value]
    if isinstance(value, dict):
        # A second dollar sign keeps the user's own keys apart from the tags.
        return {
            "$" * (tagged and key.startswith("$")) + str(key): _encoded(item, tagged) for key, item in value.items()
        }
    if isinstance(value, datetime):
        return {"$timestamp": value.isoformat()} if tagged else value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)} if tagged else str(value)
    return value
