"""A workbook's sheet as rows of cells, as a person would see them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

from cate_tutorial.notes import Note, note, warning
from cate_tutorial.reading.files.pages import Marks, open_pages
from cate_tutorial.reading.files.sheets import TOP, Row, Score, Sheet, choose_table, find_header, words
from cate_tutorial.reading.labels import text


def workbook(name: str, path: Path, score: Score, wanted: str | int | None, stack: ExitStack) -> Sheet:
    """Open the sheet that was asked for, or else the only one with the expected header."""
    pages = open_pages(name, path, stack)
    titles = list(pages)
    if wanted is None and len(pages) > 1:
        tops = {title: list(islice(rows(), TOP)) for title, (rows, _) in pages.items()}
        merits = {title: max((score(cells) for cells in top), default=-1) for title, top in tops.items()}
        least = 1 if score is words else max(merits.values())
        titles = [title for title in pages if merits[title] >= least]
    title = choose_table(name, titles, wanted, "sheet")
    rows, marks = pages[title][0](), pages[title][1]()
    remarks = [note("sheet", file=name, sheet=title)] if len(pages) > 1 else []
    if marks.uncalculated:
        remarks.append(warning("uncalculated", file=name))
    sheet = find_header(name, _as_seen(name, rows, marks, remarks), score)
    sheet.remarks = remarks
    return sheet


def _as_seen(name: str, rows: Iterable[Sequence[Any]], marks: Marks, remarks: list[Note]) -> Iterator[Row]:
    """Numbered rows with their marks applied. What there is to say of them is added to `remarks` at the end."""
    changes: dict[int, dict[int, Any]] = {}
    for (i, j), value in (marks.shown | dict.fromkeys(marks.uncalculated)).items():
        changes.setdefault(i, {})[j] = value
    waiting = sorted(marks.merged, reverse=True)
    spans: list[tuple[int, int, int, Any]] = []  # bottom, left, right and value of the merged cells that cross a row
    hidden, filled = [], False
    for i, stored in enumerate(rows):
        cells = list(stored)
        for j, value in changes.get(i, {}).items():
            _fill(cells, j, j + 1, value)
        spans = [span for span in spans if span[0] > i]
        while waiting and waiting[-1][0] <= i:
            _, bottom, left, right = waiting.pop()
            if left < len(cells) and text(cells[left]):
                # A title, a heading or a footnote that runs across the table is one cell, not a value for each column.
                heading = isinstance(cells[left], str) and (not left or sum(bool(text(cell)) for cell in cells) == 1)
                spans.append((bottom, left, left + 1 if heading else right, cells[left]))
        # A row with nothing of its own is the lower half of the one above, not another participant.
        if (spans or i in marks.hidden) and any(map(text, cells)):
            for bottom, left, right, value in spans:
                _fill(cells, left, right, value)
                filled |= bottom > i + 1 or right > left + 1
            if i in marks.hidden:
                hidden.append(i + 1)
        yield i + 1, cells
    if filled:
        remarks.append(note("merged_cells", file=name))
    if hidden:
        remarks.append(warning("hidden_rows", file=name, rows=len(hidden), row=hidden[0]))


def _fill(cells: list[Any], left: int, right: int, value: Any) -> None:
    cells += [None] * (right - len(cells))
    cells[left:right] = [value] * (right - left)
