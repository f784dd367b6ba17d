"""A fit's findings in plain words, and numbers fit to be read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cate_tutorial.errors import count
from cate_tutorial.method.intervals import equal_tailed
from cate_tutorial.trial import Trial

METHOD_NAMES = {
    "unconstrained": "Trial alone",
    "constrained": "Constrained",
    "james_stein": "James–Stein",
    "empirical_bayes": "Empirical Bayes",
    "ridge": "Ridge",
}
INTERVAL_NAMES = {"wald": "Wald", "fab": "FAB", "welch": "Welch"}
SMALL_ARM = 10  # under this many people, an arm's variance is too rough to take as known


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
        return self.interval(estimate, *map(float, equal_tailed(estimate, std_error, level)))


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


def borrowing(study: str, facts: Mapping[str, Any]) -> str:
    """How much was borrowed, or why nothing was. `facts` is a row of `glance`."""
    q, omega = facts["restrictions"], facts["omega"]
    if q and facts["nu"] > 0:
        return (
            f"James–Stein borrows from {study}: it moves {share(1 - omega)} of the way from the trial's own "
            f"estimates towards agreement with that source (ω = {omega:.2f})."
        )
    if not q:
        return (
            f"Nothing was borrowed from {study}: none of its margins could be used. No choice of ν, the sharp rule "
            "included, would borrow."
        )
    if facts["nu_rule"] == "given":
        why = "ν was set to 0"
    elif q <= 2:
        why = f"it gives only {count(q, 'independent restriction')}, and James–Stein needs at least 3"
    else:
        why = "the trial's uncertainty lies in too few subgroups for this rule to promise a gain, so ν is 0"
    sharp = (
        'The sharp rule (nu="sharp") would borrow.'
        if facts["nu_sharp"] > 0
        else 'The sharp rule (nu="sharp") would not borrow either.'
    )
    return (
        f"Nothing was borrowed from {study}: {why}. James–Stein equals the trial alone. "
        + ("" if facts["nu_rule"] == "sharp" else sharp + " ")
        + "FAB intervals still use the margins."
    )


def tuning(facts: Mapping[str, Any]) -> str:
    """Whether the guarantee covers ν, if the user gave it or if it does not. Otherwise nothing."""
    nu, paper, sharp = facts["nu"], 2 * facts["nu_paper"], 2 * facts["nu_sharp"]
    if not nu or (facts["nu_in_range"] and facts["nu_rule"] != "given"):
        return ""
    if facts["nu_in_range"]:
        side = "inside" if nu < paper else "outside"
        return (
            f"ν = {large(nu)} is inside the sharp range (0 to {large(sharp)}), so the guarantee holds, and {side} "
            f"the paper's (0 to {large(paper)})."
        )
    # With some weights the paper's range is too wide. docs/method.md has an example.
    though = f", though it is inside the paper's (0 to {large(paper)})" * (nu < paper)
    return (
        f"ν = {large(nu)} is outside the range that the guarantee covers "
        f"({f'0 to {large(sharp)}' if sharp else 'here, none'}){though}: "
        'James–Stein may do worse than the trial alone. nu="sharp" is always covered.'
    )


def overall(facts: Mapping[str, Any], digits: Digits, level: float) -> str:
    """The overall effect."""
    if math.isnan(facts["overall"]):
        return "The overall effect is hidden."
    return (
        f"Overall effect, from the trial alone, with its {percent(level)} interval: "
        f"{digits.wald(facts['overall'], facts['overall_std_error'], level)}."
    )


def heterogeneity(facts: Mapping[str, Any], level: float) -> str:
    """The test that all subgroups share one effect."""
    if math.isnan(p := facts["heterogeneity_p"]):
        return "With one subgroup there is no test of heterogeneity."
    return (
        f"The trial alone gives {'evidence' if p < 1 - level else 'no clear evidence'} that the effect differs "
        f"between subgroups ({p_phrase(p)})."
    ) + (
        f" But one arm of a subgroup has only {facts['smallest_arm']} people, and with so few this test "
        "gives false alarms too often." * (p < 1 - level and facts["smallest_arm"] < SMALL_ARM)
    )


def compatibility(study: str, facts: Mapping[str, Any], level: float) -> str:
    """The test that the two trials agree."""
    if math.isnan(p := facts["compatibility_p"]):
        return ""
    return (
        f"The margins from {study} "
        f"{'differ' if p < 1 - level else 'do not clearly differ'} from the trial's own "
        f"({p_phrase(p)})."
    )
