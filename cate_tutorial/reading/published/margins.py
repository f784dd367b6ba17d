"""One published table's rows as margins."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

from cate_tutorial.errors import InputError
from cate_tutorial.external import Margin
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import limits, numbers
from cate_tutorial.reading.files.records import ALIGNED
from cate_tutorial.reading.labels import key, text
from cate_tutorial.reading.published import choosing, columns, layouts
from cate_tutorial.reading.published.cells import form, given
from cate_tutorial.reading.published.columns import ARMS, BESIDE, Column
from cate_tutorial.reading.published.estimates import from_estimates
from cate_tutorial.reading.published.grids import Parts
from cate_tutorial.reading.published.outcomes import from_arms
from cate_tutorial.reading.published.request import TableRequest
from cate_tutorial.reading.published.selection import Selection


def read_margins(table: Parts, request: TableRequest, study: str, decimal: str | None) -> list[Margin]:
    """The margins of the picked rows, or of all."""
    grid, picked = table.grid, request.rows is not None
    rows = choosing.rows(table, request)
    if not any(given(cell) for row in rows for cell in table.body[row][1:]):
        where = "in those rows" if picked else "below its header"
        raise grid.refusal(f"{grid.name} has no estimates {where}. Give a row for each published margin.")
    found = columns.describe(table, rows)
    chosen, free = choosing.chosen_columns(table, found, request)
    entries, labelling = layouts.entries(table, found, chosen, picked)
    wanted = set(rows)
    by_row = {entry.row: entry for entry in entries if entry.row in wanted}
    limits.check("margins", len(by_row), grid.name, "Keep the rows for the variables in use.")
    unread = [one for one in free if one not in labelling]
    selection = Selection(table, request, numbers.Style(decimal, table.sheet.delimiter), chosen, unread)
    figures = [one for role in ("estimate", *BESIDE) for one in chosen.get(role, ())]
    needed = [figures] if chosen.get("estimate") else [chosen[arm] for arm in ARMS]
    if slid := [row for row in rows if _slid(table, found, table.body[row], list(chain(*needed)))]:
        raise grid.refusal(
            f"{grid.name}, row {slid[0]} has an empty cell, and spaces do not show which. Put tabs between the "
            "columns, or a dash in each empty cell.",
            slid[0],
        )
    studies = dict(_studies(table, chosen["study"], study))
    margins = []
    for row, entry in by_row.items():
        cells = table.body[row]
        printed = " | ".join(filter(None, (text(cells[one.at]) for one in chain(labelling, *needed))))
        margin = Margin(entry.who, math.nan, math.nan, studies[row], f"{grid.name}, row {row}", entry.unlabelled)
        margin = replace(margin, above=entry.above, row=row, printed=printed, grid=grid)
        if all(any(given(cells[one.at]) for one in group if one not in chosen.get("p_value", ())) for group in needed):
            margins.append(margin)
        else:
            selection.remark(warning("no_estimate", place=margin.place, margin=margin.name))
    if not margins:
        raise grid.refusal(f"{grid.name} has no estimates in {needed[0][0]}. Point at other rows or columns.")

    def named(margin: Margin) -> None:
        if fault := by_row[margin.row].fault:
            raise InputError(f"{margin.place} {fault}")
        if not margin.study:
            raise InputError(f"{margin.place} names no study. Fill it in, or remove the column.")
        if margin.unlabelled:
            selection.remark(note("unlabelled", place=margin.place))

    selection.each(margins, named)
    return from_estimates(selection, margins) if chosen.get("estimate") else from_arms(selection, margins)


def _slid(table: Parts, columns: list[Column], cells: list[Any], read: list[Column]) -> bool:
    """Whether, among columns lined up with spaces, a row's numbers may have slid into an empty cell."""
    forms = [form(cell) for cell in cells]
    if table.sheet.delimiter != ALIGNED or cells[-1] != "":
        return False
    last = max(one.at for one in read)
    if any(one.form and one.form != forms[one.at] == right.form != "" for one, right in pairwise(columns[: last + 2])):
        return True
    if marked := [one for one in read if one.form not in ("", "#", "%")]:
        return any(forms[one.at] != one.form and one.form in forms[1 : one.at] for one in marked)
    # Plain numbers all look alike, so only a p-value or a note at the end may be missing.
    optional = [one.at for one in columns if one.role in ("p_value", "other")]
    gaps = [at for at in range(last, len(cells)) if cells[at] == "" and at not in optional]
    return sum(map(bool, forms[1:])) >= max(len(read), 2) and (bool(gaps) or any(at < last for at in optional))


def _studies(table: Parts, column: list[Column], default: str) -> Iterator[tuple[int, str]]:
    """Each row's study. A blank continues the study above."""
    spelling: dict[str, str] = {}
    current = "" if column else default
    for row, cells in table.body.items():
        current = (text(cells[column[0].at]) if column else "") or current
        yield row, spelling.setdefault(key(current), current)
