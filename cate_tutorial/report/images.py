"""Figures as images inside the page."""

import base64
import io
from typing import Any, NamedTuple


class Image(NamedTuple):
    """A data address, and a width in pixels."""

    source: str
    width: int


def drawn(plot: str, *arguments: Any, **options: Any) -> Image:
    """One of plots/, by name: as PNG, or as SVG where a label needs the reader's own fonts."""
    import matplotlib as mpl

    from cate_tutorial import plots
    from cate_tutorial.plots.theme import FONTS, THEME

    picture, stream = getattr(plots, plot)(*arguments, **options), io.BytesIO()
    if picture.legible(FONTS[:1]):  # the one font that every machine has
        with mpl.rc_context(THEME):
            picture.savefig(stream, format="png", dpi=min(160, 30_000 / picture.get_figheight()))
        kind, content = "png", stream.getvalue()
    else:
        kind, content = "svg+xml", picture.svg().encode()
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return Image(source, round(96 * picture.get_figwidth()))
