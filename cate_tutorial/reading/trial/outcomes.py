"""The outcome, as measurements or as events, and the follow-up time."""

import numpy as np

from cate_tutorial.errors import InputError, quoted
from cate_tutorial.method import measures
from cate_tutorial.method.algebra import Array
from cate_tutorial.notes import note, warning
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import BLANK, DOUBTFUL, as_list, key, name_key, text
from cate_tutorial.reading.trial import columns
from cate_tutorial.reading.trial.choosing import as_given, find_each, is_among
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.spelling import option

CENSORED = "CNSR"
_MOST_CATEGORIES = 50
_USUAL_CODES = (-9999, -999, -99, 99, 999, 9999)


def read_outcome(table: Table, request: Request) -> tuple[Array, str, str]:
    """The outcome as the measure needs it, with NaN where it is missing; its name in words; and its event."""
    name, measure = str(request.outcome), measures.find(request.measure)
    if request.event is not None:
        y, event = _events(table, name, request)
        outcome = measure.name_event(name, event)
    else:
        cure = f"; for a yes/no outcome, name the {option('event')}"
        y, outcome, event = _measured(table, name, request, cure), name, ""
        if measure.outcome == "count":
            cure = f"Give each participant's number of events, or name the {option('event')}."
            _require(table, name, y, (y >= 0) & (y % 1 == 0), f"is not a count of events. {cure}")
        elif measure.outcome != "normal":
            cure = f"{measure.plural.capitalize()} need a yes/no outcome: name its {option('event')}."
            _require(table, name, y, (y == 0) | (y == 1), f"is neither 0 nor 1. {cure}")
    if measure.outcome != "normal" and not (y > 0).any():
        raise InputError(
            f"{table.name}, column {name!r} has no events in the two arms, so there are no {measure.plural}. "
            f"Check {option('outcome')} and {option('event')}."
        )
    _check_censoring(table, name, request)
    return y, outcome, event


def read_times(table: Table, request: Request) -> Array:
    """Each participant's follow-up, with NaN where it is missing."""
    time = _measured(table, str(request.time), request, "")
    cure = f"Correct it, or if it means 'missing', list it in {option('missing')}."
    _require(table, str(request.time), time, time >= 0, f"is a negative time. {cure}")
    return time


def _require(table: Table, name: str, values: Array, holds: Array, fault: str) -> None:
    if (wrong := ~holds & ~np.isnan(values)).any():
        cell = text(values[wrong.argmax()])
        raise InputError(f"{table.place(int(wrong.argmax()), name)}: {cell!r} {fault}", cell)


def _check_censoring(table: Table, name: str, request: Request) -> None:
    """In ADaM, AVAL is the time, and CNSR is 0 for an event and above 0 for someone censored."""
    if name_key(name) == name_key(CENSORED):
        events = map(key, as_list(1 if request.event is None else request.event))
        if any(event.isdigit() and int(event) > 0 for event in events):
            table.remarks.append(warning("censored_as_event", column=name))
    elif name_key(name) == "aval" and CENSORED in table.columns:
        flags = set(map(key, columns.distinct(table, CENSORED)[1])) - BLANK - DOUBTFUL
        if flags:
            table.remarks.append(warning("censoring_ignored", file=table.name, column=name))


def _measured(table: Table, name: str, request: Request, other_cure: str) -> Array:
    cure = f"Correct it; if it means 'missing', list it in {option('missing')}{other_cure}."
    y = columns.read_numbers(table, name, request.missing, cure)
    low, high = np.fmin.reduce(y), np.fmax.reduce(y)
    for code in {low, high} & set(_USUAL_CODES):
        rest = y[(y != code) & ~np.isnan(y)]
        if len(rest) > 1 and np.abs(rest - code).min() > 3 * rest.std():
            table.remarks.append(warning("lone_code", column=name, code=code, rows=int((y == code).sum())))
    used = columns.labelled_numbers(table, name, y)
    if used and (low, high) != (0, 1):
        table.remarks.append(warning("labelled_numbers", column=name, labels=used))
    return y


def _events(table: Table, name: str, request: Request) -> tuple[Array, str]:
    levels = columns.read_levels(table, name, request.missing, named=as_list(request.event))
    event = as_given(levels, request.event)
    absent = levels.doubtful - {key(label) for label in (*as_list(event), *request.keep_levels)}
    # A list says that there are other categories, and ADaM numbers its reasons for censoring.
    several = isinstance(event, list | tuple | set) or name_key(name) == name_key(CENSORED)
    if len(levels.names) == 2 or several:
        absent -= {"none"}  # the other answer, as in 'Any' and 'None'
    levels = levels.regroup([None if key(label) in absent else label for label in levels.names])
    place = f"{table.name}, column {name!r}"
    if len(levels.names) > 2 and not several:
        raise InputError(
            f"{place} has {len(levels.names):,} values ({quoted(levels.names)}), but a yes/no outcome has two. "
            f"Correct the others, or list them in {option('missing')}. To count them all as no event, give "
            f"{option('event')} as a list, as in [{text(event)}].",
            quoted(levels.names),
        )
    chosen = find_each(levels, event, "event", place)
    events = " or ".join(levels.names[i] for i in chosen)
    if len(levels.names) > 2:
        others = [label for i, label in enumerate(levels.names) if i not in chosen]
        if len(others) > _MOST_CATEGORIES:
            raise InputError(f"{place} has {len(levels.names):,} values, too many for categories. Check the column.")
        table.remarks.append(note("other_categories", column=name, events=events, others=others))
    return np.where(levels.index < 0, np.nan, is_among(levels, chosen)), events
