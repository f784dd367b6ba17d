"""Figures as images inside the page."""

import base64
import io
import warnings
from typing import Any, NamedTuple


class Image(NamedTuple):
    """A data address, and a width in pixels."""

    source: str
    width: int


def drawn(plot: str, *arguments: Any, **options: Any) -> Image:
    """One of plots/, by name: as PNG, or as SVG where a label needs the reader's own fonts."""
    import matplotlib as mpl

    from cate_tutorial import plots
    from cate_tutorial.plots.theme import THEME

    stream, kind = io.BytesIO(), "png"
    with warnings.catch_warnings(record=True, action="always") as caught, mpl.rc_context(THEME):
        picture = getattr(plots, plot)(*arguments, **options)
        picture.savefig(stream, format="png", dpi=min(160, 30_000 / picture.get_figheight()))
        if any("Glyph" in str(warning.message) for warning in caught):
            stream, kind = io.BytesIO(), "svg+xml"
            picture.savefig(stream, format="svg", metadata={"Creator": None, "Date": None})
    source = f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
    return Image(source, round(96 * picture.get_figwidth()))
