"""How far the external estimates would have to shift to change a conclusion."""

from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.analysis.inference import contrast_rows, subgroup_rows
from cate_tutorial.method import intervals
from cate_tutorial.method.algebra import Array, variances

_STEPS, _HALVINGS, _REACH = 400, 20, 10
_ELEMENTS = 2_000_000


def tipping_points(fit: Fitted, contrasts: Any) -> pd.DataFrame:
    """See `Fit.tipping_points`. A conclusion can change and change back, so a grid comes before bisection."""
    trial, p = fit.trial, fit.problem
    families = [(subgroup_rows(fit), list(np.array(trial.names)[fit.shown]), False)]
    if contrasts:
        C, pairs = contrast_rows(fit, contrasts)
        families.append((C, [trial.measure.compare(*pair) for pair in pairs], True))
    published = np.array([found.margin.estimate for found in fit.matched])[fit.used]
    gap = np.abs(published - fit.A @ p.tau).max(initial=0)
    searched = gap + _REACH * np.sqrt(variances(fit.A, p.V).max(initial=0))
    tables = []
    for C, names, adjusted in families:
        down, up = (_first_change(fit, C, adjusted, side * searched) for side in (-1, 1))
        now = _concluded(fit, C, adjusted, np.zeros(1))[0]
        columns = {"target": names, "differs_from_zero": now, "shift_down": down, "shift_up": up, "searched": searched}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _concluded(fit: Fitted, C: Array, adjusted: bool, shifts: Array) -> Array:
    """Whether each row of C differs from 0 at each shift, (shifts, K)."""
    chunks = np.array_split(shifts, min(len(shifts), 1 + len(shifts) * len(C) * fit.problem.q // _ELEMENTS))
    p = np.concatenate(
        [
            intervals.fab(fit.problem, fit.gamma + part[:, None] * fit.R.sum(0), C, fit.trial.df).p_value()
            for part in chunks
        ]
    )
    return (intervals.holm(p) if adjusted else p) < 1 - fit.level


def _first_change(fit: Fitted, C: Array, adjusted: bool, farthest: float) -> Array:
    grid = farthest * np.linspace(0, 1, _STEPS + 1) ** 2  # finest near 0, where it matters
    concluded = _concluded(fit, C, adjusted, grid)
    changed = concluded != concluded[0]
    found = np.full(len(C), np.nan)
    if len(rows := np.flatnonzero(changed.any(0))):
        near, far = grid[changed.argmax(0)[rows] - 1], grid[changed.argmax(0)[rows]]
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            same = _concluded(fit, C, adjusted, middle)[np.arange(len(rows)), rows] == concluded[0, rows]
            near, far = np.where(same, middle, near), np.where(same, far, middle)
        found[rows] = far
    return found
