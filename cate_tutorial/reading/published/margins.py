"""One published table's rows as margins."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cate_tutorial.errors import InputError
from cate_tutorial.external import Margin
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import limits, numbers
from cate_tutorial.reading.files.sheets import Row, Sheet
from cate_tutorial.reading.labels import BLANK, DOUBTFUL, key, text
from cate_tutorial.reading.published import headers, layouts, uncertainty
from cate_tutorial.reading.published.confidence import confidence_level

_READERS = {"estimate": numbers.estimate, "limits": numbers.limits} | dict.fromkeys(
    ("std_error", "variance", "conf_low", "conf_high"), numbers.number
)
_NOT_GIVEN = BLANK | DOUBTFUL | {"-", "--", "ne", "nr", "nc", "not estimable", "not reported", ".."}
_CURE = (
    "Write a plain number, or an estimate with its interval as in -1.2 (-2.0 to -0.4). "
    "If a standard error follows the estimate, head the column 'Estimate (SE)'."
)


def read_margins(
    sheet: Sheet,
    rows: list[Row],
    named: Mapping[str, str],
    conf_level: float | None,
    study: str,
    decimal: str | None,
) -> list[Margin]:
    roles = headers.assign(sheet.header, named, sheet.name)
    numeric = {i: role for i, role in enumerate(roles) if role in _READERS}
    rows = [
        row for row in rows if not all(re.fullmatch(r"(:?-{3,}:?)?", text(cell)) for cell in row[1])
    ]  # Markdown's rule
    has_effect = [any(key(cells[i]) not in _NOT_GIVEN for i in numeric) for _, cells in rows]
    if not any(has_effect):
        raise InputError(f"{sheet.name} has no estimates below its header. Add a row for each published margin.")
    end = len(rows)
    while _is_footnote(rows[end - 1][1], numeric):
        end -= 1
    if end < len(rows):
        sheet.remarks.append(note("closing_rows", file=sheet.name, rows=len(rows) - end))
    asides = [cell for _, cells in (*sheet.titles, *rows[end:]) for cell in cells]
    rows, has_effect = rows[:end], has_effect[:end]

    found, labelling = layouts.entries(sheet.name, sheet.header, roles, rows, has_effect)
    limits.check("margins", len(found), sheet.name, "Keep the rows for the variables in use.")
    heading = text(sheet.header[roles.index("estimate")])
    with_error = headers.mentions_error(heading)
    readers = _READERS | ({"estimate": numbers.estimate_with_error} if with_error else {})
    studies = _studies(sheet, rows, roles, study)
    body = [rows[entry.position] for entry in found]
    cells = [(k, i) for k, (_, row) in enumerate(body) for i in numeric if key(row[i]) not in _NOT_GIVEN]
    parsed, doubts = numbers.parse(
        [body[k][1][i] for k, i in cells],
        [readers[numeric[i]] for _, i in cells],
        lambda at: f"{sheet.name}, row {body[cells[at][0]][0]}, column {text(sheet.header[cells[at][1]])!r}",
        numbers.Style(decimal, sheet.delimiter),
        _CURE,
    )
    sheet.remarks.extend(doubts)
    by_row: list[dict[str, numbers.Numbers]] = [{} for _ in found]
    for (k, i), values in zip(cells, parsed, strict=True):
        by_row[k][numeric[i]] = values

    level = confidence_level(sheet, numeric, [body[k][1][i] for k, i in cells], asides, conf_level)
    step = uncertainty.last_digit([value for values in parsed for value in values])
    percent = headers.mentions_percent(heading) or any(
        numbers.in_percent(row[roles.index("estimate")]) for _, row in body
    )
    margins = []
    for entry, row in zip(found, by_row, strict=True):
        place = f"{sheet.name}, row {rows[entry.position][0]}"
        source = studies[entry.position]
        margin = Margin(entry.who, math.nan, math.nan, source, place, entry.unlabelled, heading, percent)
        if not row:
            sheet.remarks.append(warning("no_estimate", place=place, margin=margin.name))
            continue
        estimate, std_error, doubts = uncertainty.effect(row, place, level, step)
        sheet.remarks.extend(doubts)
        if entry.unlabelled:
            sheet.remarks.append(note("unlabelled", place=place))
        margins.append(replace(margin, estimate=estimate, std_error=std_error))
    if unread := [text(sheet.header[i]) for i, role in enumerate(roles) if role == "unknown" and i not in labelling]:
        if all(math.isnan(margin.std_error) for margin in margins):
            sheet.remarks.append(warning("errors_not_found", file=sheet.name, columns=unread))
        else:
            sheet.remarks.append(note("unused_columns", file=sheet.name, columns=unread))
    return margins


def _is_footnote(cells: Sequence[Any], numeric: Mapping[int, str]) -> bool:
    """Prose from the margin of the page on, perhaps cut up by its own commas, with no figure where one belongs."""
    filled = [i for i, cell in enumerate(cells) if text(cell)]
    if len(filled) == 1:
        return (
            isinstance(cells[filled[0]], str)
            and filled[0] == 0
            and not cells[0][0].isspace()
            and not numbers.estimate(key(cells[0]), ".")
        )
    prose = len(" ".join(text(cell) for cell in cells).split()) > len(filled) + 2
    return prose and not any(re.search(r"\d", text(cells[i])) or key(cells[i]) in _NOT_GIVEN - BLANK for i in numeric)


def _studies(sheet: Sheet, rows: list[Row], roles: list[str], default: str) -> list[str]:
    """Each row's study. A blank continues the study above."""
    if "study" not in roles:
        return [default] * len(rows)
    studies = []
    spelling: dict[str, str] = {}
    current = ""
    for number, cells in rows:
        current = text(cells[roles.index("study")]) or current
        if not current:
            raise InputError(f"{sheet.name}, row {number} names no study. Fill it in, or remove the column.")
        studies.append(spelling.setdefault(key(current), current))
    return studies
