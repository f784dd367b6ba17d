"""read_external: another trial's table, as its journal printed it."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from cate_tutorial.errors import InputError, between, count, listing, quoted, suggest, warn
from cate_tutorial.external import External, Margin
from cate_tutorial.reading import headers, layouts, limits, numbers, uncertainty
from cate_tutorial.reading.files import Format, Source, is_pasted, read_rows
from cate_tutorial.reading.labels import BLANK, DOUBTFUL, as_list, key, name_key, text, without_marks
from cate_tutorial.reading.sheets import Row, Sheet

_READERS = {"estimate": numbers.estimate, "limits": numbers.limits} | dict.fromkeys(
    ("std_error", "variance", "conf_low", "conf_high"), numbers.number
)
_NOT_GIVEN = BLANK | DOUBTFUL | {"-", "--", "ne", "nr", "nc", "not estimable", "not reported", ".."}
_CURE = (
    "Write a plain number, or an estimate with its interval as in -1.2 (-2.0 to -0.4). "
    "If a standard error follows the estimate, head the column 'Estimate (SE)'."
)


def read_external(
    source: Source | Sequence[Source],
    *,
    rename: Mapping[str, Any] | None = None,
    skip: str | Sequence[str] = (),
    flip_sign: bool = False,
    scale: float | None = None,
    conf_level: float | None = None,
    columns: Mapping[str, str] | None = None,
    study: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> External:
    """Read published treatment effects for margins: single levels, merged levels, crosses or everyone.

    Parameters
    ----------
    source
        A path, a data frame or pasted text, in a long, wide or indented layout; or a list of them.
    rename
        The journal's names to the trial's: {"Gender": "sex", "Women": "F"}. To rename a level in one
        variable only, nest it: {"Smoker": {"Yes": "1"}}. A list of levels merges them.
    skip
        Levels or variables to leave out: "Other", or "race: Other".
    flip_sign
        For a table of control minus treated.
    scale
        Multiply the table by this, to put it in the trial's units. For a yes/no outcome, a table that
        says that it is in percent is divided by 100 without being asked.
    conf_level
        The level of the table's intervals, where the table does not state it. Otherwise 0.95.
    columns
        Headings that are not recognised, by role: {"estimate": "Change"}.
    study
        The study's name, for a table with no study column. Otherwise the file's name.
    sheet, encoding, decimal
        As in `read_trial`.

    Examples
    --------
    >>> import cate_tutorial as ct
    >>> ct.read_external('''Subgroup,Difference (95% CI)
    ... Sex,
    ...   Women,−9.4 (−10.6 to −8.2)
    ...   Men,−6.1 (−8.0 to −4.2)''', rename={"Women": "F", "Men": "M"}, study="Example")
      study margin  estimate  std_error
    Example Sex: F      -9.4     0.6123
    Example Sex: M      -6.1     0.9694
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources or (study and len(sources) > 1):
        raise InputError("Give one table with `study`, or several without it: they take their files' names.")
    if conf_level is not None:
        between("conf_level", conf_level, 0, 1)
    margins: list[Margin] = []
    notes: list[str] = []
    warnings: list[str] = []
    for i, one in enumerate(sources, start=1):
        unnamed = "the external trial" if len(sources) == 1 else f"external trial {i}"
        table, rows = read_rows(
            one, lambda cells: headers.score(cells, columns or {}), Format(sheet, encoding, decimal)
        )
        name = study or (unnamed if isinstance(one, pd.DataFrame) or is_pasted(one) else Path(str(one)).stem)
        margins += _margins(table, rows, columns or {}, conf_level, name, decimal)
        notes += table.notes
        warnings += table.warnings
    if skipped := _skipped(margins, as_list(skip)):
        notes.append(f"Skipped as asked: {listing(dict.fromkeys(m.name for m in skipped), separator='; ')}.")
    margins = _renamed(margins, rename or {}, skipped)
    if flip_sign:
        margins = [replace(margin, estimate=-margin.estimate, heading="") for margin in margins]
        notes.append("The signs of the external estimates were flipped, as asked.")
    if scale is not None:
        margins = [margin.times(between("scale", scale, 0)) for margin in margins]
        notes.append(f"The external estimates were multiplied by {scale:g}, as asked.")
    _check_together(margins)
    warn(warnings)
    return External(tuple(margins), tuple(notes), tuple(warnings))


def _margins(
    sheet: Sheet,
    rows: list[Row],
    named: Mapping[str, str],
    conf_level: float | None,
    study: str,
    decimal: str | None,
) -> list[Margin]:
    roles = headers.assign(sheet.header, named, sheet.name)
    numeric = {i: role for i, role in enumerate(roles) if role in _READERS}
    rows = [
        row for row in rows if not all(re.fullmatch(r"(:?-{3,}:?)?", text(cell)) for cell in row[1])
    ]  # Markdown's rule
    has_effect = [any(key(cells[i]) not in _NOT_GIVEN for i in numeric) for _, cells in rows]
    if not any(has_effect):
        raise InputError(f"{sheet.name} has no estimates below its header. Add a row for each published margin.")
    end = len(rows)
    while _is_footnote(rows[end - 1][1], numeric):
        end -= 1
    if end < len(rows):
        sheet.notes.append(
            f"{sheet.name}: {count(len(rows) - end, 'closing row')} without numbers, taken for footnotes."
        )
    asides = [cell for _, cells in (*sheet.titles, *rows[end:]) for cell in cells]
    rows, has_effect = rows[:end], has_effect[:end]

    found, labelling = layouts.entries(sheet.name, sheet.header, roles, rows, has_effect)
    limits.check("margins", len(found), sheet.name, "Keep the rows for the variables in use.")
    heading = text(sheet.header[roles.index("estimate")])
    with_error = headers.mentions_error(heading)
    readers = _READERS | ({"estimate": numbers.estimate_with_error} if with_error else {})
    studies = _studies(sheet, rows, roles, study)
    cells = [(k, i) for k, entry in enumerate(found) for i in numeric if key(entry.cells[i]) not in _NOT_GIVEN]
    parsed, doubts = numbers.parse(
        [found[k].cells[i] for k, i in cells],
        [readers[numeric[i]] for _, i in cells],
        lambda at: f"{sheet.name}, row {found[cells[at][0]].number}, column {text(sheet.header[cells[at][1]])!r}",
        numbers.Style(decimal, sheet.delimiter),
        _CURE,
    )
    sheet.warnings.extend(doubts)
    by_row: list[dict[str, numbers.Numbers]] = [{} for _ in found]
    for (k, i), values in zip(cells, parsed, strict=True):
        by_row[k][numeric[i]] = values

    level = _level(sheet, numeric, [found[k].cells[i] for k, i in cells], asides, conf_level)
    step = uncertainty.last_digit([value for values in parsed for value in values])
    percent = headers.mentions_percent(heading) or any(
        numbers.in_percent(entry.cells[roles.index("estimate")]) for entry in found
    )
    margins = []
    for entry, row in zip(found, by_row, strict=True):
        place = f"{sheet.name}, row {entry.number}"
        source = studies[id(entry.cells)]
        margin = Margin(entry.who, math.nan, math.nan, source, place, entry.unlabelled, heading, percent)
        if not row:
            sheet.warnings.append(f"{place} ({margin.name}) gives no estimate, and was left out.")
            continue
        estimate, std_error, doubts = uncertainty.effect(row, place, level, step)
        sheet.warnings.extend(doubts)
        if entry.unlabelled:
            sheet.notes.append(f"{place} names no subgroup, and was read as the effect in everyone.")
        margins.append(replace(margin, estimate=estimate, std_error=std_error))
    if unread := [text(sheet.header[i]) for i, role in enumerate(roles) if role == "unknown" and i not in labelling]:
        if all(math.isnan(margin.std_error) for margin in margins):
            sheet.warnings.append(
                f"{sheet.name}: no standard errors or limits were found. If any of "
                f"{quoted(unread)} holds them, name it in `columns`."
            )
        else:
            sheet.notes.append(f"{sheet.name}: columns not used: {quoted(unread)}.")
    return margins


def _is_footnote(cells: Sequence[Any], numeric: Mapping[int, str]) -> bool:
    """Prose from the margin of the page on, perhaps cut up by its own commas, with no figure where one belongs."""
    filled = [i for i, cell in enumerate(cells) if text(cell)]
    if len(filled) == 1:
        return (
            isinstance(cells[filled[0]], str)
            and filled[0] == 0
            and not cells[0][0].isspace()
            and not numbers.estimate(key(cells[0]), ".")
        )
    prose = len(" ".join(text(cell) for cell in cells).split()) > len(filled) + 2
    return prose and not any(re.search(r"\d", text(cells[i])) or key(cells[i]) in _NOT_GIVEN - BLANK for i in numeric)


def _studies(sheet: Sheet, rows: list[Row], roles: list[str], default: str) -> dict[int, str]:
    """Each row's study, by the identity of its cells. A blank continues the study above."""
    if "study" not in roles:
        return {id(cells): default for _, cells in rows}
    studies: dict[int, str] = {}
    spelling: dict[str, str] = {}
    current = ""
    for number, cells in rows:
        current = text(cells[roles.index("study")]) or current
        if not current:
            raise InputError(f"{sheet.name}, row {number} names no study. Fill it in, or remove the column.")
        studies[id(cells)] = spelling.setdefault(key(current), current)
    return studies


def _level(sheet: Sheet, numeric: Mapping[int, str], cells: list[Any], asides: list[Any], given: float | None) -> float:
    """The confidence level that the headings or cells state; or else the user's; or else a title's or footnote's."""

    def mentioned(where: list[Any]) -> set[float]:
        found = (m for cell in where if isinstance(cell, str) for m in numbers.STATED_LEVEL.findall(cell))
        return {round(float(percent.replace(",", ".")) / 100, 6) for percent in found}

    headed = (
        headers.stated_level(sheet.header[i], role)
        for i, role in numeric.items()
        if role not in ("std_error", "variance")
    )
    stated = {level for level in headed if level} | mentioned(cells) | ({given} if given else set())
    guessed = not stated
    stated = stated or mentioned(asides) or {0.95}
    if len(stated) > 1:
        raise InputError(
            f"{sheet.name}: the confidence level is given as "
            f"{' and as '.join(f'{100 * level:g}%' for level in sorted(stated))}. "
            "Make the headings and `conf_level` agree."
        )
    level = between(f"The confidence level of {sheet.name}", stated.pop(), 0, 1)
    said = f"{sheet.name}: intervals were read as {100 * level:g}% intervals"
    if level != 0.95 and guessed:
        sheet.warnings.append(f"{said}, because a title or a footnote names that level. If not, set `conf_level`.")
    elif level != 0.95:
        sheet.notes.append(f"{said}.")
    return level


def _skipped(margins: list[Margin], skip: list[Any]) -> list[Margin]:
    def names(margin: Margin) -> list[str]:
        return [
            margin.name,
            *(
                name
                for pair in margin.who
                for v, level in (pair, map(without_marks, pair))
                for name in (level, v, f"{v}: {level}", f"{v}={level}")
            ),
        ]

    skipped = []
    for wanted in skip:
        hits = [
            margin
            for margin in margins
            if key(wanted) in map(key, names(margin)) or (not margin.who and key(wanted) == "overall")
        ]
        if not hits:
            raise InputError(
                f"`skip` names {wanted!r}, which is not in the external table. "
                f"{suggest(wanted, (m.name for m in margins))}"
            )
        skipped += hits
    return skipped


def _renamed(margins: list[Margin], rename: Mapping[str, Any], skipped: list[Margin]) -> list[Margin]:
    if not isinstance(rename, Mapping):
        raise InputError(f"`rename` must map the journal's names to the trial's, not {rename!r}.")
    # Keyed by variable and label. "" stands for any variable.
    names = {
        (name_key(scope) if isinstance(given, Mapping) else "", key(old)): " or ".join(map(text, as_list(new)))
        for scope, given in rename.items()
        for old, new in (given.items() if isinstance(given, Mapping) else [(scope, given)])
    }
    used = set()

    def swap(label: str, *variables: str) -> str:
        scopes = [name_key(name) for variable in (*variables, "") for name in (variable, without_marks(variable))]
        for entry in product(scopes, (key(label), key(without_marks(label)))):
            if entry in names:
                used.add(entry)
                return names[entry]
        parts = label.split(" or ")
        return " or ".join(swap(part, *variables) for part in parts) if len(parts) > 1 else label

    renamed = [replace(m, who=tuple((swap(v), swap(level, v, swap(v))) for v, level in m.who)) for m in margins]
    if unused := [label for variable, label in names if (variable, label) not in used]:
        labels = dict.fromkeys(label for margin in margins for pair in margin.who for label in pair)
        raise InputError(
            f"`rename` names {unused[0]!r}, which is not in the external table. {suggest(unused[0], labels)}"
        )
    return [new for old, new in zip(margins, renamed, strict=True) if old not in skipped]


def _check_together(margins: list[Margin]) -> None:
    if not margins:
        raise InputError("No external estimate is left. Skip fewer.")
    limits.check("margins", len(margins), "The external tables", "Keep the rows for the variables in use.")
    seen: dict[Any, Margin] = {}
    first: dict[str, Margin] = {}
    for margin in margins:
        earlier = seen.setdefault(
            (margin.study, frozenset((name_key(v), key(level)) for v, level in margin.who)), margin
        )
        if earlier is not margin:
            cure = (
                "Remove one, or if they come from two studies, add a 'study' column."
                if all(variable for variable, _ in margin.who)
                else "These rows have only one label each. Give both a 'variable' and a 'level', or remove one."
            )
            raise InputError(f"{margin.place} repeats the margin {margin.name!r} of {earlier.place}. {cure}")
        pair = first.setdefault(margin.study, margin), margin
        if len(lacking := [m for m in pair if math.isnan(m.std_error)]) == 1:
            raise InputError(
                f"{lacking[0].place} has no standard error or interval, though other "
                "rows do. Fill it in, or `skip` the row."
            )
