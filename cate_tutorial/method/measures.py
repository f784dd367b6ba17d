"""Measure: the one place that knows what kind of effect a trial reports."""

from dataclasses import dataclass

import numpy as np

from cate_tutorial.method.algebra import Array
from cate_tutorial.method.subgroups import Arms


@dataclass(frozen=True, eq=False)
class Effects:
    """τ̂ (..., G), with V and D (..., G, G), and each subgroup's degrees of freedom and size (..., G)."""

    tau: Array
    V: Array
    D: Array
    df: Array
    size: Array


class Measure:
    """A difference in means. Other measures change what differs."""

    name = "difference"
    null = 0.0
    proportions = False  # whether effects lie within ±1, so that a table in percent is divided by 100
    outcome = "normal"  # how such a trial is simulated
    caveat = ""  # the code of a note that goes with every fit

    def reasons(self, arms: Arms) -> Array:
        """Why each subgroup has no estimate, or "", (..., G)."""
        faults = {
            "under 2 people in an arm": ~arms.large_enough,
            "the outcome is constant in both arms": ~arms.estimable,
        }
        return np.select(list(faults.values()), list(faults), "")

    def effects(self, arms: Arms) -> Effects:
        """From the arms of subgroups that can be estimated."""
        return Effects(arms.tau, arms.V, arms.D, arms.df, arms.n.sum(-1))

    def events(self, arms: Arms) -> Array | None:
        """Events in each arm (..., G, 2), where the outcome is one."""
        return None

    def compare(self, first: str, second: str) -> str:
        """'drug minus placebo'."""
        return f"{first} minus {second}"


class RiskDifference(Measure):
    """A difference in means whose outcome is 0 or 1."""

    proportions = True
    outcome = "binary"
    caveat = "risk_differences"

    def events(self, arms: Arms) -> Array:
        return np.rint(arms.n * arms.mean)


def find(name: str, binary: bool) -> Measure:
    """A measure by its name, and whether the outcome is 0 or 1."""
    return RiskDifference() if binary else Measure()
