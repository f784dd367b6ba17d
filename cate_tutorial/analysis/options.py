"""The choices that a fit and a simulation share, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.analysis.vocabulary import Vocabulary
from cate_tutorial.errors import InputError, between, choose, listing, whole
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.restrictions import MIN_SUPPORT
from cate_tutorial.method.tuning import NU_RULES, WEIGHTS
from cate_tutorial.spelling import named, option
from cate_tutorial.trial import Trial


@dataclass(frozen=True, eq=False)
class Choices:
    """What the user asked of `fit`, whose docstring explains each field."""

    weights: Any = "prevalence"
    nu: str | float = "paper"
    level: float = 0.95
    min_support: float = MIN_SUPPORT
    pool: bool = False
    hide_below: int = 0

    def checked(self, trial: Trial) -> "Choices":
        """The same choices, with weights for this trial's subgroups."""
        return replace(
            self,
            weights=trial_weights(self.weights, trial),
            nu=checked_nu(self.nu),
            level=between("level", self.level, 0.5, 1, closed=True),
            min_support=between("min_support", self.min_support, 0, 1, closed=True),
            hide_below=whole("hide_below", self.hide_below, 0),
        )


def checked_nu(nu: Any) -> str | float:
    """A rule's name, or a number of at least 0."""
    return (
        choose(f"{named('nu')} (if not a number)", nu, NU_RULES)
        if isinstance(nu, str)
        else between("nu", nu, 0, closed=True)
    )


def checked_weights(weights: Any, size: int) -> str | Array:
    """A rule's name, or `size` numbers that are at least 0 and not all 0."""
    if isinstance(weights, str):
        return choose(f"{named('weights')} (if not numbers)", weights, WEIGHTS)
    values = np.array(
        [between("Each weight", weight, 0, closed=True) for weight in np.ravel(np.array(weights, dtype=object))]
    )
    if len(values) != size:
        raise InputError(
            f"There are {len(values)} weights for {size} subgroups. Give one for each, "
            "in the order of the table of results."
        )
    if not values.any():
        raise InputError("Every weight is 0. Give some subgroup that can be estimated a weight above 0.")
    return values


def trial_weights(weights: Any, trial: Trial) -> str | Array:
    """Weights for the subgroups that can be estimated, given in order or by subgroup."""
    estimable = trial.estimable
    if isinstance(weights, Mapping | pd.Series) and not (
        isinstance(weights, pd.Series) and isinstance(weights.index, pd.RangeIndex)
    ):
        words = Vocabulary(trial)
        given = {words.subgroup(subgroup): weight for subgroup, weight in weights.items()}
        if len(given) < len(weights):
            raise InputError(f"{option('weights')} names a subgroup twice. Give one weight for each.")
        if absent := [trial.names[g] for g in np.flatnonzero(estimable) if g not in given]:
            raise InputError(
                f"{option('weights')} has none for {listing(absent, separator='; ')}. Give one for each "
                "subgroup; 0 is allowed."
            )
        weights = [given[int(g)] for g in np.flatnonzero(estimable)]
    elif not isinstance(weights, str) and np.size(weights) == len(estimable):
        weights = np.ravel(np.array(weights, dtype=object))[estimable]
    return checked_weights(weights, int(estimable.sum()))
