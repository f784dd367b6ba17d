"""fit() and compare(): a trial and published margins in, a result out."""

from dataclasses import replace
from typing import Any

import numpy as np

from cate_tutorial.analysis import cautions
from cate_tutorial.analysis.comparison import Comparison
from cate_tutorial.analysis.matching import keep_named_levels, match
from cate_tutorial.analysis.options import checked_nu, trial_weights
from cate_tutorial.analysis.result import Fit
from cate_tutorial.errors import InputError, between, warn, whole
from cate_tutorial.external import External
from cate_tutorial.method import restrictions, tuning
from cate_tutorial.method.algebra import diag, variances
from cate_tutorial.trial import Trial

_MOST_UNESTIMATED = 0.1  # past this share, a margin no longer describes the people who are analysed


def fit(
    trial: Trial,
    external: External,
    weights: Any = "prevalence",
    nu: str | float = "paper",
    level: float = 0.95,
    min_support: float = restrictions.MIN_SUPPORT,
    *,
    pool: bool = False,
    hide_below: int = 0,
) -> Fit | Comparison:
    """Estimate each subgroup's effect by all five methods.

    Returns a Fit. If `external` holds several studies and `pool` is false, returns a Comparison, which
    has the same tables with a `study` column.

    Parameters
    ----------
    weights
        How much each subgroup counts in the risk: "prevalence", "equal", "precision", a number for each
        subgroup in order, or a mapping such as {("rural", "free"): 2, ...}.
    nu
        "paper", "sharp", or a number in the outcome's squared units.
    level
        The confidence level.
    min_support
        Margins that are dependent to within this eigenvalue are reconciled. 0 means exact dependence only.
    pool
        Combine the studies by inverse variance.
    hide_below
        Show no results for subgroups with fewer people. They still take part in the fit.

    Examples
    --------
    >>> import cate_tutorial as ct
    >>> fit = ct.fit(*ct.datasets.star())
    >>> round(fit.omega, 2)
    0.59
    """
    result = analyse(trial, external, weights, nu, level, min_support, pool, hide_below)
    warn(_new_warnings(result, trial, external))
    return result if len(result) > 1 else next(iter(result.values()))


def compare(
    trial: Trial,
    external: External,
    weights: Any = "prevalence",
    nu: str | float = "paper",
    level: float = 0.95,
    min_support: float = restrictions.MIN_SUPPORT,
    *,
    pool: bool = False,
    hide_below: int = 0,
) -> Comparison:
    """As `fit`, but always a Comparison, however many studies there are.

    >>> import cate_tutorial as ct
    >>> {study: round(fit.omega, 2) for study, fit in ct.compare(*ct.datasets.opt()).items()}
    {'Minnesota and New York': 0.89, 'Mississippi': 0.98}
    """
    result = analyse(trial, external, weights, nu, level, min_support, pool, hide_below)
    warn(_new_warnings(result, trial, external))
    return result


def analyse(
    trial: Trial,
    external: External,
    weights: Any,
    nu: Any,
    level: Any,
    min_support: Any,
    pool: bool,
    hide_below: Any,
) -> Comparison:
    """Check the options and fit each study, without raising warnings."""
    for value, kind, reader in ((trial, Trial, "read_trial"), (external, External, "read_external")):
        if not isinstance(value, kind):
            raise InputError(f"Expected a {kind.__name__}, not a {type(value).__name__}. Make one with `{reader}`.")
    trial = keep_named_levels(trial, external)
    if trial.binary and any(margin.percent for margin in external.margins):
        external = replace(
            external,
            margins=tuple(margin.times(0.01) if margin.percent else margin for margin in external.margins),
            notes=(*external.notes, "Published effects in percentage points were divided by 100, to give proportions."),
        )
    options = (
        trial_weights(weights, trial),
        checked_nu(nu),
        between("level", level, 0.5, 1, closed=True),
        between("min_support", min_support, 0, 1, closed=True),
        whole("hide_below", hide_below, 0),
    )
    parts = [external] if pool else [external.study(name) for name in external.studies]
    if len(parts) > 1 and "study" in trial.by:
        raise InputError("Results for several studies have a column 'study' of their own. Write it as 'STUDY' in `by`.")
    fits = [_fit_one(trial, part, *options) for part in parts]
    return Comparison({one.study: one for one in fits})


def _new_warnings(result: Comparison, trial: Trial, external: External) -> list[str]:
    return [message for message in result.warnings if message not in (*trial.warnings, *external.warnings)]


def _fit_one(
    trial: Trial,
    external: External,
    weights: Any,
    nu: str | float,
    level: float,
    min_support: float,
    hide_below: int,
) -> Fit:
    matched, set_aside, misnamed = match(trial, external)
    estimable, V = trial.estimable, trial.covariance
    sizes = trial.n[estimable].astype(float)
    members = np.array([found.members for found in matched])
    people = members @ trial.n
    used = (people > 0) & (members @ (trial.n * ~estimable) <= _MOST_UNESTIMATED * people)
    A = restrictions.shares(members[used][:, estimable], sizes)
    gamma, errors = np.array([(found.margin.estimate, found.margin.std_error) for found in matched])[used].T
    has_errors = not np.isnan(errors).any()
    if not has_errors and not np.isnan(errors).all():
        raise InputError(
            "Studies with and without standard errors cannot be pooled. Add the errors, or leave `pool` off."
        )
    R = restrictions.reconcile(A, trial.metric, diag(errors**2 if has_errors else variances(A, V)), min_support)
    V_E = R.T @ diag(np.nan_to_num(errors) ** 2) @ R
    w = tuning.risk_weights(weights, sizes, V)
    problem = restrictions.Problem(trial.effect, V, trial.metric, R.T @ A, V_E, w, sizes.sum())
    notes = (
        *cautions.trial_notes(trial, hide_below),
        *external.notes,
        *set_aside,
        *cautions.margin_notes(trial, matched, used, problem.q, has_errors),
    )
    warnings = (
        *cautions.trial_warnings(trial, hide_below),
        *external.warnings,
        *misnamed,
        *cautions.dropped_margins(matched, used, people),
        *cautions.contradictions(external.studies, A, gamma, errors),
        *cautions.reversed_headings(trial, external),
        *cautions.scale_warnings(" and ".join(external.studies), trial, A, gamma, errors),
    )
    return Fit(
        trial=trial,
        external=external,
        matched=tuple(matched),
        used=used,
        A=A,
        R=R,
        problem=problem,
        gamma=R.T @ gamma,
        has_errors=has_errors,
        weights=weights,
        nu_rule=nu,
        level=level,
        min_support=min_support,
        hide_below=hide_below,
        notes=notes,
        warnings=warnings,
    )
