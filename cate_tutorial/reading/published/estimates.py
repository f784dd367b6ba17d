"""Margins from a column of printed effects."""

import math
import re
from dataclasses import replace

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

_CURE = (
    "Write a plain number, or an estimate with its interval as in -1.2 (-2.0 to -0.4). "
    "If a standard error follows the estimate, head the column 'Estimate (SE)'."
)


def from_estimates(selection: Selection, margins: list[Margin]) -> list[Margin]:
    table, request, name = selection.table, selection.request, selection.table.grid.name
    used = {role: found[0] for role in ("estimate", *BESIDE) if (found := selection.chosen.get(role))}
    own = used["estimate"]
    said = arms.spreads(own.heading) or request.spread or arms.spreads(*table.asides)
    with_error = said == "se" and own.form in ("#(#)", "#±#", "%(%)", "%(#)", "%±%")
    readers: dict[str, numbers.Reader] = {
        "estimate": numbers.estimate_with_error if with_error else numbers.estimate,
        "limits": numbers.limits,
    }
    cells = {}

    def gather(margin: Margin) -> None:
        for role, column in used.items():
            cell = figure(table.body[margin.row][column.at])
            if given(cell) and numbers.readable(cell, readers.get(role, numbers.number)):
                cells[margin.row, role] = cell
            elif given(cell) and role != "p_value":  # '<0.001' and 'NS' say too little
                raise InputError(
                    f"{margin.place}, column {column.heading or column.at + 1!r}: {text(cell)[:120]!r} cannot be read as a number. {_CURE}"
                )

    selection.each(margins, gather)
    places = list(cells)
    parsed, doubts = numbers.parse(
        list(cells.values()),
        [readers.get(role, numbers.number) for _, role in places],
        lambda k: f"{name}, row {places[k][0]}, column {used[places[k][1]].heading!r}",
        selection.style,
    )
    selection.remark(*doubts)
    values: dict[int, dict[str, numbers.Numbers]] = {margin.row: {} for margin in margins}
    for (row, role), found in zip(places, parsed, strict=True):
        values[row][role] = found
    step = uncertainty.last_digit(
        [x for (_, role), found in zip(places, parsed, strict=True) if role != "p_value" for x in found]
    )
    measure = choosing.measure(table, own, request, uncertainty.could_be_ratios(values.values(), step))
    logged = headers.mentions(r"(log|ln)( ?(a?hr|a?or|a?rr|irr|odds|hazard|risk|rate|relative))", own.heading) or (
        headers.mentions("coef|beta", own.heading) and not headers.ratio(own.heading)
    )
    scale = Measure() if logged else measure
    if scale.least == 0:
        _check_ratio_errors(selection, used, values)
    if "p_value" in used:
        _check_p_values(selection, used["p_value"], margins, values)
    intervals = [
        (part, role)
        for role in ("estimate", "limits", "conf_low", "conf_high")
        if role in used
        for part in used[role].parts
    ]
    level = selection.level({headers.stated_level(*one) for one in intervals} | uncertainty.levels_in(cells.values()))
    percent = headers.mentions_percent(own.heading) or any(
        numbers.in_percent(table.body[m.row][own.at]) for m in margins
    )

    def worked(margin: Margin) -> Margin:
        estimate, error, doubts = uncertainty.effect(values[margin.row], margin.place, level, step, scale)
        selection.remark(*doubts)
        return replace(
            margin,
            estimate=estimate,
            std_error=error,
            measure=measure.name,
            percent=percent,
            heading=own.heading,
            asides=tuple(table.asides),
        )

    # The arms come first: they can show that an interval is lopsided because it is a ratio's.
    found_out = {} if logged else arithmetic.checked(selection, own, measure, values, step)
    margins = [replace(margin, **found_out) for margin in selection.each(margins, worked)]
    if unread := [
        one.heading for one in selection.free if one.role in ("unknown", "estimate", "p_value") and one.parts
    ]:
        if all(math.isnan(margin.std_error) for margin in margins):
            selection.remark(warning("errors_not_found", file=name, columns=unread))
        elif unread := [one.heading for one in selection.free if one.role in ("unknown", "estimate") and one.parts]:
            selection.remark(note("unused_columns", file=name, columns=unread))
    return margins


def _check_ratio_errors(
    selection: Selection, used: dict[str, Column], values: dict[int, dict[str, numbers.Numbers]]
) -> None:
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


def _check_p_values(
    selection: Selection, column: Column, margins: list[Margin], values: dict[int, dict[str, numbers.Numbers]]
) -> None:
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
    exact = any("p_value" in found for found in values.values())
    selection.remark(
        (note if exact else warning)(
            "from_p_values" if exact else "inexact_p_values", file=grid.name, column=str(column)
        )
    )
