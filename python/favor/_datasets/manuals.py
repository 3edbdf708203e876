"""The paragraphs, headings and questions of a manual in HTML."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from favor._extras import require

# Words. What is shorter is mostly a label or a link.
SHORTEST_PASSAGE = 5

# Javadoc writes its paragraphs as blocks, and older generators put text straight into lists.
_PARAGRAPHS = '//p | //div[@class="block"][not(p)] | //dd[not(.//p or .//dd)] | //li[not(a or .//p or .//li)]'
_HEADINGS = ("h1", "h2", "h3", "h4", "h5", "h6")
# A section's number, and the sign that links to it.
_DECORATION = re.compile(r"^(?:Q[:.]|\(?[A-Z]?[\d.]+\)?) |\s*[¶#§\uf0c1]$")
_SHORT = re.compile(r"[A-Za-z]+(?: [A-Za-z]+){0,2}")
# One sentence of 4 to 30 words.
_QUESTION = re.compile(r"[A-Z](?:\S*[^\s.?!:] ){3,29}\S+\?")


@dataclass
class Manual:
    """`headings` are those of one to three plain words. No question is also a passage."""

    passages: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)


def read(pages: Iterable[bytes]) -> Manual:
    """The text of pages in UTF-8, with runs of white space as one space."""
    etree = require("lxml.etree", "bench")
    parser, paragraphs = etree.HTMLParser(encoding="utf-8"), etree.XPath(_PARAGRAPHS)

    def text_of(element: Any) -> str:
        raw = etree.tostring(element, method="text", encoding="utf-8", with_tail=False)
        return " ".join(raw.decode(errors="ignore").split())

    manual = Manual()
    for page in pages:
        if not page or (root := etree.fromstring(page, parser)) is None:
            continue
        for text in map(text_of, paragraphs(root)):
            if text.endswith("?") and _QUESTION.fullmatch(bare := _DECORATION.sub("", text)):
                manual.questions.append(bare)
            elif text.count(" ") >= SHORTEST_PASSAGE - 1:
                manual.passages.append(text)
        for text in map(text_of, root.iter(*_HEADINGS)):
            bare = _DECORATION.sub("", text)
            if _QUESTION.fullmatch(bare):
                manual.questions.append(bare)
            elif _SHORT.fullmatch(bare):
                manual.headings.append(bare)
    return manual
