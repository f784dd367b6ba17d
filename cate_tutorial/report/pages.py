"""The report's page, from an executed notebook."""

from typing import Any

from markupsafe import Markup

from cate_tutorial.wording.rendering import render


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
    return render("page.html", title=title, body=Markup(exporter.from_notebook_node(notebook)[0]))
