"""From what was read to a Trial: each subgroup's own effect, and their covariance."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cate_tutorial.errors import InputError, listing, quoted
from cate_tutorial.method import measures
from cate_tutorial.method.adjustment import adjusted
from cate_tutorial.method.subgroups import Arms, summarise
from cate_tutorial.notes import note
from cate_tutorial.reading.trial.covariates import design_matrix
from cate_tutorial.reading.trial.grouping import doubtful_levels
from cate_tutorial.reading.trial.participants import Participants
from cate_tutorial.trial import Level, Trial


def from_arms(arms: Arms, about: Mapping[str, Any]) -> Trial:
    """From each arm's summary. `about` holds the Trial's other fields."""
    measure = measures.find("difference", about.get("binary", False))
    reasons = measure.reasons(arms)
    if (reasons != "").all():
        raise InputError(
            f"{about['source']}: no subgroup can be estimated ({listing(sorted(set(reasons)), separator='; ')}). "
            "Use fewer or wider subgroups."
        )
    found = measure.effects(arms[reasons == ""])
    return Trial(
        **about,
        arms=arms,
        n=arms.n.sum(-1),
        reasons=tuple(reasons.tolist()),
        effect=found.tau,
        covariance=found.V,
        metric=found.D,
        df=found.df,
    )


def from_participants(
    people: Participants, kept: frozenset[Level] = frozenset(), more: frozenset[Level] = frozenset()
) -> Trial:
    """From the complete rows. `kept` and `more` name doubtful labels that are real levels."""
    keep = kept | more
    rows, cell, labels, incomplete = people.complete(keep)
    y = people.y[rows]
    doubtful = tuple(level for level in doubtful_levels(people.variables, people.request) if level not in keep)
    restored = [note("kept_level", column=variable, label=label) for variable, label in sorted(keep)]
    about = people.about | {
        "labels": tuple(labels),
        "binary": all(np.isin(part, (0, 1)).all() for part in (y[:100], y)),
        "adjusted_for": tuple(people.covariates),
        "left_out": people.about["left_out"] | {why: n for why, n in incomplete.items() if n},
        "incomplete": sum(incomplete.values()),
        "remarks": (*people.about["remarks"], *restored),
        "codes": {variable: levels.codes for variable, levels in people.variables.items()},
        "doubtful": doubtful,
        "keeping": partial(from_participants, people, keep) if doubtful else None,
    }
    trial = from_arms(summarise(y, cell, (len(labels), 2)), about)
    if not people.covariates:
        return trial
    used = trial.estimable[cell // 2]
    renumbered = (np.cumsum(np.repeat(trial.estimable, 2)) - 1)[cell[used]]
    X = design_matrix(people.covariates, np.arange(len(people.y))[rows][used], people.source)
    try:
        effect, V = adjusted(y[used], renumbered, X)
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"{people.source}: cannot adjust for {quoted(people.covariates)}, as {error}. Adjust for fewer."
        ) from None
    return replace(trial, effect=effect, covariance=V, metric=V)
