"""The outcome column, as measurements or as events."""

import numpy as np

from cate_tutorial.errors import InputError, quoted
from cate_tutorial.method.algebra import Array
from cate_tutorial.notes import warning
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import DOUBTFUL, key, text
from cate_tutorial.reading.trial import columns
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.spelling import option

_USUAL_CODES = (-9999, -999, -99, 99, 999, 9999)


def read_measured(table: Table, name: str, request: Request) -> Array:
    cure = (
        f"Correct it; if it means 'missing', list it in {option('missing')}; for a yes/no outcome, name the "
        f"{option('event')}."
    )
    y = columns.read_numbers(table, name, request.missing, cure)
    low, high = np.fmin.reduce(y), np.fmax.reduce(y)
    for code in {low, high} & set(_USUAL_CODES):
        rest = y[(y != code) & ~np.isnan(y)]
        if len(rest) > 1 and np.abs(rest - code).min() > 3 * rest.std():
            table.remarks.append(warning("lone_code", column=name, code=code, rows=int((y == code).sum())))
    used = [f"{text(code)} = {label}" for code, label in table.value_labels.get(name, {}).items() if (y == code).any()]
    if used and (low, high) != (0, 1):
        table.remarks.append(warning("labelled_numbers", column=name, labels=used))
    return y


def read_events(table: Table, name: str, request: Request) -> tuple[Array, str]:
    levels = columns.read_levels(table, name, request.missing)
    absent = DOUBTFUL - {key(label) for label in (request.event, *request.keep_levels)}
    if len(levels.names) == 2:
        absent -= {"none"}  # the other answer, as in 'Any' and 'None'
    levels = levels.regroup([None if key(label) in absent else label for label in levels.names])
    place = f"{table.name}, column {name!r}"
    if len(levels.names) > 2:
        raise InputError(
            f"{place} has {len(levels.names):,} values ({quoted(levels.names)}), but a yes/no outcome has two. "
            f"Correct the others, or list them in {option('missing')}.",
            quoted(levels.names),
        )
    event = levels.find(request.event, "event", place)
    return np.where(levels.index < 0, np.nan, levels.index == event), levels.names[event]
