"""Signs that a published table is not what it was taken for."""

import re

import numpy as np
from scipy.special import chdtrc

from cate_tutorial.external import External
from cate_tutorial.method import checks
from cate_tutorial.method.algebra import Array, variances
from cate_tutorial.notes import Note, warning
from cate_tutorial.reading.labels import key
from cate_tutorial.trial import Trial


def contradictions(studies: list[str], A: Array, gamma: Array, errors: Array) -> list[Note]:
    """Warn when reconciling redundant margins hides more than their standard errors explain."""
    if not len(gamma) or np.isnan(errors).any() or not checks.consistency(A, gamma, errors).p < 0.001:
        return []
    return [warning("studies_contradict" if len(studies) > 1 else "margins_contradict", study=studies)]


def reversed_headings(trial: Trial, external: External) -> list[Note]:
    """Warn of a heading that reads as control minus treated."""
    treated = {key(trial.treated), "active", "treated", "treatment", "intervention", "drug"} - {key(trial.control)}
    control = {key(trial.control), "placebo", "control"} - treated
    first, second = ("|".join(re.escape(name) for name in arm if not name.isdigit()) for arm in (control, treated))
    backwards = re.compile(rf"\b({first})(-({second})\b| (minus|vs\.?|versus) )|risk reduction")
    headings = dict.fromkeys(margin.heading for margin in external.margins)
    return [warning("reversed_heading", heading=heading) for heading in headings if backwards.search(key(heading))]


def scale_warnings(study: str, trial: Trial, A: Array, gamma: Array, errors: Array) -> list[Note]:
    """Warn when the margins would agree far better with the other sign, or in other units."""
    if not len(gamma):
        return []
    if trial.measure.proportions and np.abs(gamma).max() > 1:
        return [warning("not_proportions", study=study)]
    own, own_variance, noise = A @ trial.effect, variances(A, trial.covariance), np.nan_to_num(errors) ** 2
    size = np.sqrt((gamma**2 + noise).sum() / (own**2 + own_variance).sum())
    error_size = np.sqrt(noise.sum() / own_variance.sum()) if noise.any() else size
    # A larger trial has smaller errors in the same units, so smallness needs more evidence than largeness.
    if (size > 10 and error_size > 5) or (0 < size < 0.1 and error_size < 0.05):
        return [warning("larger_units" if size > 1 else "smaller_units", study=study, factor=max(size, 1 / size))]
    as_given, flipped = (((sign * gamma - own) ** 2 / (own_variance + noise)).sum() for sign in (1, -1))
    if flipped < as_given / 3 and chdtrc(len(gamma), as_given) < 0.01:
        return [warning("looks_flipped", study=study)]
    return []
