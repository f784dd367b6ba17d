"""Text cut into cells, a row at a time."""

import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from cate_tutorial.errors import InputError
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.sheets import Row
from cate_tutorial.spelling import option

ALIGNED, SPACES = "  ", " +"  # columns lined up with two spaces or more, as pasted from a PDF; or with any number
_BLOCK = 1 << 22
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
            cells, self.at = self.cells(start)
            self.line += self.data.count(b"\n", start, self.at)
            yield number, cells

    def cells(self, at: int) -> tuple[list[str], int]:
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
            match = self.quoted.match(self.data, at, self.starts[-1])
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
        numeric = [j for j, cell in enumerate(first[: self.width]) if _NUMBER.fullmatch(cell)]
        # A row has the header's width, and a number where this row has one: before the mark, or else after it.
        after = not numeric and any(map(_NUMBER.fullmatch, later[-1]))
        if len(first) < self.width or after:
            later.pop()  # it holds the rest of this row
        full = [cells for cells in later if len(cells) >= self.width > 1]
        columns = range(self.width) if after else numeric
        return any(not columns or any(_NUMBER.fullmatch(cells[j]) for j in columns) for cells in full)
