"""A section's template, filled in."""

from typing import Any

from cate_tutorial.analysis import conclusions
from cate_tutorial.results.comparison import Comparison
from cate_tutorial.settings.checked import Settings
from cate_tutorial.wording.digits import Digits, percent
from cate_tutorial.wording.measures import words_for
from cate_tutorial.wording.names import interval_name
from cate_tutorial.wording.rendering import render


def filled(name: str, result: Comparison, settings: Settings, **values: Any) -> str:
    """One of wording/templates/report, with the values that they all share."""
    fits = list(result.values())
    return render(
        f"report/{name}.html",
        result=result,
        fits=fits,
        facts=fits[0].facts,
        trial=result.trial,
        measure=result.trial.measure,
        digits=Digits.of(result.trial),
        conclusions=conclusions,
        settings=settings,
        level=percent(settings.level),
        words=words_for(result.trial.measure),
        units=f" {settings.units}" if settings.units and result.trial.measure.has_units else "",
        variables=" and ".join(map(result.trial.title, result.trial.by)),
        own=interval_name("welch", result.trial),
        **values,
    ).strip()
