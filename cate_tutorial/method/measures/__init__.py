"""The one place that knows what kind of effect a trial reports.

All of method/ works on a measure's working scale, which for a ratio is the log. `Measure.shown` is the way back.
"""

from cate_tutorial.method.measures.differences import Measure, RiskDifference
from cate_tutorial.method.measures.ratios import HazardRatio, OddsRatio, RateRatio, RiskRatio

MEASURES = {one.name: one for one in (Measure(), RiskRatio(), OddsRatio(), RateRatio(), HazardRatio())}


def find(name: str, binary: bool = False) -> Measure:
    """A measure by its name, and whether the outcome is 0 or 1."""
    return RiskDifference() if binary and name == Measure.name else MEASURES[name]
