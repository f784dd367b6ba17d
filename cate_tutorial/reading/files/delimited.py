"""Delimited text: its delimiter and its header, found from the top."""

import codecs
import io
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO

from cate_tutorial.errors import InputError
from cate_tutorial.notes import Note, note
from cate_tutorial.reading.files.body import batches
from cate_tutorial.reading.files.encodings import CODE_PAGES, encoding_of
from cate_tutorial.reading.files.records import ALIGNED, SPACES, Records
from cate_tutorial.reading.files.sheets import TOP, Row, Score, Sheet, find_header, words

_REGULAR = 0.9  # the share of rows that fit the header, when the delimiter is the right one


def text_file(name: str, path: Path, score: Score, encoding: str | None, stack: ExitStack) -> Sheet:
    """Open a delimited file in the encoding that it has."""
    found = encoding or encoding_of(path)
    try:
        codecs.lookup(found)
    except LookupError:
        raise InputError(f"There is no encoding {found!r}. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
    stream = stack.enter_context(path.open(encoding=found))
    if stream.read(1) != "\ufeff":
        stream.seek(0)
    sheet = _delimited(name, stream, score, exported=True)
    if found in CODE_PAGES and not encoding:
        sheet.code_page = found
        sheet.remarks.append(note("code_page", file=name, encoding=found))
    return sheet


def pasted(table: str, score: Score, small: bool) -> Sheet:
    """Open pasted text. A single space never splits a small table: in a journal's it parts words."""
    stream = io.StringIO(table.removeprefix("\ufeff"), newline=None)
    return _delimited("the pasted table", stream, score, exported=not small)


def _delimited(name: str, stream: IO[str], score: Score, exported: bool) -> Sheet:
    """Split by whichever delimiter gives the best header. Only `exported` text has single spaces or row names."""
    records = Records(name, stream)

    def merit(delimiter: str) -> tuple[tuple[int, int], float, int]:
        """How good the header is, the share of rows that fit it, and its width."""
        top = list(islice(records.split_by(delimiter).rows(within_block=True), TOP))
        rows = [cells for _, cells in top if any(cells)] or [[]]
        scores = list(map(score, rows))
        header, *body = rows[scores.index(max(scores)) :]
        fitting = sum(len(cells) - len(header) in (0, 1) for cells in body) if len(header) > 1 else 0
        worth = (fitting, len(header)) if score is words else (max(scores), sum(len(cells) > 1 for cells in rows))
        return worth, fitting / max(len(body), 1), len(header)

    merits = {delimiter: merit(delimiter) for delimiter in ("\t", ";", ",", "|", ALIGNED)}
    best = max(merits, key=lambda delimiter: merits[delimiter][0])
    if exported and merits[best][1] < _REGULAR:
        merits |= {delimiter: merit(delimiter) for delimiter in (" ", SPACES)}
        spaced = max((" ", SPACES), key=lambda delimiter: (merits[delimiter][0][0], merits[delimiter][1]))
        if merits[spaced][1] >= _REGULAR and merits[spaced][0][0] > merits[best][0][0]:
            best = spaced
    sheet = find_header(name, records.split_by(best, merits[best][2]).rows(), score)
    sheet.delimiter, sheet.batches = best, partial(batches, records) if len(best) == 1 else None
    if exported and best != ALIGNED:
        _name_row_names(sheet)
    return sheet


def _name_row_names(sheet: Sheet) -> None:
    """Give a header its first cell if it lacks one, as when R writes row names."""
    top: list[Row] = list(islice(sheet.rows, TOP))
    sheet.rows = chain(top, sheet.rows)
    rows = [cells for _, cells in top if len(cells) > 1]
    names = {cells[0] for cells in rows if len(cells) == len(sheet.header) + 1}
    if len(names) > max(_REGULAR * len(rows), 1) and any(cells[-1].strip() for cells in rows):
        sheet.header = ["", *sheet.header]
        # Unquoted decimal commas in the last column would look the same.
        doubt = sheet.delimiter == "," and all(cells[-1].isdigit() for cells in rows)
        sheet.remarks.append(Note("row_names", {"file": sheet.name}, warns=doubt))
