"""A published row's standard error, and the slips that its numbers can show."""

import math
from collections.abc import Iterable, Mapping

from cate_tutorial.errors import InputError, between
from cate_tutorial.method.algebra import ROUNDING
from cate_tutorial.method.intervals import error_from_limits, quantile
from cate_tutorial.method.measures import Measure
from cate_tutorial.notes import Note, note, warning
from cate_tutorial.reading.numbers import STATED_LEVEL, Numbers
from cate_tutorial.spelling import option

# Lopsidedness is the difference between an interval's two sides, beyond rounding, over its width.
_REFUSED, _DOUBTED = 0.2, 0.07


def effect(
    row: Mapping[str, Numbers], place: str, level: float, step: float, measure: Measure
) -> tuple[float, float, list[Note]]:
    """An estimate and its standard error (NaN if none) on the working scale, and any warnings.

    `row` has the printed numbers by role, and `step` is the worth of their last digit.
    """
    if "estimate" not in row:
        raise InputError(f"{place} has no estimate. Fill it in, or remove the row.")
    estimate, *beside = row["estimate"]
    errors = [*row.get("std_error", ()), *(math.copysign(abs(v) ** 0.5, v) for v in row.get("variance", ()))]
    if len(beside) == 1:
        errors.append(beside[0])
    if errors and errors[0] <= 0:
        raise InputError(f"{place}: the standard error is {errors[0]:g}, but must be above 0. Correct it.")
    limits = _limits(row)
    if min(estimate, *limits, math.inf) <= measure.least:
        raise InputError(f"{place}: {measure.plural} and their limits must be above 0. Check the row and the measure.")
    centre = float(measure.working(estimate))
    if not limits:
        if not errors and (p := row.get("p_value", (0,))[0]) and 1e-15 < p < 1 and centre:
            return centre, abs(centre) / float(quantile(1 - p)), []
        return centre, errors[0] if errors else math.nan, []
    if len(limits) == 1:
        raise InputError(f"{place} has only one confidence limit. Fill in the other.")
    low, high = limits
    shown = f"{estimate:g} ({low:g} to {high:g})"
    if low >= high:
        raise InputError(
            f"{place}: the limits of {shown} are equal or in the wrong order. Put "
            "the lower first, and check their signs."
        )
    if not low <= estimate <= high:
        raise InputError(f"{place}: the estimate in {shown} lies outside its interval. Check the signs and digits.")
    if measure.least == 0:
        step /= low  # the same digit is worth more of a small ratio's log
    low, high, estimate = float(measure.working(low)), float(measure.working(high)), centre
    implied = float(error_from_limits(low, high, level))
    if errors:
        if abs(errors[0] - implied) > 0.25 * implied + step:
            return (
                estimate,
                errors[0],
                [warning("error_disagrees", place=place, used=errors[0], shown=shown, implied=implied)],
            )
        return estimate, errors[0], []
    lopsided = (abs(high + low - 2 * estimate) - 2 * step) / (high - low)
    if lopsided > _REFUSED:
        raise InputError(
            f"{place}: {shown} is too lopsided for {measure.plural}. If it is another measure, set "
            f"{option('measure')}. If it is neither that nor a typo, add a column of standard errors."
        )
    return estimate, implied, [warning("lopsided", place=place, shown=shown)] if lopsided > _DOUBTED else []


def _limits(row: Mapping[str, Numbers]) -> Numbers:
    beside = row.get("estimate", ())[1:]
    return beside if len(beside) == 2 else row.get("limits") or (*row.get("conf_low", ()), *row.get("conf_high", ()))


def leeway(row: Mapping[str, Numbers], step: float) -> float:
    """Roughly a row's standard error as printed, with its rounding."""
    estimate, *beside = row["estimate"]
    limits, errors = _limits(row), row.get("std_error", beside)
    error = (max(limits) - min(limits)) / 4 if limits else errors[0] if errors else estimate / 3
    return abs(error) + step + ROUNDING


def could_be_ratios(rows: Iterable[Mapping[str, Numbers]], step: float) -> bool:
    """Whether all numbers are above 0, and no interval is too even to be a ratio's."""
    for row in rows:
        estimate, limits = row.get("estimate", (1,))[0], _limits(row)
        if min(estimate, *limits, math.inf) <= 0:
            return False
        if (
            len(limits) == 2
            and abs(math.sqrt(math.prod(limits)) - estimate) > abs(sum(limits) / 2 - estimate) + 2 * step
        ):
            return False
    return True


def last_digit(values: list[float]) -> float:
    """The worth of the last digit that a table prints, taken as at most 0.1."""
    return next(
        (10.0**-digits for digits in range(1, 12) if all(round(value, digits) == value for value in values)),
        0.0,
    )


def levels_in(texts: Iterable[object]) -> set[float]:
    """The confidence levels that are spelled out, as in '90% CI'."""
    found = (percent for one in texts if isinstance(one, str) for percent in STATED_LEVEL.findall(one))
    return {round(float(percent.replace(",", ".")) / 100, 6) for percent in found}


def confidence_level(name: str, stated: set[float], asides: list[str]) -> tuple[float, list[Note]]:
    """The level that the headings, the cells and the user state; or else a title's or a footnote's."""
    levels = stated or levels_in(asides) or {0.95}
    if len(levels) > 1:
        raise InputError(
            f"{name}: the confidence level is given as "
            f"{' and as '.join(f'{100 * level:g}%' for level in sorted(levels))}. "
            f"Make the headings and {option('conf_level')} agree."
        )
    level = between(f"The confidence level of {name}", min(levels), 0, 1)
    if level == 0.95:
        return level, []
    if stated:
        return level, [note("level", file=name, percent=100 * level)]
    return level, [warning("level_from_aside", file=name, percent=100 * level)]
