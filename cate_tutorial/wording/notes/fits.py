"""On what went into a fit."""

SENTENCES = {
    "own_words": "{text}",
    "left_out": "Of {read:count row} read, {rows:,} were left out: {reasons:tally}.",
    "risk_differences": "The outcome is yes/no, so effects are risk differences, "
    "and James–Stein's guarantee is only approximate.",
    "hidden": "Results are hidden for {subgroups:count subgroup} of under {least} people. "
    "They still take part in the fit.",
    "flat_arm": "Everyone in one arm has the same outcome in {subgroups:sizes}. That arm adds nothing to the "
    "standard error, so intervals there may be too short. Consider wider subgroups.",
    "unestimated": "{number:count subgroup} cannot be estimated ({why}): {subgroups:sizes}.",
    "reconciled": "{estimates:count external estimate} gave {restrictions:count restriction}: margins that follow from "
    "the others, or nearly, were reconciled by their precision.",
    "uncovered_subgroups": "No external margin covers {subgroups:sizes}.",
    "uncovered_levels": "There is no external estimate for {variable}: {levels:list}.",
    "exact": "The external estimates have no standard errors. They were taken as exact, and ridge is left out.",
    "margin_unestimated": "The margin {margin!r} from {study} was dropped: "
    "over 10% of its people are in subgroups that cannot be estimated.",
    "margin_empty": "The margin {margin!r} from {study} was dropped: nobody analysed is in it.",
}
