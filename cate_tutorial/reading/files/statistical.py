"""SAS, Stata and SPSS files."""

import mmap
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from cate_tutorial.errors import InputError
from cate_tutorial.notes import note, warning
from cate_tutorial.reading.files.encodings import Decoder
from cate_tutorial.reading.files.sheets import choose_table
from cate_tutorial.reading.files.typed import Typed

READERS = {
    ".xpt": "read_xport",
    ".sas7bdat": "read_sas7bdat",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
_CARD = 80  # a transport file is made of records of this many bytes
_HEADER = re.compile(rb"HEADER RECORD\*{7}(MEMB|OBS)\w* *HEADER RECORD!{7}")


def statistical_file(name: str, path: Path, encoding: str | None, home: Path, rows: int = 0) -> Typed:
    """Open a file. `home` is where it lay before it was unpacked, and so where its catalog is."""
    import pyreadstat

    suffix = path.suffix.lower()
    reader, decoder = getattr(pyreadstat, READERS[suffix]), Decoder(encoding)

    def read(reader: Callable[..., Any], file: Path, **options: Any) -> tuple[pd.DataFrame, Any, Callable[[Any], Any]]:
        """The data and the metadata, and what makes their text right."""
        try:
            frame, about = reader(str(file), encoding=encoding, **options)
            return frame, about, lambda value: value
        except (UnicodeError, pyreadstat.ReadstatError):
            # Latin-1 passes every byte through, so that each text can be decoded by itself.
            frame, about = reader(str(file), encoding="latin1", **options)
        labels = [label for labels in about.value_labels.values() for label in labels.values()]
        cells = [cell for _, column in frame.select_dtypes(exclude="number").items() for cell in column.unique()]
        texts = [*about.column_names, *about.column_labels, *labels, *cells]
        decoder.learn(cell.encode("latin1") for cell in texts if isinstance(cell, str))
        return frame, about, lambda value: decoder(value.encode("latin1")) if isinstance(value, str) else value

    def load(positions: list[int]) -> list[pd.Series]:
        stored = [about.column_names[i] for i in positions]
        if "".join(stored).isascii():
            frame, _, mend = read(reader, path, usecols=stored)
        else:  # the names may be decoded otherwise this time
            frame, _, mend = read(reader, path)
            frame.columns = pd.Index(about.column_names)
        typed.code_page = typed.code_page or decoder.guess
        if decoder.guess:
            typed.remarks.append(note("code_page", file=name, encoding=decoder.guess))
        columns = []
        for column in stored:
            values = frame[column]
            if about.readstat_variable_types[column] == "float":
                values = values.astype("float32")
            elif about.readstat_variable_types[column] == "string":
                values = values.map({cell: mend(cell) for cell in values.unique()})
            columns.append(values)
        return columns

    _, about, mend = read(reader, path, metadataonly=True)
    header = list(map(mend, about.column_names))
    titles = dict(zip(header, map(mend, about.column_labels), strict=False))
    labelled, remarks = about.variable_value_labels, []
    # SAS keeps value labels in a file of their own.
    catalogs = [p for p in (home.with_suffix(".sas7bcat"), home.with_name("formats.sas7bcat")) if p.is_file()]
    if suffix == ".sas7bdat" and catalogs:
        try:
            _, catalog, mend = read(pyreadstat.read_sas7bcat, catalogs[0])
            labelled = {c: catalog.value_labels.get(f, {}) for c, f in about.variable_to_label.items()}
        except Exception:  # whatever is wrong with it, the data are still good
            remarks.append(warning("unread_catalog", file=name, catalog=catalogs[0].name))
    value_labels = {
        shown: {mend(code): mend(label) for code, label in labelled.get(column, {}).items()}
        for shown, column in zip(header, about.column_names, strict=True)
    }
    typed = Typed(name, header, about.number_rows or rows, load, titles, value_labels, remarks)
    if suffix == ".dta" and not encoding and _is_old_stata(path):
        typed.code_page = "cp1252"
    return typed


def _is_old_stata(path: Path) -> bool:
    """Before Stata 14 a file did not say how its text was encoded, and ReadStat assumes a Western code page."""
    with path.open("rb") as stream:
        return not re.search(rb"<release>1(1[89]|2\d)", stream.read(40))


def transport_file(name: str, path: Path, encoding: str | None, wanted: str | int | None, folder: Path) -> Typed:
    """One dataset of an .xpt file. ReadStat would run on into the next, and would not notice a file cut short."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        marks = [(mark[1], mark.start()) for mark in _HEADER.finditer(data) if not mark.start() % _CARD]
        starts = [at for kind, at in marks if kind == b"MEMB"]
        if not starts:
            raise ValueError("it has no dataset in the XPORT format; a CPORT file must be converted in SAS")
        members: dict[str, tuple[int, int]] = {}
        for start, end in zip(starts, [*starts[1:], len(data)], strict=True):
            size = 32 if b"MEMBV" in data[start : start + _CARD] else 8
            title = data[start + 2 * _CARD : start + 3 * _CARD][8 : 8 + size].decode("latin1").strip(" \0")
            members[f"{title} ({len(members) + 1})" if title in members else title] = start, end
        title = choose_table(name, list(members), wanted, "dataset")
        start, end = members[title]
        if len(members) > 1:
            path = folder / "dataset.xpt"
            path.write_bytes(data[: starts[0]] + data[start:end])
        # The dataset's header gives the size of a variable's description and their number. Each gives its width.
        step, count = int(data[start + 74 : start + 78]), int(data[start + 4 * _CARD + 48 : start + 4 * _CARD + 58])
        first = start + 5 * _CARD + 4
        width = sum(int.from_bytes(data[at : at + 2]) for at in range(first, first + step * count, step))
        body = next((at + _CARD for kind, at in marks if kind == b"OBS" and start < at < end), end + 1)
        rows, over = divmod(end - body, max(width, 1))
        if end % _CARD or rows < 0 or over >= _CARD or data[end - over : end].strip(b" \0"):
            raise InputError(f"{name} is cut short: it ends in the middle of a row. Copy or export it again.")
    typed = statistical_file(name, path, encoding, path, rows)
    if len(members) > 1:
        typed.remarks.append(note("dataset", file=name, dataset=title))
    return typed
