"""One published table or several, with the user's options applied, as an External."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from cate_tutorial.errors import InputError, between
from cate_tutorial.external import External, Margin
from cate_tutorial.grid import Grid
from cate_tutorial.notes import Note, note
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.sheets import stem
from cate_tutorial.reading.files.sources import Format, Source, is_pasted
from cate_tutorial.reading.labels import as_list, key, name_key
from cate_tutorial.reading.published import grids, headers
from cate_tutorial.reading.published.margins import read_margins
from cate_tutorial.reading.published.renaming import renamed_margins, skipped_margins
from cate_tutorial.reading.published.request import TableRequest
from cate_tutorial.spelling import option

__all__ = ["TableRequest", "read_studies"]


def read_studies(source: Source | Sequence[Source], request: TableRequest, form: Format) -> External:
    """Read each table, then skip, rename, flip and scale."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources or (request.study and len(sources) > 1):
        raise InputError(f"Give one table with {option('study')}, or several without it: they take their files' names.")
    named = [name for names in request.columns.values() for name in as_list(names)]
    defaults = vars(TableRequest()) | vars(Format())
    options = {
        name: value for name, value in (vars(request) | vars(form)).items() if repr(value) != repr(defaults[name])
    }

    def score(cells: Sequence[Any]) -> int:
        return headers.score(cells, named)

    margins: list[Margin] = []
    remarks: list[Note] = []
    for i, one in enumerate(sources, start=1):
        sheet, cells = grids.read_cells(one, score, form)
        filed = not (isinstance(one, pd.DataFrame) or is_pasted(one))
        grid = Grid(sheet.name, cells, repr(str(one)) if filed else "table", options)
        unnamed = "the external trial" if len(sources) == 1 else f"external trial {i}"
        name = request.study or (stem(str(one)) if filed else unnamed)
        try:
            margins += read_margins(grids.cut(grid, sheet, score), request, name, form.decimal)
        except InputError as error:
            if sheet.code_page:
                error.message += (
                    f" The file is not UTF-8, and was read as {sheet.code_page}. If its cells look garbled, set "
                    f"{option('encoding')}, or save it as UTF-8."
                )
            raise (error if error.grid else grid.refusal(str(error))) from None
        remarks += sheet.remarks
    if skipped := skipped_margins(margins, as_list(request.skip)):
        remarks.append(note("skipped", margins=list(dict.fromkeys(margin.name for margin in skipped))))
    margins = renamed_margins(margins, request.rename, skipped)
    ratios = any(margin.measure != "difference" for margin in margins)
    if request.flip_sign:
        margins = [margin.flipped() for margin in margins]
        remarks.append(note("inverted" if ratios else "flipped"))
    if request.scale is not None:
        if ratios:
            raise InputError(f"A ratio has no units, so {option('scale')} cannot apply. Leave it out.")
        margins = [margin.times(between("scale", request.scale, 0)) for margin in margins]
        remarks.append(note("scaled", factor=request.scale))
    _check_together(margins)
    return External(tuple(margins), remarks=tuple(remarks))


def _check_together(margins: list[Margin]) -> None:
    if not margins:
        raise InputError("No external estimate is left. Skip fewer, or pick other rows.")
    limits.check("margins", len(margins), "The external tables", "Keep the rows for the variables in use.")
    seen: dict[Any, Margin] = {}
    first: dict[str, Margin] = {}
    for margin in margins:
        outer = tuple(map(name_key, margin.above))
        who = frozenset((name_key(v), key(level)) for v, level in margin.who)
        earlier = seen.setdefault((margin.study, outer, who), margin)
        if earlier is not margin:
            cure = (
                "Pick one, or if they come from two studies, add a 'study' column."
                if all(variable for variable, _ in margin.who)
                else "These rows have only one label each. Give both a 'variable' and a 'level', or pick one."
            )
            raise margin.refusal(
                f"{margin.place} repeats the margin {margin.name!r} of {earlier.place}. {cure}", list(seen.values())
            )
        pair = first.setdefault(margin.study, margin), margin
        if len(lacking := [m for m in pair if math.isnan(m.std_error)]) == 1:
            raise lacking[0].refusal(
                f"{lacking[0].place} has no standard error, interval or exact p-value, though other "
                f"rows do. Fill it in, or leave the row out with {option('rows')} or {option('skip')}.",
                [m for m in margins if not math.isnan(m.std_error)],
            )
