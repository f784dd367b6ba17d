"""The explorer of a real trial."""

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
    """A real trial: add the same amount to every external estimate, and watch the forest plot.

    >>> import cate_tutorial as ct
    >>> explorer = shift_external(ct.fit(*ct.datasets.star()))
    >>> explorer.controls["shift"].value = 20
    >>> explorer.text[:8]
    'ω = 0.97'
    """
    if not isinstance(fit, Fit):
        raise InputError("The slider moves one Fit. From a Comparison, pick a study: comparison[name].")
    choose("interval", interval, ("wald", "fab"))
    step = round_step(float(np.sqrt(np.median(fit.trial.covariance.diagonal()))) / 6)
    low, high = fit.plot(interval=interval).axes[0].get_xlim()
    margins = fit.margins()["external"]
    limits = min(low, margins.min() - 28 * step), max(high, margins.max() + 28 * step)

    def draw(shift: float) -> str:
        moved = refit(fit, shift)
        change = np.abs(moved.estimates["james_stein"].value - fit.trial.effect).max()
        plot.mark(plot.figure.axes[0], moved)
        return (
            f"ω = {moved.omega:.2f}. No subgroup moves from its own estimate by more than "
            f"{Digits.of(fit.trial)(change)}. Compatibility of the two trials: "
            f"{p_phrase(moved.facts['compatibility_p'])}."
        )

    with mpl.rc_context(THEME):
        plot = Forest([fit], ("unconstrained", "james_stein", "constrained"), interval, False, limits)
    return Explorer(
        plot.figure,
        draw,
        {"shift": slider("shift the margins by", 0, -25 * step, 25 * step, step, decimals(step))},
    )
