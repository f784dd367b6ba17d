"""What the methods and the intervals are called."""

from collections.abc import Iterable
from dataclasses import replace

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.analysis.matching import Matched, telling
from cate_tutorial.method.estimators import ESTIMATORS
from cate_tutorial.trial import Trial
from cate_tutorial.wording.measures import words_for

METHOD_NAMES = {method: row.title for method, row in ESTIMATORS.items()} | {"blend": "Blend"}
INTERVAL_NAMES = {"wald": "Wald", "fab": "FAB", "welch": "Welch"}


def titles(methods: Iterable[str]) -> list[str]:
    """Some methods' names in words."""
    return [METHOD_NAMES[method] for method in methods]


def interval_name(interval: str, trial: Trial) -> str:
    """The trial's own interval is Welch's only for differences between independent people."""
    if interval != "welch":
        return INTERVAL_NAMES[interval]
    return "clustered t" if trial.clusters else words_for(trial.measure).own_interval


def subgroup_key(trial: Trial) -> str:
    """Which variable comes first in names such as '<55, <34' or 'Yes, No'. Nothing if the levels show that."""
    vague = sum(not any(map(telling, levels)) for levels in zip(*trial.labels, strict=True))
    return f"Subgroups are named by {', then '.join(columns(trial, trial.by))}" if vague > 1 else ""


def margin_name(found: Matched, trial: Trial) -> str:
    """'Free lunch: yes', with the variables in words."""
    return replace(found, levels={trial.title(name): levels for name, levels in found.levels.items()}).name


def margin_names(fit: Fitted) -> list[str]:
    """Each of a fit's margins, with its study where several were pooled."""
    pooled = len(fit.external.studies) > 1
    return [margin_name(one, fit.trial) + (f" ({one.margin.study})" if pooled else "") for one in fit.matched]


def columns(trial: Trial, names: Iterable[str]) -> list[str]:
    """Some columns' names in words."""
    return [trial.title(name) for name in names]
