"""The rows of the two arms that are compared."""

import numpy as np

from cate_tutorial.errors import InputError, listing, quoted
from cate_tutorial.method.algebra import Array
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import as_list, key
from cate_tutorial.reading.trial import columns
from cate_tutorial.reading.trial.choosing import find_each, is_among
from cate_tutorial.reading.trial.grouping import named_levels, recoded
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.spelling import option


def select_arms(table: Table, request: Request) -> tuple[Table, Array, tuple[str, str], dict[str, int]]:
    """The rows of the two arms, whether each is treated, the (control, treated) labels, and who is left out."""
    name = str(request.treatment)
    named = [*as_list(request.treated), *as_list(request.control), *named_levels(request, name)]
    levels = recoded(table, name, columns.read_levels(table, name, request.missing, named=named), request)
    place = f"{table.name}, column {name!r}"
    if (levels.index < 0).all():
        raise InputError(f"{place} is blank in every row in use. If only a participant's first row has it, fill it in.")
    treated, control = (find_each(levels, value, "arm", place) for value in (request.treated, request.control))
    if shared := [levels.names[i] for i in treated if i in control]:
        raise InputError(
            f"{option('treated')} and {option('control')} are both {shared[0]!r}. Put each of "
            f"{quoted(levels.names)} on one side at most."
        )
    is_treated = is_among(levels, treated)
    kept = is_treated | is_among(levels, control)
    arms = " or ".join(levels.names[i] for i in control), " or ".join(levels.names[i] for i in treated)
    if kept.all():
        return table, is_treated, arms, {}
    others, sizes = np.unique(levels.index[~kept], return_counts=True)
    apart = {
        levels.names[i]: int(n)
        for i, n in zip(others, sizes, strict=True)
        if i >= 0 and key(levels.names[i]) not in levels.doubtful
    }
    left_out = {
        f"in another arm ({listing(apart, 6)})": sum(apart.values()),
        "with no arm": int(sizes.sum()) - sum(apart.values()),
    }
    return table.take(kept), is_treated[kept], arms, left_out
