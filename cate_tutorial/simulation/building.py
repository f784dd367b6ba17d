"""Check a design and work it out; and the outcome of a design that is like a real trial."""

from typing import Any

import numpy as np

from cate_tutorial.errors import InputError, between, whole
from cate_tutorial.method import measures, restrictions
from cate_tutorial.method.algebra import Array, diag, variances
from cate_tutorial.method.measures.differences import Measure
from cate_tutorial.method.subgroups import Arms
from cate_tutorial.simulation.moderators import cross_moderators, find_margins, one_each
from cate_tutorial.simulation.population import Population
from cate_tutorial.trial import Trial


def worked_out(design: Any) -> Population:
    """A Design as arrays."""
    if design.subgroups is None:
        groups, usual = cross_moderators(design.prevalence, design.correlation)
        names = [
            ", ".join(f"{name}={level}" for name, level in zip(groups.by, row, strict=True)) for row in groups.labels
        ]
    else:
        groups, usual = design.subgroups, np.zeros(1)
        names = [", ".join(row) for row in groups.labels]
    G, measure = len(names), measures.find(design.measure, design.outcome == "binary")
    outcome = design.outcome if measure.outcome == "normal" else measure.outcome
    effects = one_each("effects", measure.usual(usual) if design.effects is None else design.effects, G, measure.least)
    effects = measure.working(effects)
    mean, sd = _moments(design, measure, effects)
    treated = one_each("allocation", design.allocation, G, 0, 1)
    share = groups.share[:, None] * np.stack([1 - treated, treated], -1)

    margins, members = find_margins(groups, design.margins)
    censoring = between("censoring", design.censoring, 0, 1, closed=True)
    seen = _seen(mean, censoring) if outcome == "survival" else mean
    expected = measure.expected(Arms(design.n * share, seen, sd**2))
    ideal = measure.effects(expected)
    A = restrictions.shares(members, ideal.size)
    own = np.sqrt(variances(A, ideal.V))
    if design.external_std_error is None:
        error = own * np.sqrt(design.n / design.external_n)
    else:
        error = one_each("external_std_error", design.external_std_error, len(A), 0, closed=True, of="margin")
    unit = measure.unit(A @ effects) if design.shift_unit == "relative" else own
    return Population(
        n=design.n,
        by=groups.by,
        labels=groups.labels,
        names=names,
        share=share,
        mean=mean,
        sd=sd,
        outcome=outcome,
        pools=design.pools,
        stratified=design.stratified,
        margins=margins,
        members=members,
        A=A,
        R=restrictions.reconcile(A, ideal.D, diag((error if error.all() else own) ** 2), design.min_support),
        step=one_each("shift", design.shift, len(A), of="margin") * unit,
        external_error=error,
        external_noise=design.external_noise,
        measure=measure,
        expected=expected,
        censoring=censoring,
        visits=whole("visits", design.visits, 0),
    )


def _moments(design: Any, measure: Measure, effects: Array) -> tuple[Array, Array]:
    """Each arm's true mean and standard deviation, (G, 2)."""
    G, usual = len(effects), 0.0 if measure.outcome == "normal" else 0.3
    baseline = one_each(
        "baseline", usual if design.baseline is None else design.baseline, G, measure.least, measure.most
    )
    mean = np.stack([baseline, measure.unlink(measure.link(baseline) + effects)], -1)
    if measure.outcome == "normal":
        spreads = [one_each(name, getattr(design, name), G, 0, closed=True) for name in ("sd_control", "sd_treated")]
        sd = np.stack(spreads, -1)
    elif measure.outcome == "count":
        sd = np.sqrt(mean * one_each("dispersion", design.dispersion, G, 1, closed=True)[:, None])
    elif (np.abs(mean - 0.5) > 0.5 + 1e-12).any():
        raise InputError("With a binary outcome, `baseline` and `effects` give risks. Keep them between 0 and 1.")
    else:
        sd = np.sqrt(np.maximum(mean * (1 - mean), 0))
    if not sd.any(-1).all():
        raise InputError("A subgroup's outcome is constant in both arms. Give one of them some spread.")
    return mean, sd


def _seen(risk: Array, censoring: float) -> Array:
    """The share whose event is seen, when some drop out at uniform times."""
    return (1 - censoring) * risk + censoring * (1 + risk / np.log1p(-risk))


def outcome_like(trial: Trial, n: Array) -> dict[str, Any]:
    """The fields of a Design whose outcome is like this trial's, given each arm's size (G, 2)."""
    measure, variance = trial.measure, trial.covariance.diagonal()
    arms = None if trial.arms is None else trial.arms[trial.estimable]
    if measure.uses_spreads:
        spread = np.ones(n.shape) if arms is None else arms.variance
        # After adjustment, or from the user's own model, it is the reported variance that the spreads must give.
        sd = np.sqrt(spread * (variance / (spread / n).sum(-1))[:, None])
        return {
            "outcome": "normal" if trial.adjusted_for or trial.clusters else measure.outcome,
            "baseline": None if arms is None else arms.mean[:, 0],
            "sd_control": sd[:, 0],
            "sd_treated": sd[:, 1],
        }
    # Without arms, the events are those that the variance implies.
    mean = (1 + np.exp(-trial.effect)) / variance / n[:, 0] if arms is None else arms.mean[:, 0]
    half = 0.5 / n[:, 0]
    baseline = np.clip(mean, half, measure.highest_baseline(trial.effect) * (1 - half))
    events = n * np.stack([baseline, baseline * np.exp(trial.effect)], -1)
    return {"baseline": baseline, "dispersion": np.maximum(variance / (1 / events).sum(-1), 1)}
