"""One look for every figure: seaborn's, in colours that colour-blind readers can tell apart."""

import io
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from itertools import cycle
from typing import Any, ParamSpec

import matplotlib as mpl
import seaborn as sns
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from PIL import Image

from cate_tutorial.method.estimators import METHODS

_PALETTE = sns.color_palette("colorblind")
INK, FAINT = "#222222", "#777777"
COLOURS = {
    "unconstrained": "#555555",
    "constrained": _PALETTE[3],
    "james_stein": _PALETTE[0],
    "empirical_bayes": _PALETTE[2],
    "ridge": _PALETTE[4],
    "blend": "#6a3d9a",
    "external": _PALETTE[1],
}
# Shapes and dashes repeat what colour says, for print in grey.
MARKERS = {
    "unconstrained": "s",
    "constrained": "v",
    "james_stein": "o",
    "empirical_bayes": "^",
    "ridge": "P",
    "blend": "X",
    "external": "D",
}
DASHES: dict[str, Any] = {
    "unconstrained": ":",
    "constrained": "--",
    "james_stein": "-",
    "empirical_bayes": "-.",
    "ridge": (0, (5, 1, 1, 1, 1, 1)),
    "blend": (0, (8, 1.5)),
}
# An estimator with no style of its own takes the next of these.
for _method, _colour, _marker in zip(sorted(set(METHODS) - set(COLOURS)), cycle(_PALETTE[5:]), cycle("Xp*h")):
    COLOURS[_method], MARKERS[_method], DASHES[_method] = _colour, _marker, "--"
SERIES = [
    (_PALETTE[i], dashes) for i, dashes in zip((0, 3, 2, 4, 1), ("-", "--", "-.", DASHES["ridge"], ":"), strict=True)
]

THEME = {
    **sns.axes_style("ticks"),
    **sns.plotting_context("notebook", font_scale=0.85),
    "font.family": "DejaVu Sans",
    "text.parse_math": False,  # a label such as $x$ is the user's text
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.8,
    "xtick.major.width": 0.8,
    "ytick.major.width": 0.8,
    "xtick.major.size": 4,
    "ytick.major.size": 4,
    "legend.frameon": False,
    "svg.fonttype": "none",
}

Arguments = ParamSpec("Arguments")


class Picture(Figure):
    """A Figure that shows itself in a notebook, and keeps its theme whenever it is drawn."""

    def __init__(self, width: float = 7.5, height: float = 3.6, layout: Any = "constrained") -> None:
        super().__init__(figsize=(width, height), dpi=100, layout=layout, facecolor="white")
        FigureCanvasAgg(self)

    def draw(self, renderer: Any) -> None:
        # Ticks are made at drawing time, from the settings then in force.
        with mpl.rc_context(THEME):
            super().draw(renderer)

    def png(self) -> bytes:
        """The picture as PNG."""
        canvas = FigureCanvasAgg(self)
        canvas.draw()
        return _encoded(canvas, compression=6)

    def _repr_png_(self) -> bytes:
        return self.png()

    def __repr__(self) -> str:
        return f"<Figure: {self.get_label()}>"


class Stage:
    """A figure drawn once, over which marks are painted again and again. That is what keeps a slider quick."""

    def __init__(self, figure: Picture) -> None:
        self._axes, self._canvas = figure.axes, FigureCanvasAgg(figure)
        self._canvas.draw()
        self._backdrop = self._canvas.copy_from_bbox(figure.bbox)

    @contextmanager
    def painting(self) -> Iterator[None]:
        """Draw whatever the block adds to the axes over the backdrop, then take it off them again."""
        before = {artist for ax in self._axes for artist in ax.get_children()}
        with mpl.rc_context(THEME):
            try:
                yield
            finally:
                self._canvas.restore_region(self._backdrop)
                for ax in self._axes:
                    for artist in sorted(
                        (a for a in ax.get_children() if a not in before), key=lambda a: a.get_zorder()
                    ):
                        ax.draw_artist(artist)
                        artist.remove()

    def png(self) -> bytes:
        """The last painting as PNG."""
        return _encoded(self._canvas, compression=1)


def _encoded(canvas: FigureCanvasAgg, compression: int) -> bytes:
    stream = io.BytesIO()
    image = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    image.convert("RGB").save(stream, "png", compress_level=compression)
    return stream.getvalue()


def themed(function: Callable[Arguments, Picture]) -> Callable[Arguments, Picture]:
    """Run a plotting function under the theme, leaving the user's own settings alone."""

    @wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Picture:
        with mpl.rc_context(THEME):
            figure = function(*args, **kwargs)
        figure.set_label(figure.get_label() or function.__name__.replace("_", " "))
        return figure

    return run


def wrap(text: str, width: int) -> str:
    """Break a label over lines."""
    return textwrap.fill(text, width, break_on_hyphens=False)


def inches(text: str, size: float = 10) -> float:
    """The width of a label's longest line."""
    font = FontProperties(family="DejaVu Sans", size=size)
    return (
        max(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in text.split("\n")) / 72
    )
