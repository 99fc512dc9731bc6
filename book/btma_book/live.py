"""Figures with controls. Every view is computed by the run, so the page needs no server.

A view is described once, as marks on panels. Matplotlib draws the first as a picture, which is all
that Jupyter shows. The picture carries the others as Plotly's data, for `book/_static/live.js`.
"""

import itertools
import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from btma_book import charts

Json = dict[str, Any]
FAINT = "#99999999"
_CLEAR = "38"  # an area's opacity, as two more digits of its colour
_LONE = 7.0  # the size of a mark at a single x, which would otherwise not be seen


class Control(NamedTuple):
    label: str
    values: Sequence[Any]  # numbers get a slider, names a menu, and a lone value neither
    start: Any

    def name(self, value: Any) -> str:
        return value if isinstance(value, str) else f"{value:,g}"


class Line(NamedTuple):
    """NaN breaks it."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    name: str = ""
    width: float = 2.0
    dots: float = 0.0  # their size
    listed: bool = True  # in the legend, if it has a name

    @property
    def dot_size(self) -> float:
        return self.dots or (_LONE if np.size(self.x) == 1 else 0.0)

    def draw(self, ax: Axes) -> None:
        style: Json = {"linewidth": self.width, "marker": "o", "markersize": 0.8 * self.dot_size}
        style["solid_capstyle"] = "butt"  # an interval must end where it ends
        ax.plot(self.x, self.y, color=self.colour, label=self.name * self.listed, **style)

    def trace(self) -> Json:
        return _points(self.x, self.y) | {
            "mode": "lines+markers" if self.dot_size else "lines",
            "name": self.name,
            "line": {"color": self.colour, "width": self.width},
            "marker": {"color": self.colour, "size": self.dot_size},
            "showlegend": bool(self.name) and self.listed,
            "hoverinfo": "x+y+name" if self.name else "skip",
        }


class Area(NamedTuple):
    """A translucent polygon."""

    x: ArrayLike
    y: ArrayLike
    colour: str

    @classmethod
    def band(cls, x: ArrayLike, centre: ArrayLike, se: ArrayLike, colour: str) -> "Area | Line":
        """Two standard errors on each side. At a single x that is a bar."""
        low, high = np.asarray(centre) + np.outer([-2, 2], np.asarray(se))
        if np.size(x) == 1:
            return Line(np.repeat(x, 2), np.append(low, high), colour + _CLEAR, width=_LONE)
        return cls(np.append(x, np.flip(x)), np.append(low, high[::-1]), colour)

    def draw(self, ax: Axes) -> None:
        ax.fill(self.x, self.y, color=self.colour + _CLEAR, linewidth=0)

    def trace(self) -> Json:
        fill = {"mode": "none", "fill": "toself", "fillcolor": self.colour + _CLEAR}
        return _points(self.x, self.y) | fill | {"showlegend": False, "hoverinfo": "skip"}


class Labels(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    texts: Sequence[str]

    def draw(self, ax: Axes) -> None:
        for x, y, text in zip(np.ravel(self.x), np.ravel(self.y), self.texts, strict=True):
            ax.text(x, y, text, ha="center", va="center")

    def trace(self) -> Json:
        text = {"mode": "text", "text": list(self.texts), "cliponaxis": False}
        return _points(self.x, self.y) | text | {"showlegend": False, "hoverinfo": "skip"}


class Axis(NamedTuple):
    title: str = ""  # with none, the axis is hidden
    ends: tuple[float, float] | None = None  # fixed ends let the eye compare two views
    log_ticks: Sequence[float] = ()

    def draw(self, ax: Axes, which: str) -> None:
        if self.log_ticks:
            charts.log_axis(ax, which, self.log_ticks)
        ax.set(**{f"{which}label": self.title, f"{which}lim": self.ends or (None, None)})

    def layout(self) -> Json:
        layout: Json = {"title": {"text": self.title}, "visible": bool(self.title)}
        if self.log_ticks:
            layout |= {"type": "log", "tickvals": list(self.log_ticks), "tickformat": "~g"}
        if self.ends:
            layout["range"] = _numbers(np.log10(self.ends) if self.log_ticks else self.ends)
        return layout


class Panel(NamedTuple):
    x: Axis
    y: Axis
    marks: Sequence[Line | Area | Labels]

    def draw(self, ax: Axes) -> None:
        for mark in self.marks:
            mark.draw(ax)
        self.x.draw(ax, "x")
        self.y.draw(ax, "y")
        if not self.x.title:  # a diagram
            ax.set_aspect("equal")
            ax.axis("off")

    def parts(self) -> list[Json]:
        """Plotly's layout, and then its traces."""
        to_scale = {} if self.x.title else {"scaleanchor": "x"}
        layout = {"xaxis": self.x.layout(), "yaxis": self.y.layout() | to_scale, "showlegend": True}
        return [layout, *(mark.trace() for mark in self.marks)]


class View(NamedTuple):
    panels: Sequence[Panel]
    reading: str  # plain text


def show(controls: Sequence[Control], view: Callable[..., View], *, caption: str, alt: str) -> None:
    """`view` takes one value of each control. If none offers a choice, the picture is all."""
    first = view(*(control.start for control in controls))
    for ax, panel in zip(charts.panels(1, len(first.panels), 3.2), first.panels, strict=True):
        panel.draw(ax)
    charts.plt.suptitle(";  ".join(f"{c.label}: {c.name(c.start)}" for c in controls), size=10)
    charts.gather_legend(5)
    has_choice = any(len(control.values) > 1 for control in controls)
    charts.show(caption=caption, alt=alt, live=data(controls, view) if has_choice else "")


def data(controls: Sequence[Control], view: Callable[..., View]) -> str:
    """JSON of every view, with the last control changing fastest. Views share what they repeat."""
    parts: dict[str, int] = {}

    def number(part: Json) -> int:
        return parts.setdefault(json.dumps(part), len(parts))

    views = [
        {"panels": [[*map(number, p.parts())] for p in each.panels], "reading": each.reading}
        for each in itertools.starmap(view, itertools.product(*(c.values for c in controls)))
    ]
    described = [
        {
            "label": control.label,
            "options": [*map(control.name, control.values)],
            "start": list(control.values).index(control.start),
            "slider": not isinstance(control.start, str),
        }
        for control in controls
    ]
    whole = {"controls": described, "parts": [*map(json.loads, parts)], "views": views}
    return json.dumps(whole, separators=(",", ":"), allow_nan=False)


def _points(x: ArrayLike, y: ArrayLike) -> Json:
    return {"type": "scatter", "x": _numbers(x), "y": _numbers(y)}


def _numbers(values: ArrayLike) -> list[float | None]:
    return [float(f"{each:.4g}") if np.isfinite(each) else None for each in np.ravel(values)]
