"""Comparison: one trial against several external studies, side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from cate_tutorial.results.fit import Fit
from cate_tutorial.wording import display, remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Mapping[str, Fit]):
    """A Fit for each external study, by name. Its tables are a Fit's, stacked under a `study` column.

    >>> import cate_tutorial as ct
    >>> round(ct.compare(*ct.datasets.opt())["Mississippi"].omega, 2)
    0.98
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = dict(fits)
        self.trial = next(iter(self._fits.values())).trial
        self.notes = remarks.gathered(list(self.values()), warns=False)
        self.warnings = remarks.gathered(list(self.values()), warns=True)

    def __getitem__(self, study: str) -> Fit:
        return self._fits[study]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def tidy(self, interval: str = "wald") -> pd.DataFrame:
        """A row per study, subgroup and method.

        >>> import cate_tutorial as ct
        >>> len(ct.compare(*ct.datasets.opt()).tidy())
        60
        """
        return self._stacked(lambda fit: fit.tidy(interval))

    def glance(self) -> pd.DataFrame:
        """A row per study.

        >>> import cate_tutorial as ct
        >>> ct.compare(*ct.datasets.opt()).glance().omega.round(2).tolist()
        [0.89, 0.98]
        """
        return self._stacked(Fit.glance)

    def margins(self) -> pd.DataFrame:
        """Every study's margins beside the trial's own.

        >>> import cate_tutorial as ct
        >>> len(ct.compare(*ct.datasets.opt()).margins())
        9
        """
        return pd.concat([fit.margins() for fit in self.values()], ignore_index=True)

    def contrast(self, first: Any, second: Any = None, interval: str = "wald") -> pd.DataFrame:
        """`Fit.contrast` for each study. Holm's adjustment is within a study.

        >>> import cate_tutorial as ct
        >>> len(ct.compare(*ct.datasets.obesity()).contrast(("Female", "White"), ("Female", "Asian")))
        10
        """
        return self._stacked(lambda fit: fit.contrast(first, second, interval))

    def plot(self, methods: str | Sequence[str] = ("unconstrained", "james_stein"), interval: str = "wald") -> "Figure":
        """The forest plot, with a panel for each study.

        >>> import cate_tutorial as ct
        >>> len(ct.compare(*ct.datasets.opt()).plot().axes)
        2
        """
        from cate_tutorial import plots

        return plots.forest(self, methods, interval)

    def __repr__(self) -> str:
        return display.as_text(display.blocks(list(self.values())))

    def _repr_html_(self) -> str:
        return display.as_html(display.blocks(list(self.values())))

    def _stacked(self, table: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        return (
            pd.concat({study: table(fit) for study, fit in self.items()}, names=["study"])
            .reset_index("study")
            .reset_index(drop=True)
        )
