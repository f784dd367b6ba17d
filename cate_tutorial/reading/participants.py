"""A table with a row per participant, reduced to a Trial."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError, count, listing, quoted
from cate_tutorial.method import subgroups
from cate_tutorial.method.algebra import Array
from cate_tutorial.reading import columns, grouping, limits
from cate_tutorial.reading.columns import Levels
from cate_tutorial.reading.files import Format, Source, Table, read_columns
from cate_tutorial.reading.grouping import Request
from cate_tutorial.reading.labels import BLANK, DOUBTFUL, key, name_key, text
from cate_tutorial.trial import Level, Trial

_CDISC_ID = "USUBJID"
_SITE = re.compile(r"(study )?(site|cent(er|re)|clinic|hospital|school|strat(um|a)) ?(id|no|number|code|n)?")
_USUAL_CODES = (-9999, -999, -99, 99, 999, 9999)


@dataclass(frozen=True, eq=False)
class Participants:
    """The rows of the two arms, cleaned. Missing values are still in, as NaN or as level −1."""

    request: Request
    source: str
    y: Array
    treated: Array
    variables: dict[str, Levels]
    covariates: dict[str, Levels | Array]
    arms: tuple[str, str]
    outcome: str
    rows_read: int
    left_out: dict[str, int]
    notes: list[str]
    warnings: list[str]

    def complete(
        self, keep: frozenset[Level] = frozenset()
    ) -> tuple[Array | slice, Array, list[tuple[str, ...]], dict[str, int]]:
        """The complete rows, the cell of each, the subgroups' labels, and who else is left out."""
        variables = dict(self.variables)
        for name, label in set(grouping.doubtful_levels(variables, self.request)) - keep:
            variables[name] = variables[name].regroup([None if old == label else old for old in variables[name].names])
        needed = {**variables, str(self.request.outcome): self.y, **self.covariates}
        present, left_out = np.ones(len(self.y), dtype=bool), {}
        for name, column in needed.items():
            absent = column.index < 0 if isinstance(column, Levels) else np.isnan(column)
            if absent.any():
                left_out[f"with no value for {name}"] = int((absent & present).sum())
                present &= ~absent
        if not present.any():
            reasons = listing(f"{n:,} {why}" for why, n in left_out.items())
            raise InputError(f"{self.source}: no complete row is left ({reasons}). Check the columns and `missing`.")
        rows = present if left_out else slice(None)
        cell, labels = grouping.cross(
            {name: replace(v, index=v.index[rows]) for name, v in variables.items()}, self.source
        )
        cell *= 2
        cell += self.treated[rows]
        return rows, cell, labels, left_out


def read_participants(source: Source, request: Request, form: Format) -> Participants:
    """Read and clean the columns in use."""
    request.need("outcome", "treatment", "treated", "control")
    outcome = str(request.outcome)
    names = [
        outcome,
        str(request.treatment),
        *request.by,
        *request.adjust,
        *request.where,
        *filter(None, [request.id]),
    ]
    whole = read_columns(source, list(dict.fromkeys(names)), form, optional=[_CDISC_ID])
    table, filtered = grouping.select_rows(whole, request)
    for name in {request.id, _CDISC_ID} & set(table.columns):
        _check_ids(table, str(name))
    table, treated, arms, other_arms = grouping.select_arms(table, request)
    if request.event is None:
        y = _measured(table, outcome, request)
    else:
        y, event = _events(table, outcome, request)
        outcome = f"risk of {outcome} = {event}"
    variables = grouping.read_variables(table, request)
    covariates = {name: _covariate(table, name, request) for name in request.adjust}
    left_out = filtered | other_arms
    return Participants(
        request,
        table.name,
        y,
        treated,
        variables,
        covariates,
        arms,
        outcome,
        len(whole.rows),
        left_out,
        table.notes,
        table.warnings,
    )


def to_trial(people: Participants, name: str, keep: frozenset[Level] = frozenset()) -> Trial:
    """Summarise the complete rows. `keep` names doubtful labels that are real levels."""
    rows, cell, labels, incomplete = people.complete(keep)
    y = people.y[rows]
    arms = subgroups.summarise(y, cell, (len(labels), 2))
    fields = grouping.from_arms(arms, people.source)
    if people.covariates:
        used = arms.estimable[cell // 2]
        renumbered = (np.cumsum(np.repeat(arms.estimable, 2)) - 1)[cell[used]]
        try:
            effect, V = subgroups.adjusted(y[used], renumbered, _design(people, np.arange(len(people.y))[rows][used]))
        except np.linalg.LinAlgError as error:
            raise InputError(
                f"{people.source}: cannot adjust for {quoted(people.covariates)}, as {error}. Adjust for fewer."
            ) from None
        fields |= {"effect": effect, "covariance": V, "metric": V}
    left_out = {why: n for why, n in (people.left_out | incomplete).items() if n}
    doubtful = tuple(level for level in grouping.doubtful_levels(people.variables, people.request) if level not in keep)
    notes = [
        f"In {variable}, {label!r} is kept as a level, as the external table names it."
        for variable, label in sorted(keep)
    ]
    return Trial(
        **fields,
        by=tuple(people.variables),
        labels=tuple(labels),
        name=name,
        source=people.source,
        outcome=people.outcome,
        control=people.arms[0],
        treated=people.arms[1],
        binary=all(np.isin(part, (0, 1)).all() for part in (y[:100], y)),
        adjusted_for=tuple(people.covariates),
        rows_read=people.rows_read,
        left_out=left_out,
        notes=(*people.notes, *notes),
        warnings=tuple(people.warnings),
        codes={variable: levels.codes for variable, levels in people.variables.items()},
        doubtful=doubtful,
        keeping=partial(_keeping, people, name, keep) if doubtful else None,
    )


def _keeping(people: Participants, name: str, kept: frozenset[Level], more: frozenset[Level]) -> Trial:
    return to_trial(people, name, kept | more)


def _check_ids(table: Table, name: str) -> None:
    ids = table.columns[name]
    if ids.dtype.kind not in "iuf":
        ids = (ids.map(text) if ids.dtype == object else ids).astype("string[pyarrow]").str.strip()
        ids = ids.mask(ids.isin([*BLANK, "NA"]))
    cure = "Each participant needs one row: choose a parameter and a visit with `where`, or remove the copy."
    grouping.refuse_repeats(table, pd.Series(ids), f"participant in {name!r}", cure, quote=True)


def _measured(table: Table, name: str, request: Request) -> Array:
    cure = "Correct it; if it means 'missing', list it in `missing`; for a yes/no outcome, name the `event`."
    y = columns.read_numbers(table, name, request.missing, cure)
    low, high = np.fmin.reduce(y), np.fmax.reduce(y)
    for code in {low, high} & set(_USUAL_CODES):
        rest = y[(y != code) & ~np.isnan(y)]
        if len(rest) > 1 and np.abs(rest - code).min() > 3 * rest.std():
            table.warnings.append(
                f"{name} is {code:g} in {count(int((y == code).sum()), 'row')}, far from every other value. "
                "It was used as a number: if it means 'missing', list it in `missing`."
            )
    used = [f"{text(code)} = {label}" for code, label in table.value_labels.get(name, {}).items() if (y == code).any()]
    if used and (low, high) != (0, 1):
        table.warnings.append(
            f"{name} has labelled values ({listing(used)}), which were used as numbers. "
            "List any that mean 'missing' in `missing`, or name the `event`."
        )
    return y


def _events(table: Table, name: str, request: Request) -> tuple[Array, str]:
    levels = columns.read_levels(table, name, request.missing)
    absent = DOUBTFUL - {key(label) for label in (request.event, *request.keep_levels)}
    if len(levels.names) == 2:
        absent -= {"none"}  # the other answer, as in 'Any' and 'None'
    levels = levels.regroup([None if key(label) in absent else label for label in levels.names])
    place = f"{table.name}, column {name!r}"
    if len(levels.names) > 2:
        raise InputError(
            f"{place} has {len(levels.names):,} values ({quoted(levels.names)}), but a yes/no outcome has two. "
            "Correct the others, or list them in `missing`.",
            quoted(levels.names),
        )
    event = levels.find(request.event, "event", place)
    return np.where(levels.index < 0, np.nan, levels.index == event), levels.names[event]


def _covariate(table: Table, name: str, request: Request) -> Levels | Array:
    named = request.is_categorical(name) or _SITE.fullmatch(name_key(name))
    coded = name in table.value_labels or table.columns[name].dtype == "category"
    found = columns.distinct(table, name)
    if not (named or coded) and columns.share_numeric(found[1]) > 0.5:
        table.notes.append(f"Adjusted for {name} as a number, with one slope.")
        cure = (
            "Correct it; if it means 'missing', list it in `missing`; if the column "
            "holds labels, list it in `categorical`."
        )
        return columns.read_numbers(table, name, request.missing, cure)
    limits.check("covariate terms", len(found[1]), f"{table.name}, column {name!r}", "Is it an identifier?")
    levels = columns.read_levels(table, name, request.missing, found)
    if doubtful := [label for _, label in grouping.doubtful_levels({name: levels}, request)]:
        table.warnings.append(
            f"In {name}, {quoted(doubtful)} was taken as missing. If it is a real level, list it in `keep_levels`."
        )
        levels = levels.regroup([None if label in doubtful else label for label in levels.names])
    table.notes.append(f"Adjusted for {name} as a category, with {count(len(levels.names), 'level')}.")
    return levels


def _design(people: Participants, rows: Array) -> Array:
    """The covariates as a matrix, with an indicator for each level of a category."""
    terms = sum(len(c.names) if isinstance(c, Levels) else 1 for c in people.covariates.values())
    for what, size in (("covariate terms", terms), ("rows × covariate terms", terms * len(rows))):
        limits.check(what, size, people.source, "Adjust for fewer, or merge small sites.")
    return np.column_stack(
        [
            c.index[rows, None] == np.arange(len(c.names)) if isinstance(c, Levels) else c[rows]
            for c in people.covariates.values()
        ]
    ).astype(float)
