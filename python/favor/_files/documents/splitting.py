"""A document as passages that fit a model, cut at the largest boundaries that allow it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from semantic_text_splitter import MarkdownSplitter, TextSplitter

from favor._errors import InvalidInput
from favor._files.documents.reading import Document

# Even for a model that takes more: a passage is an answer to read, and one vector blurs a long one.
_MOST_TOKENS = 256


class Passage(NamedTuple):
    page: int | None
    text: str


class Splitter:
    """`count_tokens` includes the model's prompt and marks."""

    def __init__(self, count_tokens: Callable[[str], int], max_tokens: int) -> None:
        self._count = count_tokens
        self._capacity = min(max_tokens, _MOST_TOKENS)
        if count_tokens("a") >= self._capacity:
            raise InvalidInput(f"the model's prompt leaves no room for text in {self._capacity} tokens")
        self._text = TextSplitter.from_callback(count_tokens, self._capacity)
        # An eighth is left for the headings that are put in front.
        self._markdown = MarkdownSplitter.from_callback(count_tokens, self._capacity - self._capacity // 8)

    def passages(self, document: Document) -> list[Passage]:
        """None spans two pages."""
        split = self._with_headings if document.is_markdown else self._text.chunks
        return [Passage(page, chunk) for page, text in document.pages for chunk in split(text) if chunk.strip()]

    def _with_headings(self, text: str) -> Iterator[str]:
        """The splitter parts a heading from a long section. Alone it would match many questions, and answer none."""
        headings = ""
        for chunk in self._markdown.chunks(text):
            if headings and self._count(joined := f"{headings}\n\n{chunk}") <= self._capacity:
                chunk = joined
            elif headings:
                yield headings
            headings = chunk if all(line.startswith("#") for line in chunk.splitlines() if line) else ""
            if not headings:
                yield chunk
        yield headings
