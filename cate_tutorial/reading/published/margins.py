"""One published table's rows as margins."""

import math
from collections.abc import Iterator

from cate_tutorial.errors import InputError
from cate_tutorial.external import Margin
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import limits, numbers
from cate_tutorial.reading.labels import key, text
from cate_tutorial.reading.published import choosing, columns, layouts
from cate_tutorial.reading.published.cells import given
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
        raise grid.refusal(
            f"{grid.name} has no estimates {'in those rows' if picked else 'below its header'}. Give a row for each published margin."
        )
    found = columns.describe(table, rows)
    chosen, free = choosing.chosen_columns(table, found, request)
    entries, labelling = layouts.entries(table, found, chosen, picked)
    wanted = set(rows)
    by_row = {entry.row: entry for entry in entries if entry.row in wanted}
    limits.check("margins", len(by_row), grid.name, "Keep the rows for the variables in use.")
    selection = Selection(
        table,
        request,
        numbers.Style(decimal, table.sheet.delimiter),
        chosen,
        [one for one in free if one not in labelling],
    )
    roles = ("estimate", *BESIDE) if chosen.get("estimate") else ARMS
    shown = [one for role in roles for one in chosen.get(role, ())]
    studies = dict(_studies(table, chosen["study"], study))
    margins = []
    for row, entry in by_row.items():
        cells = table.body[row]
        printed = " | ".join(filter(None, (text(cells[one.at]) for one in (*labelling, *shown))))
        margin = Margin(
            entry.who,
            math.nan,
            math.nan,
            studies[row],
            f"{grid.name}, row {row}",
            entry.unlabelled,
            above=entry.above,
            row=row,
            printed=printed,
            grid=grid,
        )
        if any(given(cells[one.at]) for one in shown if one.role != "p_value") and not any(
            not any(given(cells[one.at]) for one in chosen[arm]) for arm in roles if arm in ARMS
        ):
            margins.append(margin)
        else:
            selection.remark(warning("no_estimate", place=margin.place, margin=margin.name))
    if not margins:
        raise grid.refusal(f"{grid.name} has no estimates in {shown[0]}. Point at other rows or columns.")

    def named(margin: Margin) -> None:
        if fault := by_row[margin.row].fault or (
            "" if margin.study else "names no study. Fill it in, or remove the column."
        ):
            raise InputError(f"{margin.place} {fault}")
        if margin.unlabelled:
            selection.remark(note("unlabelled", place=margin.place))

    selection.each(margins, named)
    return from_estimates(selection, margins) if chosen.get("estimate") else from_arms(selection, margins)


def _studies(table: Parts, column: list[Column], default: str) -> Iterator[tuple[int, str]]:
    """Each row's study. A blank continues the study above."""
    spelling: dict[str, str] = {}
    current = "" if column else default
    for row, cells in table.body.items():
        current = (text(cells[column[0].at]) if column else "") or current
        yield row, spelling.setdefault(key(current), current)
