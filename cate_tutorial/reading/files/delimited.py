"""Delimited text as rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO

from cate_tutorial.errors import InputError
from cate_tutorial.notes import note
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.encodings import CODE_PAGES, encoding_of
from cate_tutorial.reading.files.sheets import TOP, Row, Score, Sheet, find_header
from cate_tutorial.spelling import option

_ALIGNED = "  "  # columns lined up with spaces, as pasted from a PDF


def delimited(name: str, stream: IO[str], score: Score) -> Sheet:
    """Split text by whichever delimiter gives the best header."""
    lines = _lines(name, stream)
    top = list(islice(lines, TOP))

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [cells for _, cells in _split(name, top, delimiter, strict=False)]
        return max(map(score, rows), default=0), sum(len(cells) > 1 for cells in rows)

    delimiter = max(["\t", ";", ",", "|", _ALIGNED], key=merit)
    sheet = find_header(name, _split(name, chain(top, lines), delimiter), score)
    sheet.delimiter = delimiter
    return sheet


@contextmanager
def text_file(path: Path, score: Score, encoding: str | None) -> Iterator[Sheet]:
    """Open a delimited file in the encoding that it has."""
    found = encoding or encoding_of(path)
    try:
        codecs.lookup(found)
    except LookupError:
        raise InputError(f"There is no encoding {found!r}. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
    try:
        with path.open(encoding=found, newline="") as stream:
            sheet = delimited(path.name, stream, score)
            if found in CODE_PAGES and not encoding:
                sheet.remarks.append(note("code_page", file=path.name, encoding=found))
            yield sheet
    except UnicodeError:
        raise InputError(f"{path.name} is not {found} text. Set {option('encoding')}, or save it as UTF-8.") from None


def _lines(name: str, stream: IO[str]) -> Iterator[str]:
    longest = limits.LIMITS["characters in a line"]
    for line in iter(partial(stream.readline, longest + 1), ""):
        if len(line) > longest:
            limits.check("characters in a line", len(line), name, "Is it a table of text?")
        if "\0" in line:
            raise InputError(f"{name} is not a table of text. Save it as CSV or xlsx, or set {option('encoding')}.")
        # The csv reader would drop the indent that marks a level in a journal's table.
        yield "\xa0" + line if line[0] == " " and line.lstrip()[:1] != '"' else line


def _split(name: str, lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[Row]:
    if delimiter == _ALIGNED:
        yield from enumerate((re.split(r"(?<=\S) {2,}", line.rstrip()) for line in lines), start=1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{name}, row {start}: a quotation mark is unmatched or out of place ({error}). Correct it."
            ) from None
