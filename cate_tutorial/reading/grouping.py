"""Which arm and which subgroup each row belongs to: the steps that every layout of trial data shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError, listing, quoted, suggest
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.subgroups import Arms
from cate_tutorial.reading import columns, limits
from cate_tutorial.reading.columns import Levels, for_column
from cate_tutorial.reading.files import Table
from cate_tutorial.reading.labels import DOUBTFUL, as_list, key, name_key, text
from cate_tutorial.trial import Level

# Results put the subgroup variables beside columns with these names.
_RESERVED = (
    "method",
    "estimate",
    "std_error",
    "conf_low",
    "conf_high",
    "n",
    "interval",
    "p_value",
    "reason",
    "n_treated",
    "n_control",
)


@dataclass(frozen=True)
class Request:
    """What the user asked of `read_trial`, whose docstring explains each field."""

    by: Sequence[str]
    outcome: str | None = None
    treatment: str | None = None
    treated: Any = None
    control: Any = None
    where: Mapping[str, Any] = field(default_factory=dict)
    id: str | None = None
    event: Any = None
    adjust: Sequence[str] = ()
    missing: Any = None
    keep_levels: Sequence[str] = ()
    recode: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    bands: Mapping[str, Sequence[float]] = field(default_factory=dict)
    categorical: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.by:
            raise InputError("`by` is empty. Name the columns that form the subgroups, such as ['race', 'sex'].")
        if taken := [name for name in self.by if name in _RESERVED]:
            raise InputError(
                f"Results have a column {taken[0]!r} of their own. Write it as {taken[0].upper()!r} in `by`."
            )
        roles = [name for name in (self.outcome, self.treatment, *self.by, *self.adjust) if name is not None]
        keys = [name_key(name) for name in roles]
        if twice := [name for name in roles if keys.count(name_key(name)) > 1]:
            raise InputError(
                f"The column {twice[0]!r} is named twice among outcome, treatment, by and adjust. Name it once."
            )
        for option in ("where", "recode", "bands"):
            if not isinstance(getattr(self, option), Mapping):
                raise InputError(f"`{option}` must map column names to values, not {getattr(self, option)!r}.")
        for option, named, allowed in (
            ("recode", self.recode, [*self.by, *filter(None, [self.treatment])]),
            ("bands", self.bands, self.by),
            ("categorical", self.categorical, [*self.by, *self.adjust]),
            ("missing", self.missing if isinstance(self.missing, Mapping) else (), [*roles, "*"]),
        ):
            for name in named:
                if name_key(name) not in map(name_key, allowed):
                    raise InputError(
                        f"`{option}` names {name!r}, to which it cannot apply. "
                        f"{suggest(name, map(str, allowed), 'Choose from')}"
                    )

    def need(self, *options: str) -> None:
        """Refuse to go on without these options."""
        if absent := [option for option in options if getattr(self, option) is None]:
            raise InputError(f"To read this trial, also give {listing(f'`{option}`' for option in absent)}.")

    def is_categorical(self, name: str) -> bool:
        """Whether the user said that this column's numbers are labels."""
        return name_key(name) in map(name_key, self.categorical)


def select_rows(table: Table, request: Request) -> tuple[Table, dict[str, int]]:
    """Apply `where`. Returns what is left, and the count of rows left out under its reason."""
    kept = columns.filter_rows(table, request.where)
    wanted = " and ".join(f"{name} = {' or '.join(map(text, as_list(value)))}" for name, value in request.where.items())
    return kept, {f"outside the filter {wanted}": len(table.rows) - len(kept.rows)}


def select_arms(table: Table, request: Request) -> tuple[Table, Array, tuple[str, str], dict[str, int]]:
    """The rows of the two arms, whether each is treated, the (control, treated) labels, and who is left out."""
    name = str(request.treatment)
    levels = _recoded(table, name, columns.read_levels(table, name, request.missing), request)
    place = f"{table.name}, column {name!r}"
    treated, control = (levels.find(value, "arm", place) for value in (request.treated, request.control))
    if treated == control:
        raise InputError(
            f"`treated` and `control` are both {levels.names[treated]!r}. Name two of {quoted(levels.names)}."
        )
    is_treated = levels.index == treated
    kept = is_treated | (levels.index == control)
    arms = levels.names[control], levels.names[treated]
    if kept.all():
        return table, is_treated, arms, {}
    others, sizes = np.unique(levels.index[~kept], return_counts=True)
    named = {
        levels.names[i]: int(n)
        for i, n in zip(others, sizes, strict=True)
        if i >= 0 and key(levels.names[i]) not in DOUBTFUL
    }
    left_out = {
        f"in another arm ({listing(named, 6)})": sum(named.values()),
        "with no arm": int(sizes.sum()) - sum(named.values()),
    }
    return table.take(kept), is_treated[kept], arms, left_out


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
                    f"Cut it into bands, as in bands={{{name!r}: [25, 65]}} or --bands {name}=25,65. If they "
                    "are codes, list it in `categorical`."
                )
            if len(found[1]) > 10 * limits.LIMITS["subgroups"]:
                limits.check("subgroups", len(found[1]), f"{table.name}, column {name!r}", "Is it an identifier?")
            levels = columns.read_levels(table, name, request.missing, found)
        variables[name] = _recoded(table, name, levels, request)
    return variables


def doubtful_levels(variables: Mapping[str, Levels], request: Request) -> list[Level]:
    """Labels such as 'NA' that the user has not vouched for."""
    targets = [new for mapping in request.recode.values() for new in mapping.values()]
    doubtful = DOUBTFUL - {key(label) for label in (*request.keep_levels, *targets)}
    return [(name, label) for name, levels in variables.items() for label in levels.names if key(label) in doubtful]


def cross(variables: Mapping[str, Levels], where: str) -> tuple[Array, list[tuple[str, ...]]]:
    """Each row's subgroup, and the labels of the subgroups that occur. No row may have a missing level."""
    group: Array = np.zeros((), dtype=np.intp)
    labels: list[tuple[str, ...]] = [()]
    for levels in variables.values():
        width = len(levels.names)
        group = group * width + levels.index
        occurs = np.bincount(group, minlength=len(labels) * width) > 0
        limits.check("subgroups", int(occurs.sum()), where, "Use fewer variables, or merge levels with `recode`.")
        labels = [(*labels[i // width], levels.names[i % width]) for i in np.flatnonzero(occurs)]
        if not occurs.all():
            group = (np.cumsum(occurs) - 1)[group]
    return group, labels


def from_arms(arms: Arms, where: str) -> dict[str, Any]:
    """The fields of a Trial that follow from its arms' sizes, means and variances."""
    reasons = tuple(
        "" if estimable else "the outcome is constant in both arms" if large else "under 2 people in an arm"
        for estimable, large in zip(arms.estimable, arms.large_enough, strict=True)
    )
    if all(reasons):
        raise InputError(
            f"{where}: no subgroup can be estimated "
            f"({listing(sorted(set(reasons)), separator='; ')}). Use fewer or wider "
            "subgroups."
        )
    kept = arms[arms.estimable]
    return {
        "arms": arms,
        "n": arms.n.sum(-1),
        "reasons": reasons,
        "effect": kept.tau,
        "covariance": kept.V,
        "metric": kept.D,
        "df": kept.df,
    }


def refuse_repeats(table: Table, values: pd.Series, what: str, cure: str, quote: bool = False) -> None:
    """Refuse two rows with the same value, naming both."""
    if (repeated := (values.duplicated() & values.notna()).to_numpy()).any():
        second = int(repeated.argmax())
        first = int(values.isin([values.iloc[second]]).to_numpy().argmax())
        cell = text(values.iloc[second]) if quote else None
        raise InputError(
            f"{table.name}, rows {table.rows[first]} and {table.rows[second]} repeat the same {what}"
            + (f", {cell!r}" if quote else "")
            + f". {cure}",
            cell,
        )


def _recoded(table: Table, name: str, levels: Levels, request: Request) -> Levels:
    mapping = for_column(request.recode, name)
    if not mapping:
        return levels
    if not isinstance(mapping, Mapping) or any(len(as_list(new)) > 1 for new in mapping.values()):
        raise InputError(f"`recode` for {name!r} must map each old label to one new label, not {mapping!r}.")
    names: list[str | None] = list(levels.names)
    for old, new in mapping.items():
        names[levels.find(old, "level", f"{table.name}, column {name!r}")] = text(new) or None
    changes = (f"{text(old)} → {text(new) or 'missing'}" for old, new in mapping.items())
    table.notes.append(f"In {name}, levels were recoded: {listing(changes, separator='; ')}.")
    return levels.regroup(names)
