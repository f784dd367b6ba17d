"""Another trial's published margins."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.errors import InputError, suggest
from cate_tutorial.grid import Grid
from cate_tutorial.method import measures
from cate_tutorial.method.subgroups import Arms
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
    asides: tuple[str, ...] = ()  # its captions and footnotes
    compared: tuple[str, ...] = ()  # the headings of two arms, if the estimate is the first against the second
    above: tuple[str, ...] = ()  # the labels that the row stands under, the outermost first
    counts: tuple[tuple[float, float, float], ...] = ()  # people, events and time for control, and for treated
    row: int = 0
    printed: str = ""
    grid: Grid | None = field(default=None, compare=False, repr=False)

    def times(self, factor: float) -> "Margin":
        """The same effect in other units."""
        return replace(
            self, estimate=factor * self.estimate, std_error=factor * self.std_error, percent=False, counts=()
        )

    def flipped(self) -> "Margin":
        """The same effect with the arms exchanged, whatever the table says of them."""
        return replace(self, estimate=-self.estimate, counts=self.counts[::-1], heading="", asides=(), compared=())

    def measured(self, measure: measures.Measure) -> "Margin":
        """The effect that the counts give."""
        n, events, time = np.array(self.counts).T[:, None]
        if np.isnan(time).any() == measure.timed or measure.outcome == "survival":
            raise InputError(
                f"{self.place}: events {'among people' if np.isnan(time).any() else 'in person-time'} cannot give "
                f"{measure.plural}. Point at a column of {measure.plural}."
            )
        arms = measure.from_counts(n, events, time)
        # A risk's variance is p(1 − p), as in the intervals that journals print.
        return self.of_arms(replace(arms, variance=arms.variance * (n - 1) / np.maximum(n, 1)), measure)

    def of_arms(self, arms: Arms, measure: measures.Measure) -> "Margin":
        """The effect in one pair of arms, or NaN if they give none."""
        if measure.reasons(arms)[0]:
            return replace(self, estimate=math.nan, std_error=math.nan, measure=measure.name)
        effects = measure.effects(arms)
        return replace(self, estimate=effects.tau.item(), std_error=math.sqrt(effects.V.item()), measure=measure.name)

    def refusal(self, message: str, kept: Iterable["Margin"] = (), **cure: Any) -> InputError:
        """An error that shows this row's table, and offers to pick the rows of `kept`."""
        if self.grid is None:
            return InputError(message)
        if rows := sorted(margin.row for margin in kept if margin.grid is self.grid):
            cure["rows"] = rows
        return self.grid.refusal(message, self.row, **cure)

    @property
    def picked(self) -> bool:
        """Whether the user pointed at this row."""
        return self.grid is not None and "rows" in self.grid.options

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
        return replace(self, margins=tuple(replace(m, estimate=m.estimate + amount, counts=()) for m in self.margins))

    def table(self) -> pd.DataFrame:
        """A row per margin, with its row and cells as printed. A ratio's standard error is that of its log.

        >>> import cate_tutorial as ct
        >>> list(ct.datasets.star().external.table())
        ['study', 'margin', 'estimate', 'std_error', 'row', 'printed']
        """
        rows = [
            (m.study, m.name, measures.find(m.measure).shown(m.estimate), m.std_error, m.row, m.printed)
            for m in self.margins
        ]
        return pd.DataFrame(rows, columns=["study", "margin", "estimate", "std_error", "row", "printed"])

    def __repr__(self) -> str:
        table = self.table().to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([table, *self.notes, *self.warnings])
