"""A workbook's sheet as rows of cells."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from cate_tutorial.errors import InputError, quoted, suggest
from cate_tutorial.notes import note, warning
from cate_tutorial.reading import limits
from cate_tutorial.reading.files.encodings import blocks
from cate_tutorial.reading.files.sheets import TOP, Row, Score, Sheet, find_header
from cate_tutorial.reading.labels import key
from cate_tutorial.spelling import option

_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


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
            for block in blocks(archive.open(entry))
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
            scores = {title: max((score(cells) for _, cells in islice(rows(title), TOP)), default=0) for title in pages}
            titles = [title for title in pages if scores[title] == max(scores.values())]
            if len(titles) > 1:
                raise InputError(
                    f"{path.name} has several sheets that could hold the table: "
                    f"{quoted(titles)}. Choose one with {option('sheet')}."
                )
        else:
            titles = [title for title in pages if key(title) == key(wanted)]
            titles = titles or [title for i, title in enumerate(pages, start=1) if str(i) == key(wanted)]
            if not titles:
                raise InputError(f"{path.name} has no sheet {wanted!r}. {suggest(wanted, pages)}")
        sheet = find_header(path.name, rows(titles[0]), score)
        if len(pages) > 1:
            sheet.remarks.append(note("sheet", file=path.name, sheet=titles[0]))
        if uncalculated:
            sheet.remarks.append(warning("uncalculated", file=path.name))
        yield sheet
