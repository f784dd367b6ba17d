"""A page's list of contents."""

from typing import Any

from cate_tutorial.wording.rendering import render


def add_contents(body: Any) -> None:
    """Link to every second-level heading of a parsed page, a template's own too, from just above the first."""
    from bs4 import BeautifulSoup

    headings = body.select("h2")
    if len(headings) < 2:
        return
    for number, heading in enumerate(headings, start=1):
        heading.insert_before(body.new_tag("a", id=f"part-{number}"))
    listed = render("contents.html", titles=[heading.get_text() for heading in headings])
    body.find(id="part-1").insert_before(BeautifulSoup(listed, "html.parser"))
