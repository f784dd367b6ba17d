"""The pictures behind the sliders: for each, a frame that stays, and the marks that move."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.method.algebra import Array
from cate_tutorial.plots.lessons import standard_error_axis
from cate_tutorial.plots.studies import RISK_AXIS, RULE_LINES, SAFE_BAND, band, mark_range, shift_axis
from cate_tutorial.plots.theme import COLOURS, FAINT, INK, MARKERS, Picture, themed
from cate_tutorial.simulation.study import Simulated
from cate_tutorial.wording.names import METHOD_NAMES

_REACH = 1.5  # of the axis of errors
_SIZES = {"unconstrained": 7, "james_stein": 10, "constrained": 7}
_HIT, _MISS = "#9db8cc", COLOURS["constrained"]


def _with_ruler(nu_end: float, top: float) -> tuple[Picture, Axes]:
    """A main panel above a ruler of ν."""
    figure = Picture(7.5, 4.2, layout="none")
    main, ruler = figure.add_axes((0.16, 0.39, 0.8, top - 0.39)), figure.add_axes((0.16, 0.145, 0.8, 0.05))
    ruler.set(xlim=(0, nu_end), ylim=(0, 1), yticks=[])
    ruler.spines["left"].set_visible(False)
    figure.text(0.145, 0.17, "ν", ha="right", va="center")
    key = [
        Line2D([], [], ls="", marker="v", ms=9, color=COLOURS["james_stein"], label="Your ν"),
        Patch(**SAFE_BAND),
        *(Line2D([], [], **style) for style in RULE_LINES.values()),
    ]
    figure.legend(handles=key, loc="lower center", ncols=4, borderaxespad=0.1)
    return figure, main


def _mark_nu(figure: Picture, nu: float) -> None:
    figure.axes[1].plot([nu], [1.3], "v", ms=10, color=COLOURS["james_stein"], clip_on=False)


@themed
def trial_frame(names: list[str], nu_end: float) -> Picture:
    """A row per subgroup, on an axis of errors from the truth."""
    figure, ax = _with_ruler(nu_end, top=0.91)
    ax.axvline(0, color=INK, lw=1)
    ax.set(xlim=(-_REACH, _REACH), ylim=(len(names) - 0.5, -0.5), xlabel="Estimate minus the true effect")
    ax.set_yticks(range(len(names)), names)
    key = {
        METHOD_NAMES[m]: Line2D([], [], ls="", marker=MARKERS[m], ms=size, color=COLOURS[m])
        for m, size in _SIZES.items()
    }
    key["Truth"] = Line2D([], [], color=INK, lw=1)
    figure.legend(key.values(), key.keys(), loc="upper center", ncols=4, borderaxespad=0.2)
    return figure


def mark_trial(figure: Picture, fit: Fitted, truth: Array) -> None:
    """One trial's three estimates. One that is off the axis is drawn hollow at its end."""
    ax, rows = figure.axes[0], np.arange(len(truth))
    errors = {method: fit.estimates[method].value - truth for method in _SIZES}
    ax.hlines(rows, errors["unconstrained"], errors["constrained"], color="#bbbbbb", lw=1.5)
    for method, error in errors.items():
        shown = np.clip(error, -0.98 * _REACH, 0.98 * _REACH)
        for fill, which in (("full", shown == error), ("none", shown != error)):
            if which.any():
                style: dict[str, Any] = {"marker": MARKERS[method], "ms": _SIZES[method], "color": COLOURS[method]}
                ax.plot(shown[which], rows[which], ls="", fillstyle=fill, **style)
    for g, n in enumerate(fit.trial.n):
        ax.text(-0.98 * _REACH, g - 0.22, f"n = {n}", va="center", size=8.5, color=FAINT)
    mark_range(figure.axes[1], {rule: fit.facts[f"nu_{rule}"] for rule in ("paper", "sharp")})
    _mark_nu(figure, fit.nu)


@themed
def risk_frame(study: Simulated, limits: tuple[float, float]) -> Picture:
    """Relative risk against e, with the harmful side shaded."""
    figure, ax = _with_ruler(study.nu_grid[-1], top=0.87)
    ax.axhspan(1, limits[1], color=_MISS, alpha=0.08, lw=0)
    ax.axhline(1, color=FAINT, lw=0.8)
    ax.text(0.99, 0.97, "worse than the trial alone", transform=ax.transAxes, ha="right", va="top", color=_MISS)
    ax.set(xlim=study.incompatibility[[0, -1]], ylim=limits, xlabel=shift_axis(study), ylabel=RISK_AXIS)
    mark_range(figure.axes[1], study.known_nu)
    return standard_error_axis(figure, study.design)


def mark_risk(figure: Picture, rows: pd.DataFrame, nu: float) -> None:
    """James–Stein's risk curve at one ν."""
    band(
        figure.axes[0],
        rows["incompatibility"],
        rows["relative_risk"],
        rows["mc_error"],
        color=COLOURS["james_stein"],
        lw=2,
    )
    _mark_nu(figure, nu)


@themed
def misses_frame(names: list[str], allowed: float, most: float) -> Picture:
    """A row for each kind of interval, on an axis of misses in percent."""
    figure = Picture(7.5, 2.4, layout="none")
    ax = figure.add_axes((0.22, 0.22, 0.75, 0.66))
    ax.text(allowed, -0.65, f"{allowed:g}% allowed", ha="center", va="bottom")
    ax.set(xlim=(0, most), ylim=(len(names) - 0.4, -0.6), xlabel="Trials in which the interval misses the truth (%)")
    ax.set_yticks(range(len(names)), names)
    return figure


def mark_misses(figure: Picture, misses: Array, error: Array, allowed: float) -> None:
    """Each interval's misses with two Monte Carlo errors, picked out where they are clearly too many."""
    ax, rows = figure.axes[0], range(len(misses))
    ax.barh(rows, misses, color=[_MISS if over else _HIT for over in misses - 2 * error > allowed])
    ax.hlines(rows, misses - 2 * error, misses + 2 * error, color=INK, lw=1.5)
    ax.axvline(allowed, color=INK, lw=1, ls="--")
    for row, share in enumerate(misses):
        ax.text(0.02 * allowed, row, f"{share:.1f}%", va="center")
