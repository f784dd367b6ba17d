"""Delimited text and workbooks as numbered rows of cells, with the header found among the titles."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from cate_tutorial.errors import InputError, quoted, suggest
from cate_tutorial.reading import limits
from cate_tutorial.reading.labels import key, text

Row = tuple[Any, Sequence[Any]]  # its number, as the user would count it, and its cells
Score = Callable[[Sequence[Any]], int]  # how many of the expected headings a row holds

_TOP = 100  # the header is within this many rows
_BLOCK = 1 << 20
_ALIGNED = "  "  # columns lined up with spaces, as pasted from a PDF
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
]
_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


@dataclass
class Sheet:
    """A header, the rows above it, and the rows below it, which can be walked once."""

    name: str
    titles: list[Row]
    header: Sequence[Any]
    rows: Iterator[Row]
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def empty(name: str) -> InputError:
    """The error for a source with nothing in it."""
    return InputError(f"{name} is empty. Check that it is the right file, and that it was saved.")


def find_header(name: str, rows: Iterable[Row], score: Score) -> Sheet:
    """Split rows at the first one that scores best, or if none scores, at the first of the fullest."""
    rows = iter(rows)
    top = list(islice(rows, _TOP))
    if not any(text(cell) for _, cells in top for cell in cells):
        raise empty(name)
    scores = [score(cells) for _, cells in top]
    if not any(scores):
        scores = [sum(bool(text(cell)) for cell in cells) for _, cells in top]
    at = scores.index(max(scores))
    return Sheet(name, top[:at], top[at][1], chain(top[at + 1 :], rows))


def delimited(name: str, stream: IO[str], score: Score) -> Sheet:
    """Split text by whichever delimiter gives the best header."""
    lines = _lines(name, stream)
    top = list(islice(lines, _TOP))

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
    found = encoding or _encoding(path)
    try:
        codecs.lookup(found)
    except LookupError:
        raise InputError(f"There is no encoding {found!r}. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
    try:
        with path.open(encoding=found, newline="") as stream:
            sheet = delimited(path.name, stream, score)
            if found in _CODE_PAGES and not encoding:
                sheet.notes.append(
                    f"{path.name} is not UTF-8, and was read as {found}. If a label looks wrong, set `encoding`."
                )
            yield sheet
    except UnicodeError:
        raise InputError(f"{path.name} is not {found} text. Set `encoding`, or save it as UTF-8.") from None


@contextmanager
def workbook(path: Path, score: Score, wanted: str | int | None) -> Iterator[Sheet]:
    """Open the sheet that was asked for, or else the only one with the expected header."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.check("unpacked bytes in a workbook", unpacked, path.name, "Save the sheet as CSV.")
        uncalculated = any(
            _UNCALCULATED.search(block)
            for entry in archive.namelist()
            if entry.startswith("xl/worksheets/")
            for block in _blocks(archive.open(entry))
        )
    with (
        path.open("rb") as stream,
        closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book,
    ):
        pages = {page.title: page for page in book.worksheets}

        def rows(title: str) -> Iterator[Row]:
            pages[title].reset_dimensions()  # some programs record the wrong size
            return enumerate(pages[title].iter_rows(values_only=True), start=1)

        if wanted is None:
            scores = {
                title: max((score(cells) for _, cells in islice(rows(title), _TOP)), default=0) for title in pages
            }
            titles = [title for title in pages if scores[title] == max(scores.values())]
            if len(titles) > 1:
                raise InputError(
                    f"{path.name} has several sheets that could hold the table: "
                    f"{quoted(titles)}. Choose one with `sheet`."
                )
        else:
            titles = [title for title in pages if key(title) == key(wanted)]
            titles = titles or [title for i, title in enumerate(pages, start=1) if str(i) == key(wanted)]
            if not titles:
                raise InputError(f"{path.name} has no sheet {wanted!r}. {suggest(wanted, pages)}")
        sheet = find_header(path.name, rows(titles[0]), score)
        if len(pages) > 1:
            sheet.notes.append(f"{path.name}: read the sheet {titles[0]!r}.")
        if uncalculated:
            sheet.warnings.append(
                f"{path.name} has formulas that were never calculated, and they read as blank. "
                "Open it in a spreadsheet program and save it again."
            )
        yield sheet


def _lines(name: str, stream: IO[str]) -> Iterator[str]:
    longest = limits.LIMITS["characters in a line"]
    for line in iter(partial(stream.readline, longest + 1), ""):
        if len(line) > longest:
            limits.check("characters in a line", len(line), name, "Is it a table of text?")
        if "\0" in line:
            raise InputError(f"{name} is not a table of text. Save it as CSV or xlsx, or set `encoding`.")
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


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        yield from iter(partial(stream.read, _BLOCK), b"")


def _encoding(path: Path) -> str:
    """What a byte-order mark says; else UTF-8 if it decodes; else the likeliest Windows code page."""
    with path.open("rb") as stream:
        start = stream.read(4096)
    for encoding, marks in (
        ("utf-8-sig", (codecs.BOM_UTF8,)),
        ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
        ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
    ):
        if start.startswith(marks):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    for block in chain(_blocks(path.open("rb")), [b""]):
        try:
            decoder.decode(block, final=not block)
        except UnicodeDecodeError:
            return _code_page(b"\n".join(line for line in io.BytesIO(block) if not line.isascii())[:50_000])
    return "utf-8"


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accents are too little for a detector. Western text, unlike others read as cp1252, has no long runs of them.
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
