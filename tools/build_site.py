"""Export the course as linked HTML pages that need no network: `make site`."""

import html
import re
import sys
from pathlib import Path

import nbformat
from markupsafe import Markup
from nbconvert import HTMLExporter
from pygments.formatters import HtmlFormatter

from cate_tutorial import lessons
from cate_tutorial.report import prose
from cate_tutorial.wording.rendering import render

STYLE = """
main { max-width: 51rem; }
nav { font-size: .9rem; margin-bottom: 1.5rem; }
pre { font-size: .78rem; line-height: 1.35; margin: .6rem 0; }
.highlight pre { background: #f6f7f8; padding: .6rem .8rem; }
.text_cell td, .text_cell th { text-align: left; }
.output_area { overflow-x: auto; margin: .6rem 0; }
.dataframe { border: 0; }
.dataframe th, .dataframe td { border-width: 0 0 1px; }
.jp-sr-only { display: none; }
details { border-left: 3px solid #ccc; padding-left: .8rem; }
summary { cursor: pointer; color: #01619a; }
"""


def markdown(source: str) -> str:
    """A Markdown cell, with its links to lessons pointing at their pages."""
    return prose.as_html(re.sub(r"\((0\d_\w+)\.ipynb\)", r"(\1.html)", source))


def build(folder: Path) -> None:
    """Write a page for each lesson, and index.html."""
    folder.mkdir(parents=True, exist_ok=True)
    exporter = HTMLExporter(template_name="basic", exclude_input_prompt=True, exclude_output_prompt=True)
    exporter.register_filter("markdown2html", markdown)
    style = STYLE + "\n".join(HtmlFormatter().get_token_style_defs(".highlight"))
    links = []
    for path in lessons.notebooks():
        notebook = nbformat.read(path, as_version=4)
        title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
        for cell in notebook.cells:
            alt = cell.metadata.get("mystnb", {}).get("image", {}).get("alt", "")
            if "hide-input" in cell.metadata.get("tags", ()):
                cell.metadata["transient"] = {"remove_source": True}
            for output in cell.get("outputs", ()):
                data = output.get("data", {})
                if "image/png" in data:
                    data["text/html"] = picture(data.pop("image/png"), data["text/plain"], alt)
                if data.pop("text/markdown", None):  # a link to a file that only a run makes
                    data["text/plain"] = ""
        body = '<nav><a href="index.html">All lessons</a></nav>' + exporter.from_notebook_node(notebook)[0]
        (folder / f"{path.stem}.html").write_text(
            render("page.html", title=title, body=Markup(body), style=Markup(style)), encoding="utf-8"
        )
        links.append(f'<p><a href="{path.stem}.html">{html.escape(title)}</a></p>')
    lead = "Lessons on borrowing another trial's published margins. To move the sliders, open the notebooks."
    index = Markup(f"<h1>cate-tutorial</h1><p>{lead}</p>{''.join(links)}")
    (folder / "index.html").write_text(render("page.html", title="cate-tutorial", body=index), encoding="utf-8")


def picture(png: str, text: str, alt: str) -> str:
    """A figure, or a slider's still picture with its sentence."""
    said = f"<figcaption>In the notebook this has sliders. {html.escape(text)}</figcaption>"
    caption = "" if text.startswith("<Figure") else said
    alt = html.escape(alt or text.strip("<>"))
    return f'<figure><img src="data:image/png;base64,{png}" alt="{alt}">{caption}</figure>'


if __name__ == "__main__":
    build(Path(sys.argv[1]))
    print(f"Wrote {Path(sys.argv[1], 'index.html').resolve()}")
