"""Another trial's published margins."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from cate_tutorial.errors import InputError, suggest
from cate_tutorial.method import measures
from cate_tutorial.notes import Note


@dataclass(frozen=True)
class Margin:
    """One published effect.

    `who` pairs variables with levels as the table words them, and is empty for everyone. The variable
    is "" where the table gives only a level.
    """

    who: tuple[tuple[str, str], ...]
    estimate: float
    std_error: float  # NaN if the table has none
    study: str
    place: str  # the file and row, for messages
    unlabelled: bool = False  # taken for everyone only because its labels are blank
    # What the table says of its own direction and units, unless the user has said otherwise.
    heading: str = ""
    percent: bool = False
    measure: str = "difference"  # for a ratio, the estimate and its standard error are on the log scale

    def times(self, factor: float) -> "Margin":
        """The same effect in other units."""
        return replace(self, estimate=factor * self.estimate, std_error=factor * self.std_error, percent=False)

    @property
    def name(self) -> str:
        """'sex: female', or 'everyone'."""
        parts = (f"{variable}: {level}" if variable else level for variable, level in self.who)
        return " & ".join(parts) or "everyone"


@dataclass(frozen=True, repr=False)
class External:
    """Published margins from one study or several. `read_external` makes one.

    >>> import cate_tutorial as ct
    >>> len(ct.datasets.star().external.margins)
    6
    """

    margins: tuple[Margin, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: tuple[Note, ...] = ()  # what `notes` and `warnings` put into words

    @property
    def studies(self) -> list[str]:
        """The studies' names, in the table's order.

        >>> import cate_tutorial as ct
        >>> ct.datasets.opt().external.studies
        ['Minnesota and New York', 'Mississippi']
        """
        return list(dict.fromkeys(margin.study for margin in self.margins))

    def study(self, name: str) -> "External":
        """One study's margins.

        >>> import cate_tutorial as ct
        >>> len(ct.datasets.opt().external.study("Mississippi").margins)
        4
        """
        if name not in self.studies:
            raise InputError(f"There is no study {name!r}. {suggest(name, self.studies)}")
        return replace(self, margins=tuple(margin for margin in self.margins if margin.study == name))

    def shift(self, amount: float) -> "External":
        """The same margins with `amount` added to every estimate, to ask "what if?". For a ratio, to its log.

        >>> import cate_tutorial as ct
        >>> round(ct.datasets.star().external.shift(10).margins[0].estimate, 1)
        19.5
        """
        if not math.isfinite(amount):
            raise InputError(f"The shift must be a finite number, not {amount!r}.")
        return replace(self, margins=tuple(replace(m, estimate=m.estimate + amount) for m in self.margins))

    def table(self) -> pd.DataFrame:
        """A row per margin, as it was read. A ratio's standard error is that of its log.

        >>> import cate_tutorial as ct
        >>> list(ct.datasets.star().external.table())
        ['study', 'margin', 'estimate', 'std_error']
        """
        rows = [(m.study, m.name, measures.find(m.measure).shown(m.estimate), m.std_error) for m in self.margins]
        return pd.DataFrame(rows, columns=["study", "margin", "estimate", "std_error"])

    def __repr__(self) -> str:
        table = self.table().to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([table, *self.notes, *self.warnings])
