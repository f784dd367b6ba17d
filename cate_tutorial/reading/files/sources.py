"""Open whatever the user gave."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cate_tutorial.errors import InputError, choose, nearest
from cate_tutorial.reading import limits
from cate_tutorial.reading.files import sheets
from cate_tutorial.reading.files.delimited import delimited, text_file
from cate_tutorial.reading.files.sheets import Score, Sheet
from cate_tutorial.reading.files.typed import TYPED, Typed
from cate_tutorial.reading.files.workbooks import workbook
from cate_tutorial.spelling import option

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_FRAME = "the data frame"
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_UNREAD = (".numbers", ".pdf", ".doc", ".docx", ".rds", ".rda", ".rdata", ".zip", ".gz", ".json")


@dataclass(frozen=True)
class Format:
    """The user's word on how a file is written. None means that the file shows it."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choose("decimal", self.decimal, (".", ","))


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


@contextmanager
def open_source(source: Source, score: Score, form: Format) -> Iterator[Sheet | Typed]:
    path = None if isinstance(source, pd.DataFrame) or is_pasted(source) else existing(source)
    if form.sheet is not None and (path is None or path.suffix.lower() not in _WORKBOOKS):
        raise InputError(
            f"{path.name if path else 'The table'} is not a workbook, so it has no "
            f"sheet {form.sheet!r}. Leave {option('sheet')} out."
        )
    if isinstance(source, pd.DataFrame):
        yield Typed(_FRAME, source if source.index.names == [None] else source.reset_index(allow_duplicates=True))
    elif path is None:
        yield delimited("the pasted table", io.StringIO(str(source), newline=""), score)
    else:
        try:
            if path.suffix.lower() in TYPED:
                yield Typed(path.name, path, form.encoding)
            elif path.suffix.lower() in _WORKBOOKS:
                with ExitStack() as stack:
                    yield workbook(path, score, form.sheet, stack)
            else:
                with text_file(path, score, form.encoding) as sheet:
                    yield sheet
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each format's library has errors of its own for a damaged file
            raise InputError(
                f"{path.name} could not be read as a {path.suffix or 'text'} file ({error}). "
                f"Check that it opens and that its extension is right, or set {option('encoding')}."
            ) from error
