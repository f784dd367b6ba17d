"""A published row's standard error, and the slips that its numbers can show."""

import math
from collections.abc import Mapping

from cate_tutorial.errors import InputError
from cate_tutorial.method.intervals import quantile
from cate_tutorial.notes import Note, warning
from cate_tutorial.reading.numbers import Numbers

# Lopsidedness is the difference between an interval's two sides, beyond rounding, over its width.
_REFUSED, _DOUBTED = 0.2, 0.07


def effect(row: Mapping[str, Numbers], place: str, level: float, step: float) -> tuple[float, float, list[Note]]:
    """An estimate, its standard error (NaN if none) and any warnings, from a row's numbers by role.

    `step` is the worth of the last printed digit.
    """
    if "estimate" not in row:
        raise InputError(f"{place} has no estimate. Fill it in, or remove the row.")
    estimate, *beside = row["estimate"]
    errors = [*row.get("std_error", ()), *(math.copysign(abs(v) ** 0.5, v) for v in row.get("variance", ()))]
    if len(beside) == 1:
        errors.append(beside.pop())
    if errors and errors[0] <= 0:
        raise InputError(f"{place}: the standard error is {errors[0]:g}, but must be above 0. Correct it.")
    limits = beside or row.get("limits") or (*row.get("conf_low", ()), *row.get("conf_high", ()))
    if not limits:
        return estimate, errors[0] if errors else math.nan, []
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
    implied = (high - low) / (2 * float(quantile(level)))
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
            f"{place}: {shown} is so lopsided that it looks like a ratio or a typo. The method needs differences. "
            "If it is one, and is right, add a column of standard errors."
        )
    return estimate, implied, [warning("lopsided", place=place, shown=shown)] if lopsided > _DOUBTED else []


def last_digit(values: list[float]) -> float:
    """The worth of the last digit that a table prints, taken as at most 0.1."""
    return next(
        (10.0**-digits for digits in range(1, 12) if all(round(value, digits) == value for value in values)),
        0.0,
    )
