"""The columns to adjust for, and their matrix."""

import re
from collections.abc import Mapping

import numpy as np

from cate_tutorial.method.algebra import Array
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import name_key
from cate_tutorial.reading.trial import columns, grouping
from cate_tutorial.reading.trial.columns import Levels
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.spelling import option

_SITE = re.compile(r"(study )?(site|cent(er|re)|clinic|hospital|school|strat(um|a)) ?(id|no|number|code|n)?")


def read_covariate(table: Table, name: str, request: Request) -> Levels | Array:
    named = request.is_categorical(name) or _SITE.fullmatch(name_key(name))
    coded = name in table.value_labels or table.columns[name].dtype == "category"
    found = columns.distinct(table, name)
    if not (named or coded) and columns.share_numeric(found[1]) > 0.5:
        table.remarks.append(note("adjusted_number", column=name))
        cure = (
            f"Correct it; if it means 'missing', list it in {option('missing')}; if the column "
            f"holds labels, list it in {option('categorical')}."
        )
        return columns.read_numbers(table, name, request.missing, cure)
    limits.check("covariate terms", len(found[1]), f"{table.name}, column {name!r}", "Is it an identifier?")
    levels = columns.read_levels(table, name, request.missing, found)
    if doubtful := [label for _, label in grouping.doubtful_levels({name: levels}, request)]:
        table.remarks.append(warning("doubtful_covariate", column=name, labels=doubtful))
        levels = levels.regroup([None if label in doubtful else label for label in levels.names])
    table.remarks.append(note("adjusted_category", column=name, levels=len(levels.names)))
    return levels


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
