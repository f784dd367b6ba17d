"""Published margins on the trial's own scale."""

import math
from dataclasses import replace

from cate_tutorial.errors import InputError
from cate_tutorial.external import External
from cate_tutorial.method import measures
from cate_tutorial.notes import note, warning
from cate_tutorial.spelling import example, option
from cate_tutorial.trial import Trial


def in_trials_terms(external: External, trial: Trial) -> External:
    """Counts go through the trial's measure, another measure is refused, and percentage points become proportions."""
    margins, remarks = [], list(external.remarks)
    for margin in external.margins:
        if margin.counts:
            margin = replace(margin.measured(trial.measure), counts=())
        if margin.measure != trial.measure.name:
            counted = trial.binary and trial.measure.outcome != "survival"
            counts = f" If it has each arm's counts, point at those with {option('columns')}." if counted else ""
            raise InputError(
                f"{margin.place}: the table holds {measures.find(margin.measure).plural}, but the trial was read for "
                f"{trial.measure.plural}. The method needs {trial.measure.plural} from both. Read the trial with "
                f"{example(measure=margin.measure)}, or give a table of {trial.measure.plural}.{counts}"
            )
        if math.isnan(margin.estimate):
            remarks.append(warning("no_estimate", place=margin.place, margin=margin.name))
        else:
            margins.append(margin)
    if not margins:
        raise InputError(f"No published row has the events that {trial.measure.plural} need. Pick other rows.")
    if trial.measure.proportions and any(margin.percent for margin in margins):
        margins = [margin.times(0.01) if margin.percent else margin for margin in margins]
        remarks.append(note("percentage_points"))
    return replace(external, margins=tuple(margins), remarks=tuple(remarks))
