"""Open whatever the user gave, and take the wanted columns from it."""

import io
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError, choose, count, nearest
from cate_tutorial.reading import limits, sheets
from cate_tutorial.reading.labels import find_column, name_key, text
from cate_tutorial.reading.numbers import Style
from cate_tutorial.reading.sheets import Row, Score, Sheet

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_FRAME = "the data frame"
_WORKBOOKS = (".xlsx", ".xlsm")
_STATISTICAL = {
    ".xpt": "read_xport",
    ".sas7bdat": "read_sas7bdat",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
_TYPED = (*_STATISTICAL, ".parquet", ".pq")
_UNREAD = (
    ".xls",
    ".ods",
    ".numbers",
    ".pdf",
    ".doc",
    ".docx",
    ".rds",
    ".rda",
    ".rdata",
    ".zip",
    ".gz",
    ".json",
)
_CHUNK = 20_000


@dataclass(frozen=True)
class Format:
    """The user's word on how a file is written. None means that the file shows it."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choose("decimal", self.decimal, (".", ","))


@dataclass
class Table:
    """Columns under the names that were asked for, with what has been noted about them so far."""

    name: str
    columns: dict[str, pd.Series]
    rows: pd.Index  # how the user would point at each row
    style: Style = field(default_factory=Style)
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def place(self, position: int, column: str) -> str:
        """Where a cell is, for a message."""
        return f"{self.name}, row {self.rows[position]}, column {column!r}"

    def take(self, mask: Any) -> "Table":
        """The rows where `mask` holds. Notes still go to the same lists."""
        if mask.all():
            return self
        return replace(
            self, columns={name: column[mask] for name, column in self.columns.items()}, rows=self.rows[mask]
        )


def is_pasted(source: object) -> bool:
    """Whether this is a table's text rather than a path."""
    return isinstance(source, str) and "\n" in source.strip()


def existing(source: Any) -> Path:
    """The path of a file that is there and is not too large."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a path, a data frame or pasted text, not {type(source).__name__}.")
    path = Path(source).expanduser()
    if not os.path.isfile(path):  # noqa: PTH113  Path.is_file raises on an overlong name
        others = [other.name for other in path.parent.glob("*") if other.is_file()] if len(str(path)) < 250 else []
        close = nearest(path.name, others, cutoff=0.6)
        raise InputError(
            f"There is no file {str(source)!r}. " + (f"Did you mean {close!r}?" if close else "Check the path.")
        )
    limits.check("bytes in a file", path.stat().st_size, path.name, "Export only the rows and columns in use.")
    if not path.stat().st_size:
        raise sheets.empty(path.name)
    if path.suffix.lower() in _UNREAD:
        raise InputError(f"{path.name}: {path.suffix} files cannot be read. Save the table as CSV or xlsx.")
    return path


def read_rows(source: Source, score: Score, form: Format) -> tuple[Sheet, list[Row]]:
    """A small table, whole: its header, and its rows that are not empty, each as wide as the header."""
    with _opened(source, score, form) as opened:
        sheet = opened if isinstance(opened, Sheet) else _frame_as_sheet(opened, score)
        rows: list[Row] = []
        for number, cells in sheet.rows:
            if any(map(text, cells)):
                rows.append((number, _fit_to_header(sheet, number, cells)))
                limits.check("rows in a small table", len(rows), sheet.name, "Is this the participants' file?")
    return sheet, rows


def read_columns(source: Source, names: Sequence[str], form: Format, optional: Sequence[str] = ()) -> Table:
    """The named columns of a table of any length, and those of `optional` that it has."""
    expected = {name_key(name) for name in names}

    def score(cells: Sequence[Any]) -> int:
        return len(expected & set(map(name_key, cells)))

    with _opened(source, score, form) as opened:
        present = set(map(name_key, opened.header)) if optional else set()
        wanted = [*names, *(name for name in optional if name_key(name) in present)]
        positions = {name: find_column(name, opened.header, opened.name) for name in wanted}
        table = _collect(opened, positions) if isinstance(opened, Sheet) else opened.read(positions)
    if not len(table.rows):
        raise InputError(f"{table.name} has a header but no rows. Check that the export finished.")
    table.style = replace(table.style, decimal=form.decimal)
    return table


@dataclass
class _Typed:
    """A source whose columns have names and types already: a data frame, Parquet, SAS, Stata or SPSS."""

    name: str
    source: Path | pd.DataFrame
    encoding: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.source, pd.DataFrame):
            self.header, self.length = list(self.source.columns), len(self.source)
        elif self.source.suffix.lower() in _STATISTICAL:
            _, about = self._statistical(self.source, metadataonly=True)
            self.header, self.length = about.column_names, about.number_rows or 0
        else:
            from pyarrow import parquet

            with parquet.ParquetFile(self.source) as file:
                self.header, self.length = file.schema_arrow.names, file.metadata.num_rows
        limits.check("rows of trial data", self.length, self.name, "Give a summary table instead.")

    def read(self, positions: dict[str, int]) -> Table:
        if isinstance(self.source, pd.DataFrame):
            return Table(self.name, {name: self.source.iloc[:, i] for name, i in positions.items()}, self.source.index)
        stored = {name: self.header[i] for name, i in positions.items()}
        needed, labelled = list(dict.fromkeys(stored.values())), {}
        if self.source.suffix.lower() in _STATISTICAL:
            frame, about = self._statistical(self.source, usecols=needed)
            labelled = about.variable_value_labels
        else:
            from pyarrow import parquet

            frame = parquet.read_table(self.source, columns=needed).to_pandas(ignore_metadata=True)
        columns = {name: frame[column] for name, column in stored.items()}
        labels = {name: labelled[column] for name, column in stored.items() if column in labelled}
        return Table(self.name, columns, pd.RangeIndex(1, len(frame) + 1), value_labels=labels)

    def _statistical(self, path: Path, **options: Any) -> tuple[pd.DataFrame, Any]:
        import pyreadstat

        reader = getattr(pyreadstat, _STATISTICAL[path.suffix.lower()])
        frame, about = reader(str(path), encoding=self.encoding, **options)
        # SAS keeps value labels in a file of their own.
        catalogs = [p for p in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if p.is_file()]
        if path.suffix.lower() == ".sas7bdat" and catalogs:
            formats = pyreadstat.read_sas7bcat(str(catalogs[0]), encoding=self.encoding)[1].value_labels
            about.variable_value_labels = {c: formats[f] for c, f in about.variable_to_label.items() if f in formats}
        return frame, about


@contextmanager
def _opened(source: Source, score: Score, form: Format) -> Iterator[Sheet | _Typed]:
    path = None if isinstance(source, pd.DataFrame) or is_pasted(source) else existing(source)
    if form.sheet is not None and (path is None or path.suffix.lower() not in _WORKBOOKS):
        raise InputError(
            f"{path.name if path else 'The table'} is not a workbook, so it has no "
            f"sheet {form.sheet!r}. Leave `sheet` out."
        )
    if isinstance(source, pd.DataFrame):
        yield _Typed(_FRAME, source if source.index.names == [None] else source.reset_index(allow_duplicates=True))
    elif path is None:
        yield sheets.delimited("the pasted table", io.StringIO(str(source), newline=""), score)
    else:
        try:
            if path.suffix.lower() in _TYPED:
                yield _Typed(path.name, path, form.encoding)
            elif path.suffix.lower() in _WORKBOOKS:
                with sheets.workbook(path, score, form.sheet) as sheet:
                    yield sheet
            else:
                with sheets.text_file(path, score, form.encoding) as sheet:
                    yield sheet
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each format's library has errors of its own for a damaged file
            raise InputError(
                f"{path.name} could not be read as a {path.suffix or 'text'} file ({error}). "
                "Check that it opens and that its extension is right, or set `encoding`."
            ) from error


def _frame_as_sheet(typed: _Typed, score: Score) -> Sheet:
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
        sheet.notes.append(
            f"{sheet.name}: {count(footnotes, 'closing row')} with only a first cell, taken for footnotes."
        )
    if sheet.delimiter and len(widths) > 1:
        (usual, n), (odd, _) = widths.most_common(2)
        sheet.warnings.append(
            f"{sheet.name} has {count(widths.total() - n, 'row')} without the usual {usual} cells, such as "
            f"row {first_with[odd]}. Cells were counted from the left: check that none has slipped."
        )
    columns = {name: pd.concat(pieces, ignore_index=True).iloc[:end] for name, pieces in parts.items()}
    rows = pd.Index(np.concatenate(numbers)[:end])
    return Table(sheet.name, columns, rows, Style(delimiter=sheet.delimiter), {}, sheet.notes, sheet.warnings)
