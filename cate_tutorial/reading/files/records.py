"""Text cut into cells: a row at a time in Python, or its plain lines a block at a time by pyarrow."""

import re
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from cate_tutorial.errors import InputError
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.sheets import Batch, Row
from cate_tutorial.spelling import option

ALIGNED, SPACES = "  ", " +"  # columns lined up with two spaces or more, as pasted from a PDF; or with any number
_BLOCK = 1 << 23
_NUMBER = re.compile(rb'[ "]*[-+]?[\d.,]+[ "]*')


class Stray(str):
    """A cell that opens with a quotation mark which nothing in the cell closes."""


class Records:
    """A place in a text. `data` is a block of it as UTF-8, and what lies past `stop` is there to look ahead."""

    def __init__(self, name: str, stream: IO[str]) -> None:
        self.name, self.stream = name, stream
        self.data, self.at, self.stop, self.line = b"", 0, 0, 1
        self.more()

    def split_by(self, delimiter: str, width: int = 0) -> "Records":
        """Go back to the top. Without the header's `width`, all quotation marks that pair up are believed."""
        self.delimiter, self.width, self.at, self.line = delimiter, width, 0, 1
        mark, pad = re.escape(delimiter[0]), "" if delimiter == " " else " *"
        # A quotation mark within a cell is doubled, or by R put after a backslash.
        quoted = r'"((?:[^"]++|"")*+)"', r'"((?:[^"\\\n]|\\.)*+)"'
        self.quoted = re.compile(rf"{pad}(?:{'|'.join(quoted)}){pad}(?=[{mark}\n])".encode())
        self.gap = re.compile(rf"[{mark}\n]".encode())
        return self

    def more(self) -> bool:
        """Whether any text is left. The next block is read when this one is used up."""
        if self.at < self.stop:
            return True
        longest = limits.LIMITS["characters in a line"]
        text = self.stream.read(_BLOCK + 2 * longest)
        self.data, self.at = self.data[self.at :] + text.encode(), 0
        ended = len(text) < _BLOCK + 2 * longest
        if ended and self.data[-1:] not in (b"", b"\n"):
            self.data += b"\n"
        if b"\0" in self.data:
            raise InputError(
                f"{self.name} is not a table of text. Save it as CSV or xlsx, or set {option('encoding')}."
            )
        self.starts = np.append(0, np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n")) + 1)
        edges = np.append(self.starts, len(self.data))
        for i in np.flatnonzero(np.diff(edges) > longest):
            size = len(self.data[edges[i] : edges[i + 1]].decode())
            limits.check("characters in a line", size, f"{self.name}, row {self.line + i}", "Is it a table of text?")
        self.stop = len(self.data) if ended else self.data.rfind(b"\n", 0, len(self.data) - longest) + 1
        return self.at < self.stop or (not ended and self.more())

    def rows(self, within_block: bool = False) -> Iterator[Row]:
        """The rows from here on, each under the number of its first line."""
        while self.at < self.stop or (not within_block and self.more()):
            number, start = self.line, self.at
            cells, self.at = self._cells(start)
            self.line += self.data.count(b"\n", start, self.at)
            yield number, cells

    def _cells(self, at: int) -> tuple[list[str], int]:
        """The row that starts at a byte, and where the next one starts."""
        end = self.data.index(b"\n", at)
        line = self.data[at:end].decode()
        if self.delimiter == SPACES:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"(?!\S)|\S+', line)], end + 1
        # An indent marks a level in a journal's table, so it is kept from being stripped.
        indent = "\xa0" if line[:1] == " " and line.lstrip()[:1] != '"' and self.delimiter != " " else ""
        if self.delimiter == ALIGNED:
            return re.split(r"(?<=\S) {2,}", (indent + line).rstrip()), end + 1
        if '"' not in line:
            return [cell.lstrip(" ") for cell in (indent + line).split(self.delimiter)] if line else [], end + 1
        cells: list[str] = []
        while not cells or self.data[at - 1] != ord("\n"):
            match = self.quoted.match(self.data, at)
            if match and not (b"\n" in match[0] and self._swallows(match)):
                cell = match[2].replace(b'\\"', b'"') if match[2] else match[1].replace(b'""', b'"')
                cells.append(cell.decode())
                at = match.end() + 1
            else:
                stop = next(self.gap.finditer(self.data, at))
                bare = (("" if cells else indent) + self.data[at : stop.start()].decode()).lstrip(" ")
                cells.append(Stray(bare) if bare.startswith('"') else bare)
                at = stop.end()
        return cells, at

    def _swallows(self, match: re.Match[bytes]) -> bool:
        """Whether two quotation marks have rows of the table between them, and not the lines of one cell."""
        start, end = self.data.rfind(b"\n", 0, match.start()) + 1, self.data.index(b"\n", match.end())
        first, *later = (line.split(self.delimiter.encode()) for line in self.data[start:end].split(b"\n"))
        if len(first) < self.width:
            later.pop()  # it holds the rest of this row
        full = [cells for cells in later if len(cells) >= self.width > 1]
        numeric = [j for j, cell in enumerate(first[: self.width]) if full and _NUMBER.fullmatch(cell)]
        return any(not numeric or any(_NUMBER.fullmatch(cells[j]) for j in numeric) for cells in full)

    def batches(self, wanted: Sequence[int], width: int) -> Iterator[Batch]:
        """Some columns of the plain lines from here on, and as whole rows the lines that need a closer look."""
        while self.more():
            starts = self.starts[np.searchsorted(self.starts, self.at) : np.searchsorted(self.starts, self.stop) + 1]
            lines = pa.LargeStringArray.from_buffers(
                len(starts) - 1, pa.py_buffer(starts.astype(np.int64)), pa.py_buffer(self.data)
            )
            plain, odd = np.diff(starts) > 1, []
            for i in self._tangled(lines):
                if starts[i] >= self.at:
                    cells, self.at = self._cells(starts[i])
                    plain[i : i + self.data.count(b"\n", starts[i], self.at)] = False
                    odd.append((self.line + i, cells))
            for cells_wide, places, table in self._parsed(lines, np.flatnonzero(plain), wanted, width):
                columns = {int(j): pc.utf8_trim_whitespace(table[j].fill_null("")) for j in table.column_names}
                filled = {j: pc.binary_length(column).to_numpy() > 0 for j, column in columns.items()}
                # The others may be empty, or footnotes, or have more cells than the header.
                sound = np.any([np.zeros(len(places), bool), *(filled[j] for j in wanted if j)], axis=0)
                sound &= ~np.any([filled[j] for j in filled if j >= width], axis=0)
                odd += [(self.line + i, self._cells(starts[i])[0]) for i in places[~sound].tolist()]
                frame = pd.DataFrame({j: pd.arrays.ArrowStringArray(columns[j]) for j in wanted}, self.line + places)
                yield cells_wide, frame if sound.all() else frame[sound]
            yield sorted(odd)
            self.at = max(self.at, self.stop)
            self.line += int(np.searchsorted(self.starts, self.at) - np.searchsorted(self.starts, starts[0]))

    def _tangled(self, lines: pa.Array) -> list[int]:
        """The lines with a quotation mark that does not simply enclose a cell."""
        if self.data.find(b'"', self.at) < 0:
            return []
        mark = re.escape(self.delimiter)
        cell = rf'(?:"(?:[^"]|"")*"| *(?:[^" {mark}][^{mark}]*)?)'
        simple = pc.match_substring_regex(lines.view(pa.large_binary()), rf"^{cell}(?:{mark}{cell})*\n$")
        return np.flatnonzero(~simple.to_numpy(zero_copy_only=False)).tolist()

    def _parsed(
        self, lines: pa.Array, places: np.ndarray, wanted: Sequence[int], width: int
    ) -> Iterator[tuple[int, np.ndarray, pa.Table]]:
        """Lines of each width in turn, since pyarrow takes no ragged table."""

        def parse(chosen: np.ndarray, cells_wide: int) -> tuple[int, np.ndarray, pa.Table]:
            part = lines if len(chosen) == len(lines) else lines.take(chosen)
            _, offsets, data = part.buffers()
            start, end = np.frombuffer(offsets, np.int64)[[0, len(part)]]
            names = list(map(str, (*wanted, *range(width, cells_wide))))
            table = csv.read_csv(
                pa.BufferReader(data[start:end]),
                csv.ReadOptions(
                    column_names=[*map(str, range(cells_wide))], block_size=data.size + 1, use_threads=False
                ),
                csv.ParseOptions(delimiter=self.delimiter),
                csv.ConvertOptions(
                    include_columns=names,
                    include_missing_columns=True,
                    column_types=dict.fromkeys(names, pa.large_string()),
                ),
            )
            return cells_wide, chosen, table

        if not len(places):
            return
        try:
            yield parse(places, width)
        except pa.ArrowInvalid:
            mark = re.escape(self.delimiter)
            quoted = rf'(^|{mark})"(?:[^"]|"")*"'
            bare = pc.replace_substring_regex(lines, quoted, r"\1") if b'"' in self.data else lines
            widths = pc.count_substring(bare, self.delimiter).to_numpy()[places] + 1
            yield from (parse(places[widths == cells_wide], cells_wide) for cells_wide in pd.unique(widths).tolist())
