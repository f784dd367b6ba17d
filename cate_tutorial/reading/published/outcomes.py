"""Margins from each arm's printed outcomes."""

import math
from dataclasses import replace

from cate_tutorial.errors import InputError
from cate_tutorial.external import Margin
from cate_tutorial.method.measures import MEASURES, Measure
from cate_tutorial.notes import note, warning
from cate_tutorial.reading.labels import text
from cate_tutorial.reading.published import arms, headers, uncertainty
from cate_tutorial.reading.published.cells import form, given
from cate_tutorial.reading.published.selection import Selection
from cate_tutorial.spelling import option


def from_arms(selection: Selection, margins: list[Margin]) -> list[Margin]:
    """Work out each margin's effect. Counts are kept, to go through the trial's measure."""
    table, request, grid = selection.table, selection.request, selection.table.grid
    sides = [selection.chosen[arm] for arm in ("control", "treated")]
    headings = [one.heading for side in sides for one in side]
    rows = [margin.row for margin in margins]
    control, treated = (arms.read(table, side, rows, selection.style) for side in sides)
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
    means = [arm for arm in printed if "events" not in arm]
    bracketed = any("low" in arm for arm in means)
    # What an arm's heading leaves open, a caption or a footnote may say.
    said = headings if headers.mentions(headers.INTERVAL, *headings) or not bracketed else [*headings, *table.asides]
    unnamed = bracketed and not headers.mentions(headers.INTERVAL, *said) and not request.conf_level
    if unnamed or (means and headers.mentions("medians?|iqr|range|interquartile", *said) and not request.conf_level):
        raise grid.refusal(
            f"{grid.name}: the arms may hold medians or ranges, which give no standard error. If they are means with "
            f"confidence intervals, give their level in {option('conf_level')}.",
        )
    level = selection.level(set(uncertainty.levels_in(headings))) if bracketed else 0.95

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

    done = selection.each(margins, worked)
    selection.remark(note("from_arms", file=grid.name, treated=arms.name(sides[1]), control=arms.name(sides[0])))
    if any("events" in arm and not arm.keys() & {"n", "time"} for arm in printed):
        selection.remark(warning("sizes_from_percentages", file=grid.name))
    selection.remark(*(warning("no_estimate", place=m.place, margin=m.name) for m in done if math.isnan(m.estimate)))
    compared = () if request.columns.get("treated") else (arms.name(sides[1]), arms.name(sides[0]))
    return [
        replace(m, compared=compared, counts=() if request.measure else m.counts)
        for m in done
        if not math.isnan(m.estimate)
    ]
