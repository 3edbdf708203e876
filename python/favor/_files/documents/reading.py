"""A file's title and text. HTML and Word become Markdown, so that the splitter sees their headings and lists."""

from __future__ import annotations

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

import bs4
import mammoth
import pypdfium2
import yaml
from markdown_it import MarkdownIt
from markdownify import MarkdownConverter

from favor._errors import InvalidInput
from favor._files.decoding import decode

_FRONT_MATTER = re.compile(r"\A---[ \t]*\n(.*?)\n(?:---|\.\.\.)[ \t]*(?:\n|\Z)", re.DOTALL)
_EMBEDDED_DATA = re.compile(r"data:[\w/+.-]+;base64,[A-Za-z0-9+/=]+")
# A terminal's colours, control characters other than tabs and line ends, soft hyphens, and PDFium's mark for a hyphen
# at a line's end.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*[mK]|[\x00-\x08\x0e-\x1f\x7f\xad\ufeff\ufffe]")
_LIGATURES = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB00, 0xFB07)}
_WORDS = ("text", "code_inline", "softbreak")  # the kinds of Markdown token that a title is made of
_NOT_PROSE = ("title", "script", "style", "template", "noscript", "svg", "nav")
# Blocks that markdownify does not know, so that it would join their words to the next.
_BLOCKS = ("address", "aside", "details", "fieldset", "footer", "form", "header", "legend", "main", "option", "summary")
_NO_TITLE = ("untitled", "(anonymous)")  # as programs fill it in
_TITLE_WITHIN = 1 << 16  # characters
# The start of Word's files before 2007, and of its later ones that have a password.
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Document:
    title: str
    """Empty if the file states none."""
    pages: list[tuple[int | None, str]]
    """The text of each page, by its number from 1; or all of it under None, if the format has no pages."""
    is_markdown: bool = False
    guessed_code_page: str | None = field(default=None, compare=False)


def read(content: bytes, kind: str, encoding: str | None = None) -> Document:
    """`kind` is one of `finding.KINDS`. Raises `InvalidInput` with the cause, whatever is wrong with the file."""
    if kind in _BINARY_READERS and not content:
        raise InvalidInput("the file is empty")
    try:
        document = _BINARY_READERS[kind](content) if kind in _BINARY_READERS else _from_text(content, kind, encoding)
    except (InvalidInput, ImportError):
        raise
    except RecursionError as error:
        raise InvalidInput("its elements are nested too deeply; are closing tags missing?") from error
    except Exception as error:  # on a damaged file these libraries raise nearly any type
        raise InvalidInput(str(error).strip().partition("\n")[0] or type(error).__name__) from error
    title = " ".join(_clean(document.title).split())
    return replace(document, title=title, pages=[(number, _clean(text)) for number, text in document.pages])


def _clean(text: str) -> str:
    """So that a word is found however it was saved."""
    text = text.encode(errors="replace").decode().replace("\xa0", " ").translate(_LIGATURES)
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).rstrip()


def _from_text(content: bytes, kind: str, encoding: str | None) -> Document:
    encoding = encoding or (_declared_encoding(content) if kind == "html" else None)
    text, codec = decode(content, encoding)
    if "\0" in text:
        raise InvalidInput("this is not text: it has zero bytes")
    document = _TEXT_READERS[kind]("\n".join(line.rstrip() for line in text.splitlines()))
    return replace(document, guessed_code_page=None if encoding or codec.startswith("utf") else codec)


def _declared_encoding(html: bytes) -> str | None:
    """Editors change the encoding and leave a declaration of UTF-8. One of Latin-1 means Windows' superset."""
    declared = bs4.dammit.EncodingDetector.find_declared_encoding(html, is_html=True)
    if not declared or declared.startswith("utf"):
        return None
    return bs4.UnicodeDammit(html, is_html=True, exclude_encodings=["iso-8859-1"]).original_encoding


def _text(text: str) -> Document:
    return Document("", [(None, text)])


def _markdown(source: str) -> Document:
    text, title = _EMBEDDED_DATA.sub("", source).lstrip("\n"), None
    if match := _FRONT_MATTER.match(text):
        with suppress(yaml.YAMLError):  # then it is text between two rules
            if isinstance(facts := yaml.load(match[1], yaml.BaseLoader), dict):
                text, title = text[match.end() :], facts.get("title")
    return Document(title if title and isinstance(title, str) else _first_heading(text), [(None, text)], True)


def _first_heading(text: str) -> str:
    tokens = MarkdownIt().parse(text[:_TITLE_WITHIN])
    heading = next((tokens[at + 1] for at, token in enumerate(tokens) if token.type == "heading_open"), None)
    words = (heading and heading.children) or ()
    return "".join(each.content or " " * (each.type == "softbreak") for each in words if each.type in _WORDS)


def _html(html: str) -> Document:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that it looks like XML, or like a file's name
        page = bs4.BeautifulSoup(html, "lxml")
    title = page.head.title.get_text() if page.head and page.head.title else ""
    for element in page.find_all(_NOT_PROSE):
        element.decompose()
    for element in page.find_all(_BLOCKS):
        element.name = "div"
    heading = page.find(("h1", "h2", "h3"))
    converter = MarkdownConverter(
        heading_style="atx",
        bullets="-",
        strip=["a", "img", "b", "strong", "i", "em"],
        escape_asterisks=False,
        escape_underscores=False,
        table_infer_header=True,
        wrap=True,
        wrap_width=None,
    )
    title = title.strip() or (heading.get_text() if heading else "")
    return Document(title, [(None, converter.convert_soup(page).strip())], True)


def _word(content: bytes) -> Document:
    if content.startswith(_COMPOUND_FILE):
        raise InvalidInput("it has a password, or the format of Word 97-2003; save it as .docx, without a password")
    if not zipfile.is_zipfile(io.BytesIO(content)):
        raise InvalidInput("it is cut short, or not a .docx file")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        stated = None
        if "docProps/core.xml" in archive.namelist():
            stated = ElementTree.fromstring(archive.read("docProps/core.xml")).findtext("{*}title")
    converted = mammoth.convert_to_html(
        io.BytesIO(content), style_map="p[style-name='Title'] => h1:fresh", convert_image=lambda image: []
    )
    document = _html(converted.value)
    return replace(document, title=(stated or "").strip() or document.title)


def _pdf(content: bytes) -> Document:
    pages: list[tuple[int | None, str]] = []
    with closing(pypdfium2.PdfDocument(content)) as pdf:
        title = pdf.get_metadata_value("Title")
        for number, page in enumerate(pdf, 1):
            with closing(page):
                # A line ends where the page does, so only sentences are worth cutting at.
                pages.append((number, " ".join(page.get_textpage().get_text_bounded().split())))
    if not any(text for _, text in pages):
        raise InvalidInput("it has no text; a scan needs OCR first")
    return Document("" if title.strip().lower() in _NO_TITLE else title, pages)


_TEXT_READERS: dict[str, Callable[[str], Document]] = {"text": _text, "markdown": _markdown, "html": _html}
_BINARY_READERS: dict[str, Callable[[bytes], Document]] = {"word": _word, "pdf": _pdf}
