"""Intervals and p-values for subgroups, and for contrasts between them."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.analysis.vocabulary import Vocabulary
from cate_tutorial.errors import InputError, choose
from cate_tutorial.method import intervals
from cate_tutorial.method.algebra import Array

_MOST_PAIRS = 5000


def subgroup_rows(fit: Fitted) -> Array:
    """A row that picks out each subgroup that is shown."""
    return np.eye(len(fit.trial.effect))[fit.shown[fit.trial.estimable]]


def contrast_rows(fit: Fitted, pairs: Any) -> tuple[Array, list[tuple[str, str]]]:
    """A row of +1 and −1 for each pair, and the pairs' names."""
    trial, names = fit.trial, fit.trial.names
    if isinstance(pairs, str) and pairs == "all":
        chosen = list(combinations(map(int, np.flatnonzero(fit.shown)), 2))
    elif isinstance(pairs, list | tuple | set) and all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        words = Vocabulary(trial)
        chosen = [(words.subgroup(first), words.subgroup(second)) for first, second in pairs]
    else:
        raise InputError(f"A contrast takes two subgroups, a list of pairs of subgroups, or 'all', not {pairs!r}.")
    if not 0 < len(chosen) <= _MOST_PAIRS:
        raise InputError(f"There are {len(chosen):,} pairs to contrast. Name between 1 and {_MOST_PAIRS:,}.")
    C = np.zeros((len(chosen), len(names)))
    for row, (first, second) in zip(C, chosen, strict=True):
        if first == second:
            raise InputError(f"A contrast needs two subgroups, but both are {names[first]}. Change one.")
        for g in (first, second):
            if not fit.shown[g]:
                why = trial.reasons[g] or f"hidden, with under {fit.hide_below} people"
                raise InputError(f"The subgroup {names[g]} has no estimate to contrast ({why}). Choose another.")
        row[[first, second]] = 1, -1
    if len({frozenset(pair) for pair in chosen}) < len(chosen):
        raise InputError("A pair of subgroups is listed twice, which would inflate Holm's adjustment. List it once.")
    return C[:, trial.estimable], [(names[first], names[second]) for first, second in chosen]


def infer(fit: Fitted, C: Array, interval: str) -> tuple[dict[str, Array], list[str]]:
    """Figures (rows of C, methods), and each method's kind of interval."""
    choose("interval", interval, intervals.INTERVALS)
    methods, shown = list(fit.estimates), fit.trial.measure.shown
    value = np.stack([C @ e.value for e in fit.estimates.values()], axis=-1)
    error = np.sqrt(np.stack([e.variance(C) for e in fit.estimates.values()], axis=-1))
    low, high = intervals.equal_tailed(value, error, fit.level)
    p, kinds = intervals.p_value(value, error), ["wald"] * len(methods)
    df = fit.trial.contrast_df(C) if interval != "wald" else np.array(np.inf)
    if interval == "fab":
        at, test = methods.index("james_stein"), replace(intervals.fab(fit.problem, fit.gamma, C, fit.trial.df), df=df)
        (low[:, at], high[:, at]), p[:, at], kinds[at] = test.limits(fit.level), test.p_value(), interval
    elif interval == "welch":
        low[:, 0], high[:, 0] = intervals.equal_tailed(value[:, 0], error[:, 0], fit.level, df)
        p[:, 0], kinds[0] = intervals.p_value(value[:, 0], error[:, 0], df), interval
    return {
        "estimate": shown(value),
        "std_error": error,
        "conf_low": shown(low),
        "conf_high": shown(high),
        "p_value": p,
    }, kinds
