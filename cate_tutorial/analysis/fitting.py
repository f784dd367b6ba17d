"""From a trial and published margins to the problem that the estimators solve."""

from dataclasses import replace
from typing import Any

import numpy as np

from cate_tutorial.analysis import cautions, plausibility
from cate_tutorial.analysis.conversion import in_trials_terms
from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.analysis.matching import keep_named_levels, match
from cate_tutorial.analysis.options import Choices
from cate_tutorial.errors import InputError
from cate_tutorial.external import External
from cate_tutorial.method import restrictions, tuning
from cate_tutorial.method.algebra import diag, variances
from cate_tutorial.spelling import option
from cate_tutorial.trial import Trial

_MOST_UNESTIMATED = 0.1  # past this share, a margin no longer describes the people who are analysed


def analyse(trial: Trial, external: External, choices: Choices) -> list[Fitted]:
    """Check the choices, and fit each study, or all of them pooled."""
    trial = keep_named_levels(trial, external)
    external = in_trials_terms(external, trial)
    choices = choices.checked(trial)
    parts = [external] if choices.pool else [external.study(name) for name in external.studies]
    if len(parts) > 1 and "study" in trial.by:
        raise InputError(
            f"Results for several studies have a column 'study' of their own. Write it as 'STUDY' in {option('by')}."
        )
    return [_fit_one(trial, part, choices) for part in parts]


def refit(fit: Fitted, shift: float = 0.0, **changes: Any) -> Fitted:
    """The same trial and source, with other choices or with the margins moved."""
    same = Choices(fit.weights, fit.nu_rule, fit.level, fit.min_support, pool=True, hide_below=fit.hide_below)
    return analyse(fit.trial, fit.external.shift(shift), replace(same, **changes))[0]


def _fit_one(trial: Trial, external: External, choices: Choices) -> Fitted:
    matched, on_matching = match(trial, external)
    estimable, V = trial.estimable, trial.covariance
    sizes = trial.size[estimable].astype(float)
    members = np.array([found.members for found in matched])
    people = members @ trial.n
    used = (people > 0) & (members @ (trial.n * ~estimable) <= _MOST_UNESTIMATED * people)
    A = restrictions.shares(members[used][:, estimable], sizes)
    gamma, errors = np.array([(found.margin.estimate, found.margin.std_error) for found in matched])[used].T
    has_errors = not np.isnan(errors).any()
    if not has_errors and not np.isnan(errors).all():
        raise InputError(
            f"Studies with and without standard errors cannot be pooled. Add the errors, or leave {option('pool')} off."
        )
    R = restrictions.reconcile(A, trial.metric, diag(errors**2 if has_errors else variances(A, V)), choices.min_support)
    V_E = R.T @ diag(np.nan_to_num(errors) ** 2) @ R
    w = tuning.risk_weights(choices.weights, sizes, V)
    problem = restrictions.Problem(trial.effect, V, trial.metric, R.T @ A, V_E, w, trial.n[estimable].sum())
    remarks = (
        *cautions.on_trial(trial, choices.hide_below),
        *external.remarks,
        *on_matching,
        *cautions.on_errors(trial, external),
        *cautions.on_margins(trial, matched, used, problem.q, has_errors),
        *plausibility.contradictions(external.studies, A, gamma, errors),
        *plausibility.reversed_headings(trial, external),
        *plausibility.scale_warnings(" and ".join(external.studies), trial, A, gamma, errors),
    )
    return Fitted(
        trial=trial,
        external=external,
        matched=tuple(matched),
        used=used,
        A=A,
        R=R,
        problem=problem,
        gamma=R.T @ gamma,
        has_errors=has_errors,
        weights=choices.weights,
        nu_rule=choices.nu,
        level=choices.level,
        min_support=choices.min_support,
        hide_below=choices.hide_below,
        remarks=remarks,
    )
