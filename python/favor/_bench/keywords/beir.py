"""BEIR's file layout: `corpus.jsonl`, `queries.jsonl` and `qrels/SPLIT.tsv`."""

import csv
import json
import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

from favor import InvalidInput

_JUDGMENT_COLUMNS = ["query-id", "corpus-id", "score"]
_SURROGATE = re.compile("[\ud800-\udfff]")


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    """Each line that is not blank, after its place for a message."""
    if not path.is_file():
        raise InvalidInput(f"{path} is missing; BEIR's layout has corpus.jsonl, queries.jsonl and qrels/SPLIT.tsv")
    with path.open(encoding="utf-8-sig", errors="surrogateescape") as lines:
        for number, line in enumerate(lines, 1):
            if "\0" in line or (not line.isascii() and _SURROGATE.search(line)):
                raise InvalidInput(f"{path}, line {number}: the text is not UTF-8; save it as that, uncompressed")
            if line.strip():
                yield f"{path}, line {number}", line


def _record(place: str, line: str) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        reason = getattr(error, "msg", error)
        raise InvalidInput(f"{place}: not JSON ({reason}); each line must hold one whole object") from error
    if not isinstance(record, dict):
        raise InvalidInput(f"{place}: each line must hold one JSON object")
    for key in ("_id", "text"):
        if key not in record:
            raise InvalidInput(f'{place}: there is no "{key}", only {", ".join(map(json.dumps, record)) or "{}"}')
    return record


def read_texts(path: Path) -> dict[str, str]:
    """The passages or the queries, by id. A title goes before its text."""
    texts: dict[str, str] = {}
    for place, line in _lines(path):
        record = _record(place, line)
        if type(record["_id"]) not in (str, int):
            raise InvalidInput(f'{place}: "_id" must be a string or a whole number, not {json.dumps(record["_id"])}')
        if (name := str(record["_id"]).strip()) in texts:
            raise InvalidInput(f"{place}: the id {name!r} comes twice")
        for key in ("title", "text"):
            if not isinstance(record.get(key), str | None):
                raise InvalidInput(f'{place}: "{key}" must be a string')
        texts[name] = " ".join(filter(None, (record.get("title"), record["text"])))
        if not texts[name].isascii() and _SURROGATE.search(texts[name]):
            raise InvalidInput(f"{place}: the text has half of a surrogate pair")
    if not texts:
        raise InvalidInput(f"{path} is empty")
    return texts


def _judgments(path: Path) -> Iterator[tuple[str, str, str, int]]:
    """Each line's place, query, passage and score. A header may put the columns in another order, or add others."""
    header = _JUDGMENT_COLUMNS
    for index, (place, line) in enumerate(_lines(path)):
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter="\t"))]
        except csv.Error as error:
            raise InvalidInput(f"{place}: {error}") from error
        if not index and set(names := [re.sub("[_ ]", "-", cell.lower()) for cell in cells]) >= set(header):
            header = names
        elif any(cells):
            if len(cells) < len(header) or any(cells[len(header) :]):
                raise InvalidInput(f"{place}: expected {', '.join(header)} between tabs, not {line.strip()!r:.80}")
            query, passage, score = (cells[header.index(name)] for name in _JUDGMENT_COLUMNS)
            if not _is_whole(score):
                hint = "" if index else f"; a header must have {', '.join(header)}"
                raise InvalidInput(f"{place}: the score {score!r} is not a whole number{hint}")
            yield place, query, passage, int(float(score))


def _is_whole(text: str) -> bool:
    try:
        return float(text).is_integer()
    except ValueError:
        return False


def read_judgments(path: Path, queries: Container[str]) -> dict[str, dict[str, int]]:
    """For each query that has a relevant passage, the positive scores by passage."""
    scores: dict[str, dict[str, int]] = {}
    for place, query, passage, score in _judgments(path):
        if query not in queries:
            raise InvalidInput(f"{place}: the query {query!r} is not in queries.jsonl")
        if scores.setdefault(query, {}).setdefault(passage, score) != score:
            raise InvalidInput(f"{place}: the query {query!r} already has another score for {passage!r}")
    positive = {query: {name: gain for name, gain in gains.items() if gain > 0} for query, gains in scores.items()}
    if not any(positive.values()):
        raise InvalidInput(f"{path} has no score above 0")
    return {query: gains for query, gains in positive.items() if gains}
