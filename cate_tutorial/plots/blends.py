"""The blend's plot: a forest, above the targets' shares."""

import numpy as np
import pandas as pd

from cate_tutorial.analysis import blending
from cate_tutorial.analysis.blending import Blended
from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.method.algebra import Array
from cate_tutorial.plots.effects import Forest, as_published
from cate_tutorial.plots.theme import COLOURS, FAINT, Picture, themed, wrap
from cate_tutorial.wording import blend as words


class _BlendForest(Forest):
    """One panel, with every study's margins."""

    def __init__(self, result: Blended, foot: float) -> None:
        self.result, self.foot = result, foot
        super().__init__([result.fits[0]], ("unconstrained", "blend"), "wald", welch=True)
        self.mark(self.figure.axes[0], result.fits[0])

    def _rows(self, fit: Fitted) -> dict[str, pd.DataFrame]:
        return super()._rows(fit) | {"blend": blending.rows(self.result)}

    def _margins(self, fit: Fitted) -> tuple[list[str], Array]:
        studies = {one.study: as_published(one) for one in self.result.fits}
        names = [f"{name} ({study})" if len(studies) > 1 else name for study in studies for name in studies[study][0]]
        return names, np.concatenate([figures for _, figures in studies.values()])

    def _heading(self, fit: Fitted) -> str:
        return "The trial alone and the blend" if self.result.leanings else "No usable target: nothing was moved"


@themed
def blend(result: Blended) -> Picture:
    """Each subgroup alone and blended, and a bar for each target's share.

    >>> import cate_tutorial as ct
    >>> len(blend(ct.blend(*ct.datasets.opt())).axes)
    2
    """
    if not result.leanings:
        return _BlendForest(result, 0).figure
    table = words.targets(result).join(words.shares(result))
    labels = [wrap(claim, 62) for claim in table["Target"]]
    heights = np.array([0.1 + 0.16 * len(label.splitlines()) for label in labels])
    y, body = heights.cumsum() - heights / 2, heights.sum()
    figure = _BlendForest(result, body + 0.65).figure
    width, height = figure.get_size_inches()
    ax = figure.add_axes((4.5 / width, 0.25 / height, 1 - 4.7 / width, body / height))
    colours = [COLOURS["external" if study else "unconstrained"] for study in table["study"]]
    ax.bar_label(ax.barh(y, table["share"], 0.17, color=colours), table["Share"], padding=3, size=9)
    ax.set(xlim=(0, 1.35 * table["share"].max()), ylim=(body, 0), xticks=[], yticks=[])
    ax.set_title("Share", size=10, color=FAINT)
    ax.spines["bottom"].set_visible(False)
    figure.text(0.1 / width, (body + 0.35) / height, "What the blend leaned on", weight="bold", size=10)
    for label, position in zip(labels, y, strict=True):
        figure.text(0.1 / width, (0.25 + body - position) / height, label, size=9, va="center")
    key = "Grey targets use no external data. The shares are not probabilities."
    figure.text(0.1 / width, 0.07 / height, key, size=8.5, color=COLOURS["unconstrained"])
    return figure
