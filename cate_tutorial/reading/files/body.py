"""The body of a long text file. pyarrow splits its plain lines, and the few others are split as its top was."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from cate_tutorial.reading.files.records import Records
from cate_tutorial.reading.files.sheets import Batch


def batches(text: Records, wanted: Sequence[int], width: int) -> Iterator[Batch]:
    """From here on: some columns of the plain lines, and as whole rows the lines that need a closer look."""
    while text.more():
        first, last = np.searchsorted(text.starts, [text.at, text.stop])
        starts = text.starts[first : last + 1].astype(np.int64)
        lines = pa.LargeStringArray.from_buffers(len(starts) - 1, pa.py_buffer(starts), pa.py_buffer(text.data))
        plain, odd = np.diff(starts) > 1, []
        for i in _tangled(text, lines, starts):
            if (start := int(starts[i])) >= text.at:
                cells, text.at = text.cells(start)
                plain[i : i + text.data.count(b"\n", start, text.at)] = False
                odd.append((text.line + i, cells))
        for size, places, table in _by_width(lines, np.flatnonzero(plain), text.delimiter, wanted, width):
            # The others may be empty, or footnotes, or have more cells than the header.
            sound = _any_filled(table, [j for j in wanted if 0 < j < size]) & ~_any_filled(table, range(width, size))
            odd += [(text.line + i, text.cells(int(starts[i]))[0]) for i in places[~sound].tolist()]
            columns = {j: pd.arrays.ArrowStringArray(table[str(j)].fill_null("")) for j in wanted}
            frame = pd.DataFrame(columns, text.line + places)
            yield size, frame if sound.all() else frame[sound]
        if odd:
            yield sorted(odd)
        text.at = max(text.at, text.stop)
        text.line += int(np.searchsorted(text.starts, text.at) - first)


def _any_filled(table: pa.Table, columns: Sequence[int]) -> np.ndarray:
    filled = np.zeros(len(table), bool)
    for column in (table[str(j)] for j in columns):
        if not filled.all():
            filled |= (pc.binary_length(column).to_numpy() > 0) & ~pc.utf8_is_space(column).to_numpy()
    return filled


def _tangled(text: Records, lines: pa.Array, starts: np.ndarray) -> list[int]:
    """The lines with a quotation mark that does not simply enclose a cell."""
    if text.data.find(b'"', text.at) < 0:
        return []
    # Most lines are cleared at a glance: their marks pair up, and each pair has a cell's edge on both sides.
    data = np.frombuffer(text.data, np.uint8)
    marks = np.flatnonzero(data[: starts[-1]] == ord('"'))
    marks = marks[np.searchsorted(marks, starts[0]) :]
    counts = np.diff(np.searchsorted(marks, starts))
    if (doubted := counts % 2 == 1).any():
        marks = marks[np.repeat(~doubted, counts)]
    for beside in (marks[::2] - 1, marks[1::2] + 1):
        found = data[beside]
        doubted[np.searchsorted(starts, beside[(found != ord(text.delimiter)) & (found != ord("\n"))], "right") - 1] = (
            True
        )
    gap, places = re.escape(text.delimiter), np.flatnonzero(doubted)
    cell = rf'(?:"(?:[^"]|"")*"| *(?:[^" {gap}][^{gap}]*)?)'
    simple = pc.match_substring_regex(lines.take(places), rf"^{cell}(?:{gap}{cell})*\n$")
    return places[~simple.to_numpy(zero_copy_only=False)].tolist()


def _by_width(
    lines: pa.Array, places: np.ndarray, delimiter: str, wanted: Sequence[int], width: int
) -> Iterator[tuple[int, np.ndarray, pa.Table]]:
    """Each number of cells, the lines that have it, and their columns. pyarrow takes no ragged table."""

    def sizes(some: np.ndarray) -> np.ndarray:
        sample = pa.array([lines[int(i)].as_py() for i in some])  # `take` reserves room for the whole block
        bare = pc.replace_substring_regex(sample, rf'(^|{re.escape(delimiter)})"(?:[^"]|"")*"', r"\1")
        return pc.count_substring(bare, delimiter).to_numpy() + 1

    def set_aside(row: Any) -> str:
        others.append(row.number - 1)
        return "skip"

    while len(places):
        others: list[int] = []
        size = int(np.bincount(sizes(places[:: len(places) // 9 + 1]).astype(np.intp)).argmax())
        kept = np.zeros(len(lines), bool)
        kept[places] = True
        part = lines if kept.all() else lines.filter(kept)
        _, offsets, data = part.buffers()
        edges = np.frombuffer(offsets, np.int64)[: len(part) + 1]
        names = list(map(str, (*wanted, *range(width, size))))
        table = csv.read_csv(
            pa.BufferReader(data[edges[0] : edges[-1]]),
            csv.ReadOptions(
                column_names=list(map(str, range(size))),
                block_size=(1 << 20) + 2 * int(np.diff(edges).max()),
                use_threads=False,  # or it does not number the rows that it sets aside
            ),
            csv.ParseOptions(delimiter=delimiter, invalid_row_handler=set_aside),
            csv.ConvertOptions(
                check_utf8=False,
                include_columns=names,
                include_missing_columns=True,
                column_types=dict.fromkeys(names, pa.large_string()),
            ),
        )
        if not len(table):
            raise ValueError("the cells of a line could not be counted")
        yield size, np.delete(places, others) if others else places, table
        places = places[others]
