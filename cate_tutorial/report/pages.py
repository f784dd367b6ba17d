"""Self-contained HTML. All text passes through `tag`, which escapes it."""

import base64
import html
import io
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cate_tutorial.analysis.display import html_table

if TYPE_CHECKING:
    from cate_tutorial.plots.theme import Picture

_HERE = Path(__file__).parent
# Whatever a user's template shows, the page can fetch nothing and run nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def tag(name: str, text: str, **attributes: str) -> str:
    """An element around plain text."""
    written = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    return f"<{name}{written}>{html.escape(text)}</{name}>"


def bullets(items: Iterable[str]) -> str:
    """A list, or nothing."""
    listed = "".join(tag("li", item) for item in items)
    return listed and f"<ul>{listed}</ul>"


def callout(label: str, messages: Iterable[str]) -> str:
    """A marked box for each message."""
    return "".join(
        f'<p class="callout">{tag("strong", label + ".")} {html.escape(message)}</p>' for message in messages
    )


def table(rows: pd.DataFrame, caption: str, kind: str = "figures") -> str:
    """A table that scrolls on a narrow screen. `kind` "words" lets its cells wrap."""
    # On a phone, an interval goes under its estimate in one piece.
    cells = re.sub(r"(\([−\d,.]+ to [−\d,.]+\))</td>", r"<span>\1</span></td>", html_table(rows))
    return f'<figure class="table {kind}">{tag("figcaption", caption)}<div tabindex="0">{cells}</div></figure>'


def figure(picture: "Picture", alt: str, caption: str) -> str:
    """A picture inside the page: PNG, or SVG where a label needs the reader's own fonts."""
    import matplotlib as mpl

    from cate_tutorial.plots.theme import THEME

    stream, kind = io.BytesIO(), "png"
    with warnings.catch_warnings(record=True, action="always") as caught, mpl.rc_context(THEME):
        picture.savefig(stream, format="png", dpi=min(160, 30_000 / picture.get_figheight()))
        if any("Glyph" in str(warning.message) for warning in caught):
            stream, kind = io.BytesIO(), "svg+xml"
            picture.savefig(stream, format="svg", metadata={"Creator": None, "Date": None})
    source = f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
    image = f'<img src="{source}" alt="{html.escape(alt)}" width="{round(96 * picture.get_figwidth())}">'
    return f'<figure class="picture"><div tabindex="0">{image}</div>{tag("figcaption", caption)}</figure>'


def page(title: str, body: str, style: str = "") -> str:
    """A whole document."""
    style = (_HERE / "style.css").read_text(encoding="utf-8") + style
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n<link rel="icon" href="data:,">\n'
        f"{tag('title', title)}\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n{body}\n</main>\n</body>\n</html>\n"
    )


def from_notebook(notebook: Any, title: str) -> str:
    """A notebook's prose and outputs, without its code. nbconvert's full templates load scripts from the network."""
    from nbconvert import HTMLExporter

    exporter = HTMLExporter(
        template_name="basic",
        exclude_input=True,
        exclude_output_prompt=True,
        exclude_anchor_links=True,
        embed_images=True,
    )
    return page(title, exporter.from_notebook_node(notebook)[0])
