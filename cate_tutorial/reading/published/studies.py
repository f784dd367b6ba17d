"""One published table or several, with the user's options applied, as an External."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from cate_tutorial.errors import InputError, between
from cate_tutorial.external import External, Margin
from cate_tutorial.notes import Note, note
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.collecting import read_rows
from cate_tutorial.reading.files.sources import Format, Source, is_pasted
from cate_tutorial.reading.labels import as_list, key, name_key
from cate_tutorial.reading.published import headers
from cate_tutorial.reading.published.margins import read_margins
from cate_tutorial.reading.published.renaming import renamed_margins, skipped_margins
from cate_tutorial.spelling import option


@dataclass(frozen=True)
class TableRequest:
    """What the user asked of `read_external`, whose docstring explains each field."""

    rename: Mapping[str, Any] = field(default_factory=dict)
    skip: str | Sequence[str] = ()
    flip_sign: bool = False
    scale: float | None = None
    conf_level: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    study: str | None = None


def read_studies(source: Source | Sequence[Source], request: TableRequest, form: Format) -> External:
    """Read each table, then skip, rename, flip and scale."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources or (request.study and len(sources) > 1):
        raise InputError(f"Give one table with {option('study')}, or several without it: they take their files' names.")
    if request.conf_level is not None:
        between("conf_level", request.conf_level, 0, 1)
    margins: list[Margin] = []
    remarks: list[Note] = []
    for i, one in enumerate(sources, start=1):
        unnamed = "the external trial" if len(sources) == 1 else f"external trial {i}"
        table, rows = read_rows(one, lambda cells: headers.score(cells, request.columns), form)
        name = request.study or (unnamed if isinstance(one, pd.DataFrame) or is_pasted(one) else Path(str(one)).stem)
        margins += read_margins(table, rows, request.columns, request.conf_level, name, form.decimal)
        remarks += table.remarks
    if skipped := skipped_margins(margins, as_list(request.skip)):
        remarks.append(note("skipped", margins=list(dict.fromkeys(margin.name for margin in skipped))))
    margins = renamed_margins(margins, request.rename, skipped)
    if request.flip_sign:
        margins = [replace(margin, estimate=-margin.estimate, heading="") for margin in margins]
        remarks.append(note("flipped"))
    if request.scale is not None:
        margins = [margin.times(between("scale", request.scale, 0)) for margin in margins]
        remarks.append(note("scaled", factor=request.scale))
    _check_together(margins)
    return External(tuple(margins), remarks=tuple(remarks))


def _check_together(margins: list[Margin]) -> None:
    if not margins:
        raise InputError("No external estimate is left. Skip fewer.")
    limits.check("margins", len(margins), "The external tables", "Keep the rows for the variables in use.")
    seen: dict[Any, Margin] = {}
    first: dict[str, Margin] = {}
    for margin in margins:
        earlier = seen.setdefault(
            (margin.study, frozenset((name_key(v), key(level)) for v, level in margin.who)), margin
        )
        if earlier is not margin:
            cure = (
                "Remove one, or if they come from two studies, add a 'study' column."
                if all(variable for variable, _ in margin.who)
                else "These rows have only one label each. Give both a 'variable' and a 'level', or remove one."
            )
            raise InputError(f"{margin.place} repeats the margin {margin.name!r} of {earlier.place}. {cure}")
        pair = first.setdefault(margin.study, margin), margin
        if len(lacking := [m for m in pair if math.isnan(m.std_error)]) == 1:
            raise InputError(
                f"{lacking[0].place} has no standard error or interval, though other "
                f"rows do. Fill it in, or {option('skip')} the row."
            )
