"""Each arm's summary, from a row per subgroup and arm."""

from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.method import measures
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.subgroups import Arms
from cate_tutorial.reading.files.sources import Format, Source
from cate_tutorial.reading.trial import grouping
from cate_tutorial.reading.trial.arms import select_arms
from cate_tutorial.reading.trial.figures import (
    read_events,
    read_figure,
    read_figures,
    read_sizes,
    read_subgroups,
    require,
    spelling_of,
)
from cate_tutorial.reading.trial.request import Request
from cate_tutorial.spelling import option


def read_summary(source: Source, request: Request, form: Format) -> tuple[Arms, dict[str, Any]]:
    """From n with a mean and sd, or with events: the arms, and the other fields of their Trial."""
    request.need("treatment", "treated", "control")
    whole = read_figures(source, [str(request.treatment), *request.by, *request.where], form)
    table, filtered = grouping.select_rows(whole, request)
    table, treated, (control_label, treated_label), other_arms = select_arms(table, request)
    n = read_sizes(table, request)
    group, labels = read_subgroups(table, request)
    cell = 2 * group + treated
    grouping.refuse_repeats(
        table, pd.Series(cell), "subgroup and arm", f"Keep one row for each, or choose with {option('where')}."
    )
    measure = measures.find(request.measure)

    def by_arm(values: Array) -> Array:
        filled = np.zeros(2 * len(labels))
        filled[cell] = np.nan_to_num(values)
        return filled.reshape(-1, 2)

    counted = measure.outcome != "normal" or (bool(spelling_of(table, "events")) and not spelling_of(table, "mean"))
    if not counted:
        mean, sd = read_figure(table, "mean", request, n >= 1), read_figure(table, "sd", request, n >= 2)
        require(table, "sd", ~(sd < 0), "a standard deviation cannot be negative")
        arms = Arms(by_arm(n).astype(int), by_arm(mean), by_arm(sd**2))
    elif measure.outcome == "count":
        time = read_figure(table, "person_time", request, n >= 1)
        require(table, "person_time", ~(time < 0), "a time cannot be negative")
        arms = measure.from_counts(by_arm(n).astype(int), by_arm(read_events(table, request, n)), by_arm(time))
    else:
        arms = measure.from_counts(by_arm(n).astype(int), by_arm(read_events(table, request, n)))
    about = grouping.about(whole, request, filtered | other_arms)
    about |= {"labels": tuple(labels), "treated": treated_label, "control": control_label}
    return arms, about | {"kind": measure.name, "binary": counted and measure.outcome != "count"}
