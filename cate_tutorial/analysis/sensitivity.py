"""How far the external estimates would have to shift to change a conclusion."""

from collections.abc import Callable
from dataclasses import replace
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
    """See `Fit.tipping_points`."""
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
        concluded = _conclusions(fit, C, adjusted)
        shifts = {"shift_down": _first_change(concluded, -searched), "shift_up": _first_change(concluded, searched)}
        shown = {name: trial.measure.shown(shift) for name, shift in (shifts | {"searched": searched}).items()}
        tables.append(pd.DataFrame({"target": names, "differs_from_zero": concluded(np.zeros(1))[0]} | shown))
    return pd.concat(tables, ignore_index=True)


def _conclusions(fit: Fitted, C: Array, adjusted: bool) -> Callable[[Array], Array]:
    """A function that says whether each row of C differs from no effect at each of some shifts, (shifts, K)."""
    tests, df = intervals.fab_tests(fit.problem, C, fit.trial.df), fit.trial.contrast_df(C)
    elements = len(C) * fit.problem.q

    def concluded(shifts: Array) -> Array:
        found = []
        for part in np.array_split(shifts, min(len(shifts), 1 + len(shifts) * elements // _ELEMENTS)):
            test = replace(tests(fit.gamma + part[:, None] * fit.R.sum(0)), df=df)
            found.append(
                intervals.holm(test.p_value()) < 1 - fit.level if adjusted else ~test.covers(np.zeros(()), fit.level)
            )
        return np.concatenate(found)

    return concluded


def _first_change(concluded: Callable[[Array], Array], farthest: float) -> Array:
    """A conclusion can change and change back, so a grid comes before bisection."""
    grid = farthest * np.linspace(0, 1, _STEPS + 1) ** 2  # finest near 0, where it matters
    at_grid = concluded(grid)
    changed = at_grid != at_grid[0]
    found = np.full(changed.shape[1], np.nan)
    if len(rows := np.flatnonzero(changed.any(0))):
        near, far = grid[changed.argmax(0)[rows] - 1], grid[changed.argmax(0)[rows]]
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            same = concluded(middle)[np.arange(len(rows)), rows] == at_grid[0, rows]
            near, far = np.where(same, middle, near), np.where(same, far, middle)
        found[rows] = far
    return found
