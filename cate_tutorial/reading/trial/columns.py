"""One column of trial data as levels or as numbers, and the filter on rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError, between, quoted, suggest
from cate_tutorial.method.algebra import Array
from cate_tutorial.notes import note
from cate_tutorial.reading import numbers
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.labels import BLANK, DOUBTFUL, as_list, key, name_key, natural, text
from cate_tutorial.spelling import option

_PLAIN_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_MOST_WHOLE, _MOST_FRACTIONAL = 20, 10  # distinct numbers past which a column is a measurement


@dataclass(frozen=True, eq=False)
class Levels:
    """A label column. `index` gives each row's place in `names`, or −1 where it is missing."""

    index: Array
    names: list[str]
    codes: dict[str, str] = field(default_factory=dict)  # the key of a stored code -> its value label

    def find(self, value: Any, what: str, where: str) -> int:
        """The level that the user means by a label or a code."""
        keys = [key(name) for name in self.names]
        for wanted in (key(value), key(self.codes.get(key(value)))):
            if wanted in keys:
                return keys.index(wanted)
        raise InputError(f"{where} has no {what} {text(value)!r}. {suggest(text(value), self.names)}")

    def regroup(self, names: Sequence[str | None]) -> "Levels":
        """Give each level a new name, or None for missing. Levels with one name merge."""
        merged = {key(name): name for name in reversed(names) if name is not None}
        order = list(dict.fromkeys(key(name) for name in names if name is not None))
        position = {k: i for i, k in enumerate(order)}
        lookup = np.array([*(-1 if name is None else position[key(name)] for name in names), -1])
        renamed = {key(old): new for old, new in zip(self.names, names, strict=True) if new is not None}
        codes = {code: renamed[key(label)] for code, label in self.codes.items() if key(label) in renamed}
        return Levels(lookup[self.index], [merged[k] for k in order], codes)


def for_column(option: Mapping[str, Any] | None, name: str) -> Any:
    """What an option that is keyed by column says of this one."""
    return next((value for column, value in (option or {}).items() if name_key(column) == name_key(name)), None)


def missing_codes(missing: Any, name: str) -> list[Any]:
    """The user's codes for a column: a list serves all columns, as does the key '*' of a mapping."""
    if isinstance(missing, Mapping):
        return as_list(for_column(missing, name)) + as_list(missing.get("*"))
    return as_list(missing)


def distinct(table: Table, name: str) -> tuple[Array, list[Any]]:
    """Each row's place among a column's distinct values (−1 if it has none), and those values."""
    column = table.columns[name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        index, values = column.cat.codes.to_numpy(), column.cat.categories.tolist()
        return index, values
    try:
        index, values = pd.factorize(column.to_numpy() if column.dtype == object else column)
    except (TypeError, NotImplementedError):
        raise InputError(f"{table.name}, column {name!r} holds lists or tables. Give one value in each cell.") from None
    return index, values.tolist()


def read_levels(table: Table, name: str, missing: Any = None, found: tuple[Array, list[Any]] | None = None) -> Levels:
    """A column as levels, in the order of their codes or categories, or else in natural order."""
    index, values = found or distinct(table, name)
    labelled = {key(code): text(label) for code, label in table.value_labels.get(name, {}).items()}
    absent = BLANK | {key(code) for code in missing_codes(missing, name)}
    labels = [labelled.get(key(value), text(value)) for value in values]
    spellings: dict[str, list[int]] = {}
    for i, label in enumerate(labels):
        if key(label) not in absent and key(values[i]) not in absent:
            spellings.setdefault(key(label), []).append(i)
    groups = list(spellings.values())
    if not isinstance(table.columns[name].dtype, pd.CategoricalDtype):
        groups.sort(key=lambda group: natural(key(values[group[0]])))
    if mixed := [group for group in groups if len({labels[i] for i in group}) > 1]:
        uses = np.bincount(index + 1, minlength=len(values) + 1)[1:]
        for group in mixed:
            total = {labels[i]: sum(uses[j] for j in group if labels[j] == labels[i]) for i in group}
            group.sort(key=lambda i: (-total[labels[i]], labels[i]))
        merges = [list(dict.fromkeys(labels[i] for i in group)) for group in mixed]
        table.remarks.append(note("merged_spellings", column=name, spellings=merges))
    lookup = np.full(len(values) + 1, -1, dtype=np.min_scalar_type(-len(groups) - 1))
    for level, group in enumerate(groups):
        lookup[group] = level
    return Levels(lookup[index], [labels[group[0]] for group in groups], labelled)


def read_numbers(table: Table, name: str, missing: Any = None, cure: str = "") -> Array:
    """A column as floats, with NaN where it is missing. Any other text is an error that names its row."""
    column, codes = table.columns[name], missing_codes(missing, name)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = _parse_column(table, name, {key(code) for code in codes}, cure)
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"{table.place(int(infinite.argmax()), name)}: the value is infinite. Correct it or leave it blank."
        )
    coded = [reading[0] for code in codes if (reading := numbers.number(key(code), "."))]
    return np.where(np.isin(values, coded), np.nan, values) if coded else values


def _parse_column(table: Table, name: str, codes: set[str], cure: str) -> Array:
    column = table.columns[name]
    absent = BLANK | DOUBTFUL | codes
    if isinstance(column.dtype, pd.StringDtype) and table.style.delimiter != ";" and table.style.decimal != ",":
        # The usual case, without a Python call for each cell.
        plain = column.str.fullmatch(_PLAIN_NUMBER).to_numpy(dtype=bool, na_value=False)
        if all(key(cell) in absent for cell in column[~plain].unique()):
            return (
                column.where(plain)
                .astype("string[pyarrow]")
                .astype("float64[pyarrow]")
                .to_numpy(dtype=float, na_value=np.nan)
            )
    index, cells = distinct(table, name)
    filled = [i for i, cell in enumerate(cells) if key(cell) not in absent]

    def place(i: int) -> str:
        return table.place(int((index == filled[i]).argmax()), name)

    percent = [text(cells[i]).endswith("%") for i in filled]
    cure = cure or f"Correct it, or if it means 'missing', list it in {option('missing')}."
    parsed, doubts = numbers.parse([cells[i] for i in filled], [numbers.number] * len(filled), place, table.style, cure)
    if any(percent) and not all(percent):
        raise InputError(
            f"{place(percent.index(True))} has a % sign, but other rows have none. Use one unit throughout."
        )
    table.remarks.extend(doubts)
    values = np.full(len(cells) + 1, np.nan)
    values[filled] = [value for (value,) in parsed]
    return values[index]


def share_numeric(values: Sequence[Any]) -> float:
    """Of some distinct values, not counting missing ones, the share that are numbers."""
    keys = [k for k in map(key, values[:1000]) if k not in BLANK | DOUBTFUL]
    return sum(bool(numbers.number(k, ".") or numbers.number(k, ",")) for k in keys) / max(len(keys), 1)


def is_measurement(table: Table, name: str, values: Sequence[Any]) -> bool:
    """Whether a column's distinct values look measured rather than named."""
    if len(values) <= _MOST_FRACTIONAL or name in table.value_labels or table.columns[name].dtype == "category":
        return False
    fractional = any(re.search(r"\d[.,]\d", key(value)) for value in values[:1000])
    return (fractional or len(values) > _MOST_WHOLE) and share_numeric(values) > 0.9


def read_bands(table: Table, name: str, cuts: Any, missing: Any) -> Levels:
    """A number column cut into bands, each of which includes its lower end."""
    points = [between(f"A cut for {name!r}", cut, -np.inf) for cut in as_list(cuts)]
    if not points or points != sorted(set(points)):
        raise InputError(f"The cuts for {name!r} must rise, as in [25, 65], not {cuts!r}.")
    values, shown = read_numbers(table, name, missing), [text(point) for point in points]
    names = [f"<{shown[0]}", *(f"{low} to <{high}" for low, high in pairwise(shown)), f"≥{shown[-1]}"]
    return Levels(np.where(np.isnan(values), -1, np.searchsorted(points, values, side="right")), names)


def filter_rows(table: Table, where: Mapping[str, Any]) -> Table:
    """The rows in which every column of `where` has its value, or one of its values."""
    for name, wanted in where.items():
        levels = read_levels(table, name)
        place = f"{table.name}, column {name!r}"
        chosen = [levels.find(value, "value", place) if text(value) else -1 for value in as_list(wanted)]
        table = table.take(np.isin(levels.index, chosen))
        if not len(table.rows):
            raise InputError(f"{place}: no row is left that has {quoted(as_list(wanted))}. Change {option('where')}.")
    return table
