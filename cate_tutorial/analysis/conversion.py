"""Published margins on the trial's own scale."""

from dataclasses import replace

from cate_tutorial.errors import InputError
from cate_tutorial.external import External
from cate_tutorial.method import measures
from cate_tutorial.notes import note
from cate_tutorial.spelling import example
from cate_tutorial.trial import Trial


def in_trials_terms(external: External, trial: Trial) -> External:
    """Refuse another measure. Percentage points become proportions, where the trial's effects are."""
    for margin in external.margins:
        if margin.measure != trial.measure.name:
            raise InputError(
                f"{margin.place}: the table holds {measures.find(margin.measure).plural}, but the trial was read for "
                f"{trial.measure.plural}. One cannot stand in for the other. Read the trial with "
                f"{example(measure=margin.measure)}, or give a table of {trial.measure.plural}."
            )
    if not (trial.measure.proportions and any(margin.percent for margin in external.margins)):
        return external
    margins = tuple(margin.times(0.01) if margin.percent else margin for margin in external.margins)
    return replace(external, margins=margins, remarks=(*external.remarks, note("percentage_points")))
