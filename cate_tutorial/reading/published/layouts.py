"""Whom each row of a published table describes, in a long, a wide or an indented layout."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

from cate_tutorial.errors import InputError
from cate_tutorial.reading.files.sheets import Row
from cate_tutorial.reading.labels import BLANK, key, means_everyone, text

Who = tuple[tuple[str, str], ...]
_CROSS = re.compile(r"\s*[&×*:]\s*|\s+(?:and|x|by)\s+")
PANDAS_HINT = "(pandas reads the labels NA and None as blanks: pass the file itself, or use keep_default_na=False.)"


@dataclass(frozen=True)
class Entry:
    """A row that names some people."""

    position: int  # among the table's rows
    who: Who
    unlabelled: bool = False


def entries(
    where: str, header: Sequence[Any], roles: list[str], rows: list[Row], numeric: list[bool]
) -> tuple[list[Entry], list[int]]:
    """The rows that are not headings, and the columns that label them. `numeric` marks rows with an effect."""

    def filled(column: int) -> list[str]:
        return [label for _, cells in rows if (label := text(cells[column]))]

    def row_numbers(column: int) -> bool:
        return (
            not text(header[column])
            and len(filled(column)) == len(set(filled(column)))
            and all(map(str.isdigit, filled(column)))
        )

    generic = [
        i for i, role in enumerate(roles) if role in ("variable", "level", "label") and filled(i) and not row_numbers(i)
    ]
    unknown = [i for i, role in enumerate(roles) if role == "unknown" and filled(i)]
    if (
        len(generic) == 1
        and generic[0] + 1 in unknown
        and any(re.search(r"[^\W\d]", text(cells[generic[0] + 1])) for _, cells in compress(rows, numeric))
    ):
        generic.append(generic[0] + 1)
    if len(generic) >= 2:
        level = next((i for i in generic if roles[i] == "level"), None)
        variable = next((i for i in generic if roles[i] == "variable"), next(i for i in generic if i != level))
        level = next(i for i in generic if i != variable) if level is None else level
        return _crossed(list(_long(where, rows, numeric, variable, level))), [variable, level]
    if generic or (len(unknown) == 1 and not all(numeric) and not numeric[0]):
        column = (generic or unknown)[0]
        return list(_indented(where, rows, numeric, column, roles)), [column]
    if not unknown and "label" not in roles and "variable" not in roles:
        raise InputError(f"{where} does not say whom its estimates describe. Add the columns 'variable' and 'level'.")
    return list(_wide(header, rows, unknown)), unknown


def _long(where: str, rows: list[Row], numeric: list[bool], first: int, second: int) -> Iterator[Entry]:
    """A variable and a level on each row. A blank variable continues the one above."""
    variable = ""
    for position, ((number, cells), has_effect) in enumerate(zip(rows, numeric, strict=True)):
        own, level = text(cells[first]), text(cells[second])
        if (
            means_everyone(own)
            and (key(level) in BLANK | {"-", "na"} or means_everyone(level))
            or (not own and not variable and means_everyone(level))
        ):
            variable = ""
            if has_effect:
                yield Entry(position, ())
            continue
        variable = own or variable
        if level:
            yield Entry(position, ((variable, level),))
        elif has_effect:
            raise InputError(
                f"{where}, row {number} has an estimate but no level. Name one, or write 'Overall'. {PANDAS_HINT}"
            )


def _indented(where: str, rows: list[Row], numeric: list[bool], column: int, roles: list[str]) -> Iterator[Entry]:
    """One column of labels, in which a row without an effect heads the levels below it."""

    def indent(cells: Sequence[Any]) -> bool:
        return isinstance(cells[column], str) and cells[column][:1].isspace()

    # Indents count only if they set some rows apart from others.
    uses_indents = len({indent(cells) for _, cells in rows}) == 2
    variable = ""
    for position, ((number, cells), has_effect) in enumerate(zip(rows, numeric, strict=True)):
        label = text(cells[column])
        marked = any(text(cell) for cell, role in zip(cells, roles, strict=True) if role == "estimate")
        if not label:
            if has_effect:
                raise InputError(
                    f"{where}, row {number} has an estimate but no label. Name a level, "
                    f"or write 'Overall'. {PANDAS_HINT}"
                )
        elif not has_effect and not (indent(cells) if uses_indents else marked):
            variable = label
        elif means_everyone(label) and not (uses_indents and indent(cells) and variable):
            yield Entry(position, ())
        elif uses_indents and not indent(cells) or not variable:
            both = re.fullmatch(r"([^:=<>]+?)\s*[:=]\s*(.+)", label)
            yield Entry(position, ((both[1], both[2]) if both else ("", label),))
        else:
            yield Entry(position, ((variable, label),))


def _wide(header: Sequence[Any], rows: list[Row], columns: list[int]) -> Iterator[Entry]:
    """A column for each variable, blank where the row does not depend on it."""
    for position, (_, cells) in enumerate(rows):
        who = tuple((text(header[i]), text(cells[i])) for i in columns if key(cells[i]) not in BLANK | {"-"})
        yield Entry(position, who, unlabelled=not who)


def _crossed(found: list[Entry]) -> list[Entry]:
    """Split 'sex & age' with 'female & old' into pairs, where every row of that variable splits alike."""

    def pairs(entry: Entry) -> Who | None:
        ((variable, level),) = entry.who
        variables, levels = _CROSS.split(variable), _CROSS.split(level)
        return (
            tuple(zip(variables, levels, strict=True))
            if len(variables) == len(levels) > 1 and all(variables + levels)
            else None
        )

    whole = {entry.who[0][0] for entry in found if entry.who and not pairs(entry)}
    return [
        Entry(entry.position, pairs(entry) or ()) if entry.who and entry.who[0][0] not in whole else entry
        for entry in found
    ]
