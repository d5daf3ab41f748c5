"""What all plots share: colours, labels, panels and thinning."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray
from plotly.subplots import make_subplots

from lpvff.cdriver.library import Array

Figure = Any  # plotly.graph_objects.Figure

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#8C8C8C",
)
SERIES = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
MAX_POINTS = 6000  # of one line


def text(users: str) -> str:
    """Returns a user's text escaped, since Plotly reads tags in its labels."""
    return html.escape(users, quote=False)


def label(name: str, unit: str = "") -> str:
    return text(f"{name} [{unit}]" if unit else name)


def thinned(y: Array, most: int = MAX_POINTS) -> NDArray[np.intp]:
    """Returns the indices of the lowest and highest sample of each stretch, so that every peak survives."""
    if len(y) <= most:
        return np.arange(len(y))
    size = math.ceil(2 * len(y) / most)
    blocks = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    starts = np.arange(len(blocks)) * size
    # A NaN counts as both, so that the break between two experiments survives too.
    return np.unique(np.minimum([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)], len(y) - 1))


def line(x: Array, y: Array, name: str, colour: str, legend: bool = True, **style: Any) -> Any:
    kept = thinned(y)
    values = np.where(np.abs(y[kept]) < 1e38, y[kept], np.nan).astype(np.float32)
    pen = {"color": colour, "width": 1.4, **style}
    return go.Scatter(x=x[kept], y=values, name=name, legendgroup=name, showlegend=legend, mode="lines", line=pen)


def panels(axes: Sequence[tuple[str, str]], columns: int, titles: Sequence[str] = (), height: int = 290) -> Figure:
    """Returns a figure with one panel for each pair of x and y labels."""
    rows = math.ceil(len(axes) / columns)
    cells: list[dict[str, Any] | None] = [{} if i < len(axes) else None for i in range(rows * columns)]
    specs = [cells[row * columns : (row + 1) * columns] for row in range(rows)]
    total = rows * height + 70
    figure = make_subplots(
        rows, columns, specs=specs, subplot_titles=titles, vertical_spacing=(100 if titles else 85) / total,
        horizontal_spacing=0.1,
    )  # fmt: skip
    for index, (x, y) in enumerate(axes):
        figure.update_xaxes(title_text=x, exponentformat="power", **at(index, columns))
        figure.update_yaxes(title_text=y, exponentformat="power", title_standoff=6, **at(index, columns))
    legend = {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"}
    figure.update_annotations(font_size=13)
    return figure.update_layout(
        template="plotly_white", height=total, legend=legend, margin={"t": 55, "b": 45, "l": 70, "r": 20}
    )


def at(index: int, columns: int = 1) -> dict[str, int]:
    return {"row": index // columns + 1, "col": index % columns + 1}
