"""Published margins on the trial's own scale."""

from dataclasses import replace

from cate_tutorial.external import External
from cate_tutorial.notes import note
from cate_tutorial.trial import Trial


def in_trials_terms(external: External, trial: Trial) -> External:
    """Percentage points become proportions, where the trial's effects are."""
    if not (trial.measure.proportions and any(margin.percent for margin in external.margins)):
        return external
    margins = tuple(margin.times(0.01) if margin.percent else margin for margin in external.margins)
    return replace(external, margins=margins, remarks=(*external.remarks, note("percentage_points")))
