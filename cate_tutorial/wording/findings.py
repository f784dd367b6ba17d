"""A fit's findings in plain words."""

import math

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.errors import count
from cate_tutorial.wording.digits import Digits, large, p_phrase, percent, share

SMALL_ARM = 10  # under this many people, an arm's variance is too rough to take as known


def borrowing(fit: Fitted) -> str:
    """How much was borrowed, or why nothing was."""
    study, facts = fit.study, fit.facts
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
        source = "it gives" if fit.used.all() else "the margins that could be used give"
        why = f"{source} only {count(q, 'independent restriction')}, and James–Stein needs at least 3"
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


def tuning(fit: Fitted) -> str:
    """Whether the guarantee covers ν, if the user gave it or if it does not. Otherwise nothing."""
    facts = fit.facts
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
    though = f", though it is inside the paper's (0 to {large(paper)})" if nu < paper else ""
    return (
        f"ν = {large(nu)} is outside the range that the guarantee covers "
        f"({f'0 to {large(sharp)}' if sharp else 'here, none'}){though}: "
        'James–Stein may do worse than the trial alone. nu="sharp" is always covered.'
    )


def overall(fit: Fitted) -> str:
    """The overall effect."""
    facts, digits, word = fit.facts, Digits.of(fit.trial), fit.trial.measure.word
    if math.isnan(facts["overall"]):
        return f"The overall {word} is hidden."
    limits = digits.limits(facts["overall"], facts["overall_std_error"], fit.level, facts["overall_df"])
    effect = digits.interval(facts["overall"], *limits)
    said = f"Overall {word}, from the trial alone, with its {percent(fit.level)} interval: {effect}."
    return f"{said} {coverage(fit)}".strip()


def coverage(fit: Fitted) -> str:
    """Whom the overall effect leaves out, if anyone."""
    if not (left_out := fit.facts["unestimated_people"]):
        return ""
    return (
        f"It covers the {fit.facts['n']:,} people in subgroups with an estimate, and leaves out the {left_out:,} in "
        f"{count(fit.facts['unestimated_subgroups'], 'subgroup')} with none."
    )


def heterogeneity(fit: Fitted) -> str:
    """The test that all subgroups share one effect."""
    if fit.facts["subgroups"] == 1:
        return "With one subgroup there is no test of heterogeneity."
    if math.isnan(p := fit.facts["heterogeneity_p"]):
        return "There are too few clusters for a test of heterogeneity."
    rejects, least = p < 1 - fit.level, fit.facts["smallest_arm"]
    said = (
        f"The trial alone gives {'evidence' if rejects else 'no clear evidence'} that the {fit.trial.measure.word} "
        f"differs between subgroups ({p_phrase(p)})."
    )
    if rejects and least < SMALL_ARM:
        said += f" But one arm of a subgroup has only {least} people, and with so few this test can give false alarms "
        said += "unless the outcome is near normal."
    return said


def compatibility(fit: Fitted) -> str:
    """The test that the two trials agree."""
    if math.isnan(p := fit.facts["compatibility_p"]):
        return ""
    verdict = "differ" if p < 1 - fit.level else "do not clearly differ"
    return f"The margins from {fit.study} {verdict} from the trial's own ({p_phrase(p)})."
