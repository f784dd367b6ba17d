"""Table: the columns that were read."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from cate_tutorial.notes import Note
from cate_tutorial.reading.numbers import Style


@dataclass
class Table:
    """Columns under the names that were asked for, with what has been noted about them so far."""

    name: str
    columns: dict[str, pd.Series]
    rows: pd.Index  # how the user would point at each row
    style: Style = field(default_factory=Style)
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    remarks: list[Note] = field(default_factory=list)
    titles: dict[str, str] = field(default_factory=dict)  # the variable labels that the file carries
    code_page: str = ""  # if it was a guess

    def place(self, position: int, column: str) -> str:
        """Where a cell is, for a message."""
        return f"{self.name}, row {self.rows[position]}, column {column!r}"

    def take(self, mask: Any) -> "Table":
        """The rows where `mask` holds. Remarks still go to the same list."""
        if mask.all():
            return self
        return replace(
            self, columns={name: column[mask] for name, column in self.columns.items()}, rows=self.rows[mask]
        )
