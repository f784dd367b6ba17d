"""Read and fit by the settings, and try all else in them that could be wrong."""

from collections.abc import Mapping
from dataclasses import replace

from cate_tutorial.errors import InputError, suggest
from cate_tutorial.reading.labels import name_key
from cate_tutorial.reading.published.headers import mentions_percent
from cate_tutorial.results.comparison import Comparison
from cate_tutorial.settings.checked import Settings
from cate_tutorial.spelling import option


def checked(settings: Settings) -> Comparison:
    """The fits, if a report can be made of them."""
    result = settings.analyse()
    if settings.contrasts:
        result.contrast(settings.contrasts)
    if isinstance(settings.citation, Mapping):
        studies = [study for fit in result.values() for study in fit.external.studies]
        if unknown := [study for study in settings.citation if study not in studies]:
            raise InputError(f"{option('citation')} names the study {unknown[0]!r}. {suggest(unknown[0], studies)}")
    if result.trial.measure.proportions and mentions_percent(settings.units):
        raise InputError(
            f"{option('units')} is {settings.units!r}, but the effects on a yes/no outcome are proportions, "
            f"in which 0.05 is 5 percentage points. Leave {option('units')} out."
        )
    if 0 < settings.replications < 100:
        raise InputError(
            f"{option('replications')} is {settings.replications}. Give at least 100, or 0 for no simulation."
        )
    return labelled(result, settings)


def labelled(result: Comparison, settings: Settings) -> Comparison:
    """The same fits, with the outcome and the variables in the user's words."""
    trial, titles = result.trial, dict(result.trial.titles)
    others = settings.outcome, settings.treatment, settings.time, settings.cluster
    columns = {
        name_key(name): name for name in (*trial.by, *trial.adjusted_for, *(settings.where or ()), *others) if name
    }
    for column, label in (settings.labels or {}).items():
        if name_key(column) not in columns:
            raise InputError(
                f"{option('labels')} names {column!r}, which is not in use. {suggest(column, columns.values())}"
            )
        titles[columns[name_key(column)]] = label
    outcome = titles.get(trial.outcome, trial.outcome)
    if trial.event and settings.outcome in titles:
        outcome = trial.measure.name_event(titles[settings.outcome], trial.event)
    trial = replace(trial, titles=titles, outcome=settings.outcome_label or outcome)
    return Comparison({study: replace(fit, trial=trial) for study, fit in result.items()})
