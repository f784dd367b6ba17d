"""The explorer of a real trial."""

import math
from typing import Any

import ipywidgets
import matplotlib as mpl
import numpy as np

from cate_tutorial.analysis.fitting import refit
from cate_tutorial.errors import InputError, choose
from cate_tutorial.plots.effects import Forest
from cate_tutorial.plots.theme import THEME
from cate_tutorial.results.fit import Fit
from cate_tutorial.widgets.explorer import Explorer, decimals, round_step, slider
from cate_tutorial.wording.digits import Digits, p_phrase


def shift_external(fit: Fit, interval: str = "wald") -> Explorer:
    """A real trial: add one amount to every external estimate, or multiply every ratio, and watch the forest plot.

    >>> import cate_tutorial as ct
    >>> explorer = shift_external(ct.fit(*ct.datasets.star()))
    >>> explorer.controls["shift"].value = 20
    >>> explorer.text[:8]
    'ω = 0.97'
    """
    if not isinstance(fit, Fit):
        raise InputError("The slider moves one Fit. From a Comparison, pick a study: comparison[name].")
    choose("interval", interval, ("wald", "fab"))
    measure = fit.trial.measure
    step = round_step(float(np.sqrt(np.median(fit.trial.covariance.diagonal()))) / 6)
    low, high = fit.plot(interval=interval).axes[0].get_xlim()
    margins = measure.working(fit.margins()["external"])
    limits = min(low, measure.shown(margins.min() - 28 * step)), max(high, measure.shown(margins.max() + 28 * step))

    def draw(shift: float) -> str:
        moved = refit(fit, measure.working(shift))
        change = np.abs(moved.estimates["james_stein"].value - fit.trial.effect).max()
        plot.mark(plot.figure.axes[0], moved)
        return (
            f"ω = {moved.omega:.2f}. No subgroup moves from its own estimate by more than "
            f"{Digits.of(fit.trial).change(change)}. Compatibility of the two trials: "
            f"{p_phrase(moved.facts['compatibility_p'])}."
        )

    with mpl.rc_context(THEME):
        plot = Forest([fit], ("unconstrained", "james_stein", "constrained"), interval, False, limits)
    return Explorer(plot.figure, draw, {"shift": _SLIDERS[measure.axis](step)})


def _adding(step: float) -> Any:
    return slider("shift the margins by", 0, -25 * step, 25 * step, step, decimals(step))


def _multiplying(step: float) -> Any:
    like = _adding(step)
    return ipywidgets.FloatLogSlider(
        1,
        base=math.e,
        min=like.min,
        max=like.max,
        step=step,
        description="multiply margins by",
        readout_format=f".{max(2, decimals(step))}f",
        style=like.style,
        layout=like.layout,
    )


_SLIDERS = {"linear": _adding, "log": _multiplying}
