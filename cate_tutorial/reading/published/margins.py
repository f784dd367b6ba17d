"""One published table's rows as margins."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from cate_tutorial.errors import InputError
from cate_tutorial.external import Margin
from cate_tutorial.method.measures import MEASURES, Measure
from cate_tutorial.notes import Note, note, warning
from cate_tutorial.reading import limits, numbers
from cate_tutorial.reading.labels import key, text
from cate_tutorial.reading.published import arithmetic, arms, choosing, columns, headers, layouts, uncertainty
from cate_tutorial.reading.published.cells import figure, form, given
from cate_tutorial.reading.published.columns import ARMS, BESIDE, Chosen, Column
from cate_tutorial.reading.published.grids import Parts
from cate_tutorial.reading.published.request import TableRequest
from cate_tutorial.spelling import example, option

_CURE = (
    "Write a plain number, or an estimate with its interval as in -1.2 (-2.0 to -0.4). "
    "If a standard error follows the estimate, head the column 'Estimate (SE)'."
)


@dataclass(frozen=True)
class _Reading:
    """A table, and what is to be read of it."""

    table: Parts
    request: TableRequest
    style: numbers.Style
    chosen: Chosen
    free: list[Column]  # neither read nor labels

    def remark(self, *remarks: Note) -> None:
        self.table.sheet.remarks.extend(remarks)

    def level(self, stated: set[float | None]) -> float:
        known = {level for level in (*stated, self.request.conf_level) if level}
        level, remarks = uncertainty.confidence_level(self.table.grid.name, known, self.table.asides)
        self.remark(*remarks)
        return level

    def each(self, margins: list[Margin], step: Callable[[Margin], Any]) -> list[Any]:
        """Apply a step to every margin. If it fails for some, refuse, and offer the others."""
        done, failed = {}, []
        for margin in margins:
            try:
                done[margin.row] = step(margin)
            except InputError as error:
                failed.append((margin.row, error))
        if failed:
            row, error = failed[0]
            raise (
                error
                if error.grid
                else self.table.grid.refusal(str(error), row, **({"rows": list(done)} if done else {}))
            )
        return list(done.values())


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
    reading = _Reading(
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
            reading.remark(warning("no_estimate", place=margin.place, margin=margin.name))
    if not margins:
        raise grid.refusal(f"{grid.name} has no estimates in {shown[0]}. Point at other rows or columns.")

    def named(margin: Margin) -> None:
        if fault := by_row[margin.row].fault or (
            "" if margin.study else "names no study. Fill it in, or remove the column."
        ):
            raise InputError(f"{margin.place} {fault}")
        if margin.unlabelled:
            reading.remark(note("unlabelled", place=margin.place))

    reading.each(margins, named)
    return _from_estimates(reading, margins) if chosen.get("estimate") else _from_arms(reading, margins)


def _from_estimates(reading: _Reading, margins: list[Margin]) -> list[Margin]:
    table, request, name = reading.table, reading.request, reading.table.grid.name
    used = {role: found[0] for role in ("estimate", *BESIDE) if (found := reading.chosen.get(role))}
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

    reading.each(margins, gather)
    places = list(cells)
    parsed, doubts = numbers.parse(
        list(cells.values()),
        [readers.get(role, numbers.number) for _, role in places],
        lambda k: f"{name}, row {places[k][0]}, column {used[places[k][1]].heading!r}",
        reading.style,
    )
    reading.remark(*doubts)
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
        _check_ratio_errors(reading, used, values)
    if "p_value" in used:
        _check_p_values(reading, used["p_value"], margins, values)
    intervals = [
        (part, role)
        for role in ("estimate", "limits", "conf_low", "conf_high")
        if role in used
        for part in used[role].parts
    ]
    level = reading.level({headers.stated_level(*one) for one in intervals} | uncertainty.levels_in(cells.values()))
    percent = headers.mentions_percent(own.heading) or any(
        numbers.in_percent(table.body[m.row][own.at]) for m in margins
    )

    def worked(margin: Margin) -> Margin:
        estimate, error, doubts = uncertainty.effect(values[margin.row], margin.place, level, step, scale)
        reading.remark(*doubts)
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
    found_out = {} if logged else _checked(reading, own, measure, values, step)
    margins = [replace(margin, **found_out) for margin in reading.each(margins, worked)]
    if unread := [one.heading for one in reading.free if one.role in ("unknown", "estimate", "p_value") and one.parts]:
        if all(math.isnan(margin.std_error) for margin in margins):
            reading.remark(warning("errors_not_found", file=name, columns=unread))
        elif unread := [one.heading for one in reading.free if one.role in ("unknown", "estimate") and one.parts]:
            reading.remark(note("unused_columns", file=name, columns=unread))
    return margins


def _check_ratio_errors(
    reading: _Reading, used: dict[str, Column], values: dict[int, dict[str, numbers.Numbers]]
) -> None:
    """A ratio's standard error may be its log's or its own, so the interval is used where there is one."""
    column, grid = used.get("std_error"), reading.table.grid
    if column and ("std_error" in reading.request.columns or re.search("log|ln", key(column.heading))):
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
    reading: _Reading, column: Column, margins: list[Margin], values: dict[int, dict[str, numbers.Numbers]]
) -> None:
    """A p-value gives a standard error only if it tests that row's own effect."""
    table, grid = reading.table, reading.table.grid
    if re.search(headers.INTERACTION, headers.words(column.heading)):
        raise grid.refusal(f"{grid.name}, {column} tests an interaction, and so gives no standard error. Leave it out.")
    tests = {
        (margin.above, margin.who[0][0] if margin.who else "", values[margin.row].get("p_value")) for margin in margins
    }
    shared = len({test[:2] for test in tests}) == len(tests) < len(margins) and all(test[2] for test in tests)
    sparse = 2 * sum(given(table.body[margin.row][column.at]) for margin in margins) <= len(margins)
    told = any(re.search(headers.INTERACTION, headers.words(aside)) for aside in table.asides)
    other = any(
        one.role == "other" and re.search(headers.INTERACTION, headers.words(one.heading)) for one in reading.free
    )
    if "p_value" not in reading.request.columns and (shared or sparse or (told and not other)):
        raise grid.refusal(
            f"{grid.name}, {column} may test an interaction, and there is no other source of standard errors. If it "
            f"tests each row's own effect, point at it. If not, set {example(columns={'p_value': []})}.",
            columns={"p_value": column.at + 1},
        )
    exact = any("p_value" in found for found in values.values())
    reading.remark(
        (note if exact else warning)(
            "from_p_values" if exact else "inexact_p_values", file=grid.name, column=str(column)
        )
    )


def _checked(
    reading: _Reading, own: Column, measure: Measure, values: dict[int, dict[str, numbers.Numbers]], step: float
) -> dict[str, Any]:
    """What the arms show of the estimates' direction and units, as fields of a margin. A misfit is refused."""
    grid, request = reading.table.grid, reading.request
    groups = [reading.chosen[arm] for arm in ARMS] if reading.chosen.get("treated") else arms.groups(reading.free)
    printed = {
        row: (found["estimate"][0], uncertainty.leeway(found, step))
        for row, found in values.items()
        if "estimate" in found
    }
    if not printed or request.columns.get("treated", True) in ([], "", [""]):
        return {}
    ways = arithmetic.accounts(reading.table, groups, printed, reading.style)
    fitting = [way for way in ways if way.kind.endswith("ratio") == (measure.least == 0)]
    if not fitting:
        return {}
    best = fitting[0]
    if (
        measure.least < 0
        and not request.measure
        and ways[0].beats(best)
        and not best.fits
        and (ways[0].sure or len(printed) > 2)
    ):
        raise grid.refusal(
            f"{grid.name}, {own} is not the difference between {ways[0].first!r} and {ways[0].second!r}, but agrees "
            f"with their {MEASURES[ways[0].kind].word}. Say what it holds.",
            measure=ways[0].kind,
        )
    if not best.fits:
        if best.sure and request.scale is None and measure.name in ("difference", "risk_ratio", "odds_ratio"):
            facts = {"file": grid.name, "column": str(own), "first": best.first, "second": best.second}
            if not request.columns.get("estimate"):
                raise grid.refusal(
                    "{file}, {column} does not follow from {first!r} and {second!r}. Point at the column of treatment "
                    "effects, or at each arm's counts or means.".format(**facts),
                    columns={arm: [one.at + 1 for one in group] for arm, group in zip(ARMS, groups, strict=False)},
                )
            reading.remark(warning("arms_disagree", **facts))
        return {}
    shown: dict[str, Any] = {}
    if all(best.beats(way) for way in fitting if (way.first, way.second) == (best.second, best.first)):
        pointed = [group[0].heading for group in groups] if reading.chosen.get("treated") else []
        names = dict(zip(pointed, ("the treated arm", "the control arm"), strict=False))
        shown["compared"] = names.get(best.first, best.first), names.get(best.second, best.second)
        reading.remark(
            note("arms_agree", file=grid.name, comparison=measure.compare(repr(best.first), repr(best.second)))
        )
    units = [way for way in fitting if {way.first, way.second} == {best.first, best.second} and way.kind != best.kind]
    if best.kind in ("percent", "proportions") and all(best.beats(way) for way in units):
        shown["percent"] = best.kind == "percent"
    return shown


def _from_arms(reading: _Reading, margins: list[Margin]) -> list[Margin]:
    table, request, grid = reading.table, reading.request, reading.table.grid
    sides = [reading.chosen[arm] for arm in ("control", "treated")]
    headings = [one.heading for side in sides for one in side]
    rows = [margin.row for margin in margins]
    control, treated = (arms.read(table, side, rows, reading.style) for side in sides)
    printed = [*control.values(), *treated.values()]
    spread = (
        request.spread
        or arms.spreads(*headings, *(label for m in margins for label in m.above))
        or arms.spreads(*table.asides)
    )
    if not spread and any("spread" in arm and "events" not in arm for arm in printed):
        raise grid.refusal(
            f"{grid.name} does not say whether the number after each arm's mean is a standard deviation or a "
            f"standard error. Look in the article, and set {option('spread')} to 'sd' or 'se'.",
            spread="sd",
        )
    if any("events" not in arm for arm in printed):
        vague = any("low" in arm for arm in printed) and not headers.mentions(headers.INTERVAL, *headings)
        if headers.mentions("medians?|iqr|range|interquartile", *headings, *(table.asides if vague else ())) or (
            vague and not headers.mentions(headers.INTERVAL, *table.asides) and not request.conf_level
        ):
            raise grid.refusal(
                f"{grid.name}: the arms may hold medians or ranges, which give no standard error. For means with "
                f"confidence intervals, say so in the headings."
            )
    level = (
        reading.level(set(uncertainty.levels_in(headings)))
        if any("low" in arm and "events" not in arm for arm in printed)
        else 0.95
    )

    def worked(margin: Margin) -> Margin:
        pair = control[margin.row], treated[margin.row]
        for one in (*sides[0], *sides[1]):
            if given(cell := table.body[margin.row][one.at]) and not form(cell):
                raise InputError(f"{margin.place}, {one}: {text(cell)[:120]!r} cannot be read as counts or as a mean.")
        first, second = (arms.counts(arm, margin.place) for arm in pair)
        if first and second:
            name = request.measure or ("difference" if math.isnan(first[2]) else "rate_ratio")
            return replace(margin, counts=(first, second)).measured(MEASURES[name])
        if request.measure not in (None, "difference"):
            raise InputError(f"{margin.place}: means give a difference, and no ratio. Leave {option('measure')} out.")
        margin = replace(
            margin, percent=all("mean" not in arm for arm in pair) or headers.mentions_percent(headings[0])
        )
        return margin.of_arms(arms.means(pair, spread, level, margin.place), Measure())

    done = reading.each(margins, worked)
    reading.remark(note("from_arms", file=grid.name, treated=str(sides[1][0]), control=str(sides[0][0])))
    if any("events" in arm and not arm.keys() & {"n", "time"} for arm in printed):
        reading.remark(warning("sizes_from_percentages", file=grid.name))
    reading.remark(*(warning("no_estimate", place=m.place, margin=m.name) for m in done if math.isnan(m.estimate)))
    compared = () if request.columns.get("treated") else (sides[1][0].heading, sides[0][0].heading)
    return [
        replace(m, compared=compared, counts=() if request.measure else m.counts)
        for m in done
        if not math.isnan(m.estimate)
    ]


def _studies(table: Parts, column: list[Column], default: str) -> Iterator[tuple[int, str]]:
    """Each row's study. A blank continues the study above."""
    spelling: dict[str, str] = {}
    current = "" if column else default
    for row, cells in table.body.items():
        current = (text(cells[column[0].at]) if column else "") or current
        yield row, spelling.setdefault(key(current), current)
