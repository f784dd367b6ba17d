"""The columns of a table that has a row per subgroup, or per subgroup and arm."""

from collections.abc import Sequence

import numpy as np

from cate_tutorial.errors import InputError, quoted
from cate_tutorial.method import measures
from cate_tutorial.method.algebra import Array
from cate_tutorial.reading.files.collecting import read_columns
from cate_tutorial.reading.files.sources import Format, Source
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import key
from cate_tutorial.reading.trial import columns, grouping
from cate_tutorial.reading.trial.request import Request

_SPELLINGS = {
    "n": ("n", "count", "size"),
    "mean": ("mean", "average"),
    "sd": ("sd", "std", "stdev", "std dev", "standard deviation"),
    "events": ("events", "event", "deaths"),
    "person_time": ("person_time", "person years", "person days", "follow-up"),
    "size": ("size",),
    "estimate": ("estimate", "effect", "difference", "coef", "ratio"),
    "conf_low": ("conf_low", "lower"),
    "conf_high": ("conf_high", "upper"),
    "std_error": ("std_error", "se", "std err", "stderr", "standard error"),
    "df": ("df",),
}


def read_figures(source: Source, names: Sequence[str], form: Format) -> Table:
    optional = [*(name for group in _SPELLINGS.values() for name in group), *measures.MEASURES]
    return read_columns(source, names, form, optional)


def read_subgroups(table: Table, request: Request) -> tuple[Array, list[tuple[str, ...]]]:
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


def spelling_of(table: Table, role: str) -> str | None:
    return next((name for name in _SPELLINGS[role] if name in table.columns), None)


def read_figure(table: Table, role: str, request: Request, needed: Array | bool) -> Array:
    name = spelling_of(table, role)
    if name is None:
        raise InputError(f"{table.name} has no column {role!r}. Add one, headed by any of {quoted(_SPELLINGS[role])}.")
    values = columns.read_numbers(table, name, request.missing)
    require(table, role, ~(np.isnan(values) & needed), "it is blank")
    return values


def read_sizes(table: Table, request: Request) -> Array:
    n = read_figure(table, "n", request, True)
    require(table, "n", (n >= 0) & (n % 1 == 0), "a size must be a whole number of people")
    return n


def read_events(table: Table, request: Request, n: Array) -> Array:
    events = read_figure(table, "events", request, n >= 1)
    require(table, "events", ~((events < 0) | (events % 1 > 0)), "events must be a whole number")
    if measures.find(request.measure).outcome != "count":
        require(table, "events", ~(events > n), "there are more events than people")
    return events


def require(table: Table, role: str, holds: Array, fault: str) -> None:
    if not holds.all():
        raise InputError(f"{table.place(int(holds.argmin()), spelling_of(table, role) or role)}: {fault}. Correct it.")
