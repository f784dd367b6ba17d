"""A fit's numbers as tidy tables. results.Fit documents them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.analysis.inference import contrast_rows, infer, subgroup_rows
from cate_tutorial.errors import choose
from cate_tutorial.method import intervals
from cate_tutorial.method.algebra import variances


def tidy(fit: Fitted, interval: str) -> pd.DataFrame:
    """A row per subgroup and method."""
    trial, shown, methods = fit.trial, fit.shown, list(fit.estimates)
    figures, kinds = infer(fit, subgroup_rows(fit), interval)
    filled = {}
    for name, values in figures.items():
        filled[name] = np.full((len(shown), len(methods)), np.nan)
        filled[name][shown] = values
    reasons = [
        why or ("" if show else f"hidden: under {fit.hide_below} people")
        for why, show in zip(trial.reasons, shown, strict=True)
    ]

    def each(values: Sequence[str]) -> list[str]:
        return [value for value in values for _ in methods]

    return pd.DataFrame(
        {name: each(column) for name, column in zip(trial.by, zip(*trial.labels, strict=True), strict=True)}
        | {"method": methods * len(shown)}
        | {name: filled[name].ravel() for name in ("estimate", "std_error", "conf_low", "conf_high")}
        | {
            "n": trial.n.repeat(len(methods)),
            "interval": kinds * len(shown),
            "p_value": filled["p_value"].ravel(),
            "reason": each(reasons),
        }
    )


def of_method(fit: Fitted, method: str, interval: str) -> pd.DataFrame:
    """One method's row for each subgroup."""
    table = tidy(fit, interval)
    return table[table["method"] == method].reset_index(drop=True)


def covariance(fit: Fitted, method: str) -> pd.DataFrame:
    """One method's covariance matrix."""
    shown, names = fit.shown[fit.trial.estimable], np.array(fit.trial.names)[fit.shown]
    matrix = fit.estimates[choose("method", method, list(fit.estimates))].covariance
    return pd.DataFrame(matrix[np.ix_(shown, shown)], index=names, columns=names)


def margins(fit: Fitted) -> pd.DataFrame:
    """Each published margin beside the trial's own."""
    members = np.array([found.members for found in fit.matched])
    own = np.full((2, len(members)), np.nan)
    own[:, fit.used] = fit.A @ fit.trial.effect, np.sqrt(variances(fit.A, fit.trial.covariance))
    own[:, ~(members & fit.shown).any(axis=1)] = np.nan  # it would give a hidden result away
    return pd.DataFrame(
        {
            "study": [found.margin.study for found in fit.matched],
            "margin": [found.name for found in fit.matched],
            "n": members @ fit.trial.n,
            "external": fit.trial.measure.shown(np.array([found.margin.estimate for found in fit.matched])),
            "external_std_error": [found.margin.std_error for found in fit.matched],
            "trial": fit.trial.measure.shown(own[0]),
            "trial_std_error": own[1],
            "used": fit.used,
            "row": [found.margin.row for found in fit.matched],
            "printed": [found.margin.printed for found in fit.matched],
        }
    )


def contrast(fit: Fitted, first: Any, second: Any, interval: str) -> pd.DataFrame:
    """A row per contrast and method."""
    C, names = contrast_rows(fit, first if second is None else [(first, second)])
    figures, kinds = infer(fit, C, interval)
    table = pd.DataFrame(
        {"method": list(fit.estimates) * len(C)}
        | {name: values.ravel() for name, values in figures.items()}
        | {"interval": kinds * len(C)}
    )
    if second is None:
        for position, column in enumerate(("first", "second")):
            table.insert(position, column, [pair[position] for pair in names for _ in kinds])
        table["p_holm"] = intervals.holm(figures["p_value"].T).T.ravel()
    return table
