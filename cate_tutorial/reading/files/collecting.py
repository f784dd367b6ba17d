"""A small table whole, or the wanted columns of a long one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import limits
from cate_tutorial.reading.files import sheets
from cate_tutorial.reading.files.pages import Percent
from cate_tutorial.reading.files.sheets import Row, Score, Sheet
from cate_tutorial.reading.files.sources import Format, Source, open_source
from cate_tutorial.reading.files.table import Table
from cate_tutorial.reading.files.typed import Typed
from cate_tutorial.reading.labels import find_column, name_key, text
from cate_tutorial.reading.numbers import Style

_CHUNK = 20_000


def read_rows(source: Source, score: Score, form: Format) -> tuple[Sheet, list[Row]]:
    """A small table, whole: its header, and its rows that are not empty, each as wide as the header."""
    with open_source(source, score, form) as opened:
        sheet = opened if isinstance(opened, Sheet) else _frame_as_sheet(opened, score)
        rows: list[Row] = []
        for number, cells in sheet.rows:
            if any(map(text, cells)):
                cells = [cell.shown(form.decimal) if isinstance(cell, Percent) else cell for cell in cells]
                rows.append((number, _fit_to_header(sheet, number, cells)))
                limits.check("rows in a small table", len(rows), sheet.name, "Is this the participants' file?")
    return sheet, rows


def read_columns(source: Source, names: Sequence[str], form: Format, optional: Sequence[str] = ()) -> Table:
    """The named columns of a table of any length, and those of `optional` that it has."""
    expected = {name_key(name) for name in names}

    def score(cells: Sequence[Any]) -> int:
        return len(expected & set(map(name_key, cells)))

    with open_source(source, score, form) as opened:
        present = set(map(name_key, opened.header)) if optional else set()
        wanted = [*names, *(name for name in optional if name_key(name) in present)]
        positions = {name: find_column(name, opened.header, opened.name) for name in wanted}
        table = _collect(opened, positions) if isinstance(opened, Sheet) else opened.read(positions)
    if not len(table.rows):
        raise InputError(f"{table.name} has a header but no rows. Check that the export finished.")
    table.style = replace(table.style, decimal=form.decimal)
    return table


def _frame_as_sheet(typed: Typed, score: Score) -> Sheet:
    limits.check("rows in a small table", typed.length, typed.name, "Is this the participants' file?")
    if isinstance(typed.source, pd.DataFrame):
        frame = typed.source
        if not pd.api.types.is_numeric_dtype(frame.index) and all(isinstance(i, str) for i in frame.index):
            frame = frame.rename_axis("").reset_index(allow_duplicates=True)
    else:
        table = typed.read({name: i for i, name in enumerate(typed.header)})
        frame = pd.DataFrame(table.columns).set_axis(table.rows).replace(table.value_labels)
    header = ["" if str(name).startswith("Unnamed: ") else name for name in frame.columns]
    return sheets.find_header(
        typed.name,
        [("of names", header), *zip(frame.index, frame.to_numpy(object).tolist(), strict=True)],
        score,
    )


def _fit_to_header(sheet: Sheet, number: Any, cells: Sequence[Any]) -> list[Any]:
    width = len(sheet.header)
    if sheet.delimiter and any(map(text, cells[width:])):
        raise InputError(
            f"{sheet.name}, row {number} has {len(cells)} cells, but the header has {width}. "
            f"Put quotation marks around any cell that holds {sheet.delimiter!r}."
        )
    return [*cells[:width], *[""] * (width - len(cells))]


def _collect(sheet: Sheet, positions: dict[str, int]) -> Table:
    """Gather columns a chunk at a time, so that a long file is never held as Python objects."""
    width, kind = len(sheet.header), "string[pyarrow]" if sheet.delimiter else object
    parts: dict[str, list[pd.Series]] = {name: [pd.Series([], dtype=kind)] for name in positions}
    numbers, total = [np.empty(0, dtype=int)], 0
    widths: Counter[int] = Counter()
    first_with: dict[int, int] = {}
    footnotes = 0  # rows of one cell since the last fuller one
    while chunk := list(islice(sheet.rows, _CHUNK)):
        kept: list[Row] = []
        for row in chunk:
            number, cells = row
            if len(cells) != width or not (cells[0] and cells[-1]) or str(cells[-1]).isspace():
                filled = sum(bool(text(cell)) for cell in cells)
                if not filled:
                    continue
                row = number, _fit_to_header(sheet, number, cells)
                if filled == 1 and isinstance(cells[0], str) and text(cells[0]):
                    footnotes += 1
                    kept.append(row)
                    continue
            footnotes = 0
            widths[len(cells)] += 1
            first_with.setdefault(len(cells), number)
            kept.append(row)
        total += len(kept)
        limits.check("rows of trial data", total, sheet.name, "Give a summary table instead.")
        numbers.append(np.array([number for number, _ in kept], dtype=int))
        for name, i in positions.items():
            parts[name].append(pd.Series([cells[i] for _, cells in kept], dtype=kind))
    end = total - footnotes
    if footnotes:
        sheet.remarks.append(note("footnote_rows", file=sheet.name, rows=footnotes))
    if sheet.delimiter and len(widths) > 1:
        (usual, n), (odd, _) = widths.most_common(2)
        sheet.remarks.append(
            warning("ragged", file=sheet.name, rows=widths.total() - n, usual=usual, row=first_with[odd])
        )
    columns = {name: pd.concat(pieces, ignore_index=True).iloc[:end] for name, pieces in parts.items()}
    rows = pd.Index(np.concatenate(numbers)[:end])
    return Table(sheet.name, columns, rows, Style(delimiter=sheet.delimiter), {}, sheet.remarks)
