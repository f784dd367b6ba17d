"""Markdown as HTML, with its TeX as MathML, which browsers draw with no script."""

import html
import re
from collections.abc import Mapping
from typing import Any

from latex2mathml.converter import convert
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath, MathInlineParser


class _Parser(MathInlineParser):
    # A dollar sign before a digit closes no formula, so that "$10 to $20" stays text.
    SPECIFICATION = MathInlineParser.SPECIFICATION | {
        "inline_math_tex": r"(?<![$\\])\$(?P<math_inline_tex>(?:\\[\s\S]|[^$\\])+)\$(?!\d)"
    }


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return typeset(body, "inline")

    def block_math(self, body: str) -> str:
        return typeset(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return typeset(rf"\begin{{{name}}}{body}\end{{{name}}}", "block")


def as_html(source: str, attachments: Mapping[str, Any] | None = None) -> str:
    """A Markdown cell."""
    renderer = _Renderer(escape=False, exclude_anchor_links=True, attachments=dict(attachments or {}))
    return MarkdownWithMath(renderer=renderer, inline=_Parser()).render(source)


def typeset(tex: str, display: str) -> str:
    """TeX as MathML, "inline" or "block", or as code if it is wrong."""
    try:
        # latex2mathml knows these alignments under one name only.
        mathml = convert(re.sub(r"(\\begin|\\end)\{(aligned|eqnarray\*?)\}", r"\1{align*}", tex), display=display)
    except Exception:  # it has an error for each way in which TeX can be wrong
        return f"<code>{html.escape(tex)}</code>"
    return re.sub(r"(?<=<mtext>).*?(?=</mtext>)", lambda text: text[0].replace("<", "&lt;"), mathml)
