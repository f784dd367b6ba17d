"""Blended: one trial and all its external studies at once, as numbers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cate_tutorial.analysis import tables
from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.analysis.fitting import analyse
from cate_tutorial.analysis.inference import subgroup_rows
from cate_tutorial.analysis.options import Choices
from cate_tutorial.external import External
from cate_tutorial.method import blend, blend_limits, intervals
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.restrictions import Problem
from cate_tutorial.notes import Note, note, warning
from cate_tutorial.trial import Trial


@dataclass(frozen=True, eq=False, repr=False)
class Blended:
    """The blend's estimates and shares. results.Blend adds the tables, the words and the plot."""

    trial: Trial
    fits: tuple[Fitted, ...]  # one for each study
    leanings: tuple[tuple[str, str, float], ...]  # each usable target, its study or "", and its share
    estimate: Array  # for the subgroups that can be estimated, hidden or not
    guide: tuple[Problem, Array]  # the restrictions behind the intervals
    remarks: tuple[Note, ...]  # beyond those of the fits

    @property
    def interval(self) -> str:
        """FAB, which with no restriction is Welch's."""
        return "fab" if self.guide[0].q else "welch"


def blended(trial: Trial, external: External, choices: Choices) -> Blended:
    """Match each study's margins as `fit` does, and blend."""
    fits = analyse(trial, external, replace(choices, pool=False))
    trial = fits[0].trial
    X = blend.main_effects([labels for labels, kept in zip(trial.labels, trial.estimable, strict=True) if kept])
    aims = blend.targets(X, [(fit.problem, fit.gamma) for fit in fits])
    mixture = blend.blend(fits[0].problem, aims)
    leanings = tuple(
        (aim.name, "" if aim.study is None else fits[aim.study].study, float(share))
        for aim, share, score in zip(aims, mixture.shares, mixture.scores, strict=True)
        if score > -np.inf
    )

    pooling = [fit for fit in fits if fit.problem.q and fit.has_errors] or fits
    margins = tuple(margin for fit in pooling for margin in fit.external.margins)
    (pooled,) = analyse(trial, External(margins), replace(choices, pool=True))
    exact = [fit.study for fit in fits if fit.problem.q and fit not in pooling]
    remarks = [note("blend_unpooled", studies=exact)] if exact else []
    remarks += _past_the_guarantee(trial, fits[0].problem.w) if leanings else []
    guide = blend.for_intervals(pooled.problem, pooled.gamma, X)
    return Blended(trial, tuple(fits), leanings, mixture.value, guide, tuple(remarks))


def _past_the_guarantee(trial: Trial, w: Array) -> list[Note]:
    """Warn in the kinds of trial where a search found the blend worse than the trial alone."""
    if trial.arms is None:
        return []
    arms, measure = trial.arms[trial.estimable], trial.measure
    if (events := measure.events(arms)) is not None:
        rarer = np.minimum(events, arms.n - events) if measure.outcome == "binary" else events
        if rarer.min() < blend_limits.FEWEST_EVENTS:
            return [warning("blend_few_events", least=blend_limits.FEWEST_EVENTS)]
    if measure.proportions:
        third = arms.mean * (1 - arms.mean) * (1 - 2 * arms.mean)
    elif trial.third_moments is not None:
        third = trial.third_moments[trial.estimable]
    else:
        return []
    return [warning("blend_skewed")] if abs(w @ blend_limits.skewness(arms, third)) > blend_limits.MOST_SKEW else []


def rows(result: Blended) -> pd.DataFrame:
    """A row per subgroup, with the columns of a fit's `tidy`."""
    first, trial = result.fits[0], result.trial
    C = subgroup_rows(first)
    test = intervals.fab(*result.guide, C, trial.df)
    low, high = test.limits(first.level)
    table = tables.of_method(first, "unconstrained", "wald")
    figures = trial.measure.shown(np.column_stack([C @ result.estimate, low, high]))
    table.loc[first.shown, ["estimate", "conf_low", "conf_high"]] = figures
    table.loc[first.shown, "p_value"] = test.p_value()
    return table.assign(method="blend", std_error=np.nan, interval=result.interval)
