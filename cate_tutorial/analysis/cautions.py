"""Remarks on what went into a fit, and what did not."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from cate_tutorial.analysis.matching import Matched
from cate_tutorial.external import External
from cate_tutorial.method.algebra import Array
from cate_tutorial.notes import Note, note, warning
from cate_tutorial.trial import Trial

FEW_CLUSTERS = 40  # docs/validation.md shows intervals falling short below this


def _subgroups(trial: Trial, which: Array) -> dict[str, int]:
    names = trial.names
    return {names[g]: int(trial.n[g]) for g in np.flatnonzero(which)}


def on_trial(trial: Trial, hide_below: int) -> Iterator[Note]:
    """Who was left out or hidden, labels taken as missing, and subgroups with no estimate or a doubtful one."""
    if trial.left_out:
        yield note("left_out", read=trial.rows_read, rows=sum(trial.left_out.values()), reasons=trial.left_out)
    if trial.measure.caveat:
        yield note(trial.measure.caveat, measure=trial.measure.plural)
    if (hidden := trial.estimable & (trial.n < hide_below)).any():
        yield note("hidden", subgroups=int(hidden.sum()), least=hide_below)
    yield from trial.remarks
    for variable, label in trial.doubtful:
        yield warning("doubtful_level", column=variable, label=label)
    if trial.arms is not None:
        for code, doubted in trial.measure.doubts(trial.arms).items():
            if (which := doubted & trial.estimable & (trial.n >= hide_below)).any():
                yield warning(code, subgroups=_subgroups(trial, which))
    if trial.clusters and trial.clusters.count < FEW_CLUSTERS:
        yield warning("few_clusters", clusters=trial.clusters.count, enough=FEW_CLUSTERS)
    for why in sorted(set(trial.reasons) - {""}):
        which = np.array(trial.reasons) == why
        yield warning("unestimated", number=int(which.sum()), why=why, subgroups=_subgroups(trial, which))


def on_errors(trial: Trial, external: External) -> Iterator[Note]:
    """A clustered trial's external source is likely to be clustered too, and its arms' figures do not show that."""
    if trial.clusters and any(remark.code == "from_arms" for remark in external.remarks):
        yield warning("arms_ignore_clusters")


def on_margins(trial: Trial, matched: Sequence[Matched], used: Array, q: int, has_errors: bool) -> Iterator[Note]:
    """How the published margins became restrictions, and which no longer describe the people analysed."""
    if q < used.sum():
        yield note("reconciled", estimates=int(used.sum()), restrictions=q)
    if covering := list(compress(matched, used)):
        if (bare := trial.estimable & ~np.any([found.members for found in covering], axis=0)).any():
            yield note("uncovered_subgroups", subgroups=_subgroups(trial, bare))
        for i, variable in enumerate(trial.by):
            named = {level for found in matched for level in found.levels.get(variable, ())}
            analysed = dict.fromkeys(labels[i] for labels in compress(trial.labels, trial.estimable))
            if named and (unnamed := [level for level in analysed if level not in named]):
                yield note("uncovered_levels", variable=variable, levels=unnamed)
    if not has_errors:
        yield note("exact")
    for found in compress(matched, ~used):
        code = "margin_unestimated" if found.members @ trial.n else "margin_empty"
        yield warning(code, margin=found.name, study=found.margin.study)
