"""Margins from a column of printed effects."""

import math
import re
from dataclasses import replace
from typing import Any

from cate_tutorial.errors import InputError
from cate_tutorial.external import Margin
from cate_tutorial.method.measures import Measure
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import numbers
from cate_tutorial.reading.labels import key, text
from cate_tutorial.reading.published import arithmetic, arms, choosing, headers, uncertainty
from cate_tutorial.reading.published.cells import figure, given
from cate_tutorial.reading.published.columns import BESIDE, Column
from cate_tutorial.reading.published.selection import Selection
from cate_tutorial.spelling import example

Values = dict[int, dict[str, numbers.Numbers]]  # by row and role
_CURE = (
    "Write a plain number, or an estimate with its interval as in -1.2 (-2.0 to -0.4). "
    "If a standard error follows the estimate, head the column 'Estimate (SE)'."
)
_LOGGED = r"(log|ln) ?(a?hr|a?or|a?rr|irr|odds|hazard|risk|rate|relative)"


def from_estimates(selection: Selection, margins: list[Margin]) -> list[Margin]:
    """Fill in each margin's estimate, standard error and measure."""
    table = selection.table
    used = {role: found[0] for role in ("estimate", *BESIDE) if (found := selection.chosen.get(role))}
    own = used["estimate"]
    values = _numbers(selection, used, margins)
    step = uncertainty.last_digit(
        [x for row in values.values() for role in row.keys() - {"p_value"} for x in row[role]]
    )
    measure = choosing.measure(table, own, selection.request, uncertainty.could_be_ratios(values.values(), step))
    logged = measure.least == 0 and headers.mentions(
        _LOGGED if headers.ratio(own.heading) else f"{_LOGGED}|coef|coefficient|beta", own.heading
    )
    if measure.least == 0 and not logged:
        _check_ratio_errors(selection, used, values)
    if "p_value" in used:
        _check_p_values(selection, used["p_value"], margins, values)
    intervals = used.keys() - {"std_error", "variance", "p_value"}
    stated = {headers.stated_level(part, role) for role in intervals for part in used[role].parts}
    level = selection.level(stated | uncertainty.levels_in(margin.printed for margin in margins))
    in_percent = any(numbers.in_percent(table.body[row][own.at]) for row in values)
    said: dict[str, Any] = {"heading": own.heading, "asides": tuple(table.asides), "measure": measure.name}
    said |= {"percent": in_percent or headers.mentions_percent(own.heading)}
    # The arms come first: they can show that an interval is lopsided because it is a ratio's.
    shown = {} if logged else arithmetic.checked(selection, own, measure, values, step)

    def worked(margin: Margin) -> Margin:
        scale = Measure() if logged else measure
        estimate, error, doubts = uncertainty.effect(values[margin.row], margin.place, level, step, scale)
        selection.remark(*doubts)
        return replace(margin, estimate=estimate, std_error=error, **said | shown)

    margins = selection.each(margins, worked)
    lacking = all(math.isnan(margin.std_error) for margin in margins)
    roles = ("unknown", "estimate", *BESIDE) if lacking else ("unknown", "estimate")
    if unread := [one.heading for one in selection.free if one.role in roles and one.parts]:
        if lacking:
            selection.remark(warning("errors_not_found", file=table.grid.name, columns=unread))
        else:
            others = [one.heading for one in selection.free if one.parts]
            selection.remark(note("unused_columns", file=table.grid.name, columns=others))
    return margins


def _numbers(selection: Selection, used: dict[str, Column], margins: list[Margin]) -> Values:
    table, own = selection.table, used["estimate"]
    spread = selection.request.spread or arms.spreads(own.heading) or arms.spreads(*table.asides)
    readers: dict[str, numbers.Reader] = dict.fromkeys(used, numbers.number)
    readers["limits"] = numbers.limits
    # '2 (1,5)' could be either, so under a heading that names a standard error it is one.
    with_error = spread == "se" and (own.form.replace("%", "#") in ("#(#)", "#±#") or arms.spreads(own.heading))
    readers["estimate"] = numbers.estimate_with_error if with_error else numbers.estimate
    cells, places = {}, []

    def gather(margin: Margin) -> None:
        for role, column in used.items():
            cell = figure(table.body[margin.row][column.at])
            place = f"{margin.place}, column {column.heading or column.at + 1!r}"
            if given(cell) and numbers.readable(cell, readers[role]):
                cells[margin.row, role] = cell
                places.append(place)
            elif given(cell) and role != "p_value":  # '<0.001' and 'NS' say too little
                raise InputError(f"{place}: {text(cell)[:120]!r} cannot be read as a number. {_CURE}")

    selection.each(margins, gather)
    parsed, doubts = numbers.parse(
        list(cells.values()), [readers[role] for _, role in cells], places.__getitem__, selection.style
    )
    selection.remark(*doubts)
    values: Values = {margin.row: {} for margin in margins}
    for (row, role), found in zip(cells, parsed, strict=True):
        values[row][role] = found
    return values


def _check_ratio_errors(selection: Selection, used: dict[str, Column], values: Values) -> None:
    """A ratio's standard error may be its log's or its own, so the interval is used where there is one."""
    column, grid = used.get("std_error"), selection.table.grid
    if column and ("std_error" in selection.request.columns or re.search("log|ln", key(column.heading))):
        return
    for row, found in values.items():
        if len(found.get("estimate", ())) == 3 or found.keys() & {"limits", "conf_low"}:
            found.pop("std_error", None)
        elif "std_error" in found or len(found.get("estimate", ())) == 2:
            raise grid.refusal(
                f"{grid.name}, row {row}: a ratio's standard error could be that of its log, or its own. Give "
                "confidence limits, or if it is the log's, point at it in a column of its own.",
                row,
                **({"columns": {"std_error": column.at + 1}} if column else {}),
            )


def _check_p_values(selection: Selection, column: Column, margins: list[Margin], values: Values) -> None:
    """A p-value gives a standard error only if it tests that row's own effect."""
    table, grid = selection.table, selection.table.grid
    if re.search(headers.INTERACTION, headers.words(column.heading)):
        raise grid.refusal(f"{grid.name}, {column} tests an interaction, and so gives no standard error. Leave it out.")
    tests = {
        (margin.above, margin.who[0][0] if margin.who else "", values[margin.row].get("p_value")) for margin in margins
    }
    shared = len({test[:2] for test in tests}) == len(tests) < len(margins) and all(test[2] for test in tests)
    sparse = 2 * sum(given(table.body[margin.row][column.at]) for margin in margins) <= len(margins)
    told = any(re.search(headers.INTERACTION, headers.words(aside)) for aside in table.asides)
    other = any(
        one.role == "other" and re.search(headers.INTERACTION, headers.words(one.heading)) for one in selection.free
    )
    if "p_value" not in selection.request.columns and (shared or sparse or (told and not other)):
        raise grid.refusal(
            f"{grid.name}, {column} may test an interaction, and there is no other source of standard errors. If it "
            f"tests each row's own effect, point at it. If not, set {example(columns={'p_value': []})}.",
            columns={"p_value": column.at + 1},
        )
    if any("p_value" in found for found in values.values()):
        selection.remark(note("from_p_values", file=grid.name, column=str(column)))
    else:
        selection.remark(warning("inexact_p_values", file=grid.name, column=str(column)))
