"""The passages and queries of a run, from a directory in BEIR's layout or from the data set `debian`."""

import hashlib
import random
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from favor import InvalidInput, _datasets
from favor._bench.keywords import beir
from favor._console.terminal import notice

K = 10
# The most queries of a kind that settings are chosen on.
TUNING_QUERIES = 200
# Where no queries are left over for tuning, one in this many is put aside.
_ASIDE = 5
# Lucene's English list, which all three peers have.
_STOP_WORD = re.compile(
    "a|an|and|are|as|at|be|but|by|for|if|in|into|is|it|no|not|of|on|or|such|that|the|their|then|there|these|they|this"
    "|to|was|will|with"
)
# What favor's list has beyond that. Its shorter queries and smaller index must not pass for speed and compression.
MORE_STOP_WORDS = (
    *("those", "than", "so", "from", "i", "we", "you", "he", "she", "its", "our", "your", "them", "were", "been"),
    *("being", "do", "does", "did", "has", "have", "had", "what", "which", "when", "where", "why", "how"),
)


@dataclass(frozen=True)
class Queries:
    """Settings are chosen on `tuning`, and figures taken on `reported`."""

    tuning: list[str]
    reported: list[str]


@dataclass(frozen=True)
class Judged:
    """A query, the gain of each relevant row, and all its gains, with those of passages that the corpus lacks."""

    text: str
    gains: dict[int, int]
    all_gains: list[int]


@dataclass(frozen=True)
class Corpus:
    """A passage's id is its place in the list. `queries` has the kinds `short` and `whole`."""

    name: str
    passages: list[str]
    queries: dict[str, Queries]
    judged: list[Judged] = field(default_factory=list)


def fingerprint(texts: Sequence[str]) -> str:
    """A name for `texts` that is safe in a path."""
    digest = hashlib.sha256()
    for text in texts:
        digest.update(text.encode() + b"\0")
    return digest.hexdigest()[:10]


def _apart(texts: list[str]) -> Queries:
    count = min(TUNING_QUERIES, max(len(texts) // _ASIDE, 1))
    return Queries(texts[:count], texts[count:])


def _shortened(texts: list[str]) -> list[str]:
    """From each text, a run of one to three of the words that are not stop words."""
    chance, short = random.Random(0), []
    for text in texts:
        words = [word for word in re.findall(r"\w+", text) if not _STOP_WORD.fullmatch(word.lower())] or [text]
        count = min(chance.randint(1, 3), len(words))
        start = chance.randint(0, len(words) - count)
        short.append(" ".join(words[start : start + count]))
    return short


def _debian() -> Corpus:
    with np.load(_datasets.cached("debian")) as arrays:
        passages, short, whole = (arrays[key].tobytes().decode().split("\n") for key in ("passages", "short", "whole"))
    return Corpus("debian", passages, {"short": _apart(short), "whole": _apart(whole)})


def _judged(path: Path, passages: dict[str, str], queries: dict[str, str]) -> dict[str, Judged]:
    judgments = beir.read_judgments(path, queries)
    rows = {name: row for row, name in enumerate(passages)}
    named = {name for gains in judgments.values() for name in gains}
    # Some of BEIR's own data sets judge a few passages that they lack.
    if missing := named - rows.keys():
        if missing == named:
            raise InvalidInput(f"{path}: none of its passages, such as {min(missing)!r}, is in corpus.jsonl")
        notice(f"corpus.jsonl lacks {len(missing)} of the relevant passages in {path}, such as {min(missing)!r}.")
    return {
        query: Judged(queries[query], {rows[name]: gains[name] for name in gains if name in rows}, [*gains.values()])
        for query, gains in judgments.items()
    }


def _from_beir(directory: Path, split: str | None) -> Corpus:
    passages, queries = (beir.read_texts(directory / name) for name in ("corpus.jsonl", "queries.jsonl"))
    splits = sorted(path.stem for path in directory.glob("qrels/*.tsv"))
    judged = {}
    if split or splits:
        if (split := split or "test") not in splits:
            present = f"choose --split from: {', '.join(splits)}" if splits else "there are no judgments"
            raise InvalidInput(f"{directory / 'qrels' / split}.tsv is missing; {present}")
        judged = _judged(directory / "qrels" / f"{split}.tsv", passages, queries)
    if len(passages) < K or len(queries) < 2:
        raise InvalidInput(f"{directory} needs {K} passages and 2 queries; it has {len(passages)} and {len(queries)}")
    names = random.Random(0).sample(sorted(queries), len(queries))
    others, reported = ([queries[name] for name in names if (name in judged) == is_in] for is_in in (False, True))
    whole = Queries(others[:TUNING_QUERIES], reported) if others and reported else _apart(others + reported)
    short = Queries(_shortened(whole.tuning), _shortened(whole.reported))
    return Corpus(directory.resolve().name, [*passages.values()], {"short": short, "whole": whole}, [*judged.values()])


def load(source: str, split: str | None = None) -> Corpus:
    """`source` is a directory or `debian`. `split` names the judgments: by default `test`, if there are any."""
    if Path(source, "corpus.jsonl").exists() or (source != "debian" and Path(source).is_dir()):
        return _from_beir(Path(source), split)
    if source != "debian":
        raise InvalidInput(f"--data must be a directory with corpus.jsonl and queries.jsonl, or debian; not {source}")
    if split:
        raise InvalidInput("--split needs judgments, and the corpus debian has none")
    return _debian()
