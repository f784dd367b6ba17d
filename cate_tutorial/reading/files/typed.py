"""Sources whose columns have names and types."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cate_tutorial.reading import limits
from cate_tutorial.reading.files.table import Table

_STATISTICAL = {
    ".xpt": "read_xport",
    ".sas7bdat": "read_sas7bdat",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
TYPED = (*_STATISTICAL, ".parquet", ".pq")


@dataclass
class Typed:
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
