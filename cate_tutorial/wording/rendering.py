"""The Jinja templates, in which every value is escaped.

In a template an indented line continues the one above it, so that prose can be wrapped.
"""

import html
import math
import re
from functools import cache
from pathlib import Path
from typing import Any

from markupsafe import Markup

from cate_tutorial.errors import count, listing
from cate_tutorial.wording import digits, findings, names
from cate_tutorial.wording.remarks import sentence

# Jupyter would otherwise typeset a label such as $x$.
NO_MATH = "tex2jax_ignore mathjax_ignore"


def render(template: str, /, **values: Any) -> str:
    """One of templates/, filled in."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> Any:
    import jinja2

    def source(name: str) -> str:
        text = (Path(__file__).parent / "templates" / name).read_text(encoding="utf-8")
        return re.sub(r"\n +", " ", text) if name.endswith(".html") else text

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        finalize=_escaped,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    formats = (count, listing, sentence, digits.percent, digits.share, digits.large, digits.p_figure, digits.p_phrase)
    environment.filters |= {function.__name__: function for function in formats}
    environment.filters["as"] = format
    environment.tests["nan"] = math.isnan
    environment.globals |= {"NO_MATH": NO_MATH, "findings": findings, "names": names, "zip": zip}
    return environment


def _escaped(value: Any) -> Markup:
    """Python's escaping, which spells quotation marks as the lessons' saved outputs do."""
    return value if isinstance(value, Markup) else Markup(html.escape(str(value)))
