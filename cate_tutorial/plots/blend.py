"""The blend's plot: a forest, above the targets' shares."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cate_tutorial.analysis import blending
from cate_tutorial.analysis.blending import Blended
from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.external import External
from cate_tutorial.plots.effects import Forest
from cate_tutorial.plots.theme import COLOURS, DASHES, FAINT, MARKERS, Picture, themed, wrap
from cate_tutorial.wording import blend as words
from cate_tutorial.wording.digits import share
from cate_tutorial.wording.names import METHOD_NAMES

METHOD_NAMES["blend"], COLOURS["blend"], MARKERS["blend"], DASHES["blend"] = "Blend", "#6a3d9a", "X", (0, (6, 1))


class _BlendForest(Forest):
    def __init__(self, result: Blended) -> None:
        self.result, fits = result, result.fits
        everything = replace(
            fits[0],
            external=External(sum((fit.external.margins for fit in fits), ())),
            matched=sum((fit.matched for fit in fits), ()),
            used=np.concatenate([fit.used for fit in fits]),
            A=np.concatenate([fit.A for fit in fits]),
        )
        super().__init__([everything], ("unconstrained", "blend"), "wald", welch=True)
        self.mark(self.figure.axes[0], everything)

    def _rows(self, fit: Fitted) -> dict[str, pd.DataFrame]:
        return super()._rows(fit) | {"blend": blending.rows(self.result)}

    def _heading(self, fit: Fitted) -> str:
        return "The trial alone and the blend" if self.result.leanings else "No usable target: nothing was moved"


@themed
def blend(result: Blended) -> Picture:
    """Each subgroup alone and blended, and a bar for each target's share."""
    figure, table = _BlendForest(result).figure, words.targets(result)
    if table.empty:
        return figure
    labels = [wrap(meaning[0].upper() + meaning[1:], 62) for meaning in table["meaning"]]
    heights = np.array([0.1 + 0.16 * len(label.splitlines()) for label in labels])
    y, body = heights.cumsum() - heights / 2, heights.sum()
    width, height = _room_below(figure, body + 0.65)
    figure.text(0.1 / width, (body + 0.35) / height, "What the blend leaned on", weight="bold", size=10)
    ax = figure.add_axes((4.5 / width, 0.25 / height, 1 - 4.7 / width, body / height))
    colours = [COLOURS["external" if study else "unconstrained"] for study in table["study"]]
    ax.bar_label(ax.barh(y, table["share"], 0.17, color=colours), table["share"].map(share), padding=3, size=9)
    ax.set(xlim=(0, 1.35 * table["share"].max()), ylim=(body, 0), xticks=[], yticks=[])
    ax.set_title("Share", size=10, color=FAINT)
    ax.spines["bottom"].set_visible(False)
    for label, position in zip(labels, y, strict=True):
        figure.text(0.1 / width, (0.25 + body - position) / height, label, size=9, va="center")
    key = "Grey targets use no external data. The shares are not probabilities."
    figure.text(0.1 / width, 0.07 / height, key, size=8.5, color=COLOURS["unconstrained"])
    return figure


def _room_below(figure: Picture, extra: float) -> tuple[float, float]:
    width, old = figure.get_size_inches()
    height = old + extra
    figure.set_size_inches(width, height)
    for text in figure.texts:
        text.set_y(text.get_position()[1] + extra)
    left, bottom, wide, tall = figure.axes[0].get_position().bounds
    figure.axes[0].set_position((left, (bottom * old + extra) / height, wide, tall * old / height))
    figure.legends[0].set_bbox_to_anchor((1, extra / height))
    return width, height
