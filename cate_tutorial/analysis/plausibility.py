"""Signs that a published table is not what it was taken for."""

import re

import numpy as np
from scipy.special import chdtrc

from cate_tutorial.external import External
from cate_tutorial.method import checks
from cate_tutorial.method.algebra import Array, variances
from cate_tutorial.notes import Note, warning
from cate_tutorial.reading.labels import key
from cate_tutorial.reading.published.headers import CONTROL
from cate_tutorial.spelling import option
from cate_tutorial.trial import Trial


def contradictions(studies: list[str], A: Array, gamma: Array, errors: Array) -> list[Note]:
    """Warn when reconciling redundant margins hides more than their standard errors explain."""
    if not len(gamma) or np.isnan(errors).any() or not checks.consistency(A, gamma, errors).p < 0.001:
        return []
    return [warning("studies_contradict" if len(studies) > 1 else "margins_contradict", study=studies)]


def reversed_headings(trial: Trial, external: External) -> list[Note]:
    """Refuse a table that shows control against treated. A caption that only hints at it gets a warning."""
    own = [re.escape(key(name)) if not key(name).isdigit() else "(?!)" for name in (trial.treated, trial.control)]
    active, idle = "active|treated|treatment|intervention|drug|experimental", CONTROL
    # The trial's own names come first: its treated arm may be called 'standard care'.
    treated = rf"(?!{own[1]}\b)(?:{own[0]}|{active})\b"
    control = rf"(?!{own[0]}\b)(?:{own[1]}|{idle})\b"
    arm = r"(?: (?:group|arm))?"
    # 'placebo-treated patients' and 'placebo-adjusted' subtract nothing.
    dashed = rf"-(?!treated \w){treated}|-(?!controlled|adjusted|corrected|subtracted|treated)[\w ]+\)"
    stated = rf"\b{control}{arm}(?: minus | over {treated}| ?/ ?{treated}|{dashed})"
    hinted = rf"\b{control}{arm} (?:vs\.?|versus|compared (?:with|to)) "
    forwards = rf"(?: minus | vs\.? | versus | over |\b{treated}{arm} ?[-/] ?){control}"

    def is_control(heading: str) -> bool:
        return bool(re.search(rf"\b{control}", key(heading)))

    def is_treated(heading: str) -> bool:
        return bool(re.search(rf"\b{treated}", key(heading))) and not is_control(heading)

    notes = []
    for margin in {(m.heading, m.asides, m.compared): m for m in reversed(external.margins)}.values():
        heading, evidence = key(margin.heading), ""
        first, second = margin.compared or ("", "")
        if is_control(first) != is_control(second) or is_treated(first) != is_treated(second):
            if is_control(first) > is_control(second) or is_treated(second) > is_treated(first):
                evidence = f"its estimates are those of {trial.measure.compare(repr(first), repr(second))}"
        elif not re.search(forwards, heading):
            reduction = "risk reduction" in heading or ("ARR" in margin.heading and margin.measure == "difference")
            if reduction or re.search(f"{stated}|{hinted}", heading):
                evidence = f"the heading says {margin.heading!r}"
            elif said := next((aside for aside in margin.asides if re.search(stated, key(aside))), ""):
                evidence = f"its title or footnote says {said[:200]!r}"
            elif said := next((aside for aside in margin.asides if re.search(hinted, key(aside))), ""):
                notes.append(warning("reversed_caption", caption=said[:200]))
        if evidence:
            compare = trial.measure.compare
            raise margin.refusal(
                f"The table from {margin.study} reads as {compare('control', 'treated')}: {evidence}. The method needs "
                f"{compare('treated', 'control')}. To turn it round, set {option('flip_sign')}.",
                flip_sign=True,
            )
    return notes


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
    has_units = trial.measure.axis == "linear"
    if has_units and ((size > 10 and error_size > 5) or (0 < size < 0.1 and error_size < 0.05)):
        return [warning("larger_units" if size > 1 else "smaller_units", study=study, factor=max(size, 1 / size))]
    as_given, flipped = (((sign * gamma - own) ** 2 / (own_variance + noise)).sum() for sign in (1, -1))
    if flipped < as_given / 3 and chdtrc(len(gamma), as_given) < 0.01:
        return [warning("looks_flipped" if has_units else "looks_inverted", study=study)]
    return []
