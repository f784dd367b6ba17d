"""A Trial without participant data: from each arm's n, mean and SD, or from the user's own estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError, quoted
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.subgroups import Arms
from cate_tutorial.reading.files.collecting import read_columns
from cate_tutorial.reading.files.sources import Format, Source
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import key, text
from cate_tutorial.reading.trial import columns, grouping
from cate_tutorial.reading.trial.arms import select_arms
from cate_tutorial.reading.trial.covariance import read_covariance
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.spelling import option
from cate_tutorial.trial import Trial

_SPELLINGS = {
    "n": ("n", "count", "size"),
    "mean": ("mean", "average"),
    "sd": ("sd", "std", "stdev", "std dev", "standard deviation"),
    "estimate": ("estimate", "effect", "difference", "coef"),
    "std_error": ("std_error", "se", "std err", "stderr", "standard error"),
    "df": ("df",),
}


def read_summary(source: Source, request: Request, form: Format) -> tuple[Arms, dict[str, Any]]:
    """From a row per subgroup and arm, with n, mean and sd: the arms, and the other fields of their Trial."""
    request.need("treatment", "treated", "control")
    whole = _read(source, [str(request.treatment), *request.by, *request.where], form)
    table, filtered = grouping.select_rows(whole, request)
    table, treated, (control_label, treated_label), other_arms = select_arms(table, request)
    n = _sizes(table, request)
    group, labels = _subgroups(table, request)
    cell = 2 * group + treated
    grouping.refuse_repeats(
        table, pd.Series(cell), "subgroup and arm", f"Keep one row for each, or choose with {option('where')}."
    )
    mean, sd = _column(table, "mean", request, n >= 1), _column(table, "sd", request, n >= 2)
    _require(table, "sd", ~(sd < 0), "a standard deviation cannot be negative")
    filled = np.zeros((3, 2 * len(labels)))
    filled[:, cell] = np.nan_to_num([n, mean, sd**2])
    sizes, means, variances = filled.reshape(3, -1, 2)
    about = grouping.about(whole, request, filtered | other_arms)
    about |= {"labels": tuple(labels), "treated": treated_label, "control": control_label}
    return Arms(sizes.astype(int), means, variances), about


def read_estimates(source: Source, request: Request, form: Format) -> Trial:
    """From a row per subgroup, with n, an estimate, and a standard error or a covariance matrix."""
    whole = _read(source, [*request.by, *request.where], form)
    table, filtered = grouping.select_rows(whole, request)
    group, labels = _subgroups(table, request)
    grouping.refuse_repeats(
        table, pd.Series(group), "subgroup", f"Keep one row for each, or choose with {option('where')}."
    )
    n, effect = _sizes(table, request), _column(table, "estimate", request, False)
    given = ~np.isnan(effect)
    _require(table, "n", ~given | (n > 0), "a subgroup with an estimate needs its size")
    if not given.any():
        raise InputError(f"{table.name} has no estimates. Fill in its 'estimate' column.")
    if request.covariance is None:
        std_error = _column(table, "std_error", request, given)
        _require(table, "std_error", ~given | (std_error > 0), "a standard error must be above 0")
        V = np.diag(std_error**2)
    else:
        V = read_covariance(request.covariance, given, form)
        if _spelling(table, "std_error"):
            agree = np.isclose(
                _column(table, "std_error", request, given), np.sqrt(np.abs(V.diagonal())), rtol=0.05, atol=0
            )
            _require(
                table,
                "std_error",
                ~given | agree,
                "it differs from the covariance matrix, whose rows must be in the table's order",
            )
    df = _column(table, "df", request, given) if _spelling(table, "df") else np.full(len(n), np.inf)
    _require(table, "df", ~given | (df > 0), "degrees of freedom must be above 0")
    order = np.argsort(group)
    kept = order[given[order]]
    V = V[np.ix_(kept, kept)]
    return Trial(
        **grouping.about(whole, request, filtered),
        labels=tuple(labels),
        n=n[order].astype(int),
        reasons=tuple("" if has else "no estimate was given" for has in given[order]),
        effect=effect[kept],
        covariance=V,
        metric=V,
        df=df[kept],
        treated=text(request.treated) or "treated",
        control=text(request.control) or "control",
    )


def _read(source: Source, names: Sequence[str], form: Format) -> Table:
    return read_columns(source, names, form, optional=[name for group in _SPELLINGS.values() for name in group])


def _subgroups(table: Table, request: Request) -> tuple[Array, list[tuple[str, ...]]]:
    """Every row of a summary is there on purpose, so 'NA' is a level and a blank is a slip."""
    variables = grouping.read_variables(table, request)
    for name, levels in variables.items():
        if (blank := levels.index < 0).any():
            raise InputError(
                f"{table.place(int(blank.argmax()), name)} is blank. Give every row its subgroup, and remove totals."
            )
        if totals := [label for label in levels.names if key(label) in ("total", "overall")]:
            raise InputError(
                f"{table.name}, column {name!r} has rows for {quoted(totals)}. Remove them: subgroups must not overlap."
            )
    return grouping.cross(variables, table.name)


def _spelling(table: Table, role: str) -> str | None:
    return next((name for name in _SPELLINGS[role] if name in table.columns), None)


def _column(table: Table, role: str, request: Request, needed: Array | bool) -> Array:
    name = _spelling(table, role)
    if name is None:
        raise InputError(f"{table.name} has no column {role!r}. Add one, headed by any of {quoted(_SPELLINGS[role])}.")
    values = columns.read_numbers(table, name, request.missing)
    _require(table, role, ~(np.isnan(values) & needed), "it is blank")
    return values


def _sizes(table: Table, request: Request) -> Array:
    n = _column(table, "n", request, True)
    _require(table, "n", (n >= 0) & (n % 1 == 0), "a size must be a whole number of people")
    return n


def _require(table: Table, role: str, holds: Array, fault: str) -> None:
    if not holds.all():
        raise InputError(f"{table.place(int(holds.argmin()), _spelling(table, role) or role)}: {fault}. Correct it.")
