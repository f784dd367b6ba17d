"""The report's sentences, each computed from the fit."""

from importlib.metadata import version

import numpy as np
import pandas as pd

from cate_tutorial.analysis import sentences
from cate_tutorial.analysis.comparison import Comparison
from cate_tutorial.analysis.result import Fit
from cate_tutorial.analysis.sentences import Digits, large, p_phrase, percent, share
from cate_tutorial.errors import count, listing
from cate_tutorial.method.algebra import Array
from cate_tutorial.method.intervals import equal_tailed
from cate_tutorial.settings import Settings
from cate_tutorial.trial import Trial

PAPER = "Yang, Dempsey and Mukherjee (2026, arXiv:2604.20667)"
_WEIGHTS = {
    "prevalence": "by their size",
    "equal": "equally",
    "precision": "by their precision",
    "custom": "as the analyst chose",
}


def rows(fit: Fit, method: str, interval: str) -> pd.DataFrame:
    """One method's row for each subgroup."""
    table = fit.tidy(interval)
    return table[table["method"] == method].reset_index(drop=True)


def side(table: pd.DataFrame) -> Array:
    """+1 or −1 where an interval lies wholly to one side of zero, and otherwise 0."""
    return (table["conf_low"] > 0).to_numpy(int) - (table["conf_high"] < 0).to_numpy(int)


def direction(trial: Trial, settings: Settings) -> str:
    """How to read an effect's sign."""
    units = f", in {settings.units}" if settings.units else ""
    start = f"Effects are {trial.treated} minus {trial.control}{units}"
    start += ", as differences of proportions (0.05 is 5 percentage points)" * trial.binary
    if not settings.better:
        return f"{start}. The analyst did not say whether a higher or a lower outcome is better."
    return (
        f"{start}. {settings.better.capitalize()} is better, so "
        f"{'positive' if settings.better == 'higher' else 'negative'} effects favour {trial.treated}."
    )


def favours(sign: int, trial: Trial, settings: Settings) -> str:
    """What an interval on one side of zero shows."""
    if not settings.better:
        return f"a {'higher' if sign > 0 else 'lower'} outcome with {trial.treated}"
    return f"{'benefit' if (sign > 0) == (settings.better == 'higher') else 'harm'} from {trial.treated}"


def overall(fit: Fit, settings: Settings) -> str:
    """The overall effect, from the trial alone."""
    facts, digits = fit._facts, Digits.of(fit.trial)
    if np.isnan(facts["overall"]):
        return "The overall effect is hidden."
    low, high = map(float, equal_tailed(facts["overall"], facts["overall_std_error"], fit.level))
    sign = (low > 0) - (high < 0)
    reading = f"shows {favours(sign, fit.trial, settings)}" if sign else "leaves room for no effect"
    return (
        f"Over all {facts['n']:,} people analysed, the trial alone puts the effect at {digits(facts['overall'])}"
        f"{' ' + settings.units if settings.units else ''} ({percent(fit.level)} interval "
        f"{digits.span(low, high)}), which {reading}."
    )


def conclusions(fit: Fit, settings: Settings) -> list[str]:
    """Where the intervals leave out zero, and where that differs from the trial alone."""
    trial, digits, names = fit.trial, Digits.of(fit.trial), np.array([f"“{name}”" for name in fit.trial.names])
    alone, borrowed = rows(fit, "unconstrained", "welch"), rows(fit, "james_stein", settings.interval)
    now, shown = side(borrowed), int(fit._shown.sum())
    if not shown:
        return ["No subgroup's result is shown."]

    def which(chosen: Array) -> str:
        if chosen.all():
            return "every subgroup"
        most = shown == len(names) and chosen.mean() > 0.5
        named = "all but " * bool(most) + listing(names[~chosen if most else chosen], separator="; ")
        return f"{int(chosen.sum())} of {count(shown, 'subgroup')}: {named}"

    said = [
        f"With the margins from {fit.study}, the interval shows {favours(sign, trial, settings)} in "
        f"{which(now == sign)}."
        for sign in (1, -1)
        if (now == sign).any()
    ] or [
        f"With the margins from {fit.study}, every subgroup's interval includes zero. That does not show that "
        "there is no effect."
    ]
    differing = np.flatnonzero(side(alone) != now)
    for g in differing:
        before, after = (digits.span(*table.loc[g, ["conf_low", "conf_high"]]) for table in (alone, borrowed))
        change = "leaves out zero only with borrowing" if now[g] else "leaves out zero only without borrowing"
        said.append(
            f"A conclusion differs from the trial's alone: for {names[g]}, the interval {change} ({before} "
            f"alone, {after} with it)."
        )
    if not len(differing):
        said.append("No subgroup's conclusion differs from that of the trial alone.")
    if settings.contrasts:
        alone, borrowed = contrasts(fit, settings)
        for (_, before), (_, after) in zip(alone.iterrows(), borrowed.iterrows(), strict=True):
            if (before["p_holm"] < 1 - fit.level) != (after["p_holm"] < 1 - fit.level):
                said.append(
                    f"The contrast of “{after['first']}” with “{after['second']}” changes: Holm's "
                    f"{p_phrase(before['p_holm'])} alone, {p_phrase(after['p_holm'])} with borrowing."
                )
    return said


def contrasts(fit: Fit, settings: Settings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The requested contrasts, in the trial alone and with borrowing."""
    alone = fit.contrast(settings.contrasts, interval="welch").query("method == 'unconstrained'")
    return alone, fit.contrast(settings.contrasts, interval=settings.interval).query("method == 'james_stein'")


def borrowing(fit: Fit) -> str:
    """How much was borrowed, or why nothing was."""
    if fit.omega == 1:
        return str(fit._facts["borrowing"])
    return (
        f"Borrowing from {fit.study} moves the subgroup estimates {share(1 - fit.omega)} "
        "of the way towards full agreement with it; "
        f"the trial keeps a weight of {fit.omega:.2f} (ω). {sentences.compatibility(fit.study, fit._facts, fit.level)}"
    )


def warnings(result: Comparison) -> list[str]:
    """Every warning, with a ν that the theorem does not cover."""
    outside = [
        f"{fit.study}: {sentences.tuning(fit._facts)}"
        for fit in result.values()
        if fit.nu and not fit._facts["nu_in_range"]
    ]
    return [*result.warnings, *outside]


def headline(result: Comparison, settings: Settings) -> str:
    """A trial's line in a batch's index."""
    return " ".join([overall(next(iter(result.values())), settings), *map(borrowing, result.values())])


def declaration(settings: Settings) -> str:
    """Whether the analysis was planned."""
    return {
        True: "The analyst declared this analysis prespecified.",
        False: "The analyst declared this analysis post hoc: its findings are hypotheses for another trial.",
        None: "The analyst did not say whether this analysis was prespecified. Read it as post hoc.",
    }[settings.prespecified]


def methods(result: Comparison, settings: Settings) -> str:
    """A paragraph for a manuscript."""
    fits = list(result.values())
    first, trial, facts = fits[0], result.trial, fits[0]._facts
    if trial.layout == "estimates":
        own = "The trial's own subgroup effects and their variances came from a separate model."
    elif trial.adjusted_for:
        own = (
            "The trial's own estimates came from a regression with a mean for each subgroup and arm, adjusted for "
            f"{listing(trial.adjusted_for)}, with HC2 standard errors."
        )
    else:
        own = (
            "The trial's own estimates were differences in "
            f"{'risk' if trial.binary else 'means'}, with unpooled (HC2) standard errors."
        )
    rule = {
        "paper": "their rule, cut off at zero",
        "sharp": "the sharp rule of cate-tutorial, which is not in that paper",
        "given": "the analyst",
    }[facts["nu_rule"]]
    sources = "; ".join(
        f"{fit.study} ({count(int(fit.used.sum()), 'published estimate')}, "
        f"{count(fit.problem.q, 'independent restriction')}, ν = {large(fit.nu)}, weight on the trial "
        f"{fit.omega:.2f})"
        for fit in fits
    )
    intervals = {
        "fab": "FAB intervals (Yu and Hoff, 2018, Biometrika), which use the external estimates only to divide "
        "the error rate between the two tails",
        "wald": "Wald intervals, which can cover less often than stated",
    }[settings.interval]
    parts = [
        f"We estimated the effect of {trial.treated} against {trial.control} on {trial.outcome} in "
        f"{count(facts['subgroups'], 'subgroup')} defined by "
        f"{' and '.join(trial.by)}, among {facts['n']:,} "
        f"participants{' with complete data' * (trial.layout == 'participants')}.",
        own,
        f"We shrank them towards published marginal effects with the positive-part James–Stein estimator of {PAPER}, "
        f"weighting subgroups {_WEIGHTS[facts['weights']]}, with the tuning constant ν set by {rule}.",
        f"The external {'sources, analysed separately, were' if len(fits) > 1 else 'source was'} {sources}.",
        "Studies were pooled by inverse variance." * (len(first.external.studies) > 1),
        "Redundant margins were reconciled by their precision." * any(fit.problem.q < fit.used.sum() for fit in fits),
        f"We report {percent(first.level)} {intervals}; they are not adjusted for the number of subgroups.",
        "Heterogeneity was assessed by a Wald test in the trial alone"
        + (", and contrasts between subgroups were adjusted by Holm's method." if settings.contrasts else "."),
        {True: "The analysis was prespecified.", False: "The analysis was post hoc.", None: ""}[settings.prespecified],
        f"We used cate-tutorial {version('cate-tutorial')}.",
    ]
    return " ".join(filter(None, parts))


def limits(result: Comparison) -> list[str]:
    """What the report cannot promise."""
    trial, least = result.trial, next(iter(result.values()))._facts["smallest_arm"]
    said = [
        "The guarantee is for the weighted average of squared errors over subgroups, in repeated trials. Any one "
        "subgroup's estimate can be worse than the trial's own.",
        "It is proved for normal errors and known variances. Here the variances are estimated, and FAB coverage is "
        "exact only in that ideal case.",
        "The external estimates must be differences in the same outcome and units. Passing the compatibility check "
        "does not show that they are.",
        "Participants are taken as independent. Clustering, as in classes or sites, is not in the standard errors.",
    ]
    if least < sentences.SMALL_ARM:
        said.append(
            f"The smallest arm of a subgroup has {least} people. With so few, a variance is rough and intervals "
            "lean on a normal outcome."
        )
    if any(why.startswith("with no value") for why in trial.left_out):
        said.append(
            "People with missing values were left out, which can bias the results if "
            "being missing depends on the outcome."
        )
    return said
