"""Selection: a table, and what is to be read of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cate_tutorial.errors import InputError
from cate_tutorial.external import Margin
from cate_tutorial.notes import Note
from cate_tutorial.reading import numbers
from cate_tutorial.reading.published import uncertainty
from cate_tutorial.reading.published.columns import Chosen, Column
from cate_tutorial.reading.published.grids import Parts
from cate_tutorial.reading.published.request import TableRequest


@dataclass(frozen=True)
class Selection:
    """A table, and what is to be read of it."""

    table: Parts
    request: TableRequest
    style: numbers.Style
    chosen: Chosen
    free: list[Column]  # neither read nor labels

    def remark(self, *remarks: Note) -> None:
        self.table.sheet.remarks.extend(remarks)

    def level(self, stated: set[float | None]) -> float:
        """The confidence level, given those that the headings and cells state."""
        known = {level for level in (*stated, self.request.conf_level) if level}
        level, remarks = uncertainty.confidence_level(self.table.grid.name, known, self.table.asides)
        self.remark(*remarks)
        return level

    def each(self, margins: list[Margin], step: Callable[[Margin], Any]) -> list[Any]:
        """Apply a step to every margin. If it fails for some, refuse, and offer the others."""
        done, failed = {}, {}
        for margin in margins:
            try:
                done[margin.row] = step(margin)
            except InputError as error:
                failed[margin] = error.message
        for margin, message in failed.items():
            raise margin.refusal(message, [other for other in margins if other.row in done])
        return list(done.values())
