"""Line plots as small SVG drawings."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from favor._bench.report import Plot
from favor._extras import require

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_MARKERS = "os^Dv<>PX*h"
_PANELS_A_ROW = 3
_SETTINGS = {
    "svg.fonttype": "none",  # text stays text, which makes the file a tenth of the size
    "svg.hashsalt": "favor",
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@dataclass(frozen=True)
class Panel:
    """`lines` holds (x, y) pairs by label. A label has one colour in all the panels of a plot."""

    title: str
    lines: dict[str, list[tuple[float, float]]]


@dataclass(frozen=True)
class Axis:
    """`lowest` hides what lies below it; `mark` draws a dotted line."""

    label: str
    is_logarithmic: bool = False
    lowest: float | None = None
    mark: float | None = None


def _number(value: float, _position: int) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:g}"


def _scale(axes: Any, name: str, axis: Axis) -> None:
    ticker = require("matplotlib.ticker", "bench")
    ruler = getattr(axes, f"{name}axis")
    if axis.is_logarithmic:
        axes.set(**{f"{name}scale": "log"})
        low, high = ruler.get_view_interval()
        ruler.set_major_locator(ticker.LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
        ruler.set_minor_locator(ticker.NullLocator())
        if high < 4 * low:
            ruler.set_major_locator(ticker.MaxNLocator(5))
    ruler.set_major_formatter(_number)
    if axis.lowest is not None:
        high = ruler.get_data_interval()[1]
        axes.set(**{f"{name}lim": (axis.lowest, high + abs(high - axis.lowest) / 30 + 1e-3)})
    if axis.mark is not None:
        (axes.axvline if name == "x" else axes.axhline)(axis.mark, color="#777777", linewidth=0.8, linestyle=":")


def draw(name: str, caption: str, panels: Sequence[Panel], x: Axis, y: Axis, *, joined: bool = True) -> Plot:
    """The panels side by side, with one legend below them."""
    labels = list(dict.fromkeys(label for panel in panels for label, line in panel.lines.items() if line))
    columns, rows = min(len(panels), _PANELS_A_ROW), math.ceil(len(panels) / _PANELS_A_ROW)
    legend_columns = 3 if columns < _PANELS_A_ROW else 4
    width, height = (7, 3.8) if columns == 1 else (3.6 * columns, 2.9 * rows)
    with require("matplotlib", "bench").rc_context(_SETTINGS):
        size = (width, height + 0.22 * math.ceil(len(labels) / legend_columns))
        figure = require("matplotlib.figure", "bench").Figure(figsize=size, layout="constrained")
        handles = {}
        for place, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, place + 1, title=panel.title, xlabel=x.label)
            for label, line in panel.lines.items():
                if line:
                    index = labels.index(label)
                    (handles[label],) = axes.plot(
                        *zip(*line, strict=True),
                        color=_COLOURS[index % len(_COLOURS)],
                        marker=_MARKERS[index % len(_MARKERS)],
                        markersize=3.5 if joined else 6,
                        linewidth=1.3,
                        linestyle=("-" if index < len(_COLOURS) else "--") if joined else "",
                    )
            axes.set_ylabel("" if place % columns else y.label)
            axes.grid(color="#e6e6e6")
            if axes.lines:
                _scale(axes, "x", x)
                _scale(axes, "y", y)
        ordered = [handles[label] for label in labels]
        figure.legend(ordered, labels, loc="outside lower center", ncols=legend_columns, frameon=False)
        drawing = io.StringIO()
        figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return Plot(name, caption, drawing.getvalue())
