"""Tables and plots, and the forms that they are written in: a self-contained page, Markdown, and the terminal."""

import base64
import html
import json
import os
import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rich.box
import rich.console
import rich.table
import rich.text

from favor._bench.timing import TARGET_RECALL, Point, speed_at_target
from favor._console.terminal import printable

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 70rem; margin: 2rem auto;
       padding: 0 1rem }
p { max-width: 48rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d0d7de }
div { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: 0.9rem }
th, td { padding: 0.3rem 0.7rem; border-bottom: 1px solid #d0d7de; text-align: left; vertical-align: top }
th { vertical-align: bottom }
.figure { text-align: right; font-variant-numeric: tabular-nums }
img { max-width: 100% }
"""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are words, and the rest figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Plot:
    """An SVG drawing. It is written to `name`.svg, and `caption` says what it shows."""

    name: str
    caption: str
    svg: str


# A bare string is a paragraph. All text is plain: it is escaped for each form.
Block = Heading | Table | Plot | str


def whole(value: float | None) -> str:
    """A speed or a count."""
    return "-" if value is None else f"{value:,.0f}"


def ratio(numerator: float | None, denominator: float | None) -> float | None:
    """None unless both figures are there."""
    return numerator / denominator if numerator and denominator else None


def decimal(value: float | None, places: int = 2) -> str:
    """A ratio or a recall."""
    return "-" if value is None else f"{value:.{places}f}"


def speed_or_recall(points: Sequence[Point], target: float = TARGET_RECALL) -> str:
    """The speed at `target` recall; or, short of that, the best recall reached and its speed."""
    speed = speed_at_target(points, target)
    if speed or not points:
        return whole(speed)
    reached = max(points, key=lambda point: point["recall"])
    return f"{reached['recall']:.3f} at {whole(reached['speed'])}"


def percent(share: float) -> str:
    """A selectivity."""
    return f"{100 * share:.3g}%"


def quick_caveat(figures: dict[str, Any]) -> str:
    """What ends a page's first paragraph."""
    return " This was a --quick run: its figures are rough." if figures["quick"] else ""


def machine() -> str:
    """The processor and its cores, in a few words."""
    description = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", description.read_text()) if description.exists() else None
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores"


def _html(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h2>{html.escape(block.text)}</h2>"
    if isinstance(block, Plot):
        drawing = base64.b64encode(block.svg.encode()).decode()
        return f'<img alt="{html.escape(block.caption)}" src="data:image/svg+xml;base64,{drawing}">'
    if isinstance(block, str):
        return f"<p>{html.escape(block)}</p>"

    def line(tag: str, cells: Sequence[str]) -> str:
        classes = ("" if column < block.text_columns else ' class="figure"' for column in range(len(cells)))
        return "".join(f"<{tag}{kind}>{html.escape(cell)}</{tag}>" for kind, cell in zip(classes, cells, strict=True))

    lines = [line("th", block.header), *(line("td", row) for row in block.rows)]
    return "<div><table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table></div>"


def _plain_markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&~$]|\b_|_\b", r"\\\g<0>", " ".join(text.split()))


def _markdown(block: Block) -> str:
    if isinstance(block, Heading):
        return f"## {_plain_markdown(block.text)}"
    if isinstance(block, Plot):
        return f"![{_plain_markdown(block.caption)}]({block.name}.svg)"
    if isinstance(block, str):
        return _plain_markdown(block)
    lines = [f"| {' | '.join(map(_plain_markdown, cells))} |" for cells in (block.header, *block.rows)]
    rule = "".join("|---" if column < block.text_columns else "|--:" for column in range(len(block.header))) + "|"
    return "\n".join([lines[0], rule, *lines[1:]])


def _shown(text: str) -> rich.text.Text:
    return rich.text.Text(printable(text))


def show(blocks: Sequence[Block]) -> None:
    """Prints the tables and paragraphs to standard output."""
    console = rich.console.Console(highlight=False)
    if not console.is_terminal:
        console.width = 200
    for block in blocks:
        if isinstance(block, str):
            console.print(_shown(block), soft_wrap=True)
        elif isinstance(block, Table):
            table = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False)
            for column, name in enumerate(block.header):
                justify: rich.console.JustifyMethod = "left" if column < block.text_columns else "right"
                table.add_column(_shown(name), justify=justify, overflow="fold")
            for row in block.rows:
                table.add_row(*map(_shown, row))
            console.print(table)


def write(directory: Path, name: str, title: str, blocks: Sequence[Block], figures: dict[str, Any]) -> Path:
    """Writes `name`.html, .md and .json, and each plot's SVG. Returns the page."""
    page = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{html.escape(title)}</h1>\n"
        + "\n".join(map(_html, blocks))
        + "\n</html>\n"
    )
    texts = {
        f"{name}.html": page,
        f"{name}.md": "\n\n".join([f"# {_plain_markdown(title)}", *map(_markdown, blocks)]) + "\n",
        f"{name}.json": json.dumps(figures, indent=1) + "\n",
        **{f"{block.name}.svg": block.svg for block in blocks if isinstance(block, Plot)},
    }
    for file, text in texts.items():
        (directory / file).write_text(text, encoding="utf-8")
    return directory / f"{name}.html"
