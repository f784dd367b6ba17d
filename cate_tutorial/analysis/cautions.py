"""Notes and warnings about what went into a fit, and what did not."""

import re

import numpy as np
from scipy.special import chdtrc

from cate_tutorial.analysis.matching import Matched
from cate_tutorial.errors import count, listing
from cate_tutorial.external import External
from cate_tutorial.method import checks
from cate_tutorial.method.algebra import Array, variances
from cate_tutorial.reading.labels import key
from cate_tutorial.trial import Trial


def _subgroups(trial: Trial, which: Array) -> str:
    names = trial.names
    return listing((f"{names[g]} (n = {trial.n[g]:,})" for g in np.flatnonzero(which)), separator="; ")


def trial_notes(trial: Trial, hide_below: int) -> list[str]:
    """Who was left out, and whose results are hidden."""
    notes = []
    if trial.left_out:
        reasons = "; ".join(f"{n:,} {why}" for why, n in trial.left_out.items())
        notes.append(
            f"Of {count(trial.rows_read, 'row')} read, {sum(trial.left_out.values()):,} were left out: {reasons}."
        )
    if trial.binary:
        notes.append(
            "The outcome is yes/no, so effects are risk differences, and James–Stein's guarantee is only approximate."
        )
    if (hidden := trial.estimable & (trial.n < hide_below)).any():
        notes.append(
            f"Results are hidden for {count(int(hidden.sum()), 'subgroup')} of under {hide_below} people. They still "
            "take part in the fit."
        )
    return [*notes, *trial.notes]


def trial_warnings(trial: Trial, hide_below: int) -> list[str]:
    """Labels taken as missing, and subgroups with no estimate or a doubtful one."""
    doubts = [
        f"In {variable}, {label!r} was taken as missing, and those rows were left out. If it "
        "is a real level, list it in `keep_levels`."
        for variable, label in trial.doubtful
    ]
    reasons = np.array(trial.reasons)
    unestimated = [
        f"{count(int((reasons == why).sum()), 'subgroup')} cannot be estimated "
        f"({why}): {_subgroups(trial, reasons == why)}."
        for why in sorted(set(trial.reasons) - {""})
    ]
    if trial.arms is not None:
        flat = trial.estimable & (trial.n >= hide_below) & (trial.arms.variance == 0).any(-1)
        doubts += [
            f"Everyone in one arm has the same outcome in {_subgroups(trial, flat)}. That arm adds nothing to the "
            "standard error, so intervals there may be too short. Consider wider subgroups."
        ] * bool(flat.any())
    return [*trial.warnings, *doubts, *unestimated]


def margin_notes(trial: Trial, matched: list[Matched], used: Array, q: int, has_errors: bool) -> list[str]:
    """How the published margins became restrictions."""
    notes = []
    if q < used.sum():
        notes.append(
            f"{count(int(used.sum()), 'external estimate')} gave {count(q, 'restriction')}: margins that follow from "
            "the others, or nearly, were reconciled by their precision."
        )
    if used.any():
        covering = [found for found, is_used in zip(matched, used, strict=True) if is_used]
        if (bare := trial.estimable & ~np.any([found.members for found in covering], axis=0)).any():
            notes.append(f"No external margin covers {_subgroups(trial, bare)}.")
        for i, variable in enumerate(trial.by):
            named = {level for found in covering for level in found.levels.get(variable, ())}
            analysed = dict.fromkeys(
                labels[i] for labels, why in zip(trial.labels, trial.reasons, strict=True) if not why
            )
            if named and (unnamed := [level for level in analysed if level not in named]):
                notes.append(f"There is no external estimate for {variable}: {listing(unnamed)}.")
    if not has_errors:
        notes.append("The external estimates have no standard errors. They were taken as exact, and ridge is left out.")
    return notes


def dropped_margins(matched: list[Matched], used: Array, people: Array) -> list[str]:
    """Margins that no longer describe the people analysed."""
    return [
        f"The margin {found.name} from {found.margin.study} was dropped: "
        + ("over 10% of its people are in subgroups that cannot be estimated." if n else "nobody analysed is in it.")
        for found, is_used, n in zip(matched, used, people, strict=True)
        if not is_used
    ]


def contradictions(studies: list[str], A: Array, gamma: Array, errors: Array) -> list[str]:
    """Warn when reconciling redundant margins hides more than their standard errors explain."""
    if not len(gamma) or np.isnan(errors).any() or not checks.consistency(A, gamma, errors).p < 0.001:
        return []
    cure = (
        "Consider leaving `pool` off."
        if len(studies) > 1
        else "Look for a typo or a row of sums. If there is none, the two trials' mixes of subgroups differ."
    )
    return [
        f"The estimates from {listing(studies)} contradict each other: no subgroup effects "
        f"could give them all (p < 0.001). They were reconciled all the same. {cure}"
    ]


def reversed_headings(trial: Trial, external: External) -> list[str]:
    """Warn of a heading that reads as control minus treated."""
    treated = {key(trial.treated), "active", "treated", "treatment", "intervention", "drug"} - {key(trial.control)}
    control = {key(trial.control), "placebo", "control"} - treated
    first, second = ("|".join(re.escape(name) for name in arm if not name.isdigit()) for arm in (control, treated))
    backwards = re.compile(rf"\b({first})(-({second})\b| (minus|vs\.?|versus) )|risk reduction")
    return [
        f"The heading {heading!r} reads as control minus treated, but was used as treated minus control. "
        "Set `flip_sign`, or correct the heading."
        for heading in dict.fromkeys(margin.heading for margin in external.margins)
        if backwards.search(key(heading))
    ]


def scale_warnings(study: str, trial: Trial, A: Array, gamma: Array, errors: Array) -> list[str]:
    """Warn when the margins would agree far better with the other sign, or in other units."""
    if not len(gamma):
        return []
    if trial.binary and np.abs(gamma).max() > 1:
        return [
            f"The estimates from {study} are too large to be differences of proportions, as the trial's are. "
            "Check that both are in the same units. For percentage points, set `scale` to 0.01."
        ]
    own, own_variance, noise = A @ trial.effect, variances(A, trial.covariance), np.nan_to_num(errors) ** 2
    size = np.sqrt((gamma**2 + noise).sum() / (own**2 + own_variance).sum())
    error_size = np.sqrt(noise.sum() / own_variance.sum()) if noise.any() else size
    # A larger trial has smaller errors in the same units, so smallness needs more evidence than largeness.
    if (size > 10 and error_size > 5) or (0 < size < 0.1 and error_size < 0.05):
        factor = f"{size:.0f} times" if size > 1 else f"1/{1 / size:.0f} of"
        return [
            f"The estimates from {study} are about {factor} the size of the trial's own. "
            "Check that both are in the same units, and if not, set `scale`."
        ]
    as_given, flipped = (((sign * gamma - own) ** 2 / (own_variance + noise)).sum() for sign in (1, -1))
    if flipped < as_given / 3 and chdtrc(len(gamma), as_given) < 0.01:
        return [f"The estimates from {study} look sign-flipped. If they are control minus treated, set `flip_sign`."]
    return []
