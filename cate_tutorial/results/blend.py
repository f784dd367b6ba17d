"""Blend: one trial, shrunk towards several targets at once."""

from typing import TYPE_CHECKING

import pandas as pd

from cate_tutorial.analysis import blending
from cate_tutorial.wording import blend as words
from cate_tutorial.wording import display

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Blend(blending.Blended):
    """Subgroup effects by the blend. `blend` makes one; print it, or show it in a notebook.

    >>> import cate_tutorial as ct
    >>> ct.blend(*ct.datasets.star())
    Project STAR...
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done with the input.

        >>> import cate_tutorial as ct
        >>> ct.blend(*ct.datasets.star()).notes[-1]
        '6 external estimates gave 5 restrictions...'
        """
        return words.remarks(self, warns=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs a look.

        >>> import cate_tutorial as ct
        >>> ct.blend(*ct.datasets.star()).warnings
        ()
        """
        return words.remarks(self, warns=True)

    def tidy(self) -> pd.DataFrame:
        """A row per subgroup, with FAB limits. The blend has no standard error. `reason` says why a row is empty.

        >>> import cate_tutorial as ct
        >>> ct.blend(*ct.datasets.star()).tidy().estimate.round(1).tolist()
        [8.3, 0.2, 7.4, 9.9, 2.5, 5.7, 10.0, 19.6]
        """
        return blending.rows(self)[[*self.trial.by, "estimate", "conf_low", "conf_high", "n", "reason"]]

    def targets(self) -> pd.DataFrame:
        """A row per target, with its share and its `meaning`. `study` is empty if it uses no external data.

        The shares say how the estimate was made. They are not the probabilities that the targets are true.

        >>> import cate_tutorial as ct
        >>> round(float(ct.blend(*ct.datasets.star()).targets().query("study == ''").share.sum()), 2)
        0.36
        """
        return words.targets(self)

    def plot(self) -> "Figure":
        """The trial alone beside the blend, above the targets' shares.

        >>> import cate_tutorial as ct
        >>> ct.blend(*ct.datasets.star()).plot()
        <Figure: blend>
        """
        from cate_tutorial import plots

        return plots.blend(self)

    def __repr__(self) -> str:
        return display.as_text([*words.results(self), *words.labelled(self)])

    def _repr_html_(self) -> str:
        return display.as_html([*words.results(self), *words.labelled(self)])
