"""Numbers fit to be read."""

import math
from dataclasses import dataclass

import numpy as np

from cate_tutorial.method.intervals import equal_tailed
from cate_tutorial.trial import Trial


@dataclass(frozen=True)
class Digits:
    """Writes effects with the decimals that show two digits of a trial's typical standard error."""

    decimals: int

    @classmethod
    def of(cls, trial: Trial) -> "Digits":
        """The format for one trial."""
        typical = float(np.sqrt(np.median(trial.covariance.diagonal())))
        return cls(max(0, 1 - math.floor(math.log10(typical))))

    def __call__(self, value: float) -> str:
        if math.isnan(value):
            return "–"
        # A limit that rounds to zero keeps its sign, which says on which side of zero it lies.
        return f"{value + 0.0:,.{self.decimals}f}".replace("-", "−")

    def span(self, low: float, high: float) -> str:
        """'1.2 to 3.4'."""
        return "–" if math.isnan(low) else f"{self(low)} to {self(high)}"

    def interval(self, estimate: float, low: float, high: float) -> str:
        """'2.3 (1.2 to 3.4)'."""
        return self(estimate) if math.isnan(low) else f"{self(estimate)} ({self.span(low, high)})"

    def wald(self, estimate: float, std_error: float, level: float) -> str:
        """An estimate with its normal interval."""
        return self.interval(estimate, *self.limits(estimate, std_error, level))

    def limits(self, estimate: float, std_error: float, level: float) -> tuple[float, float]:
        """The ends of that interval."""
        low, high = equal_tailed(estimate, std_error, level)
        return float(low), float(high)

    def shift(self, amount: float) -> str:
        """The size of a shift, to two digits."""
        return large(float(f"{abs(amount):.2g}"))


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
