"""Numbered rows of cells, with the header found among the titles."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from cate_tutorial.errors import InputError, quoted, suggest
from cate_tutorial.notes import Note
from cate_tutorial.reading.labels import DOUBTFUL, key, text
from cate_tutorial.spelling import option

Row = tuple[Any, Sequence[Any]]  # its number, as the user would count it, and its cells
Batch = list[Row] | tuple[int, pd.DataFrame]  # whole rows; or a number of cells, and some columns of such rows
Score = Callable[[Sequence[Any]], int]  # how many of the expected headings a row holds

TOP = 100  # the header is within this many rows


@dataclass
class Sheet:
    """A header, the rows above it, and the rows below it, which can be walked once."""

    name: str
    titles: list[Row]
    header: Sequence[Any]
    rows: Iterator[Row]
    delimiter: str = ""
    remarks: list[Note] = field(default_factory=list)
    code_page: str = ""  # if it was a guess
    # A faster way through the rows past the top, given the columns that are wanted and the header's width.
    batches: Callable[[Sequence[int], int], Iterator[Batch]] | None = None


def words(cells: Sequence[Any]) -> int:
    """A score for when no names are expected: a header has more different words than a title or a row of data."""
    found = {cell.strip().lower() for cell in cells if isinstance(cell, str) and re.search(r"[^\W\d]", cell)}
    return len(found - DOUBTFUL)


def stem(name: str) -> str:
    """A file's name without its folder and its extension: 'trial' for 'data/trial.csv.gz'."""
    return Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)).stem


def empty(name: str) -> InputError:
    """The error for a source with nothing in it."""
    return InputError(f"{name} is empty. Check that it is the right file, and that it was saved.")


def find_header(name: str, rows: Iterable[Row], score: Score) -> Sheet:
    """Split rows at the first one that scores best, or if none scores, at the first of the fullest."""
    rows = iter(rows)
    top = list(islice(rows, TOP))
    if not any(text(cell) for _, cells in top for cell in cells):
        raise empty(name)
    scores = [score(cells) for _, cells in top]
    if not any(scores):
        scores = [sum(bool(text(cell)) for cell in cells) for _, cells in top]
    at = scores.index(max(scores))
    return Sheet(name, top[:at], top[at][1], chain(top[at + 1 :], rows))


def choose_table(name: str, titles: Sequence[str], wanted: str | int | None, kind: str) -> str:
    """Of the tables in a file, the one that was asked for by name or by number, or else the only one."""
    if wanted is not None:
        found = [title for title in titles if title == wanted] or [t for t in titles if key(t) == key(wanted)]
        found = found or [title for i, title in enumerate(titles, start=1) if str(i) == key(wanted)]
        if not found:
            raise InputError(f"{name} has no {kind} {wanted!r}. {suggest(wanted, titles)}")
        titles = found
    if len(titles) > 1:
        raise InputError(
            f"{name} has several {kind}s that could hold the table: {quoted(titles)}. "
            f"Choose one with {option('sheet')}."
        )
    if not titles:
        raise InputError(f"{name} holds no {kind}. Check that it is the right file.")
    return titles[0]
