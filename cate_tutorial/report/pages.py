"""The report's page, from an executed notebook."""

import base64
import copy
import mimetypes
import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markupsafe import Markup

from cate_tutorial.errors import warn
from cate_tutorial.report.contents import add_contents
from cate_tutorial.wording.rendering import render


def from_notebook(notebook: Any, title: str, template: Path) -> str:
    """A notebook's prose and outputs, without its code. nbconvert's full templates load scripts from the network."""
    from bs4 import BeautifulSoup
    from jinja2 import pass_context
    from nbconvert import HTMLExporter

    from cate_tutorial.report import prose

    @pass_context
    def markdown(context: Any, source: str) -> str:
        return prose.as_html(source, context.get("cell", {}).get("attachments"))

    notebook = copy.deepcopy(notebook)
    for data in (output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())):
        if "text/latex" in data:
            data.setdefault("text/markdown", data["text/latex"])
    exporter = HTMLExporter(
        template_name="basic",
        exclude_input=True,
        exclude_output_prompt=True,
        filters={"markdown2html": markdown, "strip_files_prefix": lambda text: text},
    )
    body = BeautifulSoup(exporter.from_notebook_node(notebook)[0], "html.parser")
    for image in body.select("img[src]:not([src^='data:'])"):
        if address := _embedded(unquote(str(image["src"])), template.parent):
            image["src"] = address
        else:
            warn([f"{template.name} shows {image['src']!r}, which is not an image file beside it. Put one there."])
            image.replace_with(f"[Missing image: {image.get('alt') or image['src']}]")
    add_contents(body)
    return render("page.html", title=title, body=Markup(body))


def _embedded(name: str, folder: Path) -> str | None:
    kind = mimetypes.guess_type(name)[0] or ""
    for path in (folder / name, Path(name)):
        if kind.startswith("image/") and os.path.isfile(path):  # noqa: PTH113  Path.is_file raises on an overlong name
            return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
    return None
