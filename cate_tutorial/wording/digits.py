"""Numbers fit to be read."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cate_tutorial.method.intervals import equal_tailed
from cate_tutorial.method.measures.differences import Measure
from cate_tutorial.trial import Trial
from cate_tutorial.wording.measures import words_for


@dataclass(frozen=True)
class Digits:
    """Writes effects with the decimals that show two digits of a trial's typical standard error.

    It takes them as tables hold them: a ratio as a ratio, with the standard error of its log.
    """

    decimals: int
    measure: Measure

    @classmethod
    def of(cls, trial: Trial) -> "Digits":
        """The format for one trial."""
        typical = float(np.sqrt(np.median(trial.covariance.diagonal())))
        return cls(max(trial.measure.decimals, 1 - math.floor(math.log10(typical))), trial.measure)

    def __call__(self, value: float) -> str:
        if math.isnan(value):
            return "–"
        if round(value, self.decimals) <= self.measure.least:  # a ratio is never 0
            return np.format_float_positional(value, 1, fractional=False, trim="-")
        # A limit that rounds to zero keeps its sign, which says on which side of zero it lies.
        return f"{value + 0.0:,.{self.decimals}f}".replace("-", "−")

    def span(self, low: float, high: float) -> str:
        """'1.2 to 3.4'."""
        return "–" if math.isnan(low) else f"{self._limit(low)} to {self._limit(high)}"

    def _limit(self, value: float) -> str:
        """A ratio's limit has no sign, so it takes the digits that show on which side of 1 it lies."""
        for decimals in range(self.decimals, self.decimals + 4):
            if not self.measure.null or round(value, decimals) != self.measure.null:
                return replace(self, decimals=decimals)(value)
        return self(value)

    def interval(self, estimate: float, low: float, high: float) -> str:
        """'2.3 (1.2 to 3.4)'."""
        return self(estimate) if math.isnan(low) else f"{self(estimate)} ({self.span(low, high)})"

    def wald(self, estimate: float, std_error: float, level: float) -> str:
        """An estimate with its normal interval."""
        return self.interval(estimate, *self.limits(estimate, std_error, level))

    def limits(self, estimate: float, std_error: float, level: float, df: Any = None) -> tuple[float, float]:
        """The ends of that interval, or with `df`, of Student's."""
        low, high = self.measure.shown(equal_tailed(self.measure.working(estimate), std_error, level, df))
        return float(low), float(high)

    def change(self, amount: float) -> str:
        """A distance on the working scale: '0.8', or 'a factor of 1.12'."""
        return "–" if math.isnan(amount) else words_for(self.measure).amount.format(self(self.measure.shown(amount)))

    def shift(self, amount: float) -> str:
        """The same to two digits, whatever its sign."""
        null = self.measure.null
        figure = null + float(f"{self.measure.shown(abs(amount)) - null:.2g}")
        return words_for(self.measure).amount.format(f"{figure:,.10g}")


def percent(share: float) -> str:
    """A confidence level: '95%', '97.5%'."""
    return f"{100 * share:.6g}%"


def share(value: float) -> str:
    """A share in whole percent, which rounds to neither 0% nor 100% unless it is."""
    return "under 1%" if 0 < value < 0.01 else "over 99%" if 0.99 < value < 1 else f"{value:.0%}"


def p_figure(p: float) -> str:
    """A p-value for a table."""
    return "–" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_phrase(p: float) -> str:
    """A p-value for a sentence."""
    return "p < 0.001" if p < 0.001 else f"p = {p_figure(p)}"


def large(value: float) -> str:
    """ν, which can be of any size."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
