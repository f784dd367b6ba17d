"""Which subgroup each row belongs to: the steps that every layout of trial data shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError
from cate_tutorial.method.algebra import Array
from cate_tutorial.notes import Note, note
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import as_list, key, text
from cate_tutorial.reading.trial import columns
from cate_tutorial.reading.trial.columns import Levels, for_column
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.spelling import example, option
from cate_tutorial.trial import Level


def select_rows(table: Table, request: Request) -> tuple[Table, dict[str, int]]:
    """Apply `where`. Returns what is left, and the count of rows left out under its reason."""
    kept = columns.filter_rows(table, request.where)
    wanted = " and ".join(f"{name} = {' or '.join(map(text, as_list(value)))}" for name, value in request.where.items())
    return kept, {f"outside the filter {wanted}": len(table.rows) - len(kept.rows)}


def read_variables(table: Table, request: Request) -> dict[str, Levels]:
    """Each subgroup variable as levels, after cutting into bands and recoding."""
    variables = {}
    for name in request.by:
        if (cuts := for_column(request.bands, name)) is not None:
            levels = columns.read_bands(table, name, cuts, request.missing)
        else:
            found = columns.distinct(table, name)
            declared = request.is_categorical(name) or for_column(request.recode, name)
            if not declared and columns.is_measurement(table, name, found[1]):
                raise InputError(
                    f"{table.name}, column {name!r} has {len(found[1]):,} different numbers, so it looks continuous. "
                    f"Cut it into bands, as in {example(bands={name: [25, 65]})}. If they are codes, list it "
                    f"in {option('categorical')}."
                )
            if len(found[1]) > 10 * limits.LIMITS["subgroups"]:
                limits.check("subgroups", len(found[1]), f"{table.name}, column {name!r}", "Is it an identifier?")
            levels = columns.read_levels(table, name, request.missing, found, named_levels(request, name))
        variables[name] = recoded(table, name, levels, request)
    return variables


def doubtful_levels(variables: Mapping[str, Levels], request: Request) -> list[Level]:
    """Labels such as 'NA' that the user has not vouched for."""
    targets = [new for mapping in request.recode.values() for new in mapping.values()]
    vouched = {key(label) for label in (*request.keep_levels, *targets)}
    return [
        (name, label)
        for name, levels in variables.items()
        for label in levels.names
        if key(label) in levels.doubtful and key(label) not in vouched
    ]


def named_levels(request: Request, name: str) -> list[Any]:
    """The levels of a column that the user recodes or vouches for."""
    return [*as_list(for_column(request.recode, name)), *request.keep_levels]


def cross(variables: Mapping[str, Levels], where: str) -> tuple[Array, list[tuple[str, ...]]]:
    """Each row's subgroup, and the labels of the subgroups that occur. No row may have a missing level."""
    group: Array = np.zeros((), dtype=np.intp)
    labels: list[tuple[str, ...]] = [()]
    for levels in variables.values():
        width = len(levels.names)
        group = np.add(group * width, levels.index, dtype=np.intp)
        occurs = np.bincount(group, minlength=len(labels) * width) > 0
        limits.check(
            "subgroups", int(occurs.sum()), where, f"Use fewer variables, or merge levels with {option('recode')}."
        )
        labels = [(*labels[i // width], levels.names[i % width]) for i in np.flatnonzero(occurs)]
        if not occurs.all():
            group = (np.cumsum(occurs, dtype=np.intp) - 1)[group]
    return group, labels


def refuse_repeats(table: Table, values: pd.Series, what: str, cure: str, quote: bool = False) -> None:
    """Refuse two rows with the same value, naming both."""
    if (repeated := (values.duplicated() & values.notna()).to_numpy()).any():
        second = int(repeated.argmax())
        first = int(values.isin([values.iloc[second]]).to_numpy().argmax())
        cell = text(values.iloc[second]) if quote else None
        shown = f", {cell!r}" if quote else ""
        raise InputError(
            f"{table.name}, rows {table.rows[first]} and {table.rows[second]} repeat the same {what}{shown}. {cure}",
            cell,
        )


def recoded(table: Table, name: str, levels: Levels, request: Request) -> Levels:
    mapping = for_column(request.recode, name)
    if not mapping:
        return levels
    if not isinstance(mapping, Mapping) or any(len(as_list(new)) > 1 for new in mapping.values()):
        raise InputError(f"{option('recode')} for {name!r} must map each old label to one new label, not {mapping!r}.")
    names: list[str | None] = list(levels.names)
    for old, new in mapping.items():
        names[levels.find(old, "level", f"{table.name}, column {name!r}")] = text(new) or None
    changes = {text(old): text(new) for old, new in mapping.items()}
    table.remarks.append(note("recoded", column=name, changes=changes))
    return levels.regroup(names)


def once(remarks: list[Note]) -> list[Note]:
    """Without repeats, which arise when a column is read twice."""
    return [remark for i, remark in enumerate(remarks) if remark not in remarks[:i]]


def about(table: Table, request: Request, left_out: dict[str, int]) -> dict[str, Any]:
    """The fields of a Trial that say where it comes from. `table` has every row that was read."""
    in_use = [
        request.outcome,
        request.treatment,
        request.time,
        request.cluster,
        *request.by,
        *request.adjust,
        *request.where,
    ]
    return {
        "by": tuple(request.by),
        "name": request.name,
        "layout": request.layout,
        "source": table.name,
        "outcome": request.outcome or "the outcome",
        "rows_read": len(table.rows),
        "left_out": {why: n for why, n in left_out.items() if n},
        "remarks": tuple(once(table.remarks)),
        "titles": {name: title for name, title in table.titles.items() if name in in_use},
    }
