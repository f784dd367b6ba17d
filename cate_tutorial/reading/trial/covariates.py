"""The columns to adjust for, and their matrix."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cate_tutorial.method.algebra import Array
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import key, name_key
from cate_tutorial.reading.trial import columns, grouping
from cate_tutorial.reading.trial.columns import Levels
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.spelling import option

_SITE = re.compile(r"(study )?(site|cent(er|re)|clinic|hospital|school|strat(um|a)) ?(id|no|number|code|n)?")


def read_covariate(table: Table, name: str, request: Request) -> Levels | Array:
    named = request.is_categorical(name) or _SITE.fullmatch(name_key(name))
    found = columns.distinct(table, name)
    absent = set(map(key, columns.missing_codes(request.missing, name)))
    labels = table.value_labels.get(name, {})
    values = [value for value in found[1][:1000] if not (absent and {key(value), key(labels.get(value))} & absent)]
    if not (named or _holds_codes(table, name, values)) and columns.share_numeric(found[1]) > 0.5:
        doubt = _stored_as_text(table, values)
        table.remarks.append(warning("adjusted_text", column=name) if doubt else note("adjusted_number", column=name))
        cure = (
            f"Correct it; if it means 'missing', list it in {option('missing')}; if the column "
            f"holds labels, list it in {option('categorical')}."
        )
        numbers = columns.read_numbers(table, name, request.missing, cure)
        if labelled := columns.labelled_numbers(table, name, numbers):
            table.remarks.append(warning("labelled_covariate", column=name, labels=labelled))
        return numbers
    limits.check("covariate terms", len(found[1]), f"{table.name}, column {name!r}", "Is it an identifier?")
    levels = columns.read_levels(table, name, request.missing, found, request.keep_levels)
    if doubtful := [label for _, label in grouping.doubtful_levels({name: levels}, request)]:
        table.remarks.append(warning("doubtful_covariate", column=name, labels=doubtful))
        levels = levels.regroup([None if label in doubtful else label for label in levels.names])
    table.remarks.append(note("adjusted_category", column=name, levels=len(levels.names)))
    return levels


def _stored_as_text(table: Table, values: list[Any]) -> bool:
    """Whether these are whole numbers held as text, in a source that could have held them as numbers."""
    return not table.style.delimiter and all(isinstance(value, str) and value.strip().isdigit() for value in values)


def _holds_codes(table: Table, name: str, values: list[Any]) -> bool:
    """Whether the source shows that a column's numbers are labels."""
    if table.columns[name].dtype == "category" or any(map(columns.is_padded, values)):
        return True
    declared = columns.share_labelled(table, name, values) > 0 or _stored_as_text(table, values)
    return declared and not columns.is_measurement(table, name, values)


def design_matrix(covariates: Mapping[str, Levels | Array], rows: Array, source: str) -> Array:
    """The covariates in some rows, with an indicator for each level of a category."""
    terms = sum(len(c.names) if isinstance(c, Levels) else 1 for c in covariates.values())
    for what, size in (("covariate terms", terms), ("rows × covariate terms", terms * len(rows))):
        limits.check(what, size, source, "Adjust for fewer, or merge small sites.")
    return np.column_stack(
        [
            c.index[rows, None] == np.arange(len(c.names)) if isinstance(c, Levels) else c[rows]
            for c in covariates.values()
        ]
    ).astype(float)
