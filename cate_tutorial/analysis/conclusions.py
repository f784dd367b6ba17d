"""What the intervals show, in the trial alone and with borrowing."""

from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.analysis import tables
from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.method.algebra import Array


def side(low: Any, high: Any, null: float) -> Array:
    """+1 or −1 where an interval lies wholly to one side of no effect, and otherwise 0."""
    return np.where(low > null, 1, np.where(high < null, -1, 0))


def subgroups(fit: Fitted, interval: str) -> pd.DataFrame:
    """Each subgroup's James–Stein row and its `side`, with the trial's own in columns that end in _alone."""
    alone, borrowed = (
        rows.iloc[:, len(fit.trial.by) :].assign(side=side(rows["conf_low"], rows["conf_high"], fit.trial.measure.null))
        for rows in (tables.of_method(fit, "unconstrained", "welch"), tables.of_method(fit, "james_stein", interval))
    )
    return borrowed.join(alone.add_suffix("_alone")).assign(name=fit.trial.names)


def contrasts(fit: Fitted, pairs: Any, interval: str) -> pd.DataFrame:
    """The same for contrasts. `changes` marks those whose adjusted p-value crosses α."""
    alone, borrowed = (
        tables.contrast(fit, pairs, None, kind).query(f"method == '{method}'").reset_index(drop=True)
        for method, kind in (("unconstrained", "welch"), ("james_stein", interval))
    )
    changes = (alone["p_holm"] < 1 - fit.level) != (borrowed["p_holm"] < 1 - fit.level)
    return borrowed.join(alone.add_suffix("_alone")).assign(changes=changes)
