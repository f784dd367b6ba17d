"""A Trial without participant data: from each arm's n, mean and SD, or from the user's own estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError, quoted
from cate_tutorial.method.algebra import ROUNDING, Array
from cate_tutorial.method.subgroups import Arms
from cate_tutorial.reading import columns, grouping, numbers
from cate_tutorial.reading.files import Format, Source, Table, read_columns, read_rows
from cate_tutorial.reading.grouping import Request
from cate_tutorial.reading.labels import key, text
from cate_tutorial.trial import Trial

_SPELLINGS = {
    "n": ("n", "count", "size"),
    "mean": ("mean", "average"),
    "sd": ("sd", "std", "stdev", "std dev", "standard deviation"),
    "estimate": ("estimate", "effect", "difference", "coef"),
    "std_error": ("std_error", "se", "std err", "stderr", "standard error"),
    "df": ("df",),
}


def read_summary(source: Source, request: Request, form: Format, name: str) -> Trial:
    """From a row per subgroup and arm, with n, mean and sd."""
    request.need("treatment", "treated", "control")
    whole = _read(source, [str(request.treatment), *request.by, *request.where], form)
    table, filtered = grouping.select_rows(whole, request)
    table, treated, (control_label, treated_label), other_arms = grouping.select_arms(table, request)
    n = _sizes(table, request)
    group, labels = _subgroups(table, request)
    cell = 2 * group + treated
    grouping.refuse_repeats(
        table, pd.Series(cell), "subgroup and arm", "Keep one row for each, or choose with `where`."
    )
    mean, sd = _column(table, "mean", request, n >= 1), _column(table, "sd", request, n >= 2)
    _require(table, "sd", ~(sd < 0), "a standard deviation cannot be negative")
    filled = np.zeros((3, 2 * len(labels)))
    filled[:, cell] = np.nan_to_num([n, mean, sd**2])
    sizes, means, variances = filled.reshape(3, -1, 2)
    fields = grouping.from_arms(Arms(sizes.astype(int), means, variances), table.name)
    about = _about(whole, request, filtered | other_arms, name)
    return Trial(
        **fields,
        **about,
        labels=tuple(labels),
        treated=treated_label,
        control=control_label,
        layout="summary",
    )


def read_estimates(source: Source, request: Request, form: Format, name: str, covariance: Any) -> Trial:
    """From a row per subgroup, with n, an estimate, and a standard error or a covariance matrix."""
    whole = _read(source, [*request.by, *request.where], form)
    table, filtered = grouping.select_rows(whole, request)
    group, labels = _subgroups(table, request)
    grouping.refuse_repeats(table, pd.Series(group), "subgroup", "Keep one row for each, or choose with `where`.")
    n, effect = _sizes(table, request), _column(table, "estimate", request, False)
    given = ~np.isnan(effect)
    _require(table, "n", ~given | (n > 0), "a subgroup with an estimate needs its size")
    if not given.any():
        raise InputError(f"{table.name} has no estimates. Fill in its 'estimate' column.")
    if covariance is None:
        std_error = _column(table, "std_error", request, given)
        _require(table, "std_error", ~given | (std_error > 0), "a standard error must be above 0")
        V = np.diag(std_error**2)
    else:
        V = _covariance(covariance, given, form)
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
        **_about(whole, request, filtered, name),
        labels=tuple(labels),
        n=n[order].astype(int),
        reasons=tuple("" if has else "no estimate was given" for has in given[order]),
        effect=effect[kept],
        covariance=V,
        metric=V,
        df=df[kept],
        treated=text(request.treated) or "treated",
        control=text(request.control) or "control",
        layout="estimates",
    )


def _read(source: Source, names: Sequence[str], form: Format) -> Table:
    return read_columns(source, names, form, optional=[name for group in _SPELLINGS.values() for name in group])


def _about(table: Table, request: Request, left_out: dict[str, int], name: str) -> dict[str, Any]:
    return {
        "by": tuple(request.by),
        "name": name,
        "source": table.name,
        "outcome": request.outcome or "the outcome",
        "rows_read": len(table.rows),
        "left_out": {why: n for why, n in left_out.items() if n},
        "notes": tuple(table.notes),
        "warnings": tuple(table.warnings),
    }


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


def _covariance(given: Any, used: Array, form: Format) -> Array:
    """A square matrix in the order of the table's rows. A file has a header row, and may have row names."""
    size, where = len(used), "The covariance matrix"
    if isinstance(given, str) or hasattr(given, "__fspath__"):
        sheet, rows = read_rows(given, lambda cells: int(len(cells) >= size), Format(encoding=form.encoding))
        where = sheet.name
        given = [cells[len(cells) == size + 1 :] for _, cells in rows]
        width, cells = len(given[0]) if given else 0, [cell for row in given for cell in row]
        style = numbers.Style(form.decimal, sheet.delimiter)
        parsed, _ = numbers.parse(
            cells, [numbers.number] * len(cells), lambda i: f"{where}, row {rows[i // width][0]}", style
        )
        given = np.reshape(parsed, (len(rows), width))
    try:
        V = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{where} must hold only numbers, in rows of one length.") from None
    if V.shape != (size, size):
        raise InputError(
            f"{where} is {' by '.join(map(str, V.shape))}, but the table has {size} subgroups. Give a row and a "
            "column for each, under a header in a file."
        )
    part = V[np.ix_(used, used)]
    if not np.isfinite(part).all() or not np.allclose(part, part.T, rtol=1e-4, atol=1e-8 * np.abs(part).max()):
        raise InputError(f"{where} is not symmetric, or has blanks. Give the whole matrix.")
    if np.linalg.eigvalsh(part)[0] <= ROUNDING * part.diagonal().max():
        raise InputError(
            f"{where} is not positive definite. Give more digits, from a model with a term for every subgroup."
        )
    return (V + V.T) / 2
